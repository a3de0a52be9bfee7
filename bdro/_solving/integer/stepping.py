"""One integer decision, found by evaluating whole numbers alone, from a good guess.

The expected cost under the worst case at k is convex, and nowhere above the objective. So it rules
out the side on which it rises from k, and both sides if k is its least integer.
"""

import math

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._solving.certificate.certificate import Certificate, Evaluation
from bdro._solving.objectives.base import Objective
from bdro._solving.objectives.scenario import ScenarioObjective
from bdro._solving.programs.units import guess_units
from bdro._solving.sweep import interval_of, swept
from reformulations.divergences.tilting import Tilting

_MAX_STEPS = 12
# The guess takes so many outcomes, at these distances from the origin in guessed units.
_OUTCOMES, _GRID = 200, np.sinh(np.linspace(-2.7, 2.7, 25))
# A cost that changes by less than this share over a step is flat, to within rounding.
_FLAT = 1e-11


def step_to_minimum(objective: Objective, certificate: Certificate) -> None:
    """It leaves the certificate as it was where it does not apply, or finds no clear minimum."""
    if type(objective) is not ScenarioObjective or not isinstance(objective.risk, Tilting):
        return
    if (interval := interval_of(objective.sample)) is None:
        return
    low, high = np.ceil(interval[0]), np.floor(interval[1])
    # A bound may miss a whole number by rounding.
    low -= low != interval[0] and certificate.allows(np.array([low - 1]))
    high += high != interval[1] and certificate.allows(np.array([high + 1]))
    places, slopes = _rough_slopes(objective, objective.risk)
    x = float(np.interp(0.0, slopes, places))
    cuts: list[Evaluation] = []
    # By whether the cost rises there: the nearest place, and the slope towards the minimum.
    ends: dict[bool, tuple[float, float]] = {}
    while low <= high:
        if len(cuts) == _MAX_STEPS or not math.isfinite(x) or _clock.expired():
            return
        x = float(np.clip(np.rint(x), low, high)) + 0.0
        cut = objective.evaluate(np.array([x]), certificate.accuracy)
        if not cut.usable or cut.gradient is None:
            return
        cuts.append(cut)
        rises = bool(cut.gradient[0] > 0)
        side = -1 if rises else 1
        if not low <= x + side <= high:
            break
        change = _change(objective, cut, side)
        if not min(abs(change), abs(cut.gradient[0])) > _FLAT * abs(cut.value):
            return
        if change > 0:
            break
        low, high = (low, x - 1) if rises else (x + 1, high)
        ends[rises] = place, slope = x + side / 2, side * change
        if len(ends) == 2:
            (left, down), (right, up) = ends[False], ends[True]
            x = left + (right - left) * down / (down - up)
        else:
            aim = float(np.interp(np.interp(place, places, slopes) - slope, slopes, places))
            x += side * max(side * (aim - x), 2 ** (len(cuts) - 1))
    for cut in cuts:
        certificate.offer(cut)
    certificate.prove(min((cut.floor for cut in cuts), default=-math.inf))


def _change(objective: ScenarioObjective, cut: Evaluation, step: int) -> float:
    """What the step adds to the expected cost under the cut's worst case."""
    sample = objective.sample
    costs = sample.blocks.table(sample.costs.at(cut.point + step).values)
    return float(np.vdot(cut.detail.weights, costs - cut.detail.costs))


def _rough_slopes(objective: ScenarioObjective, risk: Tilting) -> tuple[Array, Array]:
    """Places, and the slopes there of the mean plus a small radius' premium, on few outcomes."""
    sample = objective.sample
    units, blocks = sample.cached(guess_units), sample.blocks.merged()
    if blocks.columns.shape[1] <= _OUTCOMES:
        outcomes, weights = blocks.columns, blocks.by_scenario(blocks.weights) / len(blocks.weights)
    else:
        outcomes = sample.representatives(_OUTCOMES)
        weights = np.full(_OUTCOMES, 1 / _OUTCOMES)
    points = units.origin + units.unit * _GRID
    costs = swept(sample.model, outcomes, points)
    means = costs @ weights
    deviations = np.sqrt(np.square(costs - means[:, None]) @ weights)
    values = means + np.sqrt(2 * risk.radii).mean() * deviations
    return (points[1:] + points[:-1]) / 2, np.maximum.accumulate(np.diff(values) / np.diff(points))
