"""Which part of users' data belongs to each uncertain quantity, and how it is divided."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bdro._data.files.options import matching_positions
from bdro._data.files.table import Table
from bdro._data.labels import Labels, labels_of, listed, positions
from bdro._errors import DataError
from bdro._model.leaves import Uncertain


@dataclass(frozen=True)
class DataColumns:
    """Data held column by column, so that each keeps its own type."""

    names: Labels | None
    values: Sequence[Any]

    def at(self, places: Sequence[int]) -> "DataColumns":
        names = self.names and tuple(self.names[place] for place in places)
        return DataColumns(names, [self.values[place] for place in places])


def sources(data: Any, uncertains: Sequence[Uncertain], one_row: bool) -> list[Any]:
    """For each quantity, `DataColumns` or something like an array. `one_row` allows a lone row."""
    if len(uncertains) == 1:
        return [_only_source(data, uncertains[0], one_row)]
    table = _divided(data, uncertains, one_row)
    if not isinstance(table, DataColumns) or table.names is None:
        raise DataError(
            "The problem has several uncertain quantities "
            f"({', '.join(u.name() for u in uncertains)}). "
            "Pass data as a mapping or DataFrame with those keys."
        )
    return [_share(table, own, uncertains, one_row) for own in uncertains]


def _only_source(data: Any, own: Uncertain, one_row: bool) -> Any:
    table = _divided(data, [own], one_row)
    if not isinstance(table, DataColumns) or table.names is None:
        return table
    keyed = isinstance(data, Mapping)
    by_label = own.name() in (own.labels or ()) and own.size > 1 and len(table.names) > 1
    if own.name() in table.names and (keyed or own.size == 1) and not by_label:
        return _share(table, own, [own], one_row)
    if keyed and own.labels is None and not 1 < own.size == len(table.names):
        raise _absent(own, table.names)
    return table


def _share(
    table: DataColumns, own: Uncertain, uncertains: Sequence[Uncertain], one_row: bool
) -> Any:
    """The entry of the quantity's name, or else the columns of its labels."""
    names = table.names or ()
    if own.name() in names:
        places = [place for place, name in enumerate(names) if name == own.name()]
        positions([own.name()], table.at(places).names or (), "the data")
        return _divided(table.values[places[0]], [own], one_row)
    others = {name for u in uncertains if u is not own for name in (u.name(), *(u.labels or ()))}
    if own.labels is None or not others.isdisjoint(own.labels):
        raise _absent(own, names)
    return table.at([place for place, name in enumerate(names) if name in own.labels])


def _absent(own: Uncertain, names: Labels) -> DataError:
    return DataError(
        f"data has no entry named {own.name()!r}; it has {listed(names) or 'none'}. "
        "Name each Uncertain after its key."
    )


def _divided(data: Any, uncertains: Sequence[Uncertain], one_row: bool) -> Any:
    """`data` as `DataColumns`, if it has any."""
    if isinstance(data, Table):
        return DataColumns(_respelt(data.columns, uncertains), list(data.values.T))
    if isinstance(data, list | tuple) and data and all(map(_is_record, data)):
        return _from_records(data)
    names = labels_of(data)
    if hasattr(data, "iloc") and data.ndim == 1:
        wide = sum(u.size for u in uncertains) > 1
        if not (one_row and names and (wide or names == uncertains[0].labels)):
            return DataColumns((data.name,), [data]) if isinstance(data.name, str) else data
    if hasattr(data, "items"):
        values = [value for _, value in data.items()]
    elif names is not None:
        values = [data[name] for name in names]
    else:
        return data
    if one_row and not any(np.iterable(v) and not isinstance(v, str) for v in values):
        values = [[value] for value in values]
    return DataColumns(names, values)


def _is_record(row: Any) -> bool:
    return hasattr(row, "items") and getattr(row, "ndim", 1) == 1 and labels_of(row) is not None


def _from_records(rows: Sequence[Any]) -> DataColumns:
    names = labels_of(rows[0]) or ()
    for number, row in enumerate(rows, start=1):
        positions(names, labels_of(row) or (), f"row {number}")
    return DataColumns(names, [[row[name] for row in rows] for name in names])


def _respelt(columns: Sequence[str], uncertains: Sequence[Uncertain]) -> Labels:
    """A file's names are text, and a table finds them whatever their case and spacing."""
    names: list[Any] = list(columns)
    labels = [label for u in uncertains for label in u.labels or ()]
    for label in labels:
        found = matching_positions(str(label), columns)
        if len(found) == 1 and names[found[0]] not in labels:
            names[found[0]] = label
    return tuple(names)
