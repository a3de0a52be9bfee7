"""Finding the rows of a matrix that are the sums of their neighbours."""

import re
from typing import NamedTuple

import numpy as np

from bdro._arrays import Array

_TOTAL = (
    r"(?:grand |sub-? ?)?totals?|totaa?le?|totalt|sum|summe|gesamt(?:summe|ergebnis)?|insgesamt"
    r"|zwischensumme|somme|suma|summa|soma|razem|итого|всего|合计|合計"
)
TOTAL_STEMS = ("tota", "sum", "gesamt", "som", "razem", "итого", "всего", "合")
_TOTAL_LABEL = re.compile(rf"(?:{_TOTAL})(?:[ :(].*)?|.* totals?:?", re.IGNORECASE)
# A sum is believed on its numbers alone if chance gives it less than once in 2^14 times.
_BITS_NEEDED = 14
# Stored sums differ from ours by the rounding of floats only.
_DECIMALS = 5
_GROUPS_SEARCHED = 300


def is_total(label: str) -> bool:
    """Whether a label is like "Total" or "Grand total"."""
    return bool(_TOTAL_LABEL.fullmatch(label))


class Sum(NamedTuple):
    """Row `index` adds up the rows from there to `end`; `bits` is how unlikely that is."""

    row: int
    end: int
    bits: float


def subtotals(values: Array, marks: Array) -> list[Sum]:
    """The sums, which stand all above or all below their parts, but for a grand total.

    A mark is 1 for a row whose labels differ in form from the others', and 2 where they say
    "total" or lack a key. Such a row needs only two parts, or one, to be believed.
    """
    order = np.arange(len(values))
    ways = [order, order[::-1], order[1:], order[-2::-1]]
    found = [_believed(values, marks, way) for way in ways]
    best = max(found, key=lambda sums: (sum(s.bits for s in sums), len(sums)))
    rest = np.setdiff1d(order, [s.row for s in best])
    for way in (rest, rest[::-1]) if best and len(rest) > 2 else ():
        if way[-1] in (0, order[-1]):
            parts, total = np.nan_to_num(values[way[:-1]]), values[way[-1]]
            if parts.any() and _agrees(parts.sum(0), total).all():
                return [*best, Sum(int(way[-1]), int(way[0]), 0)]
    return best


def _believed(values: Array, marks: Array, way: Array) -> list[Sum]:
    if len(way) < 2:
        return []
    # Weak sums support each other if they divide the whole table among them.
    sums = _sums_after(values[way], marks[way], 0)
    is_whole = len(sums) > 1 and sums[-1].row == len(way) - 1
    if sums and not (is_whole and sum(s.bits for s in sums) >= _BITS_NEEDED * 0.75):
        sums = _sums_after(values[way], marks[way], _BITS_NEEDED)
    return [Sum(int(way[s.row]), int(way[s.end]), s.bits) for s in sums]


def _agrees(sums: Array, row: Array) -> Array:
    return np.isnan(row) | np.isclose(sums, row, rtol=1e-9, atol=10.0**-_DECIMALS)


def _sums_after(values: Array, marks: Array, least_bits: float) -> list[Sum]:
    """A group starts at the top or after a sum, and sums are no parts of larger sums."""
    filled, sums = np.nan_to_num(values), list[Sum]()
    is_part = np.ones(len(values), bool)
    starts, before = [0], [np.zeros(values.shape[1])]
    by_level, level = {0.0: 0}, 0.0
    for index, size in enumerate(filled.sum(1).tolist()):
        row, mark, group = values[index], marks[index], by_level.get(round(level - size, _DECIMALS))
        if mark and not np.isnan(row).all():
            # Prices and identifiers do not add up, so half of the cells will do.
            tried = [0, *range(max(len(starts) - _GROUPS_SEARCHED, 1), len(starts))]
            now = before[-1] + filled[starts[-1] : index].sum(0)
            agreed = _agrees(now - np.array([before[g] for g in tried]), row)
            weight = row != 0 if filled[index].any() else np.ones(len(row), bool)
            shares = agreed[:, weight & ~np.isnan(row)].mean(1)[::-1]
            group = tried[-1 - int(shares.argmax())] if shares.max() >= 0.5 else None
        if group is not None and (mark or size):
            parts = filled[starts[group] : index][is_part[starts[group] : index]]
            agreed = _agrees(parts.sum(0), row)
            telling = agreed & (np.count_nonzero(parts, axis=0) > 1)
            # A count near n hits one given value about once in 2√n times.
            bits = float(np.log2(1 + 4 * np.abs(filled[index, telling])).sum() / 2)
            if mark:
                is_sum = len(parts) >= 3 - mark and (mark == 2 or bits > 0)
            else:
                is_sum = agreed.all() and bits > least_bits
            if is_sum:
                sums.append(Sum(index, starts[group], bits))
                is_part[index] = False
                before.append(before[-1] + filled[starts[-1] : index].sum(0))
                starts.append(index + 1)
                by_level[round(level, _DECIMALS)] = len(starts) - 1
                continue
        level += size
    return sums
