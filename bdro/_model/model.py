"""A problem as graphs, at fixed values of its parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._model.cache import Cache
from bdro._model.conditions import Condition
from bdro._model.declaration import Declaration
from bdro._model.graph.linear import Linear
from bdro._model.graph.maximum import Maximum
from bdro._model.graph.node import Input, Node, Outcome, in_order
from bdro._model.graph.product import Product
from bdro._model.graph.reductions import Largest
from bdro._model.support import Support


@dataclass(frozen=True)
class Auxiliary:
    """A variable that the user never sees, and the constraint that it serves, if any."""

    name: str
    size: int
    origin: Any = None


@dataclass(frozen=True, eq=False)
class Stage:
    """The terms of the cost and the constraints that are settled by one stage's variables."""

    variables: Input
    cost: Linear
    conditions: tuple[Condition, ...]
    domains: tuple[Condition, ...]


@dataclass(frozen=True, eq=False)
class Model:
    """Minimise `cost` + `offset`. The user's objective is `sign` times that.

    `x` is decided before the outcome `xi` is seen, and the recourse `y` after it. A changed model
    is made with `dataclasses.replace`, and starts with an empty cache.
    """

    declaration: Declaration
    support: Support
    # The declared variables, and then the `auxiliary` ones.
    x: Input
    y: Input
    xi: Outcome
    auxiliary: tuple[Auxiliary, ...]
    # Which entries of `x` are integers.
    integers: Array
    sign: float
    cost: Linear
    offset: float
    conditions: tuple[Condition, ...]
    # What keeps the functions defined, such as x ≥ 0 under a logarithm.
    domains: tuple[Condition, ...]
    # Each is one number whose worst-case expectation must be at most 0.
    limits: tuple[Condition, ...]
    # These wait for their counterparts. Their outcome has the unobserved quantities too.
    robust: tuple[Condition, ...]
    has_subgradients: bool
    # How deeply the declaration is nested, and about how many coefficients a scenario adds.
    depth: int
    coefficients: int
    cache: Cache = field(default_factory=Cache, init=False, repr=False)
    # For what the declaration and its parameters settle. A changed model shares it.
    lasting: Cache = field(default_factory=Cache, repr=False)

    def __post_init__(self) -> None:
        self.integers.setflags(write=False)

    @property
    def has_recourse(self) -> bool:
        return self.y.size > 0

    @cached_property
    def first_stage(self) -> Stage:
        return self._stage(self.x, after_outcome=False)

    @cached_property
    def second_stage(self) -> Stage:
        """It is empty without recourse."""
        return self._stage(self.y, after_outcome=True)

    def _stage(self, variables: Input, after_outcome: bool) -> Stage:
        def belongs(node: Node) -> bool:
            return self.holds_recourse(node) == after_outcome

        return Stage(
            variables,
            self.cost.only(belongs),
            tuple(c for c in self.conditions if belongs(c.node)),
            tuple(c for c in self.domains if belongs(c.node)),
        )

    @cached_property
    def holds_recourse(self) -> "Dependence":
        return Dependence(self.y)

    @cached_property
    def is_polyhedral(self) -> bool:
        """Whether the cost and the constraints are piecewise linear in the decisions."""
        nodes = in_order([self.cost, *(condition.node for condition in self.conditions)])
        return all(n.affine or isinstance(n, Linear | Product | Maximum | Largest) for n in nodes)

    @property
    def decisions(self) -> int:
        """How many entries the declared variables have, but at least 1."""
        return max(self.x.size - sum(own.size for own in self.auxiliary), 1)

    def labelled(self, support: Support) -> "Model":
        """With the names that the data gives the uncertain entries, which messages then use."""
        if support.names == self.support.names:
            return self
        return self.cache.get(_with_support, self, support, key=support.names)

    def with_integers(self, integers: Array) -> "Model":
        return self.cache.get(_with_integers, self, integers, key=integers.tobytes())

    def split(self, x: Array) -> dict[str, Array]:
        """The decision vector by variable name, each in its shape."""
        return {name: part + 0.0 for name, part in by_name(self.declaration.variables, x).items()}

    def joined(self, decisions: Mapping[str, Array]) -> Array:
        """The reverse of `split`, with the auxiliary variables at 0."""
        flat = [np.ravel(decisions[v.name()]) for v in self.declaration.variables]
        return np.concatenate([*flat, np.zeros(self.x.size - sum(map(len, flat)))])


class Dependence:
    """Tells whether a node depends on the `source`."""

    def __init__(self, source: Input) -> None:
        self._is_empty = not source.size
        self._known: dict[Node, bool] = {source: True}

    def __call__(self, node: Node) -> bool:
        if self._is_empty:
            return False
        known = self._known
        for each in in_order([node], known.__contains__):
            if each not in known:
                known[each] = any(known[child] for child in each.children)
        return known[node]


def _with_support(model: Model, support: Support) -> Model:
    return replace(model, support=support)


def _with_integers(model: Model, integers: Array) -> Model:
    return replace(model, integers=integers.copy())


def by_name(variables: Sequence[Any], flat: Array) -> dict[str, Array]:
    """The variables' values along the last axis of `flat`, each in its own shape."""
    ends = np.cumsum([v.size for v in variables], dtype=int)
    return {
        v.name(): flat[..., end - v.size : end].reshape(flat.shape[:-1] + v.shape)
        for v, end in zip(variables, ends, strict=True)
    }
