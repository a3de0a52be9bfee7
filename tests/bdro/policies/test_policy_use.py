"""Simulating, drawing, exporting, storing and resuming a policy."""

import itertools
import json
import math
import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bdro

DEMANDS = [2, 5, 9]
SALES = [8, 12, 9, 11, 10, 14, 7]


def inventory(sign=1, backorder=9, initial=1, price=1):
    stock, order = bdro.State(name="stock", initial=initial), cp.Variable(nonneg=True, name="order")
    demand = bdro.Uncertain(name="demand", lower=0)
    cost = price * order + cp.pos(stock.next) + backorder * cp.neg(stock.next)
    objective = cp.Minimize(cost) if sign > 0 else cp.Maximize(-cost)
    return bdro.Problem(objective, [stock.next == stock + order - demand, order <= 13]), stock


def by_programming(demands, stock=1, discount=1.0, final=lambda stock: 0, prices=(1,)):
    """Dynamic programming on whole units, which is exact for whole demands."""
    grid = np.arange(-80, 81)
    values = np.array([final(s) for s in grid], float)
    for t, own in reversed(list(enumerate(demands))):
        after = grid[:, None, None] + np.arange(14)[:, None] - np.array(own)
        costs = np.maximum(after, -9 * after) + discount * values[(after + 80).clip(0, 160)]
        values = (costs.mean(axis=2) + prices[t % len(prices)] * np.arange(14)).min(axis=1)
    return values[stock + 80]


@pytest.fixture(scope="module")
def policy():
    return inventory()[0].policy(bdro.Empirical(), DEMANDS, periods=3, seed=0, tol=1e-7)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_mean_over_every_path_is_the_optimum(sign):
    problem, stock = inventory(sign)
    final = sign * 4 * cp.abs(stock.next - 2)
    found = problem.policy(
        bdro.Empirical(), DEMANDS, periods=3, discount=0.8, final=final, tol=1e-7
    )
    paths = np.array(list(itertools.product(DEMANDS, repeat=3)))
    run = found.simulate(paths)
    best = sign * by_programming([DEMANDS] * 3, discount=0.8, final=lambda s: 4 * abs(s - 2))
    assert [run.mean, found.value, found.bound] == pytest.approx([best] * 3)
    start, order, end = run.states["stock"], run.decisions["order"], run.decisions["stock.next"]
    assert end == pytest.approx(start + order - paths)
    assert start[:, 1:] == pytest.approx(end[:, :-1])
    costs = order + np.maximum(end, -9 * end)
    costs[:, -1] += 0.8 * 4 * np.abs(end[:, -1] - 2)
    assert run.period_costs == pytest.approx(sign * costs)
    assert run.costs == pytest.approx(sign * costs @ [1, 0.8, 0.64])
    assert run.standard_error == pytest.approx(stats.sem(run.costs))


@pytest.mark.parametrize("state", [-3, 0.5, -4000])
def test_a_decision_is_exact_at_any_state(state):
    stock, order = bdro.State(initial=0), cp.Variable(name="order")
    balance = stock.next == stock + order - bdro.Uncertain()
    problem = bdro.Problem(cp.Minimize(order**2 + stock.next**2), [balance])
    found = problem.policy(bdro.Empirical(), [1, 2, 6], periods=1)
    assert found.decide(state)["order"] == pytest.approx((3 - state) / 2, rel=1e-3)


def test_paths_in_every_form(policy):
    paths = np.array([[3, 8, 1], [6, 6, 2.5]])
    costs, tables = policy.simulate(paths).costs, [pd.DataFrame({"demand": p}) for p in paths]
    for form in (paths.tolist(), {"demand": paths}, pd.DataFrame(paths), tables):
        assert policy.simulate(form).costs == pytest.approx(costs)
    for form in (paths[0], {"demand": paths[0]}, tables[0], pd.Series(paths[0])):
        assert policy.simulate(form).costs == pytest.approx(costs[:1])
    with pytest.raises(bdro.DataError, match="4 periods, but the policy has 3"):
        policy.simulate([1, 2, 3, 4])
    with pytest.raises(bdro.DataError, match="period 2 of path 1"):
        policy.simulate([[1, np.nan, 3]])
    with pytest.raises(bdro.DataError, match="Period 3 of path 2"):
        policy.simulate([[1, 2, 3], [1, 2, -3]])


def test_laws(policy):
    for law in (None, (DEMANDS, [1 / 3] * 3)):
        run = policy.simulate(law, n=2000, seed=1)
        assert abs(run.mean - policy.value) < 4 * run.standard_error
    run = policy.simulate(bdro.Periodic([stats.uniform(0, 1), stats.uniform(5, 1)]), n=4)
    assert (np.floor(run.outcomes) == [0, 5, 0]).all()


