import numpy as np
import pytest

import bdro
import problems
from bdro._methods.same_weekday import SameWeekday
from benchmarks.real_data import panels, rivals
from benchmarks.real_data.tables import Benchmark

DATES = np.datetime64("2024-01-01") + np.arange(95).astype("m8[D]")
WEEK = np.array([10, 10, 10, 10, 20, 60, 90])[np.arange(95) % 7]
DEMAND = np.random.default_rng(0).poisson(WEEK[:, None] * [1, 2]).astype(float)
SYNTHETIC = panels.Panel("soup", DATES, DEMAND, {}, 2, {"soup": slice(None)})


@pytest.mark.parametrize("window", panels.WINDOWS)
def test_the_simple_rivals_order_what_bdro_solves_for(window):
    history = bdro.History(DEMAND[93 - window : 93, 0], dates=DATES[93 - window : 93])
    pairs = [(rivals.sample_average, bdro.Empirical()), (rivals.same_weekday, SameWeekday())]
    for rule, method in pairs:
        order = problems.newsvendor(3, 8).solve(method, history).decisions["order"]
        assert rule(SYNTHETIC, window, [93])[0, 0] == pytest.approx(order, rel=1e-5)


def test_the_tables_on_synthetic_demand(tmp_path):
    benchmark = Benchmark([SYNTHETIC], tmp_path)
    cells = [cell.strip() for cell in benchmark.mean().splitlines()[-1].split("|")]
    assert (cells[1], cells[4]) == ("soup, 91", "not run") and float(cells[5]) < -50
    assert float(benchmark.pooled().splitlines()[-1].split("|")[3]) < -50


def test_the_long_file_becomes_one_column_a_series(tmp_path):
    rows = [f"2024-01-0{d},{s},1,{10 * s + d},{d}" for s in (17, 2) for d in (2, 1)]
    (tmp_path / "bakery.csv").write_text("\n".join(["date,store,product,demand,rain", *rows]))
    panel = panels.bakery(tmp_path)
    assert panel.demand.tolist() == [[21, 171], [22, 172]]
    assert panel.features["rain"].tolist() == [[1, 1], [2, 2]]
