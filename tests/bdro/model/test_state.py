"""One period with a state is the same problem with a parameter. The data is synthetic."""

import pickle

import cvxpy as cp
import highspy
import numpy as np
import pytest

import bdro

RETURNS = np.random.default_rng(0).normal(0.01, 0.06, (12, 3))
DEMAND = np.random.default_rng(5).gamma(4, 3, 21).round(1)
FEW = {"n_posterior": 4, "n_samples": 30}


def portfolio(held, hands_on=lambda held, w, r: []):
    w, r = cp.Variable(3, name="w", nonneg=True), bdro.Uncertain(3, lower=-1, upper=1)
    constraints = [cp.sum(w) == 1, cp.norm1(w - held) <= 0.1, *hands_on(held, w, r)]
    return bdro.Problem(cp.Minimize(-r @ w), constraints)


def drifting():
    held = bdro.State(3, name="held", initial=1 / 3)
    return portfolio(held, lambda held, w, r: [held.next == cp.multiply(1 + r, w)])


def inventory(extra=lambda stock, order, demand: []):
    stock, order = bdro.State(name="stock", initial=5), cp.Variable(name="order", nonneg=True)
    demand = bdro.Uncertain(name="demand", lower=0, upper=60)
    cost = 2 * order + cp.pos(stock.next) + 9 * cp.neg(stock.next)
    constraints = [stock.next == stock + order - demand, *extra(stock, order, demand)]
    return bdro.Problem(cp.Minimize(cost), constraints)


@pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
@pytest.mark.parametrize(
    "method",
    [
        bdro.WassersteinDRO(0.01, p=2),
        bdro.MomentDRO(),
        bdro.WorstCase(),
        bdro.BayesianRisk(bdro.Normal(), "mean-variance", **FEW),
        bdro.BayesianDRO(bdro.Normal(), **FEW),
    ],
    ids=repr,
)
def test_a_state_that_is_only_handed_on_suits_every_method(method):
    expected = portfolio(cp.Parameter(3, value=np.full(3, 1 / 3))).solve(method, RETURNS, seed=0)
    problem = drifting()
    found = problem.solve(method, RETURNS, seed=0)
    assert found.value == pytest.approx(expected.value, abs=1e-7)
    assert problem.recourse(RETURNS)["held.next"] == pytest.approx(
        (1 + RETURNS) * found.decisions["w"], abs=1e-7
    )


def test_a_constraint_on_the_next_state_is_kept():
    held = bdro.State(3, name="held", initial=1 / 3)
    for hands_on in (
        lambda held, w, r: [held.next == w, held.next <= 1 / 3],
        lambda held, w, r: [held.next == w, held.next == held],
    ):
        found = portfolio(held, hands_on).solve(bdro.Empirical(), RETURNS)
        assert found.decisions["w"] == pytest.approx(1 / 3, abs=1e-6)


@pytest.mark.parametrize("method", [bdro.MomentDRO(), bdro.WassersteinDRO(1, p=2)], ids=repr)
def test_a_refusal_speaks_of_the_state(method):
    with pytest.raises(bdro.ModelError, match=r"one constraint stock\.next == expression"):
        inventory().solve(method, DEMAND)


def test_robust_constraints_take_the_state_but_not_its_next():
    problem = inventory(lambda stock, order, demand: [bdro.robust(stock + order - demand >= -30)])
    assert problem.solve(bdro.Empirical(), DEMAND).decisions["order"] == pytest.approx(25)
    with pytest.raises(bdro.ModelError, match=r"stock\.next is settled after"):
        inventory(lambda stock, order, demand: [bdro.robust(stock.next >= -30)])


def test_reports_and_prices():
    problem = inventory(lambda stock, order, demand: [stock + order <= 11.05])
    solution = problem.solve(bdro.Empirical(), DEMAND)
    short = np.mean(DEMAND > 11.05)
    assert problem.constraints[1].dual_value == pytest.approx(9 * short - (1 - short) - 2, 1e-5)
    assert "stock, from 5" in repr(problem) and "stock = 5" in repr(solution)


@pytest.mark.parametrize(("make", "data"), [(inventory, DEMAND), (drifting, RETURNS)])
def test_exports_and_pickles_give_the_same_value(make, data, tmp_path):
    value = make().solve(bdro.Empirical(), data).value
    stored = pickle.dumps(make())
    assert b"bdro._" not in stored
    program = pickle.loads(stored).compile(bdro.Empirical(), data)
    for form in (program.cvxpy, program.plain_cvxpy):
        assert form.solve("CLARABEL") == pytest.approx(value, abs=1e-6)
    for ending in ("cbf", "json", "txt", "lp", "mps"):
        program.write(tmp_path / f"model.{ending}")
    for ending in ("lp", "mps"):
        reader = highspy.Highs()
        reader.readModel(str(tmp_path / f"model.{ending}"))
        reader.run()
        assert reader.getObjectiveValue() == pytest.approx(value, abs=1e-6)


def test_a_plan_takes_each_series_own_state():
    sales = {"day": [*range(21)] * 2, "item": ["a"] * 21 + ["b"] * 21, "sold": [*DEMAND] * 2}
    options = {"by": "item", "column": "sold", "method": bdro.Empirical(), "whole": False}
    stock = {"item": ["a", "b"], "stock": [1, 4]}
    with pytest.warns(bdro.ResultWarning, match="starts from the initial stock"):
        orders = bdro.plan(inventory(), sales, stock=stock, backtest=2, **options)
    assert orders["order"] == pytest.approx(np.sort(DEMAND)[14] - [1, 4], abs=1e-4)


def test_a_column_that_starts_late_is_named():
    late = RETURNS.copy()
    late[:4, 2] = np.nan
    with pytest.raises(bdro.DataError, match=r"\[2\] is NaN.*starts only in row 5"):
        bdro.backtest(drifting(), {"average": bdro.Empirical()}, late, 3)