def test_workers_change_nothing(policy):
    one, two = (
        policy.simulate(stats.expon(scale=5), n=110, periods=2, seed=3, n_jobs=n) for n in (1, 2)
    )
    assert np.array_equal(one.costs, two.costs)


def test_an_outcome_without_recourse_costs_infinity():
    water, rain = bdro.State(name="water", initial=5), bdro.Uncertain(name="rain")
    spill = bdro.Recourse(nonneg=True, name="spill")
    limits = [water.next == water + rain - 3 - spill, water.next >= 0, water.next <= 6]
    found = bdro.Problem(cp.Minimize(spill), limits).policy(bdro.Empirical(), [2, 6], periods=3)
    with pytest.warns(bdro.ResultWarning, match="1 of 3 paths.*path 2 in period 2"):
        # The last path passes a state that the scenarios cut off, and is saved by the rain.
        run = found.simulate([[6, 3, 3], [0, 0, 9], [-1, 9, 3]])
    assert run.costs == pytest.approx([2, np.inf, 1])
    assert np.isnan(run.states["water"][1, 2])


def test_a_broken_constraint_before_the_outcome_costs_infinity():
    stock, order, demand = bdro.State(initial=0), cp.Variable(), bdro.Uncertain()
    limits = [stock.next == stock + order - demand, stock + order >= demand]
    found = bdro.Problem(cp.Minimize(order), limits).policy(bdro.Empirical(), [2, 6], periods=1)
    with pytest.warns(bdro.ResultWarning, match="path 2 in period 1"):
        assert found.simulate([[5], [7]]).costs == pytest.approx([6, np.inf])


def test_periodic_data_and_parameters():
    price = cp.Parameter(name="price", nonneg=True)
    problem, stock = inventory(price=price)
    data, prices = [DEMANDS, [7, 12]], [1, 6, 2]
    best = by_programming(data * 2, prices=prices, final=lambda s: -0.5 * s)
    for key in (price, "price"):
        found = problem.policy(
            bdro.Empirical(),
            bdro.Periodic(data),
            periods=4,
            parameters={key: prices},
            final=-0.5 * price * stock.next,
            tol=1e-7,
        )
        assert found.value == pytest.approx(best)
    assert price.value is None


def test_columns_are_matched_by_name():
    stock, order = bdro.State(2, initial=0, name="stock"), cp.Variable(2, nonneg=True, name="order")
    balance = stock.next == stock + order - bdro.Uncertain(2, name="demand")
    problem = bdro.Problem(cp.Minimize(cp.sum(order / 4 + cp.abs(stock.next))), [balance])
    table = pd.DataFrame({"tea": [1], "jam": [20]})
    found = problem.policy(
        bdro.Empirical(), bdro.Periodic([table, table[["jam", "tea"]]]), periods=2
    )
    found = pickle.loads(pickle.dumps(found))
    row = {"jam": 18, "tea": 1}
    for outcome in (row, pd.Series(row), pd.DataFrame([row]), [1, 18], {"demand": [1, 18]}):
        decided = found.decide([0, 0], 2, outcome)
        assert decided["stock.next"] == pytest.approx([0, 2], abs=1e-7)
    assert found.simulate(pd.DataFrame([row, row])).costs == pytest.approx([4 + 40 / 4])


def test_later_changes_leave_a_policy_alone():
    price = cp.Parameter(value=1.0)
    problem, stock = inventory(price=price)
    found = problem.policy(bdro.Empirical(), DEMANDS, periods=3, tol=1e-7)
    price.value, stock.initial = 50.0, 30
    run = pickle.loads(pickle.dumps(found)).simulate(list(itertools.product(DEMANDS, repeat=3)))
    assert run.mean == pytest.approx(by_programming([DEMANDS] * 3))


FEW = {"n_posterior": 4, "n_samples": 6}
METHODS = [
    bdro.EmpiricalDRO(0.1),
    bdro.EmpiricalDRO(0.1, divergence="tv"),
    bdro.BayesianDRO(bdro.Poisson(), 0.1, **FEW),
    bdro.BayesianDRO(bdro.Poisson(), 0.1, divergence="chi2", shared_multiplier=True, **FEW),
    bdro.BayesianRisk(bdro.Poisson(), level=0.5, **FEW),
    bdro.PosteriorDRO(bdro.Poisson(), 0.1, **FEW),
]


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_a_stored_policy_decides_exports_and_resumes_the_same(method, tmp_path):
    problem, stock = inventory(-1)
    horizon = {"periods": 2, "discount": 0.9, "final": -cp.pos(stock.next)}
    found = problem.policy(method, SALES, **horizon)
    found.write(tmp_path / "p")
    read = bdro.Policy.read(tmp_path / "p", inventory(-1, initial=7)[0])
    assert repr(read) == repr(found)
    for state, period in ((1, 1), (3.5, 1), (-2, 2)):
        assert read.decide(state, period, 4) == found.decide(state, period, 4)
    assert read.compile().cvxpy.solve(cp.CLARABEL) == pytest.approx(found.bound, rel=1e-5)
    resumed = problem.policy(method, SALES, start=tmp_path / "p", **horizon)
    assert resumed.seed == found.seed
    assert "after 1 iterations" in repr(resumed)


