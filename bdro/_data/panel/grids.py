"""Tables with a column for each period. Rows that have names and no dates are not periods."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bdro._arrays import Array
from bdro._data import roles
from bdro._data.dates import DATE_NAME, is_date, parse_dates
from bdro._data.files.body import is_total
from bdro._data.files.options import listed
from bdro._data.files.sheet import Sheet
from bdro._data.panel.period_names import PeriodName, on_calendar, period_name, prefix_of
from bdro._data.panel.periods import WEEKDAYS, Numbering, Placed, past_new_year, unit_of
from bdro._data.panel.row_dates import counts_periods, holds_periods
from bdro._data.questions import Question, option

# The columns of the periods, their dates, and their numbering if the dates are made up.
Grid = tuple[list[int], Array, Numbering | None]
_WEEKDAY = {word[:n].lower(): at for at, word in enumerate(WEEKDAYS) for n in range(3, 10)}
_AGO = {"ago", "back", "lag", "minus", "prior", "prev", "previous", "before", "earlier", "vor"}
_AGO |= {"zuruck", "hace", "atras", "il", "fa", "ha", "geleden", "sedan", "siden", "temu"}
_NOW = {"now", "current", "this", "today", "latest", "aktuell", "actual", "actuel"}
_LAST = {"last", "previous", "prior"}
_CODE = re.compile(r"(?i)\w[ _-](no|nr|id|code|number)\b|nummer$|^(c[oó]digo|codice|r[eé]f)\b")
# As in "W/C 06/01/2025".
_LEAD_IN = re.compile(r"^\D+ (?=\d+[-/.]\d+[-/.]\d+$)")
_MINUS = re.compile(r"(?:^|[ (\[])-\d|[\u2212\u2013] ?\d")


def period_columns(
    sheet: Sheet, by: Sequence[str] | None, date_order: str | None, order: str | None
) -> Grid | None:
    """None if the rows are the periods. `order` is the user's word on that of the columns."""
    names = sheet.names
    keys = [sheet.position(name) for name in by or ()]
    filled = [
        p for p in range(len(names)) if sheet.kind(p) in ("number", "empty") and p not in keys
    ]
    if len(filled) < 2:
        return None
    named = bool(by) or _has_names(sheet)
    grid = _headed(sheet, filled, named or order is not None, date_order, order)
    if grid is not None:
        return grid
    places = _unread(sheet, filled)
    if order is not None and places:
        return places, *_in_order(len(places), order)
    if len(places) > 1 and (by or (by is None and named and _rows_differ(sheet))):
        raise _which_order(
            f"{sheet.source} has names and no dates in its rows, and its headers "
            f"({listed(names[p] for p in places[:3])}, ...) are not known as periods.",
            f" If each row is a period, name each series, as in "
            f"{option('column', names[places[0]])}.",
        )
    return None


def _which_order(doubt: str, otherwise: str = "", likely: str = "oldest-first") -> Question:
    return Question(
        f"{doubt} If the columns are periods with the oldest on the left, add "
        f"{option('period_order', 'oldest-first')}; with the newest on the left, "
        f"{option('period_order', 'newest-first')}.{otherwise}",
        "period_order",
        likely,
    )


def _has_names(sheet: Sheet) -> bool:
    """Whether a column names the rows, and none marks them as periods."""
    texts = [p for p in range(len(sheet.names)) if sheet.kind(p) == "text"]
    if not texts and not _is_code(sheet.names[0]):
        return False
    marked = roles.named(sheet, f"{roles.PERIOD_NAME}|{DATE_NAME.pattern}|ds|scenario|time")
    marked += [p for p in texts if unit_of(sheet.names[p]) or holds_periods(sheet, p)]
    numbers = (p for p in range(len(sheet.names)) if sheet.kind(p) == "number")
    marked += [p for p in numbers if counts_periods(sheet, p) and unit_of(sheet.names[p]) != "year"]
    return all(len(sheet.labels(p)[1]) == 1 for p in marked)


