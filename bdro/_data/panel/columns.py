"""The columns that a plan uses, where the user has not said. In doubt, ask."""

import re
from collections.abc import Sequence

import numpy as np

from bdro._arrays import Array
from bdro._data import roles
from bdro._data.files.options import listed
from bdro._data.files.sheet import Sheet
from bdro._data.roles import Is, Roles, names_key, names_receipt, names_sales
from bdro._errors import DataError

_YES = {"1", "true", "yes", "y", "x", "t", "sold out", "stockout", "stock-out"}
_NO = {"", "0", "false", "no", "n", "f", "-"}


def labels(sheet: Sheet, judged: Roles) -> list[int]:
    """The columns of text that may name a series."""
    texts = [p for p in range(len(sheet.names)) if sheet.kind(p) == "text"]
    return [p for p in texts if judged[p].kind is not Is.CALENDAR]


def check_rows_are_periods(sheet: Sheet, free: Sequence[int]) -> None:
    """Without dates, rows of different products must not pass for successive days."""
    for place in (p for p in free if names_key(sheet.names[p])):
        count = len(sheet.labels(place)[1])
        if sheet.kind(place) == "text" and count > 1:
            raise DataError(
                f"{sheet.source} has rows for {count:,} values of {sheet.names[place]!r}, and no "
                "dates. Name a column of dates with --date-column, or head the columns with dates "
                "or with d_1, d_2, ... If each row is a period, add --total."
            )


def keys(sheet: Sheet, judged: Roles, free: Sequence[int], days: Array, chosen: bool) -> list[int]:
    """The column that tells the series apart, if there is no doubt about it."""
    names = sheet.names
    texts = [p for p in labels(sheet, judged) if p in free]
    numbers = [p for p in free if sheet.kind(p) == "number" and judged[p].kind is not Is.CALENDAR]
    likely = [p for p in (*texts, *numbers) if names_key(names[p])]
    if len(np.unique(days)) == len(days):
        alone = chosen or len(set(numbers) - set(likely)) == 1
        return [p for p in likely if alone and len(sheet.labels(p)[1]) <= len(days) / 2]
    likely += [p for p in numbers if p not in likely and judged[p].kind is Is.KEY]
    others = [p for p in numbers if not (names_sales(names[p]) or names_receipt(names[p]))]
    if len(texts) <= 1 and (not others or (len(numbers) == 1 and not chosen and not likely)):
        return texts
    flags = " ".join(f"--by {names[p]!r}" for p in sorted(likely) or texts or others[:1])
    raise DataError(
        f"{sheet.source} has several rows for a date. Say which columns tell the series apart, "
        f"such as {flags}; or add all rows up with --total."
    )


def quantities(sheet: Sheet, judged: Roles, free: Sequence[int], long: bool) -> list[int]:
    """The one that is named for the sales, or else all. A `long` table has only one."""
    names = sheet.names
    numbers = [p for p in free if sheet.kind(p) == "number"]
    if len(sales := [p for p in numbers if names_sales(names[p])]) == 1:
        return sales
    # Beside a key, a total is no sum of several series.
    found = [
        p for p in numbers if judged[p].kind is Is.QUANTITY or (long and judged[p].kind is Is.TOTAL)
    ]
    if long or len(found) > 1:
        found = [p for p in found if not judged[p].doubtful]
    if found and not sales and (len(found) == 1 or not long):
        return found
    raise DataError(
        f"{sheet.source} does not show which column holds the quantity. Name it with --column"
        + (f" (one of {listed(names[p] for p in found or numbers)})" if numbers else "")
        + ", or count the rows with --count."
    )


def pooling(sheet: Sheet, free: Sequence[int], by: Sequence[int], days: Array) -> list[str]:
    """A note if rows that are added up differ in what looks like a key."""
    suspects = [p for p in free if names_key(sheet.names[p]) or roles.names_series(sheet.names[p])]
    if not suspects:
        return []
    cell = days.astype(np.int64)
    for place in by:
        codes, texts = sheet.labels(place)
        cell = np.unique(cell, return_inverse=True)[1] * len(texts) + codes
    order = cell.argsort()
    same = np.diff(cell[order]) == 0
    mixed = [sheet.names[p] for p in suspects if np.diff(sheet.labels(p)[0][order])[same].any()]
    note = f"Rows that differ in {listed(mixed)} were added up. To keep them apart, add --by."
    return [note] if mixed else []


def flags(sheet: Sheet, place: int) -> Array:
    codes, texts = sheet.labels(place)
    words = [re.sub(r"[.,]0+$", "", text.lower()) for text in texts]
    if bad := [code for code, word in enumerate(words) if word not in _YES | _NO]:
        where = sheet.where(int((codes == bad[0]).argmax()), place)
        raise DataError(f"{where}: {texts[bad[0]]!r} is neither yes nor no. Use 1 and 0.")
    return np.array([word in _YES for word in words])[codes]
