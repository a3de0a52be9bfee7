"""Studies, on synthetic data, that the two releases ran under different rules.

To store their checkpoints, run from the root of a release's checkout:

PYTHONPATH=. python PATH/tests/released/changed_studies.py COMMIT
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import stats

import bdro
import problems
from bdro._cli.main import main

SOLD = np.random.default_rng(3).gamma(9, 3, (31, 2)).round(1)
TABLE = pd.DataFrame(SOLD, pd.date_range("2026-01-05", periods=31)[::-1], ["rye", "wheat"])
METHOD = bdro.BayesianDRO(bdro.Normal(), n_posterior=8, n_samples=40)
ITEMS = problems.multi_item_newsvendor([2, 3], [7, 8])
MIN_KL = {"min-kl": METHOD}


def integer():
    order, demand = cp.Variable(name="order", integer=True), bdro.Uncertain(lower=0)
    cost = 3 * cp.pos(order - demand) + 8 * cp.pos(demand - order)
    return bdro.Problem(cp.Minimize(cost), [order >= 0, order <= 99])


def compare(problem, flags, seed, checkpoint):
    """On a file whose newest row comes first."""
    flags += f" --window 13 --step 5 --radii 0.1 --seed {seed}"
    with tempfile.TemporaryDirectory() as folder:
        TABLE.to_csv(path := f"{folder}/sales.csv", index_label="date")
        assert main(["compare", problem, path, *flags.split(), f"--checkpoint={checkpoint}"]) == 0


backtest = partial(bdro.backtest, window=13, step=5)
STUDIES = {
    "simulate": partial(bdro.simulate, ITEMS, MIN_KL, stats.gamma(9, 0, 3), 13, replications=4),
    "tune": partial(bdro.tune, ITEMS, METHOD, TABLE, ["min-kl", 0.1], folds=4),
    "backtest": partial(backtest, ITEMS, MIN_KL, TABLE),
    "integer": partial(backtest, integer(), MIN_KL | {"average": bdro.Empirical()}, SOLD[:, 0]),
    "compare": partial(compare, "multi-item-newsvendor", "--set holding=3 --set backorder=8"),
    "compare_integer": partial(compare, f"{__file__}:integer", "--column rye --last 30"),
}
# The best order of each item is anywhere between the 9th and the 10th of 12 rows.
TIED = partial(backtest, problems.multi_item_newsvendor([1, 1], [3, 3]), MIN_KL, SOLD, window=12)


def stored(release, name):
    return Path(__file__).with_name("stored") / release / f"changed_{name}.jsonl"


if __name__ == "__main__":
    tied = {"tied": TIED} if sys.argv[1] == "64262d0" else {}
    for name, study in (STUDIES | tied).items():
        study(seed=0, checkpoint=stored(sys.argv[1], name))
