"""Whether the numbers bear out a reading. These checks need no list of names."""

import numpy as np

from bdro._arrays import Array

# With fewer rows, anything can happen by chance.
_LEAST_ROWS = 12
# A few prices, or their multiples, account for this share of a product's rows.
_PRICES, _EXPLAINED = 3, 0.9
# Up to here, a repeated whole number is more likely a count than a price.
_SMALL = 3
# One sale of more than this, give or take this share, is more likely a meter or money.
_LARGE, _SCATTERED = 250, 0.25
# A series sold steadily if it had rows in this share of so many periods before they stop.
_STEADY, _LOOK_BACK, _LEAST_PERIODS = 0.9, 28, 5
# A gap counts as a stop too where chance makes it this unlikely.
_UNLIKELY = 1e-3


def doubt_about_quantity(values: Array, series: Array, cells: Array, periods: int) -> str:
    """Why the values of single sales are no quantities, if they seem not to be.

    `series` and `cells` number each row's series, and its series and period.
    """
    known = np.abs(values) > 0
    if known.sum() < _LEAST_ROWS or not _has_single_sales(series, cells, periods):
        return ""
    values, series = np.abs(values[known]), series[known]
    typical = float(np.median(values))
    if _is_priced(values, series) and (typical > _SMALL or typical % 1):
        return "is nearly the same in every sale of a product, like a price"
    if typical > _LARGE and values.std() > _SCATTERED * values.mean() and repeats_often(cells):
        return f"is about {typical:,.0f} in a single sale and widely scattered, like a meter"
    if typical > _LARGE and _only_rises(values, series):
        return "only ever rises, like a meter"
    return ""


def repeats_often(cells: Array) -> bool:
    """Whether periods differ in their number of rows, as hours or branches would not."""
    rows = np.bincount(cells)
    return bool(np.bincount(rows).max() < _EXPLAINED * len(rows))


def _has_single_sales(series: Array, cells: Array, periods: int) -> bool:
    is_sparse = cells.max() + 1 < 0.7 * periods * (series.max() + 1)
    return repeats_often(cells) or bool(is_sparse)


def _is_priced(values: Array, series: Array) -> bool:
    pairs, counts = np.unique(np.column_stack([series, values]), axis=0, return_counts=True)
    order = np.lexsort((-counts, pairs[:, 0]))
    owner, amounts, counts = pairs[order, 0].astype(int), pairs[order, 1], counts[order]
    first = np.searchsorted(owner, owner)
    # A value that is seen once is evidence of nothing.
    is_common = (np.arange(len(owner)) - first < _PRICES) & (counts > 1)
    times, price = amounts / amounts[first], amounts[first]
    is_multiple = (np.abs(times - np.round(times)) < 1e-6) & (times > 1.5) & (price > _SMALL)
    # Counts that are near each other, as 4, 5 and 6 are, are no list of prices.
    is_near = (amounts % 1 == 0) & (np.abs(amounts - price) == 1)
    return bool(counts[(is_common & ~is_near) | is_multiple].sum() >= _EXPLAINED * len(values))


def _only_rises(values: Array, series: Array) -> bool:
    order = series.argsort(kind="stable")
    steps = np.diff(values[order])[np.diff(series[order]) == 0]
    return len(steps) >= _LEAST_ROWS and bool((steps >= 0).all() and (steps > 0).mean() > 0.5)


def stops(present: Array) -> Array:
    """For each series whose rows stop while it sold steadily, the last period with one; else −1.

    `present` is (series, periods), without the periods in which no series has a row.
    """
    count = present.shape[1]
    gap = present[:, ::-1].argmax(axis=1)
    found = np.full(len(present), -1)
    for series in np.flatnonzero(gap):
        end = count - gap[series]
        recent = present[series, max(present[series].argmax(), end - _LOOK_BACK) : end]
        absence = 1 - recent.sum() / (len(recent) + 1)
        is_unlikely = recent.mean() >= _STEADY or absence ** gap[series] < _UNLIKELY
        if recent.sum() >= _LEAST_PERIODS and is_unlikely:
            found[series] = end - 1
    return found