def _is_code(name: str) -> bool:
    return bool(roles.names_series(name) or _CODE.search(name)) and not re.search(r"\d", name)


def _rows_differ(sheet: Sheet) -> bool:
    """Names tell the rows apart, and stand before the numbers. The weather or a remark does not."""
    kinds = [sheet.kind(p) for p in range(len(sheet.names))]
    if any(map(roles.names_sales, sheet.names)):
        return False
    if kinds[0] != "text" and (not _is_code(sheet.names[0]) or roles.names_receipt(sheet.names[0])):
        return "text" in kinds[:2] and len(sheet.labels(kinds.index("text"))[1]) == len(sheet)
    codes = [sheet.labels(p)[0] for p, kind in enumerate(kinds) if kind == "text" or p == 0]
    return len(np.unique(np.column_stack(codes), axis=0)) >= 0.9 * len(sheet)


def _unread(sheet: Sheet, filled: Sequence[int]) -> list[int]:
    """The longest run of columns that are not named as something other than a period."""
    others = (is_total, roles.names_money, _is_code)
    places = [p for p in filled if sheet.names[p] and not any(f(sheet.names[p]) for f in others)]
    runs = np.split(np.array(places, int), np.flatnonzero(np.diff(places) > 1) + 1)
    return [int(p) for p in max(runs, key=len)]


def _in_order(count: int, order: str) -> Placed:
    numbers = np.arange(1, count + 1)
    numbered = Numbering(name="period")
    return numbered.dates(numbers if order == "oldest-first" else numbers[::-1]), numbered


def _headed(
    sheet: Sheet, filled: list[int], named: bool, date_order: str | None, order: str | None
) -> Grid | None:
    names = sheet.names
    if not any(is_date(names[p]) for p in filled):
        names = tuple(_LEAD_IN.sub("", name) for name in names)
    days = [p for p in filled if is_date(names[p])]
    # Shorter dates, such as Jan-24 or 2025 3, depend on their neighbours.
    is_full = any(len(re.findall(r"\d+|[^\W\d]{3,}", names[p])) > 2 for p in days[:1])
    if not is_full and (grid := _by_form(sheet, filled, named, order)):
        return grid
    if len(days) > 1 and (dates := parse_dates([names[p] for p in days], date_order)) is not None:
        for place in range(days[0], days[-1]):
            name = names[place]
            if place not in days and re.fullmatch(r"[\d\W]{6,}", name):
                return _by_form(sheet, filled, named, order)
        if len(set(dates)) < len(dates) and names != sheet.names:
            return None
        if len(days) > 2 or named or len(days) == len(filled):
            return days, dates, None
    found = {
        p: _WEEKDAY[name] for p in filled if (name := names[p].lower().rstrip(".")) in _WEEKDAY
    }
    turns = np.array(list(found.values()))
    if named and len(turns) > 2 and (np.diff(turns) % 7 == 1).all():
        numbered = Numbering(cycle=WEEKDAYS)
        return list(found), numbered.dates(turns[0] + np.arange(len(turns))), numbered
    return None


def _by_form(sheet: Sheet, filled: list[int], named: bool, order: str | None) -> Grid | None:
    """The largest set of headers that differ only in a month or in numbers."""
    forms = defaultdict[object, dict[int, PeriodName]](dict)
    for place in filled:
        if re.search(r"\d", sheet.names[place]) or (named and len(filled) > 2):
            name = period_name(sheet.names[place])
            if (name.month or name.numbers) and not any(map(is_total, name.words)):
                forms[name.form][place] = name
    if not forms:
        return None
    longest = max(map(len, forms.values()))
    rivals = [own for own in forms.values() if len(own) == longest]
    sold = [own for own in rivals if roles.names_quantity(sheet.names[min(own)])]
    if longest < 2 or len(sold or rivals) > 1:
        return None
    places, parts = list((sold or rivals)[0]), list((sold or rivals)[0].values())
    first = parts[0]
    if first.month or first.year or len(first.numbers) > 1:
        placed = on_calendar(parts, np.arange(len(parts)))
        # Under months with no year, a row without a name is a year.
        if placed is None or (placed[1] and not (named and longest > 2)):
            return None
        is_sparse = first.month and placed[1] and np.median(abs(np.diff(placed[0]))) > 31
        return None if is_sparse or _skips(sheet, places, placed[0]) else (places, *placed)
    is_known = roles.NUMBERED_PERIOD.fullmatch(sheet.names[places[0]])
    if len(places) == len(sheet.names) or roles.names_series(" ".join(first.words)):
        return None
    if not is_known and not ((named or first.unit) and longest > 2):
        return None
    return _counted(sheet, places, parts, filled, order)


