"""What a decision makes of each uncertain constraint, outcome by outcome."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from bdro._arrays import Array
from bdro._model.building import slices
from bdro._model.conditions import from_constraint
from bdro._model.declaration import Declaration
from bdro._model.graph.evaluation import Evaluator, Values
from bdro._model.graph.lowering import Lowering
from bdro._model.graph.node import Input, Node, Outcome
from bdro._model.graph.sensitivity import Swing
from bdro._model.leaves import Recourse
from bdro._model.parts import parts
from bdro._model.risks import Chance, Expectation, Threshold
from bdro._model.state import State
from bdro._solving.certificate.feasibility import NOISE

# A decision is exact to about this share of itself, so a miss by less is none.
_TOLERANCE, _RESIDUE = 1e-6, 1e-9

# Each period is a flat decision and the outcomes that it met. Further columns hold any recourse,
# and then any state.
Periods = Sequence[tuple[Array, Array]]


@dataclass(frozen=True)
class Reading:
    """Arrays of shape (entries, outcomes). `slack` is how far rounding may move the other two."""

    level: Array
    bound: Array
    slack: Array


class Gauge:
    """A constraint as `level` `sense` `bound`. Only a risk limit `is_required` to hold."""

    def __init__(self, declared: Declaration, constraint: Any) -> None:
        self.constraint = constraint
        self.has_recourse = bool(_of_kind(constraint, Recourse) or _of_kind(constraint, State))
        self.is_required = any(constraint is limit for limit in declared.limits)
        self.is_chance = isinstance(constraint, Chance) or not self.is_required
        averages = [] if self.is_chance else _of_kind(constraint, Expectation)
        tails = [own for own in averages if own.level]
        thresholds = [_of_kind(own, Threshold)[0] for own in tails]
        decided = [*declared.variables, *thresholds]
        self._x = Input(max(sum(v.size for v in decided), 1))
        self._xi = Outcome(declared.support.size)
        by_row = [*declared.recourse, *declared.states]
        self._y = Input(sum(v.size for v in by_row), varies=True)
        later = slices(self._xi, declared.uncertains) | slices(self._y, by_row)
        lower = Lowering(slices(self._x, decided) | later)
        self._tails = [(lower(own.loss), own.level) for own in tails]
        if self.is_chance:
            events = getattr(constraint, "events", [constraint])
            self._events = [c for event in events for c in from_constraint(event, lower)]
            self.sense, self.shape = ">=", ()
            return
        flipped = not _of_kind(constraint.args[0], Expectation)
        self._sides = [(lower(a), a.shape) for a in constraint.args[:: -1 if flipped else 1]]
        is_equality = isinstance(constraint, cp.constraints.Equality)
        self.sense, self.shape = "==" if is_equality else ("<=", ">=")[flipped], constraint.shape

    def read(self, periods: Periods, weights: Array) -> Reading:
        """All the periods' outcomes side by side, as one distribution with these `weights`."""
        with np.errstate(all="ignore"):
            if self.is_chance:
                held = np.concatenate([self._held(*period) for period in periods])[None]
                wanted = self.constraint.level if self.is_required else 1.0
                return Reading(held * 1.0, np.full(held.shape, wanted), np.full(held.shape, 1e-9))
            # The value at risk is the threshold at which a conditional value at risk is least.
            starts = [np.zeros(0)]
            for loss, level in self._tails:
                losses = np.hstack([self._at([loss], *period, False)[0][0] for period in periods])
                order = np.argsort(losses, axis=1)
                places = (np.cumsum(weights[order], axis=1)[:, :-1] < level * weights.sum()).sum(1)
                every = np.arange(len(losses))
                starts.append(losses[every, order[every, places]])
            found = [self._compared(np.concatenate([x, *starts]), rows) for x, rows in periods]
        return Reading(*map(np.hstack, zip(*found, strict=True)))

    def excess(self, difference: Array) -> Array:
        """By how much a level that is this far above its bound misses it."""
        return {"<=": difference, ">=": -difference, "==": np.abs(difference)}[self.sense]

    def _held(self, x: Array, rows: Array) -> Array:
        held = np.ones(len(rows), bool)
        found = self._at([event.node for event in self._events], x, rows)
        for event, (values, slack) in zip(self._events, found, strict=True):
            held &= (event.excess(values) <= slack).all(axis=0)
        return held

    def _compared(self, x: Array, rows: Array) -> tuple[Array, Array, Array]:
        nodes, shapes = zip(*self._sides, strict=True)
        (level, own), (bound, other) = (
            [
                np.broadcast_to(a.reshape(*shape, -1), (*self.shape, len(rows))).reshape(
                    -1, len(rows)
                )
                for a in pair
            ]
            for pair, shape in zip(self._at(nodes, x, rows), shapes, strict=True)
        )
        return level, bound, own + other

    def _at(
        self, nodes: Sequence[Node], x: Array, rows: Array, with_slack: bool = True
    ) -> list[list[Array]]:
        """Each node's values, and how far the decision's rounding could move them."""
        column = np.pad(x, (0, self._x.size - len(x)))[:, None]
        outcomes, y = np.split(rows.T, [self._xi.size])
        values = Evaluator(nodes, outcomes).forward({self._x: column, self._y: y})
        moves: Values = {self._x: _TOLERANCE * np.abs(column) + NOISE}
        if len(y):
            # A solver leaves a residue in a recourse of 0.
            moves[self._y] = _TOLERANCE * np.abs(y) + _RESIDUE * np.abs(rows).max(axis=1)
        swing = Swing(values, moves, _TOLERANCE)
        found = []
        for node in nodes:
            slack = np.nan_to_num(swing(node), posinf=0.0) if with_slack else 0.0
            found.append(
                [np.broadcast_to(a, (node.size, len(rows))) for a in (values[node], slack)]
            )
        return found


def gauges(declared: Declaration) -> list[Gauge]:
    """One for each limit and uncertain constraint that a decision and an outcome settle."""
    observed, unobserved = ({u.id for u in us} for us in (declared.uncertains, declared.unobserved))
    found = []
    for constraint in declared.constraints:
        ids = {leaf.id for leaf in _of_kind(constraint, cp.Parameter)}
        # An ordinary constraint on recourse holds wherever the cost is finite.
        can_fail = bool(ids & observed) and not ids & unobserved
        if _of_kind(constraint, Recourse):
            can_fail = any(constraint is limit for limit in declared.limits)
        if can_fail:
            found.append(Gauge(declared, constraint))
    return found


def limits_on_recourse(declared: Declaration) -> list[Any]:
    return [limit for limit in declared.limits if _of_kind(limit, Recourse)]


def _of_kind(item: Any, kind: type) -> list[Any]:
    return [part for part in parts([item]) if isinstance(part, kind)]
