"""Rerun the paper's experiments: python -m benchmarks.paper [--quick]."""

import argparse
import csv
import time
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from benchmarks.paper.cells import agreement_table, cells, setting_table
from benchmarks.paper.evidence import evidence
from benchmarks.paper.experiments import Experiment, experiments
from benchmarks.paper.pictures import save_panels
from benchmarks.paper.protocol import FULL, QUICK, Result, Size, run

OUTPUT = Path(__file__).parents[1] / "output"


def reproduce(chosen: Sequence[Experiment], size: Size, jobs: int, folder: Path) -> list[Result]:
    (folder / "checkpoints").mkdir(parents=True, exist_ok=True)
    results: list[Result] = []
    for experiment in chosen:
        panels = {}
        for n in experiment.sizes:
            # A seed of its own keeps each setting's error independent of the others'.
            result = run(experiment, n, size, len(results), jobs, folder / "checkpoints")
            study = panels[result.name] = result.study
            study.to_csv(folder / f"{experiment.name}-{n}.csv")
            print(f"{result.name}: {_effort([result])}", flush=True)
            results.append(result)
        save_panels(panels, folder / f"{experiment.name}.png")
    _write_tables(results, folder)
    (folder / "conclusions.md").write_text(evidence(results) + "\n", encoding="utf-8")
    return results


def _write_tables(results: Sequence[Result], folder: Path) -> None:
    by_setting = [list(cells(result)) for result in results]
    every = [cell for own in by_setting for cell in own]
    parts = [
        "Each cell: this run ± its standard error / the paper (the difference in standard errors).",
        agreement_table(every),
        *map(setting_table, results, by_setting),
    ]
    (folder / "tables.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    rows = [asdict(cell) | {"errors_apart": cell.errors_apart} for cell in every]
    with (folder / "tables.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def _effort(results: Sequence[Result]) -> str:
    studies = [result.study for result in results]
    solves = sum(len(study) * study.trials for study in studies)
    failed = sum(own.failures for study in studies for own in study.values())
    seconds = sum(study.seconds for study in studies)
    return f"{solves:,} solves, {failed} failed, {seconds:.0f} s of processor time"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer replications, draws and radii")
    parser.add_argument("--jobs", type=int, default=2, help="worker processes (default 2)")
    parser.add_argument("--output", type=Path, default=OUTPUT, help="a run resumes from there")
    args = parser.parse_args()
    size, started = QUICK if args.quick else FULL, time.perf_counter()
    folder = args.output / f"paper-{size.name}"
    results = reproduce(experiments(), size, args.jobs, folder)
    print(f"In all: {_effort(results)}, {time.perf_counter() - started:.0f} s by the clock.")
    print(f"The tables and pictures are in {folder}. A rerun resumes from its checkpoints.")


if __name__ == "__main__":
    main()
