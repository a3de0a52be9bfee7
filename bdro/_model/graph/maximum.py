"""The entrywise maximum, which also stands for pos, neg, abs and minimum."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from bdro._arrays import Array
from bdro._model.graph.linear import difference, total
from bdro._model.graph.node import Node, Site, magnitude, weighted
from bdro._model.graph.product import times
from reformulations.cones.affine import Affine
from reformulations.cones.program import at_most


class Maximum(Node):
    def __init__(self, children: Sequence[Node]) -> None:
        super().__init__(children[0].size, children)

    def forward(self, args: Sequence[Array]) -> Array:
        return reduce(np.maximum, args)

    def pull(self, index: int, adjoint: Array, value: Array, args: Sequence[Array]) -> Array:
        return adjoint * self._chosen(index, value, args)

    def pull_summed(
        self, index: int, adjoint: Array, value: Array, args: Sequence[Array], weights: Array
    ) -> Array:
        if adjoint.shape[1] > 1:
            return super().pull_summed(index, adjoint, value, args, weights)
        return adjoint * weighted(self._chosen(index, value, args), weights)

    def _chosen(self, index: int, value: Array, args: Sequence[Array]) -> Array:
        chosen = args[index] == value
        for child, earlier in zip(self.children[:index], args, strict=False):
            # A tie with a constant needs no breaking: either slope is a subgradient.
            if child.decides:
                chosen &= earlier != value
        return chosen

    def express(self, args: Sequence[Affine], site: Site) -> Affine:
        size = self.size * site.count
        known = [arg.tiled(size).constant for arg in args if not len(arg.rows)]
        lower = np.max(known, axis=0) if known else -np.inf
        typical = site.typical(self)
        least = np.where(np.isfinite(typical), typical, 0).min(axis=1)
        spread = typical - least[:, None]
        if not spread.any():
            # A constant piece is the largest at every sample, so the others' range is the size.
            spread = np.column_stack([np.ptp(site.typical(c), axis=1) for c in self.children])
        unit, origin = (np.tile(v, site.count) for v in (magnitude(spread), least))
        bound = site.variable(unit, lower=lower, origin=origin)
        pieces = [arg for arg in args if len(arg.rows)]
        for place, piece in enumerate(pieces, start=1):
            site.require(at_most(piece, bound), f"_{place}" if len(pieces) > 1 else "")
        return bound

    def derivative(
        self, moves: Sequence[Node], args: Sequence[Array], blur: Callable[[Node], Array]
    ) -> Node:
        cutoff = self.forward(args) - blur(self)
        active = np.array([arg >= cutoff for arg in args])
        first, seen = active.copy(), active[0].copy()
        for mask in first[1:]:
            mask &= ~seen
            seen |= mask
        chosen = total(times(mask, move) for mask, move in zip(first, moves, strict=True))
        tied = (active != first).any(axis=0)
        if not tied.any():
            return chosen
        if len(moves) == 2 and all(move.affine for move in moves):
            return total([chosen, times(tied, Hinge(difference(moves[1], moves[0])))])
        # An inactive child is replaced by an active one, which leaves the maximum as it is.
        return Maximum(
            [
                total([times(mask, move), times(~mask, chosen)])
                for mask, move in zip(active, moves, strict=True)
            ]
        )


class Hinge(Maximum):
    """max(child, 0): a kink in a directional derivative."""

    def __init__(self, child: Node) -> None:
        super().__init__([child, difference(child, child)])
