"""Trials that follow time: each decides from earlier rows, and pays for the rows that come next."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._data.dates import check_complete
from bdro._data.past import Past
from bdro._errors import DataError
from bdro._families.fingerprint import fingerprint
from bdro._methods.base import Method
from bdro._methods.context import check_honoured
from bdro._model.observations import Observations, observations
from bdro._model.support import Support, run_weights
from bdro._studies.checkpoint import stored_digests
from bdro._studies.estimates import Noise
from bdro._studies.trials import Protocol, Split


def studied(data: Any, support: Support, methods: Iterable[Method]) -> Observations:
    """The rows that have weight, once it is known that every method can take them."""
    methods = list(methods)
    seen = observations(data, support, gaps=all(method._forecasts for method in methods))
    for method in methods:
        check_honoured(method, seen.past)
    dates, weights = seen.past.dates, seen.past.weights
    if dates is not None and np.isnat(dates).any():
        if any(method._forecasts for method in methods):
            check_complete(dates)
        seen = _undated(seen)
    return seen if weights is None else seen.part(weights > 0)


def in_time_order(seen: Observations) -> Observations:
    dates = seen.past.dates
    return seen if dates is None else seen.part(dates.argsort(kind="stable"))


def as_plain_rows(seen: Observations, checkpoint: Any) -> Observations | None:
    """Dated rows without their dates, if the checkpoint was begun on them so, and in its order.

    The first release read no dates, and took the rows as they were given.
    """
    stored = stored_digests(checkpoint)
    if seen.past.dates is not None and "data" in stored and "dates" not in stored:
        for ordered in (seen, in_time_order(seen)):
            if fingerprint(ordered.rows) == stored["data"]:
                return _undated(ordered)
    return None


def _undated(seen: Observations) -> Observations:
    return replace(seen, past=replace(seen.past, dates=None))


def first_after(past: Past, rows: int) -> int:
    """The first row that is later than all of the first `rows`."""
    if past.dates is None or rows > len(past.dates):
        return rows
    return int(past.dates.searchsorted(past.dates[rows - 1], "right"))


def data_settings(seen: Observations) -> dict[str, Any]:
    """What a checkpoint must agree on. Plain data has no entry but its own."""
    past = seen.past
    context = {
        "dates": None if past.dates is None else past.dates.astype(np.int64),
        "features": {name: values.tolist() for name, values in past.features.items()} or None,
        "censored": past.censored,
        "weights": past.weights,
    }
    return {"data": seen.rows} | {name: each for name, each in context.items() if each is not None}


@dataclass(frozen=True)
class Windows(Protocol):
    """Trial i pays for the rows from `edges[i]` to `edges[i + 1]`. No `window` means all before.

    With paths, it pays for the run that starts at each of those rows.
    """

    seen: Observations
    edges: Array
    window: int | None
    sizes: Mapping[str, Any]
    noun: str
    carries: bool = False

    @property
    def count(self) -> int:  # type: ignore[override]
        return len(self.edges) - 1

    @property
    def support(self) -> Support:  # type: ignore[override]
        return self.seen.support

    def split(self, index: int, seed: int) -> Split:
        now, past = int(self.edges[index]), self.seen.past
        date = None if past.dates is None else past.dates[now]
        # Other rows of the same date are not yet known either.
        end = now if past.dates is None else int(past.dates.searchsorted(past.dates[now]))
        train = self.seen.part(slice(0 if self.window is None else end - self.window, end))
        periods = self.support.periods
        given = {
            name: values[now].item() if periods is None else values[now : now + periods]
            for name, values in past.features.items()
        }
        test = self.support.runs(_known(self._paid_for(now, self.edges[index + 1])))
        return Split(train.rows, test, past=replace(train.past, date=date, given=given))

    def settings(self) -> dict[str, Any]:
        return {**data_settings(self.seen), **self.sizes}

    def places(self) -> list[Array]:
        since = self.edges - self.edges[0]
        return np.split(np.arange(since[-1]), since[1:-1])

    def noise(self) -> Noise:
        paid = self._paid_for(self.edges[0], self.edges[-1])
        weights = run_weights(paid.past.weights, self.support.periods)
        return Noise(True, int(np.diff(self.edges).max()) + overlap(self.support), weights)

    def unscored(self) -> list[str]:
        """A warning for each kind of row whose cost is unknown; an error if too few are left."""
        paid = self._paid_for(self.edges[0], self.edges[-1])
        unknown, missing = (
            np.isnan(self.support.runs(rows)).sum(axis=1) > 0 for rows in (_known(paid), paid.rows)
        )
        noun = "rows" if self.support.periods is None else "paths"
        if unknown.any() and (~unknown).sum() < 2:
            raise DataError(
                f"{unknown.sum()} of the {len(unknown)} {noun} to score are censored or missing, "
                "so their cost is unknown. At least two others are needed."
            )
        doubts = []
        if censored := (unknown & ~missing).sum():
            doubts.append(
                f"{censored} of {len(unknown)} {noun} are censored, so their true cost is unknown "
                "and they are not scored. They tend to be the high ones: the figures favour "
                "methods that expect too little."
            )
        if self.carries and unknown.any():
            doubts.append("A row that is not scored is skipped: the state stays as it was.")
        dates = paid.past.dates
        if self.carries and dates is not None and len(np.unique(dates)) < len(dates):
            doubts.append("Some rows share a date, but the state is handed on after every row.")
        if missing.any():
            doubts.append(
                f"{missing.sum()} of {len(unknown)} {noun} lack a value and are not scored."
            )
        return doubts

    def _paid_for(self, start: int, end: int) -> Observations:
        return self.seen.part(slice(start, end + overlap(self.support)))


def overlap(support: Support) -> int:
    """How many rows an outcome takes beyond the one that it starts at."""
    return (support.periods or 1) - 1


def _known(seen: Observations) -> Array:
    """The rows, with NaN for a value that is only a bound."""
    censored = seen.past.censored
    return seen.rows if censored is None else np.where(censored, np.nan, seen.rows)
