"""Functions that reduce each of several equal runs of entries to one number."""

from collections.abc import Callable, Sequence

import numpy as np

from bdro._arrays import Array
from bdro._model.graph.linear import picked, total
from bdro._model.graph.node import Node, Site
from bdro._model.graph.product import times
from reformulations.cones.affine import Affine
from reformulations.cones.powers import below_norm
from reformulations.cones.program import at_most, exp_cones


class Reduction(Node):
    """Numeric methods take a (runs, run length, scenarios) array."""

    def __init__(self, child: Node, size: int) -> None:
        super().__init__(size, [child])
        self.run = child.size // size

    def function(self, x: Array) -> Array:
        raise NotImplementedError

    def gradient(self, x: Array, value: Array) -> Array:
        raise NotImplementedError

    def _runs(self, flat: Array) -> Array:
        return flat.reshape(self.size, self.run, -1)

    def _flat_gradient(self, flat: Array, value: Array) -> Array:
        return self.gradient(self._runs(flat), value[:, None]).reshape(flat.shape)

    def forward(self, args: Sequence[Array]) -> Array:
        return self.function(self._runs(args[0]))

    def pull(self, index: int, adjoint: Array, value: Array, args: Sequence[Array]) -> Array:
        return adjoint.repeat(self.run, axis=0) * self._flat_gradient(args[0], value)

    def derivative(
        self, moves: Sequence[Node], args: Sequence[Array], blur: Callable[[Node], Array]
    ) -> Node:
        return times(self._flat_gradient(args[0], self.forward(args)), moves[0], self.size)

    def _repeated(self, vector: Affine) -> Affine:
        return vector[np.arange(vector.size * self.run) // self.run]


class Largest(Reduction):
    def function(self, x: Array) -> Array:
        return x.max(axis=1)

    def gradient(self, x: Array, value: Array) -> Array:
        ties = x == value
        return ties / ties.sum(axis=1, keepdims=True)

    def express(self, args: Sequence[Affine], site: Site) -> Affine:
        bound = site.variable(site.unit(self))
        site.require(at_most(args[0], self._repeated(bound)))
        return bound

    def derivative(
        self, moves: Sequence[Node], args: Sequence[Array], blur: Callable[[Node], Array]
    ) -> Node:
        active = self._runs(args[0]) >= (self.forward(args) - blur(self))[:, None]
        first = active & (np.cumsum(active, axis=1) == 1)
        chosen = times(first.reshape(args[0].shape), moves[0], self.size)
        if (active == first).all():
            return chosen
        # An inactive entry is replaced by an active one, which leaves the maximum as it is.
        mask = active.reshape(args[0].shape)
        repeated = picked(chosen, np.repeat(np.arange(self.size), self.run))
        return Largest(total([times(mask, moves[0]), times(~mask, repeated)]), self.size)


class Norm(Reduction):
    """The p-norm, 1 < p < ∞."""

    def __init__(self, child: Node, size: int, p: float) -> None:
        super().__init__(child, size)
        self.p = p

    def function(self, x: Array) -> Array:
        return np.sqrt((x * x).sum(axis=1)) if self.p == 2 else np.linalg.norm(x, self.p, axis=1)

    def gradient(self, x: Array, value: Array) -> Array:
        unit = x / np.where(value > 0, value, 1)
        return unit if self.p == 2 else np.sign(unit) * np.abs(unit) ** (self.p - 1)

    def express(self, args: Sequence[Affine], site: Site) -> Affine:
        bound = site.variable(unit := site.unit(self))
        below_norm(site.name, args[0], self.p, (bound, unit), site.builder, site.index)
        return bound

    def derivative(
        self, moves: Sequence[Node], args: Sequence[Array], blur: Callable[[Node], Array]
    ) -> Node:
        value = self.forward(args)
        at_tip = value <= blur(self)
        gradient = self._flat_gradient(args[0], value) * np.repeat(~at_tip, self.run, axis=0)
        tip = times(at_tip, Norm(moves[0], self.size, self.p))
        return total([times(gradient, moves[0], self.size), tip])


class LogSumExp(Reduction):
    def function(self, x: Array) -> Array:
        top = x.max(axis=1)
        return top + np.log(np.exp(x - top[:, None]).sum(axis=1))

    def gradient(self, x: Array, value: Array) -> Array:
        return np.exp(x - value)

    def express(self, args: Sequence[Affine], site: Site) -> Affine:
        # t ≥ log Σ eˣ where Σ e^(x − t) ≤ 1.
        bound, index = site.variable(np.maximum(site.unit(self), 1)), site.by_term(self.run)
        name, size = f"{site.name}_share", args[0].size
        shares = site.builder.variable(name, size, "e^(x − t)", unit=1.0, index=index)
        site.require(exp_cones(args[0] - self._repeated(bound), 1.0, shares))
        site.require(at_most(shares.run_sums(self.run), 1.0), "_sum")
        return bound
