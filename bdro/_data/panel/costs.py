"""Each series' own settings, from a second table."""

from collections.abc import Sequence

import numpy as np

from bdro._data.files.options import listed, matching_positions
from bdro._data.files.sheet import Sheet
from bdro._data.panel.keys import folded
from bdro._data.panel.panel import Panel
from bdro._errors import DataError


def settings_by_series(
    sheet: Sheet, panel: Panel, known: Sequence[str]
) -> tuple[list[dict[str, float]], list[str]]:
    """The table has some of the key columns, and a column for each of some `known` settings."""
    names = sheet.names
    keys = {k: at[0] for k, name in enumerate(panel.by) if (at := matching_positions(name, names))}
    if not keys and len(panel.by) == 1 and not matching_positions(names[0], known):
        keys = {0: 0}
    if not keys:
        raise DataError(f"{sheet.source} needs a column that names the series: {listed(panel.by)}.")
    others = [p for p in range(len(names)) if p not in keys.values()]
    settings = {known[at[0]]: p for p in others if (at := matching_positions(names[p], known))}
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
            raise DataError(f"{where}: {listed(key)} has other costs in an earlier row.")
    loose: dict[tuple[str, ...], dict[str, float]] = {}
    for key, own in exact.items():
        loose[_loose(key)] = own if loose.get(_loose(key), own) == own else {}
    wanted = [tuple(key[k] for k in keys) for key in panel.keys]
    found = [exact[key] if key in exact else loose.get(_loose(key), {}) for key in wanted]
    notes = [f"{sheet.source}: the problem has no setting {listed(unused)}."] * bool(unused)
    if lacking := sum(not own for own in found):
        notes.append(f"{lacking:,} series have no costs in {sheet.source}.")
    return found, notes


def _loose(key: tuple[str, ...]) -> tuple[str, ...]:
    """A spreadsheet drops the zeros that lead a code."""
    return tuple(folded(text).lstrip("0") for text in key)
