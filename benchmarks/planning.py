"""`bdro plan` against statsforecast's AutoETS, and its growth in time and memory."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import print_head, print_row

DAYS = 91
AUTOETS = """
import sys, pandas
from statsforecast import StatsForecast
from statsforecast.models import AutoETS
table = pandas.read_csv(sys.argv[1], parse_dates=["date"])
model = StatsForecast([AutoETS(season_length=7)], "D")
model.forecast(h=1, df=table, id_col="item", time_col="date", target_col="sales")
"""


def write_sales(path: Path, series: int) -> None:
    """Synthetic: overdispersed counts with a level and a weekly pattern of their own."""
    rng = np.random.default_rng(0)
    week = np.array([1, 0.9, 0.9, 1, 1.3, 1.8, 0.6]) ** rng.uniform(0, 1.5, (series, 1))
    means = rng.lognormal(3, 1, (series, 1)) * week[:, np.arange(DAYS) % 7]
    sales = rng.poisson(means * rng.gamma(25, 1 / 25, means.shape))
    dates = (np.datetime64("2026-01-05") + np.arange(DAYS).astype("m8[D]")).astype(str)
    with path.open("w") as file:
        file.write("date,item,sales\n")
        for item, row in enumerate(sales.tolist()):
            file.writelines(f"{d},P{item},{n}\n" for d, n in zip(dates, row, strict=True))


def write_stock(path: Path, series: int) -> None:
    """Synthetic: each item has its own stock, and so a declaration of its own."""
    stocks = np.random.default_rng(1).lognormal(4.5, 1, series).round()
    path.write_text("item,on_hand\n" + "".join(f"P{i},{n:g}\n" for i, n in enumerate(stocks)))


def measure(*command: str) -> tuple[float, float]:
    """The processor seconds and peak megabytes of a whole process, on one thread."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command[0]} failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.planning", description=__doc__)
    parser.add_argument("--peers", help="a Python that has statsforecast")
    parser.add_argument("--series", type=int, nargs="+", default=[1000, 10_000, 30_000])
    options = parser.parse_args()
    print_head("Problem", "Series", "Seconds", "Peak MB", "AutoETS seconds", "Speed-up")
    with tempfile.TemporaryDirectory() as folder:
        sales, stock, orders = (Path(folder, f"{name}.csv") for name in ("sales", "stock", "out"))
        flags = {
            "newsvendor": ("--set=holding=3", "--set=backorder=8"),
            "replenishment": ("--set=service=0.95", "--set=lead_time=7", f"--costs={stock}"),
        }
        plan = (sys.executable, "-m", "bdro", "plan")
        plans = {
            name: (*plan, name, str(sales), *own, f"--output={orders}")
            for name, own in flags.items()
        }
        forecast = (options.peers, "-c", AUTOETS, str(sales))
        # An untimed run of each, so that neither is charged for compiling its imports.
        write_sales(sales, 2)
        measure(*plans["newsvendor"])
        if options.peers:
            measure(*forecast)
        for series in options.series:
            write_sales(sales, series)
            write_stock(stock, series)
            is_first = series == options.series[0]
            theirs = measure(*forecast)[0] if options.peers and is_first else None
            for name in plans if is_first else ["newsvendor"]:
                seconds, memory = measure(*plans[name])
                rival = (f"{theirs:.1f}", f"{theirs / seconds:.1f}") if theirs else ("-", "-")
                print_row(name, series, f"{seconds:.1f}", f"{memory:.0f}", *rival)


if __name__ == "__main__":
    main()
