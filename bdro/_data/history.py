"""Observations together with when, and under what conditions, each was made."""

import copy
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._data.cells import cells_of, finite_numbers
from bdro._data.dates import check_complete, dates_of, index_dates, index_of
from bdro._data.features import feature_of
from bdro._data.files.table import Table
from bdro._data.labels import labels_of, listed, positions
from bdro._errors import DataError


class History:
    """Data with dates, features, censoring or weights. It stands wherever `data` does.

    `values` is any data that `solve` takes; a pandas index of dates supplies `dates`. Rows may
    come in any order, and dates may have gaps. `features` is a mapping or DataFrame of numbers or
    labels. `censored` is true, for a row or for a row and entry, where the value is only a lower
    bound. A weight of 2 counts a row twice. If `values` has an index, pandas arguments are matched
    to it.

    >>> History([31, 40], dates=["2024-03-01", "2024-03-02"], censored=[False, True])
    History(2 rows, 2024-03-01 to 2024-03-02, 1 censored)
    """

    def __init__(
        self,
        values: Any,
        *,
        dates: Any = None,
        features: Any = None,
        censored: Any = None,
        weights: Any = None,
    ) -> None:
        if isinstance(values, History):
            raise DataError("values is a History already. Pass its .values, with all the rest.")
        self._count, self._index = _length(values, "values"), index_of(values)
        if not self._count:
            raise DataError("values is empty. At least one observation is needed.")
        self.values = copy.deepcopy(values)
        self.dates: Array | None = index_dates(self._index)
        if dates is not None:
            self.dates = dates_of(self._by_row(dates, "dates"))
        if self.dates is not None:
            check_complete(self.dates)
        self.features: dict[str, Array] = {
            str(name): feature_of(str(name), self._by_row(column, f"the feature {name!r}"))
            for name, column in _feature_columns(features)
        }
        self.censored = None if censored is None else self._censored(censored)
        self.weights = None if weights is None else _weights(self._by_row(weights, "weights"))

    def __len__(self) -> int:
        return self._count

    def __repr__(self) -> str:
        facts = [f"{len(self)} row{'s' * (len(self) > 1)}"]
        if self.dates is not None:
            ends = np.datetime_as_string([self.dates.min(), self.dates.max()], unit="auto")
            facts.append(" to ".join(ends))
        if self.features:
            facts.append(f"features {listed(list(self.features))}")
        if self.censored is not None:
            parts = self.censored.values() if isinstance(self.censored, dict) else [self.censored]
            facts.append(f"{sum(part.sum() for part in parts)} censored")
        return f"History({', '.join(facts + ['weighted'] * (self.weights is not None))})"

    def _by_row(self, column: Any, what: str) -> Any:
        """`column` in the order of the values."""
        count = _length(column, what)
        if self._index is not None and hasattr(column, "iloc"):
            column = _aligned(column, self._index, what)
            count = len(column)
        if count != len(self):
            raise DataError(
                f"There are {len(self)} observations, but {count} rows in {what}. "
                "Give one row for each observation."
            )
        return column

    def _censored(self, given: Any) -> Array | dict[Any, Array]:
        """One flag a row, or else flags laid out and named like the values."""
        values = self.values
        records = isinstance(values, list | tuple) and isinstance(values[0], Mapping)
        names = labels_of(values[0] if records else values) if _is_table(values) or records else ()
        named = _is_table(given) and labels_of(given) is not None
        if not named:
            flags = _flags(self._by_row(given, "censored"))
            if flags.size == len(self):
                return flags.ravel()
            by_column = names and flags.shape[1:] == (len(names),)
            return dict(zip(names or (), flags.T, strict=True)) if by_column else flags
        own = {k: _flags(self._by_row(v, "censored")) for k, v in _columns(given, "censored")}
        if len(own) == 1 and len(names or ()) < 2 and next(iter(own.values())).ndim == 1:
            return own.popitem()[1]
        if unknown := [name for name in own if names and name not in names]:
            raise DataError(f"censored names {listed(unknown)}, which the values do not have.")
        if isinstance(values, Mapping):
            return {k: own.get(k, np.zeros(np.shape(v), bool)) for k, v in values.items()}
        return {name: own.get(name, np.zeros(len(self), bool)) for name in names or own}


