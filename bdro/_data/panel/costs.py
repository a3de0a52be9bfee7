"""Each series' own settings, from a second table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bdro._data.files.options import listed, matching_positions
from bdro._data.files.sheet import Sheet
from bdro._data.panel.keys import folded
from bdro._data.panel.panel import Panel
from bdro._errors import DataError

_LISTS = ("due",)


@dataclass(frozen=True)
class OwnSettings:
    """`lacking` lists the series that the table omits, and `unsold` its keys that have no sales."""

    settings: list[dict[str, Any]]
    notes: list[str]
    lacking: list[int]
    unsold: list[tuple[str, ...]]


def settings_by_series(sheet: Sheet, panel: Panel, known: Sequence[str], what: str) -> OwnSettings:
    """The table has some of the key columns, and a column for each of some `known` settings.

    Columns such as due_1 and due_3 fill the list `due`, with 0 between them.
    """
    names = sheet.names
    keys = {k: at[0] for k, name in enumerate(panel.by) if (at := matching_positions(name, names))}
    if not keys and len(panel.by) == 1 and not matching_positions(names[0], known):
        keys = {0: 0}
    if not keys:
        raise DataError(f"{sheet.source} needs a column that names the series: {listed(panel.by)}.")
    others = [p for p in range(len(names)) if p not in keys.values()]
    settings = {known[at[0]]: p for p in others if (at := matching_positions(names[p], known))}
    for position in others:
        entry = re.fullmatch(r"(.+?)[ _-]?([1-9]\d{0,2})", names[position])
        at = matching_positions(entry[1], known) if entry else []
        if entry and at and known[at[0]] in _LISTS and position not in settings.values():
            settings[f"{known[at[0]]} {entry[2]}"] = position
    if any(name in settings and f"{name} " in "".join(settings) for name in _LISTS):
        raise DataError(f"{sheet.source} has both due and due_1, due_2, ... Keep the latter.")
    if not settings:
        raise DataError(f"{sheet.source} has no column for any setting: {listed(known)}.")
    unused = [names[p] for p in others if p not in settings.values() and sheet.kind(p) == "number"]
    labels = [np.array(texts, object)[codes] for codes, texts in map(sheet.labels, keys.values())]
    numbers = np.column_stack([sheet.numbers(p) for p in settings.values()]).tolist()
    exact: dict[tuple[str, ...], dict[str, float]] = {}
    for index, (key, row) in enumerate(zip(zip(*labels, strict=True), numbers, strict=True)):
        own = {name: v for name, v in zip(settings, row, strict=True) if not np.isnan(v)}
        if exact.setdefault(key, own) != own:
            where = sheet.where(index, min(keys.values()))
            raise DataError(f"{where}: {listed(key)} has other {what} in an earlier row.")
    loose: dict[tuple[str, ...], dict[str, float]] = {}
    for key, own in exact.items():
        loose[_loose(key)] = own if loose.get(_loose(key), own) == own else {}
    wanted = [tuple(key[k] for k in keys) for key in panel.keys]
    found = [exact[key] if key in exact else loose.get(_loose(key), {}) for key in wanted]
    notes = [f"{sheet.source}: the problem has no setting {listed(unused)}."] * bool(unused)
    if lacking := [series for series, own in enumerate(found) if not own]:
        notes.append(f"{len(lacking):,} series have no {what} in {sheet.source}.")
    sold = set(map(_loose, wanted))
    unsold = [
        tuple(dict(zip(keys, key, strict=True)).get(k, "") for k in range(len(panel.by)))
        for key in exact
        if _loose(key) not in sold and any(key)
    ]
    return OwnSettings([_with_lists(own) for own in found], notes, lacking, unsold)


def _with_lists(settings: dict[str, float]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in settings.items():
        stem, _, number = name.partition(" ")
        if stem in _LISTS and number:
            entries = found.setdefault(stem, [])
            entries += [0.0] * (int(number) - len(entries))
            entries[int(number) - 1] = value
        else:
            found[name] = value
    return found


def _loose(key: tuple[str, ...]) -> tuple[str, ...]:
    """A spreadsheet drops the zeros that lead a code."""
    return tuple(folded(text).lstrip("0") for text in key)
