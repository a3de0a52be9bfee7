"""Prices and per cents, where returns are expected as fractions."""

from collections.abc import Sequence

import numpy as np

from bdro._arrays import Array
from bdro._data.calendar import step_unit, usual_step
from bdro._data.files.table import Table
from bdro._data.labels import listed
from bdro._data.origin import warn, words
from bdro._data.questions import Question
from bdro._errors import DataError

# A median move beyond even a volatile asset's, in one step of the calendar.
_LARGEST_USUAL = {"hour": 0.1, "day": 0.1, "week": 0.2, "month": 0.4, "quarter": 0.75, "year": 0.75}
_VOLUME = {"volume", "vol", "turnover"}
_AS_IS = "If they are returns as fractions, add --as-is."


def price_columns(columns: Sequence[str]) -> list[str]:
    """Among open, high, low and close, the adjusted close or else the close. Never the volume."""
    named = {name: {*words(name)} for name in columns}
    closes = [name for name, own in named.items() if own & {"close", "adjclose", "adjusted"}]
    adjusted = [name for name in closes if named[name] & {"adj", "adjclose", "adjusted"}]
    adjusted = [name for name in adjusted if not named[name] & {"open", "high", "low", *_VOLUME}]
    # LOW and OPEN are also tickers.
    if not closes and {"high", "low"} <= set().union(*named.values()):
        closes = [name for name, own in named.items() if own & {"price", "last", "settle"}]
    return adjusted or closes or [name for name, own in named.items() if not own & _VOLUME]


def check_returns(table: Table, dates: Array | None, in_percent: bool) -> None:
    """`table` is in order of date, and has been divided by 100 if it was `in_percent`."""
    columns = price_columns(table.columns) or list(table.columns)
    if volumes := [name for name in table.columns if "volume" in words(name)]:
        volumes = [name for name in volumes if table[name].min() >= 0 and table[name].max() > 100]
    values = table[columns].values
    scale = 100 if in_percent else 1
    gross = np.array([_is_gross(column) for column in values.T * scale])
    prices = np.array([_is_price(column) for column in values.T * scale]) & ~gross
    names = np.array(columns, object)
    # Interest rates in per cent look like prices, but do not turn into returns that way.
    if prices.mean() > 0.5 and (not in_percent or np.median(values) > 0.25):
        flag = "Use --prices in place of --percent" if in_percent else "Add --prices"
        raise Question(
            f"The problem expects returns, but the values of {listed(list(names[prices]))} look "
            f"like prices. {flag} to turn them into returns. {_AS_IS}",
            "prices",
            True,
        )
    if gross.all() and not in_percent:
        warn("The returns lie around 1. Write a gain of 2 % as 0.02; for prices, add --prices.")
        return
    sizes = np.median(np.abs(values), axis=0)
    usual = 0.5 if dates is None else _LARGEST_USUAL[step_unit(usual_step(dates))]
    # No holding can lose more than everything.
    ruins = (values < -1).sum(axis=0)
    too_large = (sizes > usual) | (ruins > 1) | ((ruins > 0) & (sizes > usual / 2))
    if len(values) < 5:
        too_large = (sizes > 1) | (ruins > 0)
    if not in_percent and (too_large & ~prices).mean() >= 0.5:
        raise Question(
            f"The problem expects returns as fractions, but the values of "
            f"{listed(list(names[too_large]))} look like per cents. "
            f"Add --percent to divide them by 100. {_AS_IS}",
            "percent",
            True,
        )
    if odd := volumes + list(names[(sizes > 1) | prices & (not in_percent)]):
        raise DataError(
            f"The problem expects returns, but the values of {listed(odd)} are too large for that. "
            f"Choose the others with --column, or add --percent if all are in per cent. {_AS_IS}"
        )
    if ruins.any():
        warn(f"{listed(list(names[ruins > 0]))} holds a loss of more than 100 %. Check the file.")
    elif in_percent and 0 < sizes.max() < 2e-4:
        warn("After --percent, a usual return is below 0.02 %. Were they fractions already?")


def _is_price(column: Array) -> bool:
    """Positive, and near the value before."""
    if len(column) < 2 or column.min() <= 0:
        return False
    move = np.median(np.abs(np.diff(np.log(column))))
    if np.median(column) > 0.5:
        return bool(move < 0.3 or np.median(column) > 20)
    # Below that lie interest rates too, which move in steps or not at all.
    return bool(len(column) >= 8 and np.median(column) > 0.1 and 0 < move < 0.1)


def _is_gross(column: Array) -> bool:
    """1 + the return: around 1, with no memory of the value before."""
    around = column.min() > 0 and column.min() < 1 < column.max() and abs(column.mean() - 1) < 0.2
    return bool(around and np.diff(column).std() > column.std())
