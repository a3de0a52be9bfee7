"""The flags of `bdro plan` and `bdro read`. Nothing here loads the library."""

import argparse
from importlib.metadata import entry_points
from typing import Any

from bdro._cli import flags

BACKTEST_PERIODS = 14


def plan_flags(parser: argparse.ArgumentParser) -> None:
    known = ", ".join(sorted(entry_points(group="bdro.problems").names))
    parser.add_argument("problem", help=f"one of {known}; or FILE.py:NAME for your own")
    _table_and_plan(parser)


def read_flags(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [the flags of bdro plan]"
    parser.epilog = "Flags that do not bear on the table are accepted, and have no effect."
    # So that a plan's command can be reused, with one word changed.
    parser.add_argument("problem", nargs="?", help=argparse.SUPPRESS)
    _table_and_plan(parser)


def _table_and_plan(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    many: dict[str, Any] = {"action": "append", "default": []}
    add("data", help="sales as CSV, xlsx or Parquet, or - for standard input")
    add("--set", **many, metavar="NAME=VALUE", help="such as holding=3 or backorder=8")
    add("--costs", metavar="FILE", help="a table with each series' own settings")
    add("--stock", metavar="FILE", help="a second such table: on_hand, due_1, due_2, ...")
    add("--on", "--date", dest="on", metavar="DATE", help="the day to plan (default: the next)")
    add("--output", "-o", metavar="FILE", help="save the plan: .csv or .xlsx")
    add("--plot", metavar="FILE", help="save a picture of the largest series")
    add("--json", action="store_true", help="print the result as JSON")
    add(
        "--backtest",
        type=int,
        nargs="?",
        const=BACKTEST_PERIODS,
        default=False,
        metavar="N",
        help=f"replay the last N periods ({BACKTEST_PERIODS}) against a rule of thumb",
    )
    add("--jobs", type=int, default=1, metavar="N", help="worker processes, or -1 for one a core")
    add("--seed", type=int, default=0, help="of the random draws (default 0)")
    add(
        "--whole",
        action=argparse.BooleanOptionalAction,
        help="decide in whole numbers (default: quantities, where the sales are whole)",
    )
    group = parser.add_argument_group("what the columns mean (detected unless given)")
    add, keys = group.add_argument, group.add_mutually_exclusive_group().add_argument
    keys("--by", action="append", metavar="NAME", help="a column that tells series apart")
    keys("--total", action="store_true", help="add up all rows of a day, as one series")
    add("--column", action="append", metavar="NAME", help="the quantity; repeat for several")
    add("--count", action="store_true", help="count the rows, as in a till log")
    add("--date-column", metavar="NAME", help="the column of dates or period numbers")
    add(
        "--period-order",
        choices=("oldest-first", "newest-first"),
        help="the columns are periods, in this order from the left",
    )
    add("--feature", **many, metavar="NAME", help="a column that affects demand")
    add("--given", **many, metavar="NAME=VALUE", help="a feature's value on the day planned")
    add("--sold-out", metavar="NAME", help="a column that marks days on which stock ran out")
    add(
        "--stopped",
        choices=("missing", "zero"),
        help="what it means where a series' rows stop while it was selling steadily",
    )
    add(
        "--missing-days",
        choices=("closed", "zero"),
        help="what a day without any row means (default closed, with a note)",
    )
    add("--last", type=int, metavar="N", help="use the last N periods only")
    flags.reading(parser)
    flags.method(parser, planning=True)
