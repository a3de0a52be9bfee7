"""The columns that a plan uses, where the user has not said. In doubt, ask."""

import contextlib
import re
from collections.abc import Sequence

import numpy as np

from bdro._arrays import Array
from bdro._data import roles
from bdro._data.files.options import listed
from bdro._data.files.sheet import Sheet
from bdro._data.panel import checks
from bdro._data.panel.keys import groups, of_single_sales, repeats, splitting
from bdro._data.panel.row_dates import holds_periods
from bdro._data.questions import Question, option
from bdro._data.roles import Is, Roles, names_code, names_key, names_receipt, names_sales
from bdro._errors import DataError

_YES = {"1", "true", "yes", "y", "x", "t", "sold out", "stockout", "stock-out"}
_NO = {"", "0", "false", "no", "n", "f", "-"}


def labels(sheet: Sheet, judged: Roles) -> list[int]:
    """The columns of text that may name a series."""
    texts = [p for p in range(len(sheet.names)) if sheet.kind(p) == "text"]
    return [p for p in texts if judged[p].kind is not Is.CALENDAR]


def check_rows_are_periods(sheet: Sheet, free: Sequence[int]) -> None:
    """Without dates, rows of different products must not pass for successive days."""
    for place in (p for p in free if sheet.kind(p) == "text"):
        codes, texts = sheet.labels(place)
        is_key = names_key(sheet.names[place]) or (
            _in_turns(codes) and not holds_periods(sheet, place)
        )
        if is_key and len(texts) > 1:
            raise Question(
                f"{sheet.source} has rows for {len(texts):,} values of {sheet.names[place]!r}, and "
                f"no dates. Name a column of dates with {option('date_column')}, or head the "
                "columns with dates or with d_1, d_2, ... If each row is a period, say "
                f"{option('by', [])}.",
                "by",
                [],
            )


def _in_turns(codes: Array) -> bool:
    """Whether a few names have equally many rows, in runs or in rotation, as series do."""
    counts = np.bincount(codes)
    in_runs = np.count_nonzero(np.diff(codes)) == len(counts) - 1
    in_rotation = (codes[len(counts) :] == codes[: -len(counts)]).all()
    return bool(counts.min() == counts.max() >= 3 and (in_runs or in_rotation))


def keys(
    sheet: Sheet, judged: Roles, free: Sequence[int], days: Array, chosen: bool, count: bool
) -> list[int]:
    """The column that tells the series apart, if beyond doubt. The quantity may be `chosen`."""
    names = sheet.names
    texts = [p for p in labels(sheet, judged) if p in free]
    texts = [p for p in texts if len(sheet.labels(p)[1]) > 1] or texts
    numbers = [p for p in free if sheet.kind(p) == "number" and judged[p].kind is not Is.CALENDAR]
    likely = [p for p in (*texts, *numbers) if names_key(names[p])]
    if len(np.unique(days)) == len(days):
        alone = chosen or count or len(set(numbers) - set(likely)) == 1
        return [p for p in likely if alone and len(sheet.labels(p)[1]) <= len(days) / 2]
    likely += [p for p in numbers if p not in likely and judged[p].kind is Is.KEY]
    others = [p for p in numbers if not (names_sales(names[p]) or names_receipt(names[p]))]
    # A single column of numbers is the quantity, or a price where rows are counted.
    is_measure = len(numbers) == 1 and not chosen and numbers[0] not in likely
    if is_measure and count and _holds_integers(sheet, numbers[0]):
        is_measure = not splitting(sheet, numbers, groups(sheet, texts, days), recurring=True)
    if len(texts) <= 1 and (not others or is_measure):
        return texts
    codes = [p for p in numbers if p in likely or (p in others and _holds_integers(sheet, p))]
    by = splitting(sheet, [*texts, *codes], groups(sheet, [], days), recurring=True)
    sales = [p for p in numbers if names_sales(names[p])]
    if len(by) == 1 and by[0] in likely and len(sales) == 1 and by == likely:
        return by
    by = (
        by
        or of_single_sales(sheet, sorted({*texts, *likely}), numbers)
        or sorted(likely)
        or texts
        or others[:1]
    )
    answer = [names[p] for p in sorted(by)]
    raise Question(
        f"{sheet.source} has several rows for a date. Say which columns tell the series apart, "
        f"such as {option('by', answer)}; or add all rows up with {option('by', [])}.",
        "by",
        answer,
    )