def _skips(sheet: Sheet, places: list[int], dates: Array) -> bool:
    """Whether a column that was not understood stands where a period is missing."""
    steps = abs(np.diff(dates)).astype(int)
    gaps = np.flatnonzero(steps > 1.5 * np.median(steps))
    between = (sheet.names[p] for at in gaps for p in range(places[at] + 1, places[at + 1]))
    return not all(map(is_total, between))


def _counted(
    sheet: Sheet, places: list[int], parts: list[PeriodName], filled: list[int], order: str | None
) -> Grid | None:
    """Headers with one number, which counts up, or counts back from the present."""
    texts, first = [sheet.names[p] for p in places], parts[0]
    numbers, prefix = np.array([part.numbers[0] for part in parts]), prefix_of(texts[-1])
    if wrapped := past_new_year(numbers, first.unit, prefix):
        return places, *wrapped
    steps = np.diff(np.sort(numbers))
    # Product codes are numbers too, but seldom in a row. Known periods may have a gap.
    if steps.min() < 1 or np.mean(steps == 1) < (0.75 if first.unit else 1):
        return None
    present = _present(sheet, places, numbers, first, filled)
    if order is not None:
        backwards = (order == "oldest-first") == (numbers[0] > numbers[-1])
    else:
        backwards = _counts_back(sheet.source, texts, numbers, first, bool(present))
    if not backwards:
        numbered = Numbering(prefix, first.unit or "period")
        return places, numbered.dates(numbers), numbered
    places, numbers = [*places, *present], np.array([*numbers, *present.values()])
    numbered = Numbering(name=first.unit or "period")
    return places, numbered.dates(numbers.max() + 1 - numbers), numbered


def _present(
    sheet: Sheet, places: list[int], numbers: Array, first: PeriodName, filled: list[int]
) -> dict[int, int]:
    """The latest columns if they have no number, as "now" or "last month", and their ages."""
    edge, way = (places[0], -1) if numbers[0] < numbers[-1] else (places[-1], 1)
    found = {}
    for step, age in enumerate(range(numbers.min() - 1, -1, -1), 1):
        if (place := edge + way * step) not in filled:
            break
        own = period_name(sheet.names[place])
        rest = set(own.words) - set(first.words) - (_LAST if age else _NOW)
        if not own.words or own.numbers not in ((), (age,)) or not all(map(unit_of, rest)):
            break
        found[place] = age
    return found


def _counts_back(
    source: str, texts: list[str], numbers: Array, first: PeriodName, has_present: bool
) -> bool:
    oldest = texts[int(numbers.argmax())]
    if _MINUS.search(oldest) or _AGO.intersection(first.words):
        return True
    if numbers.min() > 1:
        return False
    has_hyphen, falls = re.search(r"- ?\d", oldest), numbers[0] > numbers[-1]
    is_letter = len("".join(first.words)) == 1
    if has_hyphen and (has_present or first.words == ("t",) or (is_letter and falls)):
        return True
    unknown = [word for word in first.words if not (unit_of(word) or roles.names_quantity(word))]
    may_be_ago = len(first.words) > 1 and unknown
    if may_be_ago or (falls and not first.unit) or (has_hyphen and (falls or is_letter)):
        raise _which_order(
            f"In {source}, {listed(texts[:3])}, ... may count onward or back from the present.",
            likely="newest-first" if has_hyphen and not falls else "oldest-first",
        )
    return False
