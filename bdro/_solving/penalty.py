"""Risk limits in a decomposition, by an exact penalty.

The search minimises cost + Σ (rate × excess + room)₊. Wherever the limits hold, that is at most the
cost and all the room, so its bound proves one for the problem. Once each rate is well above its
limit's price, a point within about the room of that bound meets the limits.
"""

import contextlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._errors import UnboundedError
from bdro._model.graph.linear import zeros
from bdro._model.scenarios.sample import Sample
from bdro._solving import verdicts
from bdro._solving.certificate.certificate import Certificate, Evaluation
from bdro._solving.objectives.base import Objective
from bdro._solving.objectives.limited import Limited
from bdro._solving.objectives.scenario import mean_objective
from bdro._solving.programs.units import guess_units

Search = Callable[[Objective, Certificate], None]
_ROUNDS, _STALLS, _GROWTH = 14, 2, 30
# The rates are found by searches to this gap. Each aims at this multiple of its limit's price.
_ROUGH, _SAFETY = 1e-3, 3.0


class Penalised(Limited):
    """Offers the points that meet the limits to `certificate`. `cost` may stand in for the cost."""

    def __init__(
        self,
        limited: Limited,
        rates: Array,
        room: float,
        certificate: Certificate,
        cost: Objective | None = None,
    ) -> None:
        super().__init__(limited.main, limited.measure, limited.limits)
        self._rates, self._room, self._certificate = rates, room, certificate
        self._cost = cost or self.main
        self.sample = (cost or limited).sample

    def evaluate(self, x: Array, accuracy: float, y: Array | None = None) -> Evaluation:
        found = self._cost.evaluate(x, accuracy)
        if not np.isfinite(found.value):
            return found
        excesses, certificate = self.excesses(x, None), self._certificate
        if not np.isfinite([excess.value for excess in excesses.values()]).all():
            return Evaluation(x, np.inf)
        if (self._cost is not self.main or found.value < certificate.value) and self.holds(
            excesses, x, None
        ):
            certificate.offer(found if self._cost is self.main else self.main.evaluate(x, accuracy))
        value, floor, gradient, prices = (
            found.value,
            found.floor,
            found.gradient,
            dict(found.prices or {}),
        )
        for (limit, excess), rate in zip(excesses.items(), self._rates, strict=True):
            if rate * excess.value + self._room > 0:
                value += rate * excess.value + self._room
                floor += rate * excess.floor + self._room
                gradient = (
                    None
                    if gradient is None or excess.gradient is None
                    else gradient + rate * excess.gradient
                )
                prices[limit] = np.array([rate])
        return replace(
            found, value=value, floor=floor, gradient=gradient, prices=prices, detail=None
        )


def search_within_limits(objective: Limited, certificate: Certificate, search: Search) -> None:
    count, best = len(objective.limits), certificate.incumbent
    point = best.point if best else certificate.sample.cached(guess_units).origin
    rates, room, tol = _first_rates(objective, point), 0.0, max(_ROUGH, certificate.tol)
    # The room costs 1.5 gaps for each limit, beside the search's own gap.
    final, start = (
        0.9 * certificate.tol * certificate.effort / (1 + 1.5 * count),
        best.point if best else None,
    )
    stalls = 0
    for attempt in range(_ROUNDS):
        penalised = Penalised(objective, rates, room, certificate)
        inner = certificate.fresh(tol, relaxed=tol > final or not certificate.integer)
        if start is not None:
            inner.offer(penalised.evaluate(start, inner.accuracy))
        # A penalty that is too mild may let the cost fall for ever.
        with contextlib.suppress(UnboundedError):
            search(penalised, inner)
        certificate.prove(inner.bound - count * room, inner.multipliers())
        if certificate.finished or _clock.expired() or inner.incumbent is None:
            return
        if inner.bound == -np.inf:
            if attempt > 2:
                return
            rates, start = _GROWTH * rates, None
            continue
        start, slack = inner.incumbent.point, max(inner.aim, inner.value - inner.bound)
        excess = np.array([own.value for own in objective.excesses(start, None).values()])
        if (mild := rates * excess > 1.5 * slack).any():
            if attempt in (2, _ROUNDS // 2) and certificate.incumbent is None:
                _check_feasible(objective, rates, certificate, search)
            rates = np.where(mild, _GROWTH * rates, rates)
            continue
        # A fresh search from the best point usually closes what a stalled one left.
        stalls += tol <= final and not inner.proven
        if stalls > _STALLS:
            return
        if inner.proven and (proof := inner.multipliers()):
            prices = np.array([np.sum(proof.prices.get(limit, 0.0)) for limit in objective.limits])
            rates = np.where(prices > 1e-4 * rates, _SAFETY * prices, rates)
        room, tol = 1.5 * inner.aim * final / tol, final


def _first_rates(objective: Limited, x: Array) -> Array:
    """A price makes the limit about as steep as the cost."""
    unit = objective.sample.cached(guess_units).unit

    def rise(found: Evaluation) -> float:
        return 0.0 if found.gradient is None else float(np.linalg.norm(found.gradient * unit))

    rises = np.array([rise(own) or abs(own.value) for own in objective.excesses(x, None).values()])
    rates = _SAFETY * (rise(objective.main.evaluate(x, _ROUGH)) or 1.0) / rises
    return np.where(np.isfinite(rates) & (rates > 0), rates, 1.0)


def _check_feasible(
    objective: Limited, rates: Array, certificate: Certificate, search: Search
) -> None:
    """Minimise the penalty alone. A bound above 0 proves that nothing meets the limits."""
    sample = certificate.sample
    aimless = mean_objective(
        Sample(replace(sample.model, cost=zeros(1), offset=0.0), sample.blocks)
    )
    inner = Certificate(aimless.sample, 0.1, relaxed=not certificate.integer)
    search(Penalised(objective, rates, 0.0, certificate, aimless), inner)
    if certificate.incumbent is None and inner.bound > inner.value / 2 > 0:
        raise verdicts.infeasible(certificate.integer)
