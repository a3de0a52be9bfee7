"""Newsvendor orders on a restaurant's and a bakery's demand, by bdro and by its rivals.

python -m venv .venv-peers && .venv-peers/bin/pip install statsforecast lightgbm
python -m benchmarks.real_data FOLDER --peers .venv-peers/bin/python

The data is from the ddop project (d3group/ddop); docs/real-data.md gives its layout.
"""

import argparse
import os
from pathlib import Path

from benchmarks.real_data import panels
from benchmarks.real_data.tables import Benchmark

DATA = {"yaz": panels.yaz, "bakery": panels.bakery}
PARTS = ("mean", "pooled", "year", "coverage", "robust", "pooled-robust")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("folder", type=Path, help="holds yaz.csv, yaz_days.csv and bakery.csv")
    add("--peers", metavar="PYTHON", help="an interpreter that has statsforecast and lightgbm")
    cache = Path(__file__).parents[1] / "output" / "rivals"
    add("--cache", type=Path, default=cache, help="the folder that keeps the rivals' orders")
    add("--part", action="append", choices=PARTS, help="repeat for several (default all)")
    add("--only", choices=DATA, help="one of the two sets of data")
    add("--thin", type=int, default=1, metavar="N", help="try min-kl on one decision day in N")
    args = parser.parse_args()
    if args.thin < 1 or args.thin % 7 == 0:
        parser.error("--thin must be positive, and no multiple of 7, which keeps one weekday only")
    try:
        data = [read(args.folder) for name, read in DATA.items() if args.only in (None, name)]
    except OSError as error:
        parser.error(str(error))
    benchmark = Benchmark(data, args.cache, args.peers, args.thin)
    for part in args.part or PARTS:
        print(getattr(benchmark, part.replace("-", "_"))(), end="\n\n", flush=True)
    times = os.times()
    print(f"Processor time: bdro {sum(times[:2]):.0f} s, rivals {sum(times[2:4]):.0f} s")


if __name__ == "__main__":
    main()
