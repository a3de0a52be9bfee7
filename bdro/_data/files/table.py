"""Named columns of numbers."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from bdro._arrays import Array
from bdro._data.files.options import matching_positions
from bdro._data.files.sheet import Sheet
from bdro._errors import DataError
from bdro._migrations import upgraded, versioned

_ROWS_SHOWN = 10


class Table:
    """An immutable table with one observation a row and one named quantity a column.

    `table["a"]` is a 1-D array; `table[["a", "b"]]` and `table[-20:]` are tables.
    """

    __slots__ = ("_columns", "_ignored", "_source", "_values")

    def __init__(
        self, columns: Iterable[str], values: ArrayLike, ignored: Iterable[str] = ()
    ) -> None:
        names = (columns,) if isinstance(columns, str) else tuple(map(str, columns))
        try:
            numbers = np.array(values, dtype=float)
        except (TypeError, ValueError) as error:
            raise DataError(f"A table holds rows of numbers: {error}") from None
        if numbers.ndim == 1 and len(names) == 1:
            numbers = numbers[:, None]
        if numbers.ndim != 2 or numbers.shape[1] != len(names):
            raise DataError(
                f"{len(names)} column names do not fit values of shape {numbers.shape}."
            )
        if len(set(names)) < len(names):
            raise DataError(f"Column names must differ, but they are {list(names)}.")
        self._columns, self._ignored = names, tuple(ignored)
        self._with(numbers, None)

    def _with(self, values: Array, source: tuple[Sheet | Array, Array] | None) -> "Table":
        """Take over values without a copy, with the rows that they are of a sheet or of dates."""
        values.flags.writeable = False
        self._values, self._source = values, source
        return self

    def _origin(self) -> tuple[Sheet, Array] | None:
        """The sheet that the table came from, and the sheet's index of each row."""
        sheet, rows = self._source or (None, None)
        return (sheet, np.asarray(rows)) if isinstance(sheet, Sheet) else None

    def _dates(self) -> Array | None:
        """From the first ignored column that holds an unambiguous date in every row."""
        if self._source is None:
            return None
        sheet, rows = self._source
        if not isinstance(sheet, Sheet):
            return sheet[rows]
        for position, name in enumerate(sheet.names):
            if name in self._ignored and sheet.kind(position) == "date":
                with contextlib.suppress(DataError):
                    if not np.isnat(dates := sheet.dates(position)[rows]).any():
                        return dates
        return None

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns."""
        return self._columns

    @property
    def values(self) -> Array:
        """A read-only float array, rows × columns."""
        return self._values.view()

    @property
    def ignored(self) -> tuple[str, ...]:
        """The file's date, label and index columns, which were left out."""
        return self._ignored

    @property
    def reading(self) -> str:
        """Two lines on what was read from the file. Empty for a table made otherwise, or a copy."""
        # Reading a table's meaning builds on this module.
        from bdro._data.reading import rows_reading

        if (origin := self._origin()) is None:
            return ""
        sheet, dates = origin[0], self._dates()
        dated = [name for p, name in enumerate(sheet.names) if sheet.kind(p) == "date"]
        used = {*self._columns, *(dated if dates is not None and len(dated) == 1 else ())}
        unused = [name for name in sheet.names if name not in used]
        dropped = len(sheet) - len(self)
        rows = [f"{dropped:,} of {len(sheet):,} rows"] if dropped else []
        return str(rows_reading(sheet.source, self._columns, len(self), dates, unused, rows))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return len(self._values), len(self._columns)

    def keys(self) -> tuple[str, ...]:
        """The names of the columns."""
        return self._columns

    def __len__(self) -> int:
        return len(self._values)

    def __iter__(self) -> Iterator[Array]:
        return iter(self._values)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and bool(matching_positions(name, self._columns))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    @overload
    def __getitem__(self, key: str) -> Array: ...

    @overload
    def __getitem__(self, key: slice | list[str] | tuple[str, ...]) -> "Table": ...

    def __getitem__(self, key: object) -> "Array | Table":
        if isinstance(key, str):
            return self._values[:, self._position(key)]
        if isinstance(key, slice):
            source = self._source and (self._source[0], self._source[1][key])
            return Table(self._columns, self._values[:0], self._ignored)._with(
                self._values[key].copy(), source
            )
        if isinstance(key, list | tuple) and all(isinstance(name, str) for name in key):
            positions = [self._position(name) for name in key]
            names = [self._columns[position] for position in positions]
            table = Table(names, self._values[:, positions], self._ignored)
            return table._with(table._values, self._source)
        raise TypeError(
            "Index a table with a column name, a list of names or a slice of rows; "
            "table.values takes NumPy indices."
        )

    def _position(self, name: str) -> int:
        positions = matching_positions(name, self._columns)
        if len(positions) != 1:
            problem = "More than one column matches" if positions else "There is no column"
            listed = ", ".join(map(repr, self._columns))
            raise DataError(f"{problem} {name!r}; the columns are {listed}.")
        return positions[0]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Table):
            return NotImplemented
        return self._columns == other._columns and np.array_equal(self._values, other._values)

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, so that the copy is read-only too.
        return (
            Table,
            (self._columns, self._values, self._ignored),
            versioned({"dates": self._dates()}),
        )

    def __setstate__(self, state: dict[str, Any] | tuple[Array | None]) -> None:
        dates = state[0] if isinstance(state, tuple) else upgraded(self, state)["dates"]
        self._source = None if dates is None else (dates, np.arange(len(self)))

    def __repr__(self) -> str:
        rows, width = self.shape
        half = _ROWS_SHOWN // 2
        shown = self._values
        if rows > _ROWS_SHOWN:
            shown = np.vstack([shown[:half], shown[-half:]])
        lines = [list(self._columns), *([f"{value:.8g}" for value in row] for row in shown)]
        if rows > _ROWS_SHOWN:
            lines.insert(1 + half, ["..."] * width)
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        title = f"Table: {rows} row{'s' * (rows != 1)}, {width} column{'s' * (width != 1)}"
        if self._ignored:
            title += f" (ignored: {', '.join(self._ignored)})"
        return "\n".join([title, *("  ".join(map(str.rjust, line, widths)) for line in lines)])
