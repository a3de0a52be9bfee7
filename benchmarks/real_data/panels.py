"""The two data sets, and the days on which an order is decided."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bdro._arrays import Array

HOLDING, BACKORDER = 3, 8
LEVEL = BACKORDER / (HOLDING + BACKORDER)
WINDOWS, YEAR = (14, 28, 91), 365
LONGEST_LAG = 14


@dataclass(frozen=True)
class Panel:
    """`demand` and each feature are (days, series). `step` is not a multiple of a week."""

    name: str
    dates: Array
    demand: Array
    features: dict[str, Array]
    step: int
    # Sets of series to report, by name. The first holds them all.
    groups: dict[str, slice]

    def days(self, window: int) -> Array:
        """The rows decided: the same for all short windows, and a year's leave room for lags."""
        rows = np.arange(max(WINDOWS), len(self.dates), self.step)
        return rows if window in WINDOWS else rows[rows >= window + LONGEST_LAG]

    def costs(self, orders: Array, days: Array) -> Array:
        """(days, series), each series in units of its mean positive demand."""
        scale = self.demand.sum(axis=0) / (self.demand > 0).sum(axis=0)
        excess = orders - self.demand[days]
        return np.maximum(HOLDING * excess, -BACKORDER * excess) / scale


def yaz(folder: Path) -> Panel:
    demand = np.column_stack(list(_columns(folder / "yaz.csv").values())).astype(float)
    days = _columns(folder / "yaz_days.csv")
    dates = days.pop("date").astype("datetime64[D]")
    features = {k: np.tile(v.astype(float)[:, None], demand.shape[1]) for k, v in days.items()}
    return Panel("yaz", dates, demand, features, 5, {"yaz": slice(None)})


def bakery(folder: Path) -> Panel:
    table = _columns(folder / "bakery.csv")
    dates = table.pop("date").astype("datetime64[D]")
    stores, products = table.pop("store").astype(int), table.pop("product").astype(int)
    order, dates = np.lexsort((products, stores, dates)), np.unique(dates)
    wide = {k: v[order].astype(float).reshape(len(dates), -1) for k, v in table.items()}
    half = wide["demand"].shape[1] // 2
    groups = {"bakery": slice(None), "first shops": slice(half), "other shops": slice(half, None)}
    return Panel("bakery", dates, wide.pop("demand"), wide, 29, groups)


def _columns(path: Path) -> dict[str, Array]:
    with path.open(newline="", encoding="utf-8") as file:
        names, *rows = csv.reader(file)
    return dict(zip(names, np.array(rows).T, strict=True))
