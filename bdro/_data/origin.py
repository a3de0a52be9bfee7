"""The file behind a table: its other columns, their names, and where each number stood."""

import contextlib
import re
import warnings
from dataclasses import dataclass

from bdro._arrays import Array
from bdro._data.files.sheet import Sheet
from bdro._errors import DataError, ResultWarning


@dataclass(frozen=True)
class Origin:
    """`rows` holds the sheet's index of each of the table's rows."""

    sheet: Sheet
    rows: Array

    def position(self, name: str) -> int | None:
        """The place in the sheet of one of the table's columns."""
        if self.sheet.names.count(name) == 1:
            return self.sheet.names.index(name)
        # A name that repeats has its position added.
        for key in (name, *re.findall(r" \((\d+)\)$", name)):
            with contextlib.suppress(DataError):
                return self.sheet.position(key)
        return None

    def where(self, row: int, name: str) -> str:
        position = self.position(name)
        if position is None:
            return f"{self.sheet.source}: observation {row + 1} of {name!r}"
        return self.sheet.where(int(self.rows[row]), position)

    def codes(self, position: int) -> Array:
        """Equal where the cells are."""
        return self.sheet.labels(position)[0][self.rows]


def words(name: str) -> list[str]:
    """Those of "StoreID", "store_id" or "Store ID", in lower case."""
    return re.findall(r"[^\W\d_]+|\d+|#", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def warn(note: str) -> None:
    warnings.warn(note, ResultWarning, stacklevel=1)
