"""Time and memory of `bdro.read_data` and `pandas.read_csv`, on synthetic files.

    python -m benchmarks.reading [MEGABYTES ...]

Each reading runs in a new process, after its imports. Time is CPU time, the least of up to three
runs; memory is the rise in peak resident size. Linux only.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

MEASURE = """
import re, sys, time, bdro, pandas, pyarrow.csv
read = {"bdro": bdro.read_data, "pandas": pandas.read_csv}[sys.argv[1]]
def peak(): return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1e3
before, started = peak(), time.process_time()
rows = len(read(sys.argv[2]))
print(time.process_time() - started, peak() - before, rows)
"""


def write(path: Path, shape: str, megabytes: float) -> None:
    """Rows differ in their first cell, and draw the rest from a pool."""
    rng = np.random.default_rng(0)
    if shape == "long":
        header = "date,store,product,quantity,price"
        pool = [
            f"{n % 45},item {n // 45},{rng.poisson(30)},{rng.uniform(1, 20):.2f}"
            for n in range(9000)
        ]
    elif shape == "wide":
        header = ",".join(["date", *(f"asset {n}" for n in range(50))])
        pool = [",".join(f"{x:.6f}" for x in row) for row in rng.normal(0, 0.02, (5000, 50))]
    else:
        header = ",".join(
            ["product", *map(str, np.datetime64("2019-01-01") + np.arange(2000).astype("m8[D]"))]
        )
        pool = [",".join(map(str, row)) for row in rng.poisson(8, (500, 2000))]
    days = [str(day) for day in np.datetime64("1990-01-01") + np.arange(20_000).astype("m8[D]")]
    with path.open("w") as file:
        size, row = file.write(header + "\n"), 0
        while size < 1e6 * megabytes:
            day = days[(row // len(pool) if shape == "long" else row) % len(days)]
            label = f"item {row}" if shape == "days" else day
            size, row = size + file.write(f"{label},{pool[row % len(pool)]}\n"), row + 1


def measure(reader: str, path: Path, repeats: int) -> np.ndarray:
    command = [sys.executable, "-c", MEASURE, reader, str(path)]
    runs = [subprocess.check_output(command, text=True).split() for _ in range(repeats)]
    return np.array(runs, float).min(axis=0)


def main() -> None:
    print("| File | MB | bdro, s | pandas, s | Ratio | bdro, MB | pandas, MB | Ratio |")
    print("|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for megabytes in map(float, sys.argv[1:] or (2, 20, 200)):
            for shape in ("long", "wide", "days"):
                write(path := Path(folder, "data.csv"), shape, megabytes)
                repeats = 3 if megabytes < 10 else 1
                ours, theirs = (measure(reader, path, repeats) for reader in ("bdro", "pandas"))
                assert ours[2] == theirs[2]
                time, memory = ours[:2] / theirs[:2]
                print(
                    f"| {shape} | {megabytes:g} | {ours[0]:.3f} | {theirs[0]:.3f} | {time:.1f} "
                    f"| {ours[1]:.0f} | {theirs[1]:.0f} | {memory:.1f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
