"""One table for each part of the benchmark."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import bdro
from bdro._arrays import Array
from benchmarks.paper.markdown import table
from benchmarks.real_data import orders, rivals
from benchmarks.real_data.panels import WINDOWS, YEAR, Panel

AVERAGE, ROBUST = bdro.BayesianAverage(bdro.Regression()), bdro.BayesianDRO(bdro.Regression())
_PER_CENT = "per cent above the sample average's"


@dataclass
class Benchmark:
    """Each public method is a part. Those with "min-kl" decide on one day in `thin`."""

    panels: list[Panel]
    cache: Path
    peers: str | None = None
    thin: int = 1
    _averages: dict[tuple[str, int], tuple[Array, Array]] = field(default_factory=dict)

    def mean(self) -> str:
        rows = []
        for panel, window, days in self._cells(WINDOWS):
            others = [
                rivals.same_weekday(panel, window, days),
                self._peer("autoets", panel, window),
            ]
            own = self._average(panel, window)[0]
            for name, (base, *found) in _costs(panel, window, days, [*others, own]):
                best = min((c for c in (base, *found[:-1]) if c is not None), key=np.mean)
                above = [_above(costs, base) for costs in found]
                rows.append([name, f"{base.mean():.3f}", *above, _gap(found[-1], best, base)])
        head = ["Sample average", "Same weekday", "AutoETS", "Regression", "Less the best rival"]
        return _titled(f"Mean cost, {_PER_CENT}", head, rows)

    def robust(self) -> str:
        rows, normal = [], bdro.BayesianDRO(bdro.Normal())
        for panel, window, days in self._cells(WINDOWS, self.thin):
            chosen = [orders.one_by_one(m, panel, window, days)[0] for m in (normal, ROBUST)]
            chosen.append(self._average(panel, window)[0][:: self.thin])
            for name, (base, plain, robust, average) in _costs(panel, window, days, chosen):
                found = (plain, average, robust)
                means = [_above(costs, base) for costs in found]
                spreads = " / ".join(_above(c.var(axis=0), base.var(axis=0), 0) for c in found)
                rows.append([name, *means, _gap(robust, average, base), spreads])
        head = ["DRO, Normal", "Average, Regression", "DRO, Regression", "DRO less average"]
        title = f"Mean and variance of the cost, {_PER_CENT}{self._thinned()}"
        return _titled(title, [*head, "Variances"], rows)

    def pooled(self) -> str:
        rows = []
        for panel, window, days in self._cells(WINDOWS):
            chosen = [self._average(panel, window)[0]]
            chosen.append(orders.as_one_vector(AVERAGE, panel, window, days))
            for name, (base, alone, vector) in _costs(panel, window, days, chosen):
                gap = _gap(vector, alone, base)
                rows.append([name, _above(alone, base), _above(vector, base), gap])
        head = ["One by one", "One vector", "Difference"]
        return _titled(f"Mean cost of the Bayesian average, {_PER_CENT}", head, rows)

    def pooled_robust(self) -> str:
        rows = []
        for panel, window, days in self._cells(WINDOWS, self.thin):
            chosen = [orders.as_one_vector(m, panel, window, days) for m in (AVERAGE, ROBUST)]
            for name, (base, *found) in _costs(panel, window, days, chosen):
                spreads = " / ".join(_above(c.var(axis=0), base.var(axis=0), 0) for c in found)
                means = [_above(costs, base) for costs in found]
                rows.append([name, *means, _gap(found[1], found[0], base), spreads])
        head = ["Average", "DRO", "DRO less average", "Variances"]
        return _titled(f"Regression on one vector, {_PER_CENT}{self._thinned()}", head, rows)

    def year(self) -> str:
        rows = []
        for panel, window, days in self._cells([YEAR]):
            trees = [self._peer(name, panel, window) for name in ("lightgbm", "lightgbm-small")]
            own = self._average(panel, window)[0]
            for name, (base, *found) in _costs(panel, window, days, [*trees, own]):
                best = min((c for c in found[:-1] if c is not None), key=np.mean, default=None)
                rows.append([name, *(_above(c, base) for c in found), _gap(found[-1], best, base)])
        head = ["LightGBM", "LightGBM, small trees", "Regression", "Less the better one"]
        return _titled(f"Mean cost with features, {_PER_CENT}", head, rows)

    def coverage(self) -> str:
        rows = []
        for panel, window, days in self._cells([*WINDOWS, YEAR]):
            demand, quantiles = panel.demand[days, :, None], self._average(panel, window)[1]
            # Quantiles of counts are whole, so a right level lies between these two shares.
            covered = np.stack([demand < quantiles, demand <= quantiles], axis=-1)
            # A closed shop is always covered. Only the past may say which shops are open.
            trading = np.array([panel.demand[day - 7 : day].any(axis=0) for day in days])
            for name, group in panel.groups.items():
                shares = covered[:, group][trading[:, group]].mean(axis=0)
                cells = ["{:.1f} / {:.1f}".format(*100 * pair) for pair in shares]
                rows.append([f"{name}, {window}", *cells])
        title = "Per cent of days below / at or below the quantile, after a week with sales"
        return _titled(title, [f"{100 * level:.1f} %" for level in orders.QUANTILES], rows)

    def _cells(self, windows: tuple | list, thin: int = 1) -> list[tuple[Panel, int, Array]]:
        return [(panel, w, panel.days(w)[::thin]) for panel in self.panels for w in windows]

    def _average(self, panel: Panel, window: int) -> tuple[Array, Array]:
        if (key := (panel.name, window)) not in self._averages:
            self._averages[key] = orders.one_by_one(AVERAGE, panel, window, panel.days(window))
        return self._averages[key]

    def _peer(self, rival: str, panel: Panel, window: int) -> Array | None:
        return rivals.peer(rival, panel, window, self.peers, self.cache)

    def _thinned(self) -> str:
        return f", on one decision day in {self.thin}" * (self.thin > 1)


def _costs(panel: Panel, window: int, days: Array, chosen: list) -> Iterator[tuple[str, list]]:
    """For each group of series: the sample average's costs, then those of the `chosen` orders."""
    every = [rivals.sample_average(panel, window, days), *chosen]
    for name, group in panel.groups.items():
        costs = [None if each is None else panel.costs(each, days)[:, group] for each in every]
        yield f"{name}, {window}", costs


def _above(values: Array | None, base: Array, decimals: int = 1) -> str:
    if values is None:
        return "not run"
    return f"{100 * (values.mean() / base.mean() - 1):+.{decimals}f}"


def _gap(first: Array, second: Array | None, base: Array) -> str:
    """In points ± a standard error. Averaging within a day allows for series moving together."""
    if second is None:
        return "not run"
    daily = 100 * (first - second).mean(axis=1) / base.mean()
    return f"{daily.mean():+.1f} ± {daily.std(ddof=1) / np.sqrt(len(daily)):.1f}"


def _titled(title: str, head: list[str], rows: list[list[str]]) -> str:
    rows = sorted(rows, key=lambda row: "shops" in row[0])
    return f"{title}\n\n{table(['Data, window', *head], rows)}"
