"""What the plan would have done of late, against a planner's rule of thumb."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bdro._arrays import Array
from bdro._data.panel.panel import Panel
from bdro._errors import DataError
from bdro._methods.base import Method
from bdro._methods.same_weekday import WEEKS, SameWeekday, comparable
from bdro._studies.estimates import ERROR_RATE, Noise
from bdro._studies.planning.running import Planner
from bdro._studies.planning.stock import Inventory

# At least this many periods come before the first that is replayed.
_LEAST_HISTORY = 7
Advance = Callable[[int], object]


@dataclass(frozen=True)
class Replay:
    """Costs by (period, series), with the same NaNs in both. Gains count as negative costs.

    `service` is the share of `spans` without a shortage, and `stock` the mean left at the end of a
    period: each for the plan and for the rule, where the problem has an order.
    """

    plan: Array
    rule: Array
    rival: str = "the same-weekday rule"
    service: tuple[float, ...] = ()
    stock: tuple[float, ...] = ()
    spans: str = "periods"
    has_costs: bool = True

    @property
    def savings(self) -> Array:
        return self.rule - self.plan

    def __str__(self) -> str:
        count = len(self.plan)
        text = f"Over the last {count} period{'s' if count > 1 else ''}"
        if self.has_costs:
            text += f" this plan would have {self._saved()}"
        else:
            text += f" this plan was played against {self.rival}."
        if not self.service:
            return text
        costs = f"Cost {np.nansum(self.plan):,.0f} against {np.nansum(self.rule):,.0f}; all"
        return (
            f"{text} {costs if self.has_costs else 'All'} demand was met in {self.service[0]:.0%} "
            f"of {self.spans} against {self.service[1]:.0%}, with a mean stock of "
            f"{self.stock[0]:,.1f} against {self.stock[1]:,.1f}."
        )

    def _saved(self) -> str:
        by_period = np.nansum(self.savings, axis=1)
        saved, usual, count = by_period.sum(), abs(np.nansum(self.rule)), len(by_period)
        share = f" ({abs(saved) / usual:.0%})" if usual else ""
        text = f"{'saved' if saved >= 0 else 'lost'} {abs(saved):,.0f}{share} against {self.rival}"
        margin = count * Noise(serial=True).mean(by_period).margin(ERROR_RATE)
        text += f", give or take {margin:,.0f}." if count > 1 else "."
        return f"{text} That may be luck." if abs(saved) < margin else text


def replayed_periods(panel: Panel, count: int) -> Array:
    (open_,) = np.nonzero(~np.isnan(panel.values).all(axis=0))
    if len(open_) <= _LEAST_HISTORY:
        raise DataError(f"A backtest needs more than {_LEAST_HISTORY} periods, not {len(open_)}.")
    return open_[_LEAST_HISTORY:][-count:]


def replay(
    planner: Planner,
    panel: Panel,
    method: Method,
    periods: Array,
    last: int | None,
    advance: Advance,
) -> Replay:
    planner = replace(planner, pictured=())
    is_daily = panel.numbering is None and np.median(np.diff(panel.dates).astype(int)) < 7
    rival = "the same-weekday rule" if is_daily else f"the rule of the last {WEEKS} periods"
    if planner.has_stock:
        played = _with_stock(planner, panel, method, periods, last, advance)
        return replace(played, rival=f"ordering up to {rival}")
    ahead = planner.support.periods or 1
    costs, excess = np.full((2, 2, len(periods), len(panel.keys)), np.nan)
    # What a sold-out day would have cost is not known.
    known = np.pad(
        np.where(panel.censored, np.nan, panel.values), ((0, 0), (0, ahead)), constant_values=np.nan
    )
    for row, period in enumerate(periods):
        before, actual = _before(panel, period, last), known[:, period : period + ahead]
        for side, rule in enumerate((method, SameWeekday())):
            for found in planner.decide(before, rule, actual):
                costs[side, row, found.series] = found.cost / len(found.series)
                excess[side, row, found.series] = found.excess
        advance(len(panel.keys))
    scored = np.isfinite(costs).all(axis=0)
    result = Replay(*np.where(scored, costs, np.nan), rival)  # type: ignore[call-arg]
    if not (left := excess[:, scored & np.isfinite(excess).all(axis=0)]).size:
        return result
    return replace(
        result, service=tuple((left >= 0).mean(axis=1)), stock=tuple(left.clip(min=0).mean(axis=1))
    )


def _before(panel: Panel, period: int, last: int | None) -> Panel:
    return panel.part(slice(max(period - (last or period), 0), period))


def _with_stock(
    planner: Planner,
    panel: Panel,
    method: Method,
    periods: Array,
    last: int | None,
    advance: Advance,
) -> Replay:
    """Both start from the rule's own level, with nothing on the way. Sales stand in for demand."""
    periods = np.arange(periods[0], periods[-1] + 1)
    demand, count = np.nan_to_num(panel.values[:, periods]), len(periods)
    stocked = {s: own for s in range(len(panel.keys)) if (own := planner.inventory(s))}
    # For the plan and for the rule, what arrives in each period.
    arrivals = {s: np.zeros((2, count + own.cover)) for s, own in stocked.items()}
    for series, own in stocked.items():
        arrivals[series][:, 0] = _level(own, panel, series, periods[0])
    for row, period in enumerate(periods):
        settings, ordering = [dict(own) for own in planner.settings], []
        for series, own in stocked.items():
            if row % own.review == 0:
                plan, rule = (
                    own.play(a, demand[series, None, :row]).net[0, -1:].sum()
                    for a in arrivals[series]
                )
                due = arrivals[series][:, row : row + own.lead_time + 1]
                settings[series] |= {"on_hand": plan, "due": due[0].tolist()}
                wanted = _level(own, panel, series, period) - rule - due[1].sum()
                due[1, -1] += own.allowed(wanted)
                ordering.append(series)
        if ordering:
            deciding = replace(planner, settings=settings)
            for found in deciding.decide(_before(panel, period, last), method, only=ordering):
                for series, decided in zip(found.series, found.rows, strict=False):
                    arrival = row + stocked[series].lead_time
                    arrivals[series][0, arrival] += decided["decisions"]["order"]
        advance(len(panel.keys))
    return _scored(stocked, arrivals, demand)


