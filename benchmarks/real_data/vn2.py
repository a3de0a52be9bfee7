"""The VN2 inventory competition, replayed on the last year of its public weeks.

python -m benchmarks.real_data.vn2 FOLDER

In each window of eight weeks there are six orders, and the six weeks that they reach are scored.
Every policy starts from the stock that the organiser's benchmark has built up by then. Sales stand
in for demand. The halves are the items at even and at odd places in order of name.
"""

import argparse
import csv
import gzip
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import bdro
import problems
from bdro._arrays import Array
from bdro._methods.base import Method

HOLDING, LOST_SALE, LEAD_TIME, WINDOW = 0.2, 1.0, 2, 8
_WARM_UP, _AVERAGED, _COVERED, _YEAR = 12, 13, 4, 52
# From a week's number and the stock, as (on hand, due next week), to the orders.
Rule = Callable[[int, Array], Array]


@dataclass(frozen=True)
class Sales:
    """`sold` and `sold_out` are (items, weeks)."""

    items: Array
    dates: Array
    sold: Array
    sold_out: Array


def read(folder: Path) -> Sales:
    with gzip.open(folder / "vn2.csv.gz", "rt") as file:
        rows = list(csv.DictReader(file))
    items, item = np.unique([row["item"] for row in rows], return_inverse=True)
    dates, week = np.unique([np.datetime64(row["date"]) for row in rows], return_inverse=True)
    sold, sold_out = np.zeros((2, len(items), len(dates)))
    sold[item, week] = [float(row["sold"] or 0) for row in rows]
    sold_out[item, week] = [float(row["sold_out"]) for row in rows]
    return Sales(items, dates, sold, sold_out > 0)


def organiser(sales: Sales) -> Rule:
    """Order up to four weeks of a 13-week average, with a factor for each week of the year."""
    of_year = np.array([min(day.isocalendar().week, _YEAR) - 1 for day in sales.dates.tolist()])

    def order(week: int, stock: Array) -> Array:
        known = np.ma.masked_array(sales.sold, sales.sold_out)[:, :week]
        means = known.mean(axis=0)
        factors = np.array([means[of_year[:week] == each].mean() for each in range(_YEAR)])
        level = (known / factors[of_year[:week]])[:, -_AVERAGED:].mean(axis=1).filled(0)
        ahead = factors[(of_year[week] + np.arange(_COVERED)) % _YEAR].sum()
        return np.round(level * ahead - stock.sum(axis=0)).clip(min=0)

    return order


def planned(sales: Sales, method: Method | None, jobs: int) -> Rule:
    def order(week: int, stock: Array) -> Array:
        table = {
            "date": np.tile(sales.dates[:week], len(sales.items)),
            "item": np.repeat(sales.items, week),
            "sold": sales.sold[:, :week].ravel(),
            "sold_out": sales.sold_out[:, :week].ravel(),
        }
        terms = {"holding": HOLDING, "backorder": LOST_SALE, "lead_time": LEAD_TIME}
        orders = bdro.plan(
            problems.replenishment,
            table,
            by="item",
            column="sold",
            sold_out="sold_out",
            method=method,
            costs={"item": sales.items}
            | {name: np.full(len(sales.items), value) for name, value in terms.items()},
            stock={"item": sales.items, "on_hand": stock[0], "due_2": stock[1]},
            n_jobs=jobs,
        )
        found = dict(zip(orders["item"], orders["order"], strict=True))
        return np.array([found[item] or 0 for item in sales.items], float)

    return order


def play(sales: Sales, rule: Rule, weeks: range, stock: Array, until: int) -> tuple[Array, Array]:
    """The costs, as (weeks, items), and the stock at the end. Orders are placed before `until`."""
    costs = []
    for week in weeks:
        order = rule(week, stock) if week < until else np.zeros(len(sales.items))
        net = stock[0] - sales.sold[:, week]
        costs.append(np.maximum(HOLDING * net, -LOST_SALE * net))
        stock = np.array([net.clip(min=0) + stock[1], order])
    return np.array(costs), stock


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--windows", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    sales = read(arguments.folder)
    rules = {
        "organiser": organiser(sales),
        "Bayesian average": planned(sales, bdro.BayesianAverage(bdro.Regression()), arguments.jobs),
        "default": planned(sales, None, arguments.jobs),
    }
    last, totals = len(sales.dates), {name: np.zeros(2) for name in rules}
    for start in np.linspace(last - WINDOW, last - _YEAR, arguments.windows).astype(int):
        empty, end = np.zeros((2, len(sales.items))), start + WINDOW
        _, stock = play(sales, rules["organiser"], range(start - _WARM_UP, start), empty, start)
        for name, rule in rules.items():
            costs = play(sales, rule, range(start, end), stock, end - LEAD_TIME)[0][LEAD_TIME:]
            halves = np.array([costs[:, 0::2].sum(), costs[:, 1::2].sum()])
            totals[name] += halves
            print(f"From {sales.dates[start]}, {name}: {halves.round()}", flush=True)
    print("| Policy | First half | Other half |\n|---|---|---|")
    for name, total in totals.items():
        first, other = total / totals["organiser"] - 1
        print(f"| {name} | {first:+.1%} | {other:+.1%} |")


if __name__ == "__main__":
    main()
