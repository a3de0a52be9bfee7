"""The regression's columns, in groups that each have a variance of their own."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bdro._arrays import Array
from bdro._data.calendar import DAY, WEEKEND, step_unit, usual_step
from bdro._errors import DataError
from bdro._families.regression.evidence import DRIFTS

_YEAR = 365.2425
MAX_COLUMNS = 600


@dataclass(frozen=True)
class Regressors:
    """`columns` is (columns, series or 1, rows + 1); the last row is the period that is decided.

    The first group is the main season. `gaps` lead from each row to the next, in usual steps.
    `later` has the columns of any periods after that one, and `later_gaps` lead to each.
    `jumps` says whether the level may also jump.
    """

    columns: Array
    groups: list[slice]
    gaps: Array
    drifts: Array
    later: Array
    later_gaps: Array
    jumps: bool = False

    @property
    def ahead(self) -> int:
        return 1 + len(self.later_gaps)

    def part(self, chosen: Array | slice) -> "Regressors":
        if self.columns.shape[1] == 1:
            return self
        return replace(self, columns=self.columns[:, chosen], later=self.later[:, chosen])

    def padded(self, rows: int) -> "Regressors":
        """With more rows before the first."""
        columns = np.pad(self.columns, ((0, 0), (0, 0), (rows, 0)))
        return replace(self, columns=columns, gaps=np.append(np.ones(rows), self.gaps))


def design(
    dates: Array | None,
    count: int,
    features: Mapping[str, Array],
    season: int | str | None,
    drift: bool,
    ahead: int = 1,
) -> Regressors:
    """`dates` and `features`, as (rows,) or (series, rows), go on for `ahead` periods."""
    times, step = np.arange(float(count + ahead)), 1.0
    if dates is not None:
        seconds = (dates - dates[0]) / np.timedelta64(1, "s")
        step = usual_step(dates[: max(count, 2)])
        times = seconds / step
    if season == "auto":
        seasons = [] if dates is None else list(_seasons(dates, step, count))
    else:
        seasons = list(_cycle(np.round(times) % season, int(season))) if season else []
    groups = seasons or [np.zeros((1, count + ahead))]
    span = times[count] - times[0]
    if drift and seasons and span > 16 * len(seasons[0]):
        # The pattern of late may differ from that of long ago.
        ago = (times[count] - times).clip(min=0)
        groups.append(seasons[0] * np.exp(-ago / (8 * len(seasons[0]))))
    if drift and count >= 20:
        groups.append(_standardised(times, count))
    groups += [columns for values in features.values() for columns in _feature(values, count)]
    ends = np.cumsum([len(group) for group in groups])
    if ends[-1] > MAX_COLUMNS:
        raise DataError(
            f"The season and features make {ends[-1]:,} columns; the limit is {MAX_COLUMNS}. "
            "Leave out a feature that has many labels."
        )
    tables = [group.reshape(len(group), -1, count + ahead) for group in groups]
    series = max(table.shape[1] for table in tables)
    columns = np.concatenate([np.broadcast_to(t, (len(t), series, count + ahead)) for t in tables])
    return Regressors(
        columns[..., : count + 1],
        [slice(int(end) - len(group), int(end)) for group, end in zip(groups, ends, strict=True)],
        np.diff(times)[:count],
        DRIFTS if drift else DRIFTS[:1],
        columns[..., count + 1 :],
        np.diff(times)[count:],
    )


def _seasons(dates: Array, step: float, count: int) -> Iterator[Array]:
    days = dates.astype("datetime64[D]")
    weekday, span = days.astype(int) % 7, (days[count] - days[0]).astype(int)
    unit = step_unit(step)
    if unit == "hour":
        slot = max(step, 1800)
        time = np.round((dates - days) / np.timedelta64(1, "s") / slot) % np.ceil(DAY / slot)
        yield from _cycle(time, DAY / slot)
        if span >= 7:
            yield _indicators(weekday)
            hour = time * slot // 3600
            yield _indicators(hour + 24 * (weekday if span >= 21 else np.isin(weekday, WEEKEND)))
    elif unit == "day":
        yield _indicators(weekday)
        yield 1.0 * np.equal.outer(WEEKEND, weekday)
    if unit in ("month", "quarter"):
        yield from _cycle(dates.astype("datetime64[M]").astype(int) % 12, 12)
    elif unit != "year" and span >= (1 if unit == "week" else 1.5) * _YEAR:
        phase = days.astype(int) % _YEAR / _YEAR
        yield _waves(phase, 4)
        if unit == "week":
            yield _indicators(np.floor(phase * _YEAR * DAY / step).clip(max=51))


def _cycle(places: Array, period: float) -> Iterator[Array]:
    """Each place has its own effect. In a long cycle, neighbours may also be alike."""
    if period <= MAX_COLUMNS / 3:
        yield _indicators(places)
    if period > 8:
        yield _waves(places / period, 3)


def _waves(phase: Array, count: int) -> Array:
    orders = np.arange(1, count + 1)[:, None]
    angles = 2 * np.pi * orders * phase
    return np.vstack([np.sin(angles) / orders, np.cos(angles) / orders])


def _indicators(labels: Array) -> Array:
    known, codes = np.unique(labels, return_inverse=True)
    if len(known) > MAX_COLUMNS:
        raise DataError(f"A feature has {len(known):,} labels; the limit is {MAX_COLUMNS}.")
    return 1.0 * np.equal.outer(np.arange(len(known)), codes.reshape(labels.shape))


def _feature(values: Array, count: int) -> Iterator[Array]:
    if values.dtype.kind not in "biuf":
        yield _indicators(values.astype(str))
    else:
        yield _standardised(values.astype(float), count)


def _standardised(values: Array, count: int) -> Array:
    """By the range, so that a rare flag's effect is not magnified. A missing value is the mean."""
    past, seen = values[..., :count], ~np.isnan(values[..., :count])
    mean = np.nansum(past, axis=-1, keepdims=True) / seen.sum(axis=-1, keepdims=True).clip(min=1)
    centred = np.nan_to_num(values - mean)
    reach = np.ptp(centred[..., :count], axis=-1, keepdims=True)
    return (centred / np.where(reach > 0, reach, np.inf))[None]
