import csv

import numpy as np
import pytest

from benchmarks.paper import ambiguity_sets
from benchmarks.paper.__main__ import reproduce
from benchmarks.paper.cells import true_figures
from benchmarks.paper.dominance import least_mean
from benchmarks.paper.experiments import experiments
from benchmarks.paper.protocol import Size


@pytest.mark.parametrize(
    ("name", "solution", "mean", "variance"),
    [
        ("well_specified", 20 * np.log(11 / 3), 60 * np.log(11 / 3), 9844),
        ("misspecified", 17.41, 31.02, 643.8),
        ("finite", 7, 47.21, 770.56),
        ("portfolio", 1, -0.17, 0.5901),
    ],
)
def test_true_optima(name, solution, mean, variance):
    found = true_figures(next(each for each in experiments() if each.name == name))
    expected = [solution, mean, variance]
    assert [found[key] for key in ("solution", "mean", "variance")] == pytest.approx(expected, 3e-4)


def test_a_frontier_is_read_between_its_points():
    means, variances = np.array([2.0, 1, 3, 9]), np.array([12.0, 10, 6, 7])
    assert least_mean(means, variances, np.array([5, 6, 8, 20])).tolist() == [np.inf, 3, 2, 1]


def test_a_tiny_run_writes_every_cell_and_picture(tmp_path):
    chosen = [each for each in experiments() if each.name in ("multi_item", "contaminated")]
    results = reproduce(chosen, Size("tiny", 2, 10, 1, 1), 1, tmp_path)
    with (tmp_path / "tables.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert sum(len(each.sizes) for each in experiments()) == 13
    assert len(rows) == 3 * 21
    assert all(np.isfinite(float(row["ours"])) for row in rows)
    assert all(result.name in (tmp_path / "conclusions.md").read_text() for result in results)
    assert {path.stem for path in tmp_path.glob("*.png")} == {"multi_item", "contaminated"}


def test_ambiguity_sets_solve_from_their_least_radius(tmp_path):
    rows = ambiguity_sets.compare("well_specified", (3,), 2, 1, tmp_path).splitlines()[2:]
    assert [row.split("|")[-2].strip() for row in rows] == ["0"]
