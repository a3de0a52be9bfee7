"""A backtest that carries a state, against loops written by hand. The data is synthetic."""

import json

import cvxpy as cp
import joblib
import numpy as np
import pytest
from scipy import stats

import bdro

DEMAND = np.random.default_rng(5).gamma(4, 3, 30).round(1)
AVERAGE = {"average": bdro.Empirical()}
BOTH = AVERAGE | {"dro": bdro.BayesianDRO(bdro.Normal(), 0.2, n_posterior=3, n_samples=10)}


def inventory(extra=lambda stock, order, demand: [], initial=5):
    stock, order = bdro.State(name="stock", initial=initial), cp.Variable(name="order", nonneg=True)
    demand = bdro.Uncertain(name="demand", lower=0)
    cost = 2 * order + cp.pos(stock.next) + 9 * cp.neg(stock.next)
    constraints = [stock.next == stock + order - demand, *extra(stock, order, demand)]
    return bdro.Problem(cp.Minimize(cost), constraints), stock


def by_hand(step):
    """Order up to the quantile (9 − 2) / (9 + 1), which is the fifth of seven rows."""
    stock, costs, stocks = 5.0, [], []
    for now in range(7, len(DEMAND)):
        if (now - 7) % step == 0:
            order = max(np.sort(DEMAND[now - 7 : now])[4] - stock, 0)
        stocks.append(stock)
        stock += order - DEMAND[now]
        costs.append(2 * order + max(stock, 0) + 9 * max(-stock, 0))
    return np.array(costs), np.array([*stocks, stock])


@pytest.mark.parametrize("step", [1, 4])
def test_stock_is_carried_row_by_row(step):
    (problem, stock), (costs, stocks) = inventory(), by_hand(step)
    found = bdro.backtest(problem, AVERAGE, DEMAND, 7, step=step)["average"]
    assert found.costs == pytest.approx(costs, abs=1e-4)
    assert found.history["stock"] == pytest.approx(stocks[:-1:step], abs=1e-4)
    assert found.history["stock.next"].tolist()[:-1] == found.history["stock"].tolist()[1:]
    assert found.history["stock.next"][-1] == pytest.approx(stocks[-1], abs=1e-4)
    assert (stock.initial, stock.value, problem.variables()[0].value) == (5, 5, None)


def test_a_turnover_limit_holds():
    returns = np.random.default_rng(0).normal(0.01, 0.06, (30, 4))
    w, r = cp.Variable(4, name="w", nonneg=True), bdro.Uncertain(4)
    held = bdro.State(4, name="held", initial=0.25)
    constraints = [cp.sum(w) == 1, cp.norm1(w - held) <= 0.1, held.next == w]
    problem = bdro.Problem(cp.Maximize(r @ w - 0.001 * cp.norm1(w - held)), constraints)
    found = bdro.backtest(problem, AVERAGE, returns, 6)["average"]
    weights = found.history["w"]
    turnover = np.abs(np.diff(weights, axis=0, prepend=0.25)).sum(axis=1)
    assert turnover.max() == pytest.approx(0.1, abs=1e-6)
    assert np.abs(weights - 0.25).sum(axis=1).max() > 0.5
    assert found.costs == pytest.approx((returns[6:] * weights).sum(axis=1) - 0.001 * turnover)


def test_a_kept_decision_that_breaks_a_constraint_is_not_scored_as_feasible():
    problem, _ = inventory(lambda stock, order, demand: [stock + order <= 20])
    with pytest.warns(bdro.ResultWarning, match=r"kept decision breaks stock \+ order <= 20.*step"):
        found = bdro.backtest(problem, AVERAGE, [10, 10, 1, 1, 1, 1], 2, step=4)["average"]
    # An order of 5 is kept: the stock goes 5, 9, 13, 17, and 22 would be too much.
    assert found.costs == pytest.approx([19, 23, 27, np.inf])
    assert found.history["stock.next"] == pytest.approx([17])


