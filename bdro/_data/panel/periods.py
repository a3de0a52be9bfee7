"""Periods that are numbered rather than dated."""

from calendar import day_name, month_name
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bdro._arrays import Array
from bdro._data.roles import NUMBERED_PERIOD

# Period 0 is 1 January 1970, a Thursday.
_CYCLES = {"month": tuple(month_name[1:]), "day": (*day_name[3:], *day_name[:3])}


@dataclass(frozen=True)
class Numbering:
    """Numbered periods stand on made-up dates, so that the weekly pattern can be found."""

    prefix: str = ""
    name: str = "day"
    cycle: tuple[str, ...] = ()

    @property
    def _unit(self) -> str:
        return {"w": "W", "m": "M"}.get(self.name[:1].lower(), "D")

    def dates(self, numbers: Array) -> Array:
        return numbers.astype(int).astype(f"datetime64[{self._unit}]").astype("datetime64[D]")

    def label(self, date: np.datetime64) -> str | int:
        number = int(date.astype(f"datetime64[{self._unit}]").astype(int))
        if self.cycle:
            return self.cycle[number % len(self.cycle)]
        return f"{self.prefix}{number}" if self.prefix else number


def numbering(
    names: Sequence[str], places: Sequence[int]
) -> tuple[list[int], Numbering | None, Array | None]:
    """The columns named like d_1, d_2, ..., and their dates."""
    matches = {p: match for p in places if (match := NUMBERED_PERIOD.fullmatch(names[p]))}
    numbers = np.array([int(match[2]) for match in matches.values()])
    prefixes = {match[1] for match in matches.values()}
    # Product codes are numbers too, but seldom in a row.
    if len(prefixes) != 1 or len(numbers) < 2 or (np.diff(np.sort(numbers)) != 1).any():
        return [], None, None
    found = Numbering(prefix := prefixes.pop(), prefix)
    return list(matches), found, found.dates(numbers)


def named_periods(
    names: Sequence[str], places: Sequence[int]
) -> tuple[list[int], Numbering | None, Array | None]:
    """The columns named like Nov, Dec, Jan or Mon, Tue, Wed, and their made-up dates."""
    for unit, cycle in _CYCLES.items():
        known = {word[:n].lower(): at for at, word in enumerate(cycle) for n in range(3, 10)}
        found = {p: known[name] for p in places if (name := names[p].lower().rstrip(".")) in known}
        turns = np.array(list(found.values()))
        if len(turns) > 2 and (np.diff(turns) % len(cycle) == 1).all():
            numbered = Numbering(name=unit, cycle=cycle)
            return list(found), numbered, numbered.dates(turns[0] + np.arange(len(turns)))
    return [], None, None
