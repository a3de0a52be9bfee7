"""Orders for slow movers: monthly sales of car parts, by bdro and by three rivals.

python -m benchmarks.real_data.parts FOLDER

The data is `carparts` from the R package expsmooth (Hyndman, Koehler, Ord and Snyder), complete
series only: carparts.csv has a row for each part, with its name and a column for each month.
The model was developed on the even rows. Each half is fitted by itself.
"""

import argparse
import csv
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import stats

import bdro
import problems
from bdro._arrays import Array
from bdro._families.law import Design
from bdro._families.regression.law import Fitted
from bdro._model.support import Support
from bdro._problem import model_of

LEVELS = np.array([0.8, 0.95, 0.99])
# The months decided, from 0. Large sales are rare, so each order is tried on three months.
MONTHS, TRIED = (33, 38, 43, 48), 3
SMOOTHING = 0.1


def sample_quantile(sales: Array) -> Array:
    """Each rival gives (levels, series) orders from (series, months) sales."""
    return np.quantile(sales, LEVELS, axis=1, method="inverted_cdf")


def weighted_negative_binomial(sales: Array) -> Array:
    """With the exponentially weighted mean and variance, and at least a Poisson's spread."""
    weights = (1 - SMOOTHING) ** np.arange(sales.shape[1])[::-1]
    mean = np.average(sales, axis=1, weights=weights).clip(min=1e-9)
    variance = np.average((sales - mean[:, None]) ** 2, axis=1, weights=weights)
    success = mean / np.maximum(variance, 1.05 * mean)
    return stats.nbinom.ppf(LEVELS[:, None], mean * success / (1 - success), success)


def tsb(sales: Array) -> Array:
    """Teunter, Syntetos and Babai's smoothed chance and size of a sale, which is 1 + geometric."""
    sold = sales > 0
    chance, size = sold.mean(axis=1), (sales.sum(axis=1) / sold.sum(axis=1).clip(min=1)).clip(min=1)
    for month in sales.T:
        chance += SMOOTHING * ((month > 0) - chance)
        size += SMOOTHING * (month > 0) * (month - size)
    above = (1 - LEVELS[:, None]) / chance.clip(min=1e-9)
    return np.where(above < 1, stats.geom.isf(above.clip(max=0.999), 1 / (size + 1e-9)), 0)


RIVALS: dict[str, Callable[[Array], Array]] = {
    "sample quantile": sample_quantile,
    "weighted negative binomial": weighted_negative_binomial,
    "TSB": tsb,
}


def fitted(sales: Array, dates: Array) -> list[Fitted]:
    """All series together, as `bdro.plan` fits them."""
    outlook = bdro.Regression()._outlook(sales, np.zeros(sales.shape, bool), dates, {}, True)
    return [Fitted(outlook.part(slice(own, own + 1))) for own in range(len(sales))]


def average(family: Fitted, support: Support) -> Array:
    """The orders of the Bayesian average are quantiles of its pooled outcomes."""
    rng = np.random.default_rng(0)
    law = family._law(np.zeros((1, 1)), support, Design(100, "random", rng))
    blocks = (law.table() or law.sample(100, "random", rng)).pooled()
    outcomes, weights = blocks.outcomes.ravel(), blocks.weights.ravel()
    return np.quantile(outcomes, LEVELS, weights=weights, method="inverted_cdf")


def default(family: Fitted, sales: Array, newsvendors: list[bdro.Problem]) -> list[float]:
    solutions = (own.solve(bdro.BayesianDRO(family), sales, seed=0) for own in newsvendors)
    return [round(float(solution.decisions["order"])) for solution in solutions]


def costs(orders: Array, demand: Array) -> Array:
    """By level: the mean cost over (series, months) of demand, where a unit left over costs 1."""
    excess, short = orders[..., None] - demand, LEVELS / (1 - LEVELS)
    return np.maximum(excess, -excess * short[:, None, None]).mean(axis=(1, 2))


def compared(sales: Array, dates: Array, month: int, thin: int) -> dict[str, Array]:
    newsvendors = [problems.newsvendor(1, level / (1 - level)) for level in LEVELS]
    support = model_of(newsvendors[0]).support
    past, demand = sales[:, :month], sales[:, month : month + TRIED]
    families = fitted(past, dates[: month + 1])
    averaged = np.transpose([average(own, support) for own in families])
    some = np.arange(month % thin, len(sales), thin)
    solved = np.transpose([default(families[own], past[own], newsvendors) for own in some])
    return {name: costs(rival(past), demand) for name, rival in RIVALS.items()} | {
        "Bayesian average": costs(averaged, demand),
        "subset: Bayesian average": costs(averaged[:, some], demand[some]),
        "subset: default": costs(solved, demand[some]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds carparts.csv")
    parser.add_argument("--thin", type=int, default=12, metavar="N", help="solve one part in N")
    parser.add_argument("--half", choices=("even", "odd"), help="one half of the rows only")
    args = parser.parse_args()
    if args.thin < 1:
        parser.error("--thin must be positive")
    try:
        with (args.folder / "carparts.csv").open(newline="", encoding="utf-8") as file:
            header, *rows = csv.reader(file)
    except OSError as error:
        parser.error(str(error))
    dates, sales = np.array(header[1:], "datetime64[s]"), np.array(rows)[:, 1:].astype(float)
    print(f"Mean cost of orders made in {len(MONTHS)} months, each tried on {TRIED} months.")
    print(f"The subset is one part in {args.thin}.")
    warnings.simplefilter("ignore", bdro.ResultWarning)
    for first, half in enumerate(("even", "odd")):
        if args.half in (None, half):
            print(f"\n{half + ' rows':28}", *(f"{level:7}" for level in LEVELS))
            found = [compared(sales[first::2], dates, month, args.thin) for month in MONTHS]
            for name in found[0]:
                own = np.mean([table[name] for table in found], axis=0)
                print(f"{name:28}", *(f"{cost:7.3f}" for cost in own), flush=True)


if __name__ == "__main__":
    main()
