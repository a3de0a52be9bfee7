"""A rival's orders: python demand_forecasts.py RIVAL TASK.npz ORDERS.npy."""

import sys
import warnings

import numpy as np

rival, task = sys.argv[1], dict(np.load(sys.argv[2]))
demand, window, level = task["demand"], int(task["window"]), float(task["level"])
LAGS = np.array([1, 2, 3, 4, 5, 6, 7, 14])
# The library's defaults, and smaller trees that suit a year of rows better.
TREES = {
    "lightgbm": {},
    "lightgbm-small": {"num_leaves": 6, "min_data_in_leaf": 10},
}


def autoets(day, series):
    from statsforecast.models import AutoETS

    past = demand[day - window : day, series]
    if not np.ptp(past):
        return past[0]
    # The upper end of this central interval is the quantile at `level`.
    width = 100 * (2 * level - 1)
    return AutoETS(season_length=7).forecast(past, h=1, level=[width])[f"hi-{width}"][0]


def boosted(day, series):
    import lightgbm

    rows = np.arange(day - window, day + 1)
    lags = demand[rows[:, None] - LAGS, series]
    inputs = np.column_stack([rows % 7, task["features"][:, rows, series].T, lags])
    settings = {"objective": "quantile", "alpha": level, "num_threads": 1, "verbose": -1, "seed": 0}
    seen = lightgbm.Dataset(inputs[:-1], demand[rows[:-1], series])
    return lightgbm.train(settings | TREES[rival], seen).predict(inputs[-1:], num_threads=1)[0]


warnings.simplefilter("ignore")
order = autoets if rival == "autoets" else boosted
orders = [[order(day, series) for series in range(demand.shape[1])] for day in task["days"]]
np.save(sys.argv[3], np.maximum(orders, 0))
