"""Rows of cells, and what one cell holds."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

Cell = str | float


class Row(NamedTuple):
    """A row that is not blank, with the number that an editor or a spreadsheet shows for it."""

    number: int
    cells: list[Cell]

    def cell(self, position: int) -> Cell:
        """The cell at a 0-based position; blank past the end of the row."""
        return self.cells[position] if position < len(self.cells) else ""

    @property
    def filled(self) -> list[int]:
        """The positions of the cells that are not blank."""
        if "" not in self.cells:
            return list(range(len(self.cells)))
        return [position for position, cell in enumerate(self.cells) if cell != ""]

    @property
    def label(self) -> str:
        """The first cell that is not blank."""
        return str(next(cell for cell in self.cells if cell != ""))


class Kind(IntEnum):
    """The sorts of cell that tell headers from data, and labels from quantities."""

    BLANK, MISSING, NUMBER, BROKEN_NUMBER, DATE, WORD = range(6)


class Number(NamedTuple):
    """A cell's value under each decimal mark (None where it does not fit), and its unit sign."""

    with_point: float | None
    with_comma: float | None
    unit: str = ""

    def value(self, decimal: str) -> float | None:
        """The value if `decimal` is the decimal mark."""
        return self.with_point if decimal == "." else self.with_comma


QUOTED_EMPTY = '""'
MISSING = {"na", "n/a", "n.a.", "#n/a", "#na", "<na>", "#nv", "nan", "null", "none"}
MISSING |= {"-", "--", "?", ".", "..", "...", QUOTED_EMPTY}
EMPTY = (Kind.BLANK, Kind.MISSING)
# Numbers with nothing but a sign, an exponent and the given decimal mark.
PLAIN = {mark: re.compile(rf"-?[0-9]+(?:[{mark}][0-9]+)?(?:[eE][-+]?[0-9]+)?") for mark in ".,"}
PLAIN[""] = re.compile(r"-?[0-9]+")

_PLAIN = re.compile(r"-?[0-9]{1,30}(\.[0-9]{1,30})?")
_CURRENCY = (
    r"(?:US|AU|CA|NZ|HK|[ACRS])?\$|[€£¥₹₩₽₺₪₫₴฿]|kr\.?|zł|Kč"
    r"|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|CZK|BRL"
)
_DECORATED = re.compile(
    rf"(?P<before>(?:[-+( %]|{_CURRENCY})*)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?\.?)(?:[eE](?P<exponent>[-+]?[0-9]{1,3}))?"
    rf"(?P<after>(?:[-) %]|{_CURRENCY})*)"
)
_SIGNS = {("", ""): "", ("+", ""): "", ("-", ""): "-", ("", "-"): "-", ("(", ")"): "-"}
_LOOKALIKES = str.maketrans("−–—‐’", "----'", "\u200b\u200e\u200f\u202a\u202c\u2060")
_LONGEST_NUMBER = 100


def _digits_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands}' ])\d{{3}}(?:(?P=mark)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""
    return re.compile(rf"(?P<integer>\d*|{grouped}{lakhs})(?:[{decimal}](?P<fraction>\d*))?")


_DIGITS = (_digits_pattern(".", ","), _digits_pattern(",", "."))
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_DATE = re.compile(
    r"(?:\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{1,4}|\d{1,2}:\d\d|\d{8}[t ]\d|\d{4}年).*"
    r"|\d{4}[-/]\d{1,4}|\d{1,2}[-/]\d{1,4}|\d{1,2}\.\d{1,2}\.|\d{4}[- ]?[qwm]\d{1,2}|q\d[- ]\d{4}"
    rf"|\d{{1,4}}(?:st|nd|rd|th)?[-./ ]*{_MONTH}.*|{_MONTH}[a-z]*[-./ ]+\d.*"
    r"|(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?(?:,? \d.*|, .*\d)?"
)
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_BROKEN_NUMBER = re.compile(
    r"[-+]?(?:inf|infinity|∞)|#[a-z/0]+[!?]|#{3,}|=.*|[^\w]*\d[\W\d_]*(?:e[-+]?\d+)?"
)


def _normalized(text: str) -> str:
    if text.isascii():
        return text
    # Not for superscripts and fractions, which NFKC would turn into ordinary digits.
    characters = (
        character
        if unicodedata.category(character) == "No"
        else unicodedata.normalize("NFKC", character)
        for character in text
    )
    return "".join(characters).translate(_LOOKALIKES).strip()


@lru_cache(maxsize=4096)
def parse_number(cell: Cell) -> Number | None:
    """Read a finite number as people write it, or return None."""
    if not isinstance(cell, str):
        return Number(cell, cell) if math.isfinite(cell) else None
    if len(cell) > _LONGEST_NUMBER:
        return None
    if (plain := _PLAIN.fullmatch(cell)) and len(plain[1] or "") != len(".000"):
        return Number(float(cell), None if plain[1] else float(cell))
    # The commonest cell that is no number, and slow to rule out below.
    if _ISO_DATE.fullmatch(cell):
        return None
    # ="12" and '12 are how exports keep a spreadsheet from reformatting a cell.
    text = re.sub(r"^=\"(.*)\"$|^'([^']*)'?$", r"\1\2", _normalized(cell))
    match = _DECORATED.fullmatch(text)
    if not match:
        return None
    before, after = (re.sub(r"[^-+()]", "", match[side]) for side in ("before", "after"))
    units = re.findall(rf"%|{_CURRENCY}", f"{match['before']} {match['after']}")
    if (before, after) not in _SIGNS or len(units) > 1:
        return None
    unit = "".join(units)
    # Shifting the exponent keeps 1.1% equal to 0.011, which dividing by 100 would not.
    exponent = int(match["exponent"] or 0) - 2 * (unit == "%")
    with_point, with_comma = (
        _value(pattern.fullmatch(match["digits"]), _SIGNS[before, after], exponent)
        for pattern in _DIGITS
    )
    if with_point is None and with_comma is None:
        return None
    return Number(with_point, with_comma, unit)


def _value(digits: re.Match[str] | None, sign: str, exponent: int) -> float | None:
    if not digits:
        return None
    integer = re.sub(r"\D", "", digits["integer"])
    value = float(f"{sign}0{integer}.{digits['fraction'] or 0}e{exponent}")
    return value if math.isfinite(value) else None


@lru_cache(maxsize=16384)
def kind_of(cell: Cell) -> Kind:
    """Classify a cell."""
    if cell == "":
        return Kind.BLANK
    if parse_number(cell):
        return Kind.NUMBER
    text = _normalized(str(cell)[:_LONGEST_NUMBER]).lower()
    if not text or text in MISSING:
        return Kind.MISSING
    if _DATE.fullmatch(text):
        return Kind.DATE
    return Kind.BROKEN_NUMBER if _BROKEN_NUMBER.fullmatch(text) else Kind.WORD


def cell_text(cell: Cell) -> str:
    """A cell as a name: on one line, and 2024 rather than 2024.0."""
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}"


def most_common(counts: Iterable[int]) -> int:
    """The most frequent count; the larger one in a tie."""
    tally = Counter(counts)
    return max(tally, key=lambda count: (tally[count], count), default=0)