def test_a_failed_solve_and_an_infeasible_row_leave_the_state():
    problem, _ = inventory(lambda stock, order, demand: [stock.next >= 0, order <= 10])
    with pytest.warns(bdro.ResultWarning, match="state stays as it was"):
        found = bdro.backtest(problem, AVERAGE, [8, 6, 50, 4, 1], 1)["average"]
    assert found.costs == pytest.approx([8, np.inf, np.nan, 7], nan_ok=True)
    assert found.history["stock"] == pytest.approx([5, 2, 2, 2])


@pytest.mark.parametrize("initial", [5e4, 5e4 * np.pi / 3])
def test_rounding_at_a_limit_does_not_end_the_study(initial):
    level, add = bdro.State(name="level", initial=initial), cp.Variable(nonneg=True)
    gain = bdro.Uncertain(lower=0) * add - 3 * cp.square(add)
    most = 1.8 * initial
    problem = bdro.Problem(cp.Maximize(gain), [add + level <= most, level.next == level + add])
    prices = np.random.default_rng(2).gamma(4, 3, 30) * 1e4
    found = bdro.backtest(problem, AVERAGE, prices, 20)["average"]
    assert found.failures == 0 and found.history["level"][-1] == pytest.approx(most)


def test_a_censored_row_is_skipped():
    censored = np.arange(len(DEMAND)) == len(DEMAND) - 1
    methods = {"bayes": bdro.BayesianAverage(bdro.Regression(), n_posterior=3, n_samples=10)}
    with pytest.warns(bdro.ResultWarning) as caught:
        study = bdro.backtest(inventory()[0], methods, bdro.History(DEMAND, censored=censored), 26)
    found = study["bayes"]
    assert any("state stays as it was" in str(each.message) for each in caught)
    assert np.isnan(found.costs).tolist() == [False, False, False, True]
    assert found.history["stock.next"][-1] == found.history["stock"][-1]


@pytest.mark.filterwarnings("ignore:.*cheapest recourse")
def test_limits_are_read_at_the_carried_state():
    def limits(stock, order, demand):
        return [bdro.expectation(stock + order - demand) <= 99, bdro.expectation(stock.next) <= 99]

    found = bdro.backtest(inventory(limits)[0], AVERAGE, DEMAND, 7, step=4)["average"]
    levels = [held.level for held in found.limits]
    assert levels == pytest.approx([by_hand(4)[1][1:].mean()] * 2, abs=1e-4)


def test_workers_and_a_resumed_checkpoint_give_the_same(tmp_path):
    def study(initial=5, methods=BOTH, **options):
        found = bdro.backtest(inventory(initial=initial)[0], methods, DEMAND, 16, seed=1, **options)
        return [(own.costs.tolist(), own.history["stock"].tolist()) for own in found.values()]

    whole = study(checkpoint=(path := tmp_path / "study.jsonl"))
    assert whole[0] != whole[1] and study(methods={"dro": BOTH["dro"]}) == whole[1:]
    with joblib.parallel_config("threading"):
        assert study(n_jobs=2) == whole
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:9]))
    assert study(checkpoint=path) == whole
    with pytest.raises(bdro.ModelError, match=r"other settings \(problem\)"):
        study(initial=6, checkpoint=path)
    path.write_text("".join(lines[:3] + lines[4:]))
    with pytest.raises(bdro.ModelError, match="damaged at line 4"):
        study(checkpoint=path)
    assert len(json.loads(lines[1])["attempts"][0]["states"]) == 2


def test_other_studies_say_that_they_carry_nothing():
    problem, _ = inventory()
    with pytest.warns(bdro.ResultWarning, match="starts from the initial stock"):
        bdro.tune(problem, bdro.EmpiricalDRO(0), DEMAND, [0, 0.1], folds=2)
    with pytest.warns(bdro.ResultWarning, match="starts from the initial stock"):
        bdro.simulate(problem, AVERAGE, stats.poisson(9), 5, replications=2)


def test_paths_are_refused():
    stock, demand = bdro.State(name="stock", initial=0), bdro.Uncertain(periods=3)
    balance = stock.next == stock + cp.Variable() - cp.sum(demand)
    with pytest.raises(bdro.ModelError, match="spans 3 rows"):
        bdro.backtest(bdro.Problem(cp.Minimize(cp.abs(stock.next)), [balance]), AVERAGE, DEMAND, 9)
