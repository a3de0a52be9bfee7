"""The decomposition for a single decision, whose master problem is two crossing lines."""

import math
from functools import partial

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._model.scenarios.kinks import kinks
from bdro._solving.certificate.certificate import Certificate, Evaluation
from bdro._solving.certificate.multipliers import Multipliers
from bdro._solving.decomposition.bundle import RUNAWAY
from bdro._solving.decomposition.cuts import Oracle
from bdro._solving.repair import Repair

_MAX_STEPS = 200
# With up to this many scenarios, two steps beyond the gap give the decision more digits cheaply.
_CHEAP = 10_000
# The slope on the far side of a kink is read at this share of the unit from it.
_BESIDE = 1e-5


def search_interval(
    oracle: Oracle,
    first: Evaluation,
    feasible: Repair,
    unit: float,
    certificate: Certificate,
) -> Array | None:
    """Returns the move along which the search ran away, if it did."""
    left: Evaluation | None = None
    right: Evaluation | None = None
    low, high = float(feasible.program.lower[0]), float(feasible.program.upper[0])
    # The cut that moved the upper edge, and the one that moved the lower.
    feasibility_cuts: dict[bool, Evaluation] = {}
    cut, step, gap = first, unit / 2, math.inf
    polish = 2 * (certificate.sample.blocks.weights.size <= _CHEAP)
    bends = certificate.sample.cached(kinks)
    for _ in range(_MAX_STEPS):
        if cut.usable:
            left, right = (cut, right) if _slope(cut) < 0 else (left, cut)
        else:
            low, high = _excluding(cut, _place(first), low, high)
            feasibility_cuts[_place(cut) > _place(first)] = cut
        if left and right:
            x = _crossing(left, right)
            # Rounding may misplace the crossing, so the lower line gives the bound.
            share = _slope(right) / (_slope(right) - _slope(left))
            proof = Multipliers(cuts=[(share, left.light()), (1 - share, right.light())])
            certificate.prove(min(_line(left, x), _line(right, x)), proof)
            earlier, gap = gap, certificate.value - certificate.bound
            # Cubic interpolation is quick on a smooth cost; the crossing is exact at a kink.
            x = _cubic_minimum(left, right) if gap < earlier / 3 else x
            x = _aimed(x, left, right, bends, _BESIDE * unit)
            if not _place(left) < x < _place(right):
                break
        else:
            known = left or right
            assert known is not None
            edge = high if left else low
            proof = _at_edge(known.light(), feasibility_cuts.get(bool(left)), feasible)
            certificate.prove(known.floor if _slope(known) == 0 else _line(known, edge), proof)
            x = _place(known) + math.copysign(step, edge - _place(known))
            x = min(max(nearest(bends, x, step / 2), low), high)
            if not cut.usable and cut.gradient is None:
                x = (_place(known) + edge) / 2
            step *= 3
            if abs(x - _place(first)) > RUNAWAY * unit:
                return x - first.point
            if x == _place(known):
                break
        polish -= certificate.finished
        exact = (
            certificate.incumbent
            and certificate.value - certificate.bound <= 1e-4 * certificate.aim
        )
        best = certificate.incumbent
        on_kink = best is not None and _is_kink(bends, _place(best))
        cornered = on_kink and certificate.value - certificate.bound <= 1e-2 * certificate.aim
        if polish < 0 or exact or cornered or _clock.expired():
            break
        cut = oracle(np.array([x]))
        # Rounding in the value is no reason to leave a kink.
        if not (on_kink and 0 < certificate.value - cut.value < 1e-3 * certificate.aim):
            certificate.offer(cut)
    return None


def _at_edge(cut: Evaluation, feasibility_cut: Evaluation | None, feasible: Repair) -> Multipliers:
    """The bound or feasibility cut that stops the descent gets the slope as its multiplier."""
    if feasibility_cut is None:
        return Multipliers(
            partial(feasible.priced, np.zeros(0), np.array([_slope(cut)])), [(1.0, cut)]
        )
    firm = feasibility_cut.gradient is not None and _slope(feasibility_cut) != 0
    return Multipliers(
        list,
        [(1.0, cut)],
        [(-_slope(cut) / _slope(feasibility_cut), feasibility_cut)] if firm else [],
    )


def nearest(bends: Array, x: float, reach: float) -> float:
    """The kink closest to x, or x itself if none is within reach."""
    at = int(bends.searchsorted(x))
    found = min(bends[max(at - 1, 0) : at + 1].tolist(), key=lambda k: abs(k - x), default=x)
    return found if abs(found - x) <= reach else x


def _is_kink(bends: Array, x: float) -> bool:
    at = bends.searchsorted(x)
    return bool(at < len(bends) and bends[at] == x)


def _aimed(x: float, left: Evaluation, right: Evaluation, bends: Array, beside: float) -> float:
    """The kink nearest to x, or a point just beside the best end if that is the kink.

    The slope there shows at once whether the kink is the minimum.
    """
    low, high = _place(left), _place(right)
    inside = bends[bends.searchsorted(low, "right") : bends.searchsorted(high)]
    found = nearest(inside, x, math.inf)
    best = low if left.value < right.value else high
    if _is_kink(bends, best) and (not len(inside) or abs(best - x) < abs(found - x)):
        room = abs(nearest(inside, best, math.inf) - best) or high - low
        if room > 100 * beside or not len(inside):
            return best + math.copysign(min(beside, room / 2), low + high - 2 * best)
    return found


def _place(cut: Evaluation) -> float:
    return float(cut.point[0])


def _slope(cut: Evaluation) -> float:
    assert cut.gradient is not None
    return float(cut.gradient[0])


def _line(cut: Evaluation, x: float) -> float:
    """Less the rounding that a distant cut could bring."""
    change = _slope(cut) * (x - _place(cut))
    return cut.floor + change - 1e-15 * abs(change)


def _crossing(left: Evaluation, right: Evaluation) -> float:
    return _place(left) + (left.floor - _line(right, _place(left))) / (_slope(right) - _slope(left))


def _cubic_minimum(left: Evaluation, right: Evaluation) -> float:
    width = _place(right) - _place(left)
    down, up = _slope(left), _slope(right)
    bend = down + up - 3 * (right.floor - left.floor) / width
    root = math.sqrt(bend * bend - down * up)
    share = (up + root - bend) / (up - down + 2 * root)
    return _place(right) - width * min(max(share, 1e-3), 1 - 1e-3)


def _excluding(cut: Evaluation, allowed: float, low: float, high: float) -> tuple[float, float]:
    """The interval without a point that is not allowed. The allowed points form an interval."""
    edge = _place(cut)
    if cut.gradient is not None and _slope(cut) != 0:
        edge -= cut.floor / _slope(cut)
    return (low, min(high, edge)) if _place(cut) > allowed else (max(low, edge), high)
