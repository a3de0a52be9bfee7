"""Ranking methods by their mean, and telling real differences from noise."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bdro._studies.estimates import ERROR_RATE, Estimate, Noise
from bdro._studies.limits import shortfalls
from bdro._studies.performance import Performance

BREAKS = "breaks a limit"
# Equal decisions differ by the solver's tolerance, and may do so in the same way in every trial.
_RESOLUTION = 1e-5


@dataclass(frozen=True)
class Standing:
    """`behind` is how much worse the mean is than the best method's, in the same trials."""

    label: Any
    behind: Estimate
    verdict: str


def paired(first: Performance, second: Performance, noise: Noise) -> Estimate:
    """The mean of `first` less that of `second`, over the trials that both solved."""
    both = ~(np.isnan(first.costs) | np.isnan(second.costs))
    with np.errstate(invalid="ignore"):
        return noise.on(both).mean(first.costs[both] - second.costs[both])


def standings(results: Mapping[Any, Performance], noise: Noise, maximize: bool) -> list[Standing]:
    sign = -1 if maximize else 1
    missed = dict(zip(results, shortfalls([own.limits for own in results.values()]), strict=True))

    def merit(label: Any) -> tuple[bool, int, float, float]:
        # A method that failed may have skipped the hard cases, so it cannot lead on its mean.
        own = results[label]
        finite = math.isfinite(own.mean)
        return not finite, own.failures, missed[label], sign * own.mean if finite else 0.0

    labels = sorted(results, key=merit)
    best = results[labels[0]]
    rate = ERROR_RATE / max(len(labels) - 1, 1)
    ranked = []
    for label in labels:
        own = results[label]
        behind = paired(best, own, noise) if maximize else paired(own, best, noise)
        ranked.append(Standing(label, behind, _verdict(own, best, behind, rate)))
    return ranked


def _verdict(own: Performance, best: Performance, behind: Estimate, rate: float) -> str:
    if math.isnan(own.mean):
        return "not solved"
    if math.isinf(own.mean):
        return "infinite"
    if any(held.is_risk_limit and not np.all(held.holds) for held in own.limits):
        return BREAKS
    if own is best:
        return "best"
    floor = _RESOLUTION * float(np.nanmean(np.abs(best.costs)))
    if not abs(behind.value) > max(behind.margin(rate), floor):
        return "within noise"
    return "worse" if behind.value > 0 else "better where solved"