def _level(own: Inventory, panel: Panel, series: int, period: int) -> float:
    """The critical quantile of the demand until the next delivery, in the last few such spans."""
    sales = np.nan_to_num(panel.values[series, :period])
    if period < own.cover:
        return float(sales.mean() * own.cover)
    sums = np.convolve(sales, np.ones(own.cover), "valid")
    chosen = comparable(panel.dates[: len(sums)], panel.dates[period])
    ratio = own.service
    if own.holding is not None and own.backorder is not None:
        ratio = own.backorder / ((own.backorder + own.holding * own.review) or 1)
    return float(np.quantile(sums[chosen], ratio or 0, method="inverted_cdf"))


def _scored(stocked: dict[int, Inventory], arrivals: dict[int, Array], demand: Array) -> Replay:
    costs = np.full((2, *demand.T.shape), np.nan)
    met: list[list[bool]] = [[], []]
    left: list[list[float]] = [[], []]
    for series, own in stocked.items():
        for side, arriving in enumerate(arrivals[series]):
            played = own.play(arriving, demand[series, None])
            short, stock = played.short[0], played.left[0]
            costs[side, :, series] = (own.holding or 0) * stock + (own.backorder or 0) * short
            # Until the first order arrives, both have the same stock.
            starts = range(own.lead_time, len(short), own.review)
            met[side] += [not short[start : start + own.review].any() for start in starts]
            left[side] += stock[own.lead_time :].tolist()
    if not met[0]:
        raise DataError("No order would have arrived within the backtest. Replay more periods.")
    return Replay(
        costs[0],
        costs[1],
        service=tuple(float(np.mean(own)) for own in met),
        stock=tuple(float(np.mean(own)) for own in left),
        spans="order cycles",
        has_costs=all(own.service is None for own in stocked.values()),
    )
