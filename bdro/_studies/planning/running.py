"""Fitting all series together, and deciding them side by side."""

import contextlib
import itertools
import pickle
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._data.files.options import listed, matching_positions
from bdro._data.panel.panel import Panel
from bdro._errors import DataError, Error
from bdro._families.regression.family import Regression
from bdro._families.regression.outlook import Outlook
from bdro._methods.base import Method
from bdro._model.support import Support
from bdro._problem import declaration_of
from bdro._studies.planning.deciding import Decision, Job, decide_all
from bdro._studies.planning.stock import Inventory
from bdro._studies.settings import Maker
from bdro._workers import map_tasks

# Series are fitted about this many at a time, and sent to a worker this many at a time.
_SERIES_A_FIT, _SERIES_A_TASK = 512, 32
_LARGEST = 1e15
# A series counts as integer with up to this share of fractions, such as the odd half loaf.
_FRACTIONAL = 0.1


@dataclass(frozen=True)
class Planner:
    """`settings` are each series' own. Where the problem has several entries, the series that
    differ in their last key only are decided together."""

    maker: Maker
    settings: Sequence[dict[str, float]]
    support: Support
    seed: int
    n_jobs: int
    integer: bool | None
    pictured: Sequence[int]
    has_stock: bool = False
    _last: dict[str, tuple[bytes, Support]] = field(default_factory=dict)

    @property
    def _width(self) -> int:
        """How many series one problem takes."""
        return self.support.one_period.size

    def inventory(self, series: int) -> Inventory | None:
        """None also where the series' settings are at fault, which its own row tells."""
        with contextlib.suppress(Error):
            return Inventory.of(self.maker.fresh()(1, self.settings[series]))
        return None

    def decide(
        self, panel: Panel, method: Method, actual: Array | None = None, only: Collection[int] = ()
    ) -> Iterator[Decision]:
        """With `actual`, only the series that have such an outcome are decided, and scored.

        It is (series, periods). If `only` lists some series, the others just inform the forecast.
        """
        jobs, dates = (
            self._jobs(panel, method, actual, set(only)),
            panel.dates.astype("datetime64[s]"),
        )
        size = int(np.clip(len(panel.keys) // (8 * self._width), 1, _SERIES_A_TASK))
        batches = iter(lambda: list(itertools.islice(jobs, size)), [])
        decide = partial(decide_all, method=method, dates=dates, seed=self.seed, whole=self.integer)
        for found in map_tasks(decide, batches, self.n_jobs):
            yield from found

    def _jobs(
        self, panel: Panel, method: Method, actual: Array | None, only: set[int]
    ) -> Iterator[Job | Decision]:
        together = self._width > 1
        runs = itertools.groupby(
            range(len(panel.keys)), lambda s: panel.keys[s][:-1] if together else s
        )
        groups = [list(run) for _, run in runs]
        for part in np.array_split(np.arange(len(groups)), -(-len(panel.keys) // _SERIES_A_FIT)):
            ready = []
            for group in (groups[at] for at in part):
                if fault := _fault(panel, group):
                    yield Decision(group, "failed", note=fault)
                else:
                    ready.append(group)
            made = []
            for group in ready:
                if actual is not None and np.isnan(actual[group]).any():
                    continue
                try:
                    made += [self._problem(panel, group)] if group[0] in (only or group) else []
                except Error as error:
                    yield Decision(group, "failed", note=str(error))
            if not made:
                continue
            series = np.array([s for group in ready for s in group], int)
            outlooks = {h: self._fit(panel, method, series, h) for h in {h for _, h, _ in made}}
            for problem, periods, group in made:
                values, outlook = panel.values[group].T, outlooks[periods]
                yield Job(
                    group,
                    problem,
                    values,
                    outlook and outlook.part(np.searchsorted(series, group)),
                    (values % 1 > 0).sum() <= _FRACTIONAL * (np.abs(values) > 0).sum(),
                    None if actual is None else actual[group].T,
                    any(s in self.pictured for s in group),
                )

    def _fit(self, panel: Panel, method: Method, series: Array, ahead: int) -> Outlook | None:
        family = getattr(method, "family", None)
        if not isinstance(family, Regression):
            return None
        dates = np.append(panel.dates[:-1], panel.ahead(ahead)).astype("datetime64[s]")
        features = {name: feature.of(series, ahead) for name, feature in panel.features.items()}
        rooted = not (panel.values < 0).any() if (self.support.lower < 0).any() else True
        values, censored = panel.values[series], panel.censored[series]
        return family._outlook(values, censored, dates, features, rooted, ahead)

    def _problem(self, panel: Panel, group: list[int]) -> tuple[bytes, int, list[int]]:
        """The problem for these series, its periods, and the series in the order of its entries."""
        problem, path = self._made(group)
        support, periods = path.one_period, path.periods or 1
        if support.size != len(group):
            raise DataError(f"The problem takes {support.size} series at once, not {len(group)}.")
        labelled = any(u.labels for u in support.uncertains)
        wanted = [str(name) for u in support.uncertains for name in u.labels or [u.name()]]
        if len(group) == 1 or len(wanted) != len(group):
            return problem, periods, group
        items = [panel.keys[s][-1] for s in group]
        places = [at for name in wanted for at in matching_positions(name, items)]
        if sorted(places) == list(range(len(group))):
            return self._made(group := [group[at] for at in places])[0], periods, group
        if labelled:
            raise DataError(f"The problem takes {listed(wanted)}, not {listed(items)}.")
        return problem, periods, group

    def _made(self, group: list[int]) -> tuple[bytes, Support]:
        own = group_settings(self.maker, [self.settings[s] for s in group])
        if (key := repr((len(group), own))) not in self._last:
            problem = self.maker.fresh()(len(group), own)
            declaration_of(problem).parameter_state()
            self._last.clear()
            self._last[key] = pickle.dumps(problem), declaration_of(problem).support
        return self._last[key]


def group_settings(maker: Maker, each: Sequence[dict[str, float]]) -> dict[str, Any]:
    """One number where the series agree, and else one for each."""
    found: dict[str, Any] = {}
    for name in dict.fromkeys(name for own in each for name in own):
        values = [own.get(name, maker.settings.get(name)) for own in each]
        if None in values:
            raise DataError(f"Some of these series have no {name}.")
        found[name] = values[0] if values.count(values[0]) == len(values) else values
    return found


def _fault(panel: Panel, group: list[int]) -> str:
    values = panel.values[group]
    if (np.isnan(values) | (panel.censored[group] & (values == 0))).all(axis=1).any():
        return "There are no earlier sales to go by."
    if (np.abs(values) > _LARGEST).any():
        return f"A quantity is above {_LARGEST:g}. Check the file."
    return ""
