"""The base of all nodes, and the leaves."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from bdro._arrays import Array
from reformulations.cones.affine import Affine
from reformulations.cones.builder import Index, ProgramBuilder
from reformulations.cones.program import Membership


@dataclass(frozen=True)
class Site:
    """Where a node writes its variables and constraints, for `count` scenarios.

    `typical(node)` gives sample values of a node, which only guide scaling.
    """

    builder: ProgramBuilder
    name: str
    meaning: Any
    size: int
    count: int
    index: Index
    typical: Callable[["Node"], Array]

    def unit(self, node: "Node") -> Array:
        """The typical size of each entry, once for every scenario."""
        return np.tile(magnitude(self.typical(node)), self.count)

    def variable(self, unit: Array | float, suffix: str = "", **more: Any) -> Affine:
        name, size = self.name + suffix, self.size * self.count
        return self.builder.variable(name, size, self.meaning, unit=unit, index=self.index, **more)

    def require(self, membership: Membership, suffix: str = "") -> None:
        """One cone for each entry, or one for each entry of the node's argument."""
        run = membership.vector.size // (membership.cone.size * self.size * self.count)
        meaning = f"defines {self.name}"
        self.builder.require(self.name + suffix, membership, meaning, self.by_term(run))

    def by_term(self, run: int) -> Index:
        if run == 1:
            return self.index
        terms = np.arange(run * self.size * self.count)
        return {axis: at[terms // run] for axis, at in self.index.items()} | {"term": terms % run}


class Node:
    """`decides`: depends on a variable. `varies`: has a column per scenario."""

    def __init__(self, size: int, children: Iterable["Node"] = ()) -> None:
        self.size = size
        self.children = tuple(children)
        self.decides = self.varies = False
        for child in self.children:
            self.decides |= child.decides
            self.varies |= child.varies
        self.affine: bool = not self.decides
        # The user's expression, for error messages.
        self.source: cp.Expression | None = None

    def forward(self, args: Sequence[Array]) -> Array:
        raise NotImplementedError

    def pull(self, index: int, adjoint: Array, value: Array, args: Sequence[Array]) -> Array:
        """The adjoint of one child, scenario by scenario."""
        raise NotImplementedError

    def pull_summed(
        self, index: int, adjoint: Array, value: Array, args: Sequence[Array], weights: Array
    ) -> Array:
        """The adjoint of one child, summed over the scenarios with `weights`."""
        return weighted(self.pull(index, adjoint, value, args), weights)

    def express(self, args: Sequence[Affine], site: Site) -> Affine:
        """This node in a cone program: a bound on it, on the side that keeps the program convex.

        An argument holds its node's entries for one scenario after another, or once for all.
        """
        raise NotImplementedError

    def express_sum(self, args: Sequence[Affine], weights: Array, site: Site) -> Affine:
        """Σ weights × this node, as a term of the objective."""
        return (self.express(args, site) * weights).sum()

    def derivative(
        self,
        moves: Sequence["Node"],
        args: Sequence[Array],
        blur: Callable[["Node"], Array],
    ) -> "Node":
        """The directional derivative at `args`, given those of the children.

        `blur(child)` is how far apart two of its values may be and still count as equal.
        """
        raise NotImplementedError


class Input(Node):
    """A vector of variables; with `varies`, one copy for each scenario."""

    def __init__(self, size: int, varies: bool = False) -> None:
        super().__init__(size)
        self.decides, self.varies = True, varies


class Outcome(Node):
    """The uncertain quantities, end to end."""

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self.varies = True


class Data(Node):
    """Known numbers."""

    def __init__(self, values: Array) -> None:
        super().__init__(len(values))
        self.values = np.asarray(values, float)
        self.varies = values.shape[1] > 1

    def forward(self, args: Sequence[Array]) -> Array:
        return self.values


def weighted(array: Array, weights: Array) -> Array:
    if array.shape[1] == 1:
        return array * weights.sum()
    if array.dtype == bool:
        # Bytes turn into floats faster than truth values do.
        array = array.view(np.uint8).astype(float)
    return (array @ weights)[:, None]


def in_order(roots: Iterable[Node], stop: Callable[[Node], bool] | None = None) -> list[Node]:
    """Every node under `roots`, children first, but none under one to `stop` at."""
    order: dict[Node, None] = {}
    pending = [(root, False) for root in roots]
    while pending:
        node, expanded = pending.pop()
        if expanded:
            order[node] = None
        elif node not in order:
            pending.append((node, True))
            if node.children and (stop is None or not stop(node)):
                pending += [(child, False) for child in node.children[::-1] if child not in order]
    return list(order)


def flat(values: Array) -> Array:
    """A (size, scenarios) array, one scenario after another."""
    return values.T.ravel()


def magnitude(values: Array) -> Array:
    """A positive typical size for each row."""
    sizes = np.where(np.isfinite(values), np.abs(values), 0.0).mean(axis=1)
    return np.where(sizes > 0, sizes, sizes.max(initial=0) or 1.0)
