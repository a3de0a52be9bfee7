"""Products of the outcome with anything else."""

from collections.abc import Callable, Sequence

from bdro._arrays import Array
from bdro._model.graph.linear import Linear, group_sums, linear, mapped, scaled, zeros
from bdro._model.graph.node import Data, Node, Site, magnitude
from reformulations.cones.affine import Affine
from reformulations.cones.program import equal


class Product(Node):
    """Known factors × another node, entry by entry, summed in `size` equal runs.

    One that `lifts` gives the other node variables of its own, so that no scenario repeats it.
    """

    def __init__(self, factors: Node, other: Node, size: int, lifts: bool = False) -> None:
        super().__init__(size, (factors, other))
        self.affine, self._lifts = other.affine, lifts
        self._run = factors.size // size

    def forward(self, args: Sequence[Array]) -> Array:
        factors, other = args
        if self._run == 1:
            return factors * other
        runs = factors.reshape(self.size, self._run, -1)
        if other.shape[1] == 1:
            return (other.reshape(self.size, 1, self._run) @ runs)[:, 0]
        return (runs * other.reshape(self.size, self._run, -1)).sum(axis=1)

    def pull(self, index: int, adjoint: Array, value: Array, args: Sequence[Array]) -> Array:
        runs = args[0].reshape(self.size, self._run, -1)
        return (runs * adjoint[:, None]).reshape(len(args[0]), -1)

    def pull_summed(
        self, index: int, adjoint: Array, value: Array, args: Sequence[Array], weights: Array
    ) -> Array:
        runs = args[0].reshape(self.size, self._run, -1)
        return (runs @ (adjoint * weights)[:, :, None]).reshape(-1, 1)

    def express(self, args: Sequence[Affine], site: Site) -> Affine:
        factors, other = args
        size = max(factors.size, other.size)
        if self._lifts and other.size < size:
            unit = magnitude(site.typical(self.children[1]))
            slopes = site.builder.variable("slope", other.size, "a slope in the outcome", unit=unit)
            site.builder.require("slope", equal(slopes, other), "defines slope")
            other = slopes
        return (other.tiled(size) * factors.tiled(size).constant).run_sums(self._run)

    def derivative(
        self, moves: Sequence[Node], args: Sequence[Array], blur: Callable[[Node], Array]
    ) -> Node:
        return times(args[0], moves[1], self.size)


def times(factors: Array, node: Node, size: int | None = None) -> Linear:
    """Known (rows, scenarios) factors times a node, summed in `size` runs."""
    size = size or node.size
    if not factors.any() or not (node.decides or node.varies or linear(node).constant.any()):
        return zeros(size)
    if factors.shape[1] > 1:
        return linear(Product(Data(factors), node, size))
    products = scaled(node, factors[:, 0].astype(float))
    return products if size == node.size else mapped(group_sums(node.size, size), products)