@pytest.mark.parametrize(
    "final",
    [
        lambda s: 3.0,
        lambda s: cp.sum_squares(s - [1, 2]) / 2 + cp.norm(s, 1),
        lambda s: cp.max(np.array([[1, 2], [-3, 1]]) @ s) + cp.huber(s[0], 2),
        lambda s: cp.quad_form(s, np.eye(2)) + cp.sum(cp.abs(s[::-1]) ** 1.5) + cp.norm(s[[1, 0]]),
        lambda s: cp.sum(cp.maximum(cp.hstack([s, -s]), 1)) + cp.log_sum_exp(s),
    ],
)
def test_a_final_cost_is_stored(final, tmp_path):
    stock = bdro.State(2, initial=[1, -2])
    problem = bdro.Problem(cp.Minimize(0), [stock.next == stock + bdro.Uncertain()])
    problem.policy(bdro.Empirical(), [1], periods=1, final=final(stock.next)).write(tmp_path / "p")
    expected = cp.sum(final(cp.Constant([4, 1]))).value
    assert bdro.Policy.read(tmp_path / "p", problem).simulate([3]).mean == pytest.approx(expected)


def test_files_that_do_not_fit(policy, tmp_path):
    path = tmp_path / "policy.npz"
    policy.write(path)
    for other in (inventory(backorder=8), inventory(-1), inventory(price=cp.Parameter(value=2))):
        with pytest.raises(bdro.ModelError, match="another problem"):
            bdro.Policy.read(path, other[0])
    whole, problem = path.read_bytes(), inventory()[0]
    with np.load(path) as archive:
        arrays = dict(archive)
    arrays["header"] = json.dumps(json.loads(str(arrays["header"])) | {"format": 2})
    np.savez(path, **arrays)
    with pytest.raises(bdro.DataError, match="newer bdro"):
        bdro.Policy.read(path, problem)
    for content in (b"", whole[:-40], whole[:200] + b"wrong" + whole[205:], pickle.dumps(1)):
        path.write_bytes(content)
        with pytest.raises(bdro.DataError, match="damaged"):
            bdro.Policy.read(path, problem)


@pytest.mark.parametrize("periods", [3, math.inf])
def test_a_warm_start_proves_nothing_by_the_old_data(periods):
    problem, horizon = inventory()[0], {"periods": periods, "discount": 0.5}
    wide, narrow = [0, 12], [0, 12, 6, 6, 6, 6, 6, 6, 6, 6, 6, 6, 6, 6]
    for old, new in ((wide, narrow), (narrow, wide)):
        earlier = problem.policy(bdro.Empirical(), old, **horizon)
        warm = problem.policy(bdro.Empirical(), new, start=earlier, **horizon)
        best = by_programming([new] * min(periods, 40), discount=0.5)
        assert warm.status == "optimal"
        assert warm.bound - 1e-7 <= best <= warm.value + 1e-7


def test_a_start_with_another_state_period_or_cost(policy):
    cases = [
        (inventory(initial=20)[0], [DEMANDS] * 3, {"stock": 20}),
        (inventory()[0], [DEMANDS, [4], DEMANDS], {}),
        (inventory()[0], [DEMANDS] * 2, {}),
        (inventory()[0], [DEMANDS] * 5, {}),
        (inventory(price=0)[0], [DEMANDS] * 3, {"prices": [0]}),
    ]
    for problem, data, more in cases:
        warm = problem.policy(
            bdro.Empirical(), bdro.Periodic(data), periods=len(data), start=policy, tol=1e-7
        )
        assert [warm.bound, warm.value] == pytest.approx([by_programming(data, **more)] * 2)


def test_a_later_period_compiles(policy, tmp_path):
    program = policy.compile(3, {"stock": -2})
    assert program.cvxpy.solve(cp.CLARABEL) == pytest.approx(by_programming([DEMANDS], -2))
    policy.compile().write(tmp_path / "first.lp")
    assert "cost_to_go" in (tmp_path / "first.lp").read_text()


def test_the_picture(policy, tmp_path):
    figure = policy.plot(tmp_path / "fan.png")
    titles = [axes.get_title() for axes in figure.axes]
    assert titles == ["stock at the start", "order", "bounds on the optimum"]
    assert figure.axes[2].lines[-1].get_ydata()[-1] == pytest.approx(policy.bound)
    assert (tmp_path / "fan.png").read_bytes().startswith(b"\x89PNG")