def grid_keys(sheet: Sheet, others: Sequence[int]) -> list[int]:
    """Where a row is a series: its columns of text, and a code if rows share all of those."""
    by = [p for p in others if sheet.kind(p) == "text"] or list(others[:1])
    codes = [p for p in others if p not in by and _holds_integers(sheet, p)]
    codes = [p for p in codes if p < max(by) or names_code(sheet.names[p])]
    return sorted([*by, *splitting(sheet, codes, groups(sheet, by), recurring=False)])


def _holds_integers(sheet: Sheet, position: int) -> bool:
    with contextlib.suppress(DataError):
        return sheet.kind(position) == "number" and not (sheet.numbers(position) % 1 != 0).any()
    return False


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
    if long and len(counted := [p for p in found if roles.names_quantity(names[p])]) == 1:
        rest = [p for p in found if p not in counted]
        found = counted if all(roles.names_money(names[p]) for p in rest) else found
    if found and not sales and (len(found) == 1 or not long):
        return found
    text = f"{sheet.source} does not show which column holds the quantity. "
    if not numbers:
        raise Question(f"{text}Count the rows with {option('count', True)}.", "count", True)
    found = sales or found or numbers
    best = names[
        max(found, key=lambda p: (roles.names_quantity(names[p]), not roles.names_money(names[p])))
    ]
    raise Question(
        f"{text}Name one of {listed(names[p] for p in found)}, as in {option('column', best)}, or "
        f"count the rows with {option('count', True)}.",
        "column",
        best,
    )


def check_quantity(sheet: Sheet, position: int, by: Sequence[int], days: Array) -> None:
    """A column that the user did not choose must not hold prices or readings of a meter."""
    name = sheet.names[position]
    # "Sales" is as often money as units.
    if roles.names_quantity(name) and "sales" not in name.lower():
        return
    series, periods = groups(sheet, by), np.unique(days, return_inverse=True)[1]
    count = int(periods.max()) + 1
    cells = np.unique(series * count + periods, return_inverse=True)[1]
    if doubt := checks.doubt_about_quantity(sheet.numbers(position), series, cells, count):
        raise Question(
            f"In {sheet.source}, {name!r} {doubt}. If each row is one unit sold, count the rows "
            f"with {option('count', True)}. If it is the quantity, say {option('column', name)}.",
            "count",
            True,
        )


def pooling(
    sheet: Sheet, judged: Roles, free: Sequence[int], by: Sequence[int], days: Array
) -> list[str]:
    """A note if rows that are added up differ in a key."""
    named = [p for p in free if names_key(sheet.names[p]) or roles.names_series(sheet.names[p])]
    others = [p for p in free if sheet.kind(p) == "text" or _holds_integers(sheet, p)]
    others = [p for p in others if p not in named and judged[p].kind is not Is.CALENDAR]
    if not (named or others) or not repeats(cells := groups(sheet, by, days)):
        return []
    mixed = [p for p in named if repeats(groups(sheet, [p], cells)) < repeats(cells)]
    if not (mixed := mixed or splitting(sheet, others, cells, recurring=True)):
        return []
    apart = option("by", [sheet.names[p] for p in (*by, *mixed)])
    differ = listed(sheet.names[p] for p in mixed)
    return [f"Rows that differ in {differ} were added up. To keep them apart, say {apart}."]


def flags(sheet: Sheet, place: int) -> Array:
    codes, texts = sheet.labels(place)
    words = [re.sub(r"[.,]0+$", "", text.lower()) for text in texts]
    if bad := [code for code, word in enumerate(words) if word not in _YES | _NO]:
        where = sheet.where(int((codes == bad[0]).argmax()), place)
        raise DataError(f"{where}: {texts[bad[0]]!r} is neither yes nor no. Use 1 and 0.")
    return np.array([word in _YES for word in words])[codes]
