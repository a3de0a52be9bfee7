"""`Uncertain(periods=H)`, against closed forms and the same problem declared on the runs."""

import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bdro
from bdro._cli.main import main
from bdro._data.features import with_given
from bdro._data.past import Past

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")

DAYS = np.array([4, 7, 3, 5, 6, 2, 5, 8, 4, 6, 9, 1, 5, 3.0])
DATES = np.datetime64("2025-03-03") + np.arange(len(DAYS))


def runs(rows, periods=3):
    return np.array([rows[start : start + periods] for start in range(len(rows) - periods + 1)])


def cover(demand, by=1):
    order = cp.Variable(name="order")
    total = cp.sum(cp.multiply(by, demand))
    return bdro.Problem(cp.Minimize(cp.pos(order - total) + 4 * cp.pos(total - order)))


def path(periods=3, **support):
    return bdro.Uncertain(name="demand", periods=periods, **(support or {"lower": 0}))


def loss(order, totals):
    return np.maximum(order - totals, 4 * (totals - order))


def two_series():
    demand = bdro.Uncertain(2, name="demand", periods=3, lower=0, labels=["bread", "milk"])
    price = bdro.Uncertain(name="price", periods=3, lower=0)
    order, sold = cp.Variable(2, name="order"), bdro.Recourse((3, 2), name="sold", nonneg=True)
    profit = price @ cp.sum(sold, axis=1) - 20 * cp.sum(order)
    problem = bdro.Problem(cp.Maximize(profit), [sold <= demand, cp.sum(sold, axis=0) <= order])
    return problem, pd.DataFrame({"milk": DAYS + 10, "price": DAYS[::-1] + 100, "bread": DAYS})


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_the_sum_of_poisson_days_is_negative_binomial(sampling):
    method = bdro.BayesianAverage(
        bdro.Poisson(prior=(2, 1)), n_posterior=4096, n_samples=16, sampling=sampling
    )
    solution = cover(path(7)).solve(method, [4, 7], seed=0)
    exact, totals = stats.nbinom(2 + 11, 3 / (3 + 7)), np.arange(300)
    assert solution.scenarios.outcomes.sum(axis=2).var() == pytest.approx(exact.var(), rel=0.08)
    assert solution.decisions["order"] == pytest.approx(exact.ppf(0.8), abs=1.001)
    assert solution.value == pytest.approx(loss(exact.ppf(0.8), totals) @ exact.pmf(totals), 0.05)


def test_categorical_paths_share_their_probabilities():
    method = bdro.BayesianSetDRO(bdro.Categorical(), 0, n_posterior=2048, sampling="quadrature")
    scenarios = cover(path(4, values=[0, 1])).solve(method, [1, 0, 0], seed=0).scenarios
    found = np.bincount(scenarios.outcomes[0].sum(axis=1).astype(int), scenarios.weights[0])
    assert found == pytest.approx(stats.betabinom(4, 2, 3).pmf(range(5)), abs=2e-3)


def test_the_least_radius_and_the_divergence_add_up_over_periods():
    least = -special.logsumexp(special.digamma([3, 2]) - special.digamma(5))
    method = bdro.BayesianSetDRO(bdro.Categorical(), 1, kind="expected")
    assert cover(path(values=[0, 1])).solve(method, [1, 0, 0]).radii == pytest.approx(1 - 3 * least)
    method = bdro.BayesianDRO(bdro.Exponential(), "kl", n_posterior=5)
    one, three = (cover(path(h)).solve(method, DAYS, seed=1).radii for h in (None, 3))
    assert one.min() > 0 and three == pytest.approx(3 * one)


def test_the_sample_average_is_that_of_the_runs():
    solution, totals = cover(path()).solve(bdro.Empirical(), DAYS), runs(DAYS).sum(axis=1)
    assert solution.value == pytest.approx(min(loss(order, totals).mean() for order in totals))


@pytest.mark.parametrize(
    "method",
    [
        bdro.EmpiricalDRO(0.2),
        bdro.WassersteinDRO(0.5),
        bdro.WassersteinDRO(0.5, p=2, scale="std"),
        bdro.MomentDRO(),
        bdro.WorstCase(),
        bdro.BayesianDRO(bdro.Scenarios(np.random.default_rng(0).uniform(0, 12, (3, 40, 3)))),
    ],
    ids=repr,
)
def test_a_method_takes_the_runs_in_time_order(method):
    order, by = np.random.default_rng(0).permutation(len(DAYS)), np.array([3, 1, 2])
    shuffled = pd.Series(DAYS[order], pd.DatetimeIndex(DATES[order]))
    found = cover(path(lower=0, upper=12), by).solve(method, shuffled, seed=0)
    plain = cover(bdro.Uncertain(3, lower=0, upper=12), by).solve(method, runs(DAYS), seed=0)
    assert found.value == pytest.approx(plain.value, rel=1e-5)


def test_a_run_weighs_the_geometric_mean_of_its_rows():
    history = bdro.History([1, 2, 50, 3], weights=[1, 4, 0, 16])
    scenarios = cover(path(2)).solve(bdro.Empirical(), history).scenarios
    assert scenarios.outcomes.tolist() == [[[1, 2], [2, 3]]]
    assert scenarios.weights[0] == pytest.approx([0.2, 0.8])