def _is_table(data: Any) -> bool:
    return not (hasattr(data, "iloc") and data.ndim == 1) and labels_of(data) is not None


def _length(data: Any, what: str) -> int:
    if isinstance(data, Mapping) and what == "values":
        return _length(next(iter(data.values()), ()), what)
    if isinstance(data, Table):
        return len(data.values)
    listlike = hasattr(data, "__len__") and getattr(data, "ndim", 1) > 0
    if not listlike or isinstance(data, str | bytes | set | frozenset | Mapping):
        raise DataError(f"Give one row for each observation in {what}, not {reprlib.repr(data)}.")
    return len(data)


def _aligned(column: Any, index: Any, what: str) -> Any:
    own = column.index
    if own.equals(index):
        return column
    wanted, found = list(index), list(own)
    dates, own_dates = index_dates(index), index_dates(own)
    if set(found).isdisjoint(wanted):
        if dates is not None and own_dates is not None:
            wanted, found = dates.tolist(), own_dates.tolist()
        elif any(list(range(len(index))) == labels for labels in (wanted, found)):
            # Row numbers say nothing beside dates or names.
            return column
    places = {label: place for place, label in enumerate(found)}
    if missing := [str(label) for label in wanted if label not in places]:
        raise DataError(f"The index of {what} lacks {listed(missing)}, which the values have.")
    if len(places) < len(found):
        raise DataError(
            f"The index of {what} has repeats and differs from that of the values, so the rows "
            "cannot be matched. Give both the same index."
        )
    return column.iloc[[places[label] for label in wanted]]


def _feature_columns(features: Any) -> list[tuple[Any, Any]]:
    if features is None:
        return []
    if hasattr(features, "iloc") and features.ndim == 1 and features.name is not None:
        return [(features.name, features)]
    if not _is_table(features) and not hasattr(features, "columns"):
        raise DataError(
            'features must be a mapping or DataFrame, such as {"promotion": [0, 1, 0]}, '
            f"not a {type(features).__name__}."
        )
    return _columns(features, "features")


def _columns(table: Any, what: str) -> list[tuple[Any, Any]]:
    named = hasattr(table, "items") and not isinstance(table, Table)
    columns = list(table.items()) if named else [(n, table[n]) for n in labels_of(table) or ()]
    names = [str(name) for name, _ in columns]
    positions(list(dict.fromkeys(names)), names, what)
    return columns


def _numbers(given: Any, what: str) -> Array:
    cells = cells_of(given, what)
    if cells.dtype == object:
        cells = np.frompyfunc(lambda c: float(c) if isinstance(c, bool) else c, 1, 1)(cells)
    rows = finite_numbers(cells.reshape(len(cells), -1), lambda row, _: f"Row {row + 1} of {what}")
    return rows.reshape(cells.shape)


def _flags(given: Any) -> Array:
    flags = _numbers(given, "censored")
    if (other := ~np.isin(flags, (0, 1))).any():
        raise DataError(f"censored must be true or false, but it holds {flags[other][0]:g}.")
    return flags.astype(bool)


def _weights(given: Any) -> Array:
    weights = _numbers(given, "weights")
    if weights.size != len(weights):
        raise DataError(f"weights has shape {weights.shape}. Give one number for each row.")
    weights = weights.ravel()
    if (weights < 0).any():
        row = int((weights < 0).argmax())
        raise DataError(f"weights cannot be negative, but row {row + 1} has {weights[row]:g}.")
    if not weights.any():
        raise DataError("All weights are 0. At least one observation must count.")
    return weights
