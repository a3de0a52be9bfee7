"""What a problem is made of."""

from collections.abc import Iterable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from bdro._errors import ModelError
from bdro._migrations import Versioned
from bdro._model.convexity import shown
from bdro._model.graph.linear import dense
from bdro._model.leaves import Recourse, Twin, Uncertain
from bdro._model.parts import parts
from bdro._model.risks import Threshold, holds_expectation
from bdro._model.robust import Robust
from bdro._model.state import NextState, State, next_remedy
from bdro._model.support import Support


class Declaration(Versioned):
    """The leaves of a problem, each kind in the order in which they were made.

    `uncertains` have a distribution. Those that are `unobserved` appear in robust constraints or
    in sets only, and so need no data. `within` holds the constraints on the support.
    """

    # Older pickles lack these.
    states: Sequence[State] = ()

    def __init__(self, objective: Any, constraints: Sequence[cp.Constraint]) -> None:
        self.objective, self.constraints = objective, tuple(constraints)
        constraints = self.distinct
        holds_expectation(objective)
        self.limits = [c for c in constraints if holds_expectation(c)]
        robust = [c for c in constraints if isinstance(c, Robust)]
        leaves = _leaves([objective, *constraints])
        mentioned = _of_kind(leaves, Uncertain)
        sampled = [objective, *(c for c in constraints if not isinstance(c, Robust))]
        self.uncertains = (robust and _of_kind(_leaves(sampled), Uncertain)) or mentioned
        self.recourse = _of_kind(leaves, Recourse)
        self.states = [each.state for each in _of_kind(leaves, NextState)]
        for state in _of_kind(leaves, State):
            if all(state is not own for own in self.states):
                raise ModelError(
                    f"Nothing says what {state.name()} hands on. Add a constraint such as "
                    f"{state.name()}.next == ..., or declare it as a cp.Parameter."
                )
        # A limit takes thresholds of its own. Those of the objective are decisions like any other.
        shared = {v.id for v in _leaves([objective])} if self.limits else None
        self.variables = [
            v
            for v in _of_kind(leaves, cp.Variable)
            if not isinstance(v, Recourse | State)
            and (shared is None or v.id in shared or not isinstance(v, Threshold))
        ]
        every, in_sets = self._read_sets(mentioned, [each for c in robust for each in c.over])
        self.unobserved = [u for u in every if all(u is not own for own in self.uncertains)]
        parameters = {p.id: p for p in _of_kind(leaves + in_sets, cp.Parameter)}
        self.parameters = [p for _, p in sorted(parameters.items()) if not isinstance(p, Uncertain)]
        self._check(robust, in_sets)
        self.support = Support(self.uncertains)

    @property
    def distinct(self) -> list[cp.Constraint]:
        """A constraint that is listed twice counts once."""
        return list({id(c): c for c in self.constraints}.values())

    def _read_sets(
        self, uncertains: list[Uncertain], over: list[cp.Constraint]
    ) -> tuple[list[Uncertain], list[Any]]:
        """All uncertain quantities, and the sets' leaves. One's set may bring in another."""
        while True:
            self.within = [constraint for u in uncertains for constraint in u.within]
            leaves = _leaves([*self.within, *over])
            found = {u.id: u for u in [*uncertains, *(twin.of for twin in _of_kind(leaves, Twin))]}
            if len(found) == len(uncertains):
                return uncertains, leaves
            uncertains = [u for _, u in sorted(found.items())]

    def _check(self, robust: Sequence[cp.Constraint], in_sets: Sequence[Any]) -> None:
        if not self.uncertains:
            raise ModelError(
                "The problem holds no bdro.Uncertain. Declare the random quantity as one."
            )
        if len({u.periods for u in self.uncertains}) > 1:
            each = ", ".join(f"{u.name()} has periods={u.periods}" for u in self.uncertains)
            raise ModelError(
                f"The uncertain quantities share their rows of data, and so their periods, but "
                f"{each}. Give all the same, and index the periods that the cost needs."
            )
        if not self.variables and not self.recourse:
            raise ModelError("The problem holds no variable, so there is nothing to decide.")
        every = [*self.variables, *self.recourse, *self.states]
        for group in (every, [*self.uncertains, *self.unobserved]):
            names = [leaf.name() for leaf in group]
            if len(set(names)) < len(names):
                twice = next(name for name in names if names.count(name) > 1)
                raise ModelError(f"Two quantities are named {twice!r}. Give each its own name.")
        decided = {v.id for v in every}
        for leaf in in_sets:
            if leaf.id in decided:
                raise ModelError(f"A set of outcomes cannot depend on the decision {leaf.name()}.")
            if isinstance(leaf, cp.Variable) and (
                leaf.attributes["integer"] or leaf.attributes["boolean"]
            ):
                raise ModelError(
                    f"A set of outcomes must be convex, but {leaf.name()} is an integer."
                )
        for constraint in robust if self.recourse else ():
            if held := _of_kind(_leaves([constraint]), Recourse):
                if remedy := next_remedy(held):
                    raise ModelError(f"{shown(constraint)} cannot be made robust. {remedy}.")
                raise ModelError(
                    f"{shown(constraint)} holds a Recourse, which exists in the sampled scenarios "
                    "only. Write a decision rule in its place, such as y0 + Y @ demand."
                )

    def parameter_state(self) -> tuple[bytes, ...]:
        for parameter in self.parameters:
            if parameter.value is None:
                raise ModelError(
                    f"The parameter {parameter.name()} has no value. Set its .value, or declare it "
                    "as a bdro.Uncertain if it is random."
                )
        values = [dense(p.value) for p in self.parameters] + [s.initial for s in self.states]
        return tuple(np.asarray(value, float).tobytes() for value in values)


class Declared:
    """A `Problem`, as the wings before it know one."""

    _declaration: Declaration


def declaration_of(problem: Declared) -> Declaration:
    return problem._declaration  # noqa: SLF001


def _leaves(items: Iterable[Any]) -> list[Any]:
    # cvxpy's own walks revisit shared parts, and miss a parameter under a support function.
    every = parts(items)
    variables = {v.id: v for v in every if isinstance(v, cp.Variable)}
    settings = [getattr(part, name, None) for part in every for name in ("M", "p", "f", "k")]
    settings += [bound for v in variables.values() for bound in v.bounds or ()]
    every += parts(each for each in settings if isinstance(each, cp.Expression))
    if any(
        part.is_complex() for part in every if isinstance(part, cp.Expression) and not part.args
    ):
        raise ModelError("Complex numbers are not supported. Use real and imaginary parts.")
    parameters = {p.id: p for p in every if isinstance(p, cp.Parameter)}
    return [leaf for _, leaf in sorted({**variables, **parameters}.items())]


def _of_kind(leaves: Iterable[Any], kind: type) -> list[Any]:
    return [leaf for leaf in leaves if isinstance(leaf, kind)]
