"""The reader's options, and how messages refer to them."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral

from bdro._data.questions import option
from bdro._errors import DataError

NO_DELIMITER = "none"
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_NAMES_LISTED = 30
_CHARACTERS_QUOTED = 40


def quoted(cell: object) -> str:
    """Show a cell in a message, shortened and on one line."""
    text = str(cell)
    return repr(text if len(text) <= _CHARACTERS_QUOTED else text[:_CHARACTERS_QUOTED] + "...")


def listed(names: Iterable[str]) -> str:
    """Show names in a message."""
    shown = [quoted(name) for name in names]
    extra = len(shown) - _NAMES_LISTED
    return ", ".join(shown[:_NAMES_LISTED]) + (f" and {extra} more" if extra > 0 else "")


def matching_positions(name: str, names: Sequence[str]) -> list[int]:
    """Find `name` exactly or, failing that, ignoring case, spaces and underscores."""
    exact = [position for position, other in enumerate(names) if other == name]
    return exact or [i for i, other in enumerate(names) if _folded(other) == _folded(name)]


def _folded(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


@dataclass
class Options:
    """What the caller stated about a file; None leaves it to be detected."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    sheet: str | int | None = None
    missing: str = "error"
    date_order: str | None = None

    def __post_init__(self) -> None:
        if self.delimiter is not None:
            name = str(self.delimiter).lower()
            self.delimiter = mark = _DELIMITERS.get(name, name)
            is_mark = len(mark) == 1 and not mark.isalnum() and mark not in '"\r\n\0.-'
            self._check("delimiter", is_mark or mark == NO_DELIMITER, ";", "tab", "space", "none")
        is_row = type(self.header) is not bool and isinstance(self.header, Integral | None)
        self._check("header", is_row and (self.header or 0) >= 0, 1, 0)
        is_sheet = type(self.sheet) is not bool and isinstance(self.sheet, str | Integral | None)
        self._check("sheet", is_sheet, 1, "Sales")
        self._check("decimal", self.decimal in (None, ".", ","), ".", ",")
        self._check("missing", self.missing in ("error", "drop"), "error", "drop")
        self._check("date_order", self.date_order in (None, "dmy", "mdy"), "dmy", "mdy")

    def _check(self, name: str, is_valid: bool, *examples: str | int) -> None:
        if not is_valid:
            valid = " or ".join(option(name, example) for example in examples)
            raise DataError(f"{name} cannot be {getattr(self, name)!r}; give it as in {valid}.")