def test_too_few_rows_need_a_family():
    with pytest.raises(bdro.DataError, match=r"run of 7 consecutive rows.*only 4"):
        cover(path(7)).solve(bdro.Empirical(), DAYS[:4])
    solution = cover(path(7)).solve(bdro.BayesianDRO(bdro.Poisson()), DAYS[:4], seed=0)
    assert solution.status == "optimal" and 0 < solution.radii.mean() < 1


def test_several_quantities_keep_their_periods_apart(tmp_path):
    problem, table = two_series()
    method = bdro.BayesianAverage(bdro.Normal(), n_posterior=8, n_samples=8)
    solution = problem.solve(method, table, seed=0)
    drawn = {name: each.mean(axis=(0, 1)) for name, each in solution.scenarios.outcomes.items()}
    assert drawn["demand"] == pytest.approx(np.tile([5, 15], (3, 1)), abs=2)
    assert drawn["price"] == pytest.approx([105] * 3, abs=2)
    assert "order[milk]" in str(solution)
    pickle.loads(pickle.dumps(solution)).plot(tmp_path / "paths.png")
    problem.compile(bdro.Empirical(), table).write(tmp_path / "paths.lp")
    assert "milk" in (tmp_path / "paths.lp").read_text()

    problem.variables()[0].value = np.array([100.0, 100.0])
    paths = {"demand": runs(table[["bread", "milk"]].values), "price": runs(table["price"].values)}
    profits = (paths["demand"].sum(axis=2) * paths["price"]).sum(axis=1) - 4000
    assert problem.cost(paths) == pytest.approx(profits)
    assert problem.cost(table[:3]) == pytest.approx(profits[:1])
    assert problem.recourse(paths)["sold"] == pytest.approx(paths["demand"], abs=1e-5)
    with pytest.raises(bdro.DataError, match="path of 3 periods"):
        problem.cost(table)


def test_what_cannot_be_a_path_is_refused():
    with pytest.raises(bdro.ModelError, match="periods"):
        path(0)
    with pytest.raises(bdro.ModelError, match="price has periods=None"):
        cover(path() + bdro.Uncertain(name="price"))
    with pytest.raises(bdro.ModelError, match="sobol"):
        cover(path()).solve(bdro.BayesianAverage(bdro.Poisson(), sampling="quadrature"), DAYS)
    with pytest.raises(bdro.DataError, match=r"run from observation 2 has demand\[0\] = 7"):
        cover(path(upper=[6, 9, 9])).solve(bdro.Empirical(), DAYS)
    with pytest.raises(bdro.InfeasibleError, match=r"demand\[0\]"):
        order = cp.Variable()
        bdro.Problem(cp.Minimize(order), [order >= path(), order <= 5]).solve(
            bdro.Empirical(), DAYS
        )


def test_given_holds_a_value_for_each_period():
    past = Past(DATES.astype("M8[s]"), {"price": DAYS, "offer": DAYS})
    table = pd.DataFrame({"price": [1, 2], "offer": [0, 1]}, pd.date_range("2025-04-01", periods=2))
    found = with_given(past, table, 3)
    assert found.given["price"].tolist() == [1, 2] and found.date == np.datetime64("2025-04-01")
    assert with_given(past, {"price": [1, 2]}, 3) != with_given(past, {"price": [1, 2 + 1e-10]}, 3)
    with pytest.raises(bdro.DataError, match=r"4 values.*3 periods"):
        with_given(past, {"price": [1, 2, 3, 4]}, 3)


def test_a_backtest_pays_for_the_rows_that_follow():
    study = bdro.backtest(cover(path()), {"last": bdro.Empirical()}, DAYS, 3)
    totals = runs(DAYS).sum(axis=1)
    assert study["last"].costs == pytest.approx(loss(totals[:-3], totals[3:]), abs=1e-4)


def test_tuning_never_shuffles_the_rows():
    tuned = bdro.tune(cover(path()), bdro.EmpiricalDRO(0), DAYS, [0, 1], folds=2)
    totals = runs(DAYS).sum(axis=1)
    # Four rows, then eight, hold two runs and six; the orders are their 0.8 quantiles.
    orders = np.repeat([totals[:2].max(), np.sort(totals[:6])[4]], 4)
    assert tuned.study[0.0].costs == pytest.approx(loss(orders, totals[4:]), abs=1e-4)


@pytest.mark.parametrize("truth", [stats.bernoulli(0.3), ([[0], [1]], [0.7, 0.3])])
def test_a_simulation_judges_under_independent_periods(truth):
    method = bdro.BayesianAverage(bdro.Scenarios([[[1, 1, 0]]]))
    study = bdro.simulate(cover(path()), {"two": method}, truth, 5, replications=2)
    totals = np.arange(4)
    assert study["two"].mean == pytest.approx(loss(2, totals) @ stats.binom(3, 0.3).pmf(totals))


def test_the_command_line_reads_one_row_a_period(tmp_path, capsys):
    (tmp_path / "days.csv").write_text("\n".join(["demand", *map(str, DAYS)]))
    (tmp_path / "model.py").write_text(
        "import bdro, cvxpy as cp\n"
        "order, demand = cp.Variable(name='order'), bdro.Uncertain(name='demand', periods=3)\n"
        "problem = bdro.Problem(cp.Minimize(order), [order >= cp.sum(demand)])\n"
    )
    files = [str(tmp_path / name) for name in ("model.py", "days.csv")]
    assert main(["solve", *files, "--method", "empirical"]) == 0
    assert ["order", "19"] in [line.split() for line in capsys.readouterr().out.splitlines()]
