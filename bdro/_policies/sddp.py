"""Stochastic dual dynamic programming, with a bound from each side.

    V_t(s) = min over x of R_t[ min over y, s′ of cost + discount × V_{t+1}(s′) ]

R_t is the method's risk measure on the period's scenarios. Cuts bound each V_t from below. A
decision's cost with the inner approximation of V_{t+1} bounds it from above, with no sampling. A
forward pass draws each outcome in proportion to its weighted gap between the two.
"""

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._errors import InfeasibleError, ModelError, SolverError
from bdro._policies.before import NoDecisionError
from bdro._policies.inner import MOST_CORNERS, InnerApproximation, extreme_points
from bdro._policies.outer import OuterApproximation
from bdro._policies.period import Move, Period
from bdro._policies.recession import steepest_slopes
from bdro._solving.certificate.certificate import NEAR_ZERO

# The longest pass of an infinite horizon, and the most cycles in search of an invariant set.
_LONGEST_PASS, _CLOSING_CYCLES = 300, 12
# With one state, about so many points are valued again in the time of one solve.
_POINTS_PER_SOLVE = 8
_STEEPEST, _RETREAT = 1e4, 0.02


class Recursion:
    """`outer[t]` and `inner[t]` approximate V_t, counting from 0. A cyclic horizon wraps round."""

    def __init__(
        self, periods: Sequence[Period], initial: Array, is_cyclic: bool, tol: float, seed: int
    ) -> None:
        self.periods, self.initial, self.is_cyclic, self.tol = periods, initial, is_cyclic, tol
        count, size = len(periods) + (not is_cyclic), len(initial)
        self.outer = [OuterApproximation(size) for _ in range(count)]
        self.inner = [InnerApproximation(size) for _ in range(count)]
        if 2**size <= MOST_CORNERS:
            self.inner = [InnerApproximation(size, s) for s in steepest_slopes(periods, is_cyclic)]
        self.discount, self.rng = periods[0].discount, np.random.default_rng(seed)
        self.length = len(periods)
        if is_cyclic:
            fading = math.log(min(tol, 0.1)) / math.log(self.discount)
            self.length = max(min(math.ceil(fading), _LONGEST_PASS), 2 * len(periods))
        else:
            self.outer[-1].add(0.0, 0 * initial, initial)
        # False once the states are too many for an inner approximation.
        self.has_hull = True
        self.bound, self.value, self._typical = -math.inf, math.inf, 0.0
        self.first: Move | None = None
        # The bound and the value after each iteration.
        self.history: list[tuple[float, float]] = []
        self._cause = ""
        # The move behind each point of a hull, and the solves since they were last valued.
        self._moves: list[dict[bytes, Move]] = [{} for _ in range(count)]
        self._solves = 0

    @property
    def scale(self) -> float:
        known = [abs(each) for each in (self.value, self.bound) if math.isfinite(each)]
        return max(min(known, default=self._typical), NEAR_ZERO * self._typical)

    @property
    def gap(self) -> float:
        distance = abs(self.value - self.bound)
        if not distance or math.isinf(distance):
            return distance
        return distance / max(abs(self.value), NEAR_ZERO * self._typical, 1e-300)

    @property
    def points(self) -> int:
        return sum(len(inner.rows) for inner in self.inner)

    def period(self, t: int) -> Period:
        return self.periods[t % len(self.periods)]

    def below(self, t: int) -> OuterApproximation:
        return self.outer[t % len(self.outer)]

    def above(self, t: int) -> InnerApproximation:
        return self.inner[t % len(self.inner)]

    def iterate(self, revisits: bool = False) -> None:
        done = len(self.history)
        # Old points were valued with poorer cuts, so all are revisited ever more rarely.
        revisits |= done > 2 and done & (done - 1) == 0
        if self.is_cyclic and not all(len(outer.cuts) for outer in self.outer):
            self._start_cyclic()
        if self.is_cyclic and (revisits or done == 1) and not len(self.inner[0].rows):
            self._close()
        for t, moves in reversed(list(enumerate(self._forward()))):
            for move in moves:
                self.update(t, move.state, move)
            if revisits and done > 4 and t < len(self.periods):
                self.above(t).prune()
                for point in self.above(t).points:
                    self.update(t, point)
        self._revalue()
        self.history.append((self.bound, self.value))

    @property
    def fine(self) -> float:
        """The accuracy of a decision that the user sees."""
        return self._share_of(self.tol / 100)

    def _share_of(self, gap: float) -> float:
        """What each period may add, for all to stay well within this relative gap."""
        horizon = min(self.length, 1 / (1 - self.discount)) if self.discount < 1 else self.length
        return gap * self.scale / (4 * horizon)

    def _decide(self, t: int, state: Array) -> Move | None:
        """At `state`, or a little nearer the initial one where a slope there is all but infinite.

        Such a cut, as at the edge of a logarithm, would ruin the accuracy of every later solve.
        """
        if not self.period(t).model.is_polyhedral and not np.array_equal(state, self.initial):
            with contextlib.suppress(SolverError, ModelError):
                return self._decide_at(t, state, _STEEPEST)
            state = state + _RETREAT * (self.initial - state)
        return self._decide_at(t, state, math.inf)

    def _decide_at(self, t: int, state: Array, steepest: float) -> Move | None:
        """None where the state is infeasible, which cuts it off for the period before."""
        period, is_start = self.period(t), t == 0 and np.array_equal(state, self.initial)
        period.failing, self._solves = None, self._solves + 1
        accuracy = self._share_of(max(self.tol, min(self.gap, 0.1) / 4 if self.has_hull else 0))
        try:
            move = period.decide(
                state, self.below(t + 1), (self.fine if is_start else accuracy) or None
            )
        except NoDecisionError as failure:
            if not len(self.below(t + 1).limits) or not self._cause:
                self._cause = _cause(t, period)
            if is_start or failure.slope is None:
                raise InfeasibleError(
                    f"No policy is feasible from the initial state: {self._cause}. "
                    "Give the constraint a slack with a cost, or narrow the support."
                ) from None
            self.below(t).forbid(failure.shortfall, failure.slope, state)
            return None
        if np.abs(move.slope) @ period.unit / steepest > max(abs(move.value), self.scale):
            raise SolverError("The cut is too steep.")
        if math.isfinite(move.floor):
            self.below(t).add(move.floor, move.slope, state)
        if is_start:
            self.bound = max(self.bound, move.floor)
            # The scale of an optimum of 0. Other states may cost far more, and must not set it.
            swing = self.below(1).least_swing(period.unit)
            self._typical = max(float(np.abs(move.costs).mean()), min(swing, period.cost_unit))
            self.first = move if math.isinf(self.value) else self.first
        return move

    def _forward(self) -> list[list[Move]]:
        """In each period, the path's move and those at the points that the hull must gain."""
        layers: list[list[Move]] = []
        state, covers = self.initial, self.has_hull and self._is_closed
        for t in range(self.length):
            _stop_if_late()
            if (move := self._decide(t, state)) is None:
                break
            extra = None
            if t and covers and not np.isfinite(self.above(t).slopes).all():
                reached = np.vstack([each.following for each in layers[-1]])
                extra = self._cover(t, self.above(t), reached)
                self.has_hull = covers = extra is not None
            layers.append([*(extra or ()), move])
            if (following := self._next_state(t, move)) is None:
                break
            state = following
        return layers

    @property
    def _is_closed(self) -> bool:
        return not self.is_cyclic or len(self.inner[0].rows) > 0

    def _cover(
        self, t: int, hull: InnerApproximation, reached: Array, margin: float = 0.0
    ) -> list[Move] | None:
        """Moves at states that extend the hull over those `reached`. None if too many."""
        outside, corners = hull.outside(reached), 2 ** len(self.initial)
        moves: list[Move | None] = [None]
        if corners <= MOST_CORNERS and len(outside) > (0 if margin else corners):
            box = hull.corners(outside, self.period(t - 1).bounds, margin)
            moves = [self._decide(t, corner) for corner in box]
        if None in moves:
            if (points := extreme_points(outside)) is None:
                return None
            moves += [self._decide(t, point) for point in points]
        return [move for move in moves if move is not None]

    def _next_state(self, t: int, move: Move) -> Array | None:
        """None where the rest of the path can add nothing."""
        if t + 1 == self.length:
            return None
        period, following = self.period(t), move.following
        above = (
            self.above(t + 1).at(following) if self.has_hull else np.full(len(following), np.inf)
        )
        if np.isfinite(above).all() and len(self.below(t + 1).cuts):
            weights = period.assess(move.costs + self.discount * above).weights
            gaps = weights * (above - self.below(t + 1).at(following))
            if self.discount ** (t + 1) * gaps.sum() <= self.tol * self.scale / 10:
                return None
            chances = gaps.clip(min=0)
        else:
            chances = (move.weights.clip(min=0) + period.sample.weights) * ~np.isfinite(above)
        chances = chances if chances.sum() > 0 else period.sample.weights
        return np.asarray(following[self.rng.choice(len(chances), p=chances / chances.sum())])

    def update(self, t: int, state: Array, earlier: Move | None = None) -> None:
        """A new cut and a new point. The `earlier` move stays in the hull if the new one leaves."""
        _stop_if_late()
        for move in (self._decide(t, state), earlier):
            if move and math.isfinite(value := self._upper(t, move, self.above(t + 1))):
                self._keep(t, move, value)
                return

    def _keep(self, t: int, move: Move, value: float) -> None:
        self.above(t).add(move.state, value)
        self._moves[t % len(self._moves)][move.state.tobytes()] = move
        if t == 0 and np.array_equal(move.state, self.initial) and value <= self.value:
            self.value, self.first = value, move

    def _revalue(self) -> None:
        """Pass later hulls' gains back through the stored moves, in less time than the solves."""
        worth = _POINTS_PER_SOLVE / len(self.initial) ** 2
        while 0 < (points := sum(map(len, self._moves))) <= worth * self._solves:
            self._solves = self._solves - math.ceil(points / worth) if self.is_cyclic else 0
            for t in reversed(range(len(self.periods) - (not self.is_cyclic))):
                _stop_if_late()
                self.above(t).prune()
                known = self._moves[t]
                moves = [known[key] for p in self.above(t).points if (key := p.tobytes()) in known]
                self._moves[t] = {move.state.tobytes(): move for move in moves}
                if not moves:
                    continue
                later = self.above(t + 1).at(np.vstack([move.following for move in moves]))
                for move, own in zip(moves, later.reshape(len(moves), -1), strict=True):
                    if np.isfinite(own).all():
                        self._keep(
                            t, move, self.period(t).assess(move.costs + self.discount * own).value
                        )

    def _upper(self, t: int, move: Move, hull: InnerApproximation) -> float:
        is_last = not self.is_cyclic and t + 1 == self.length
        if not self.has_hull and not len(hull.rows):
            return math.inf
        costs = move.costs + (0 if is_last else self.discount * hull.at(move.following))
        if not np.isfinite(costs).all() or not self.period(t).is_feasible(move):
            return math.inf
        return self.period(t).assess(costs).value

    def _start_cyclic(self) -> None:
        """No period costs less than it does from its best state, which bounds the whole sum."""
        free, floors = OuterApproximation(len(self.initial)), []
        free.add(0.0, 0 * self.initial, self.initial)
        for t, period in enumerate(self.periods):
            lower, upper = self.period(t - 1).bounds
            box = np.array([np.minimum(lower, self.initial), np.maximum(upper, self.initial)])
            try:
                floors.append(period.decide(box, free, 0.0, learn=False).floor)
            except NoDecisionError:
                raise InfeasibleError(f"No state is feasible: {_cause(t, period)}.") from None
        if math.isinf(min(floors)):
            raise ModelError(
                "Over an infinite horizon, a period's objective must be bounded over all states. "
                "Bound the next state, as in state.next <= 1000, or use a finite horizon."
            )
        for outer in self.outer:
            outer.add(min(floors) / (1 - self.discount), 0 * self.initial, self.initial)

    def _close(self) -> None:
        """Look for hulls that the policy never leaves. Their dearest move bounds every period."""
        hulls = [InnerApproximation(len(self.initial), own.slopes) for own in self.inner]
        reached, taken = self.initial[None], list[tuple[int, Move]]()
        for t in range(_CLOSING_CYCLES * len(hulls)):
            _stop_if_late()
            hull = hulls[t % len(hulls)]
            if not len(hull.outside(reached)):
                break
            if not (moves := self._cover(t, hull, reached, margin=0.25 if t else 0.0)):
                return
            for move in moves:
                hull.add(move.state, 0.0)
                taken.append((t, move))
            reached = np.vstack([move.following for move in moves])
        most = max(self._upper(t, move, hulls[(t + 1) % len(hulls)]) for t, move in taken)
        if math.isfinite(most):
            for hull in hulls:
                hull.rows[:, -1] = most / (1 - self.discount)
            self.inner = hulls
            for t, move in taken:
                self._keep(t, move, most / (1 - self.discount))


def _stop_if_late() -> None:
    if _clock.expired():
        raise _clock.OutOfTimeError


def _cause(t: int, period: Period) -> str:
    if period.failing is None:
        return f"in period {t + 1}, no decision meets the constraints"
    support = period.model.support
    entries = [f"{support.label(at)} = {value:g}" for at, value in enumerate(period.failing[:6])]
    return f"in period {t + 1}, the constraints fail for the outcome {', '.join(entries)}"
