"""Each feature by series and period."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._data.files.options import listed, matching_positions
from bdro._data.questions import option
from bdro._errors import DataError


@dataclass(frozen=True)
class Feature:
    """`table` is (series or 1, periods + 1): numbers or the codes of labels, NaN where missing.

    `later` goes on from there as far as the feature is known, and `constant` stands for the rest.
    """

    table: Array
    labelled: bool
    later: Array = field(default_factory=lambda: np.zeros((1, 0)))
    constant: float = np.nan

    def part(self, periods: slice) -> "Feature":
        later = _side_by_side(self.table[:, periods.stop :], self.later)
        return replace(self, table=self.table[:, periods], later=later)

    def of(self, series: Array, ahead: int = 1) -> Array:
        table = self.table
        if ahead > 1:
            rest = np.full((1, ahead), self.constant)
            table = _side_by_side(table, _side_by_side(self.later, rest)[:, : ahead - 1])
        own = table[0] if len(table) == 1 else table[series]
        if not self.labelled:
            return own
        # A label of its own would stand for the days without sales, and seem to predict them.
        usual = np.bincount(own[~np.isnan(own)].astype(int), minlength=1).argmax()
        return np.nan_to_num(own, nan=float(usual)).astype(int).astype(str)

    def lacking(self, series: int) -> bool:
        return bool(np.isnan(self.table[series % len(self.table), -1]))


def feature_table(
    columns: Mapping[str, tuple[Array, list[str] | None]],
    cells: Array,
    used: Array,
    shape: tuple[int, int],
    given: Mapping[str, Any],
) -> dict[str, Feature]:
    names, values = list(columns), {}
    for name, value in given.items():
        if not (places := matching_positions(str(name), names)):
            known = (
                f"The features are {listed(names)}"
                if names
                else f"Name it with {option('features')}"
            )
            raise DataError(f"{option('given')} names {name!r}, which is not a feature. {known}.")
        values[names[places[0]]] = value
    found = {}
    for name, (column, texts) in columns.items():
        table = _table(_numbered(column, texts), cells, used, shape, texts is not None)
        found[name] = Feature(table, texts is not None)
        if name in values and np.ndim(values[name]) == 0:
            table[:, -1] = constant = _coded(name, values[name], texts)
            found[name] = replace(found[name], constant=constant)
        elif name in values and len(values[name]):
            table[:, -1], *later = (_coded(name, value, texts) for value in values[name])
            found[name] = replace(found[name], later=np.array([later]))
        if np.isnan(table[:, -1]).all():
            raise DataError(
                f"The feature {name!r} has no value for the period being decided. Add rows for "
                f"that date with an empty quantity, or use {option('given', {name: 'VALUE'})}."
            )
    return found


def with_later(
    features: dict[str, Feature],
    columns: Mapping[str, tuple[Array, list[str] | None]],
    cells: Array,
    used: Array,
    shape: tuple[int, int],
) -> dict[str, Feature]:
    """With the values that the table has for later periods, unless the user gave those."""
    found = dict(features)
    for name, (column, texts) in columns.items():
        if not features[name].later.size:
            later = _table(_numbered(column, texts), cells, used, shape, texts is not None)
            found[name] = replace(features[name], later=later)
    return found


def _side_by_side(left: Array, right: Array) -> Array:
    rows = max(len(left), len(right))
    return np.hstack([np.broadcast_to(side, (rows, side.shape[1])) for side in (left, right)])


def _numbered(column: Array, texts: list[str] | None) -> Array:
    """Labels by their rank, so that the order of the rows does not matter."""
    return column if texts is None else np.argsort(np.argsort(texts))[column] * 1.0


def _table(column: Array, cells: Array, used: Array, shape: tuple[int, int], labels: bool) -> Array:
    values = np.broadcast_to(column, cells.shape)
    known, size = used & ~np.isnan(values), shape[0] * shape[1]
    if labels:
        table = np.full(size, np.nan)
        np.fmax.at(table, cells[known], values[known])
    else:
        counts = np.bincount(cells[known], minlength=size)
        table = np.bincount(cells[known], values[known], size) / np.where(counts, counts, np.nan)
    table = table.reshape(shape)
    least, most = np.fmin.reduce(table), np.fmax.reduce(table)
    # What all series share, like the weather, is also known where one has no row.
    return least[None] if np.allclose(least, most, 1e-12, 0, equal_nan=True) else table


def _coded(name: str, value: Any, texts: list[str] | None) -> float:
    if texts is not None:
        known = sorted(texts)
        if not (places := matching_positions(str(value), known)):
            raise DataError(f"{name} was never {value!r}. Its labels are {listed(known)}.")
        return places[0]
    try:
        if np.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    raise DataError(f"The feature {name!r} holds numbers, so it cannot be given as {value!r}.")
