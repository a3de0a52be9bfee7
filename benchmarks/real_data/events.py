"""Holidays at a bakery and advertised orange juice, with and without what multiplies demand.

python -m benchmarks.real_data.events FOLDER

An order is a quantile of the predictive distribution, which is what BayesianAverage orders.
The model was developed on the first half of the shops in each set of data.
"""

import argparse
import csv
import gzip
from pathlib import Path

import numpy as np
from dateutil.easter import easter

import bdro
import problems
from bdro._arrays import Array
from bdro._families.law import Design
from bdro._families.regression.family import as_released
from bdro._families.regression.law import Fitted
from bdro._families.regression.outlook import Outlook
from bdro._problem import declaration_of
from benchmarks.real_data import panels

HALVES = ("first", "other")
SERVICES = (0.8, 0.95)
_DRAWS, _OUTCOMES = 64, 64
# After a year of history, each week's orange juice is decided in a few shops, taken in turn.
_FIRST_WEEK, _SHOPS, _BRANDS = 52, 2, 11
Families = dict[str, bdro.Regression]


def quantiles(outlook: Outlook, levels: tuple[float, ...]) -> Array:
    """As (levels, series)."""
    rng = np.random.default_rng(0)
    support = declaration_of(problems.newsvendor(1, 1)).support
    law = Fitted(outlook)._law(np.zeros(0), support, Design(_DRAWS, "sobol", rng))
    return np.quantile(law.random(_OUTCOMES, rng), levels, axis=(0, 1))


def bakery(panel: panels.Panel, half: str, families: Families) -> None:
    """The last Christmas and the last Easter, from all the days before each."""
    series = panel.groups[f"{half} shops"]
    year = panel.dates[-1].item().year
    spells = {
        "20-31 December": np.datetime64(f"{year - 1}-12-20") + np.arange(12),
        "Easter week": np.datetime64(easter(year)) + np.arange(-6, 2),
    }
    values, dates = panel.demand.T[series], panel.dates.astype("M8[s]")
    for spell, chosen in spells.items():
        days, costs = np.searchsorted(panel.dates, chosen), {}
        for name, family in families.items():
            orders = np.zeros((len(days), panel.demand.shape[1]))
            for own, day in zip(orders, days, strict=True):
                past = values[:, :day]
                outlook = family._outlook(past, past < 0, dates[: day + 1], {}, True)
                own[series] = quantiles(outlook, (panels.LEVEL,))[0]
            costs[name] = panel.costs(orders, days)[:, series].mean()
        shown = (f"{n} {c:.2f} ({c / costs['without'] - 1:+.0%})" for n, c in costs.items())
        print(f"Bakery, {half} shops, {spell}: cost", ", ".join(shown), flush=True)


def read_juice(folder: Path) -> tuple[Array, dict[str, Array]]:
    """The weeks, and each column as (series, weeks), with NaN where a week has no row."""
    with gzip.open(folder / "orange_juice.csv.gz", "rt", newline="") as file:
        names, *rows = csv.reader(file)
    table = dict(zip(names, np.array(rows).T, strict=True))
    dates, weeks = np.unique(table.pop("date").astype("M8[s]"), return_inverse=True)
    items, series = np.unique(table.pop("item"), return_inverse=True)
    wide = {name: np.full((len(items), len(dates)), np.nan) for name in table}
    for name, column in table.items():
        wide[name][series, weeks] = column.astype(float)
    return dates, wide


def juice(dates: Array, columns: dict[str, Array], half: str, families: Families) -> None:
    shops = np.arange(len(columns["sold"])).reshape(-1, _BRANDS)
    shops, weeks = np.array_split(shops, 2)[HALVES.index(half)], np.arange(_FIRST_WEEK, len(dates))
    turns = shops[(weeks[:, None] * _SHOPS + np.arange(_SHOPS)) % len(shops)].reshape(
        len(weeks), -1
    )
    actual, advertised = (columns[name][turns, weeks[:, None]] for name in ("sold", "feat"))
    levels = np.array(SERVICES)[:, None]
    for name, family in families.items():
        orders = []
        for week, series in zip(weeks, turns, strict=True):
            known = {label: column[series, : week + 1] for label, column in columns.items()}
            past = known.pop("sold")[:, :-1]
            outlook = family._outlook(past, past < 0, dates[: week + 1], known, True)
            orders.append(quantiles(outlook, SERVICES))
        excess = np.stack(orders, axis=1) - actual
        for kind, chosen in ("advertised", advertised > 0), ("other", advertised == 0):
            own = excess[:, chosen]
            costs = np.maximum((1 - levels) * own, -levels * own).mean(axis=1)
            shown = (
                f"{met:.1%} for {level:.0%} at cost {cost:.1f}"
                for met, level, cost in zip((own >= 0).mean(axis=1), SERVICES, costs, strict=True)
            )
            title = f"Orange juice, {half} shops, {chosen.sum()} {kind} weeks, {name}: service"
            print(title, ", ".join(shown), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds bakery.csv and orange_juice.csv.gz")
    parser.add_argument("--only", choices=("bakery", "juice"), help="one of the two sets of data")
    parser.add_argument("--half", choices=HALVES, help="one half of the shops")
    args = parser.parse_args()
    try:
        bread = panels.bakery(args.folder) if args.only != "juice" else None
        oranges = read_juice(args.folder) if args.only != "bakery" else None
    except OSError as error:
        parser.error(str(error))
    families = {"without": as_released(bdro.Regression()), "learned": bdro.Regression()}
    for half in [args.half] if args.half else HALVES:
        if bread:
            bakery(bread, half, families | {"DE-BW": bdro.Regression(holidays="DE-BW")})
        if oranges:
            juice(*oranges, half, families)


if __name__ == "__main__":
    main()
