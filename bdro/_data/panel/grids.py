"""Tables with a column for each period."""

import re

import numpy as np

from bdro._arrays import Array
from bdro._data.dates import parse_dates
from bdro._data.files.sheet import Sheet
from bdro._data.origin import Origin
from bdro._data.panel import columns
from bdro._data.panel.periods import Numbering, named_periods, numbering
from bdro._data.roles import Roles


def period_columns(
    sheet: Sheet, date_order: str | None, keyed: bool
) -> tuple[list[int], Array, Numbering | None] | None:
    names = sheet.names
    every_row = Origin(sheet, np.arange(len(sheet)))
    filled = [p for p in range(len(names)) if sheet.kind(p) in ("number", "empty")]
    places = [p for p in filled if len(re.findall(r"\d", names[p])) >= 2]
    dates = parse_dates([names[p] for p in places], date_order) if len(places) > 1 else None
    numbered = None
    if dates is None:
        places, numbered, dates = numbering(names, filled)
    # Under months or weekdays, a row without a product's name is a year or a week.
    if dates is None and (keyed or columns.labels(sheet, Roles(every_row, None))):
        places, numbered, dates = named_periods(names, filled)
    others = [p for p in range(len(names)) if p not in places]
    if dates is None or (numbered and not others):
        return None
    return places, dates, numbered
