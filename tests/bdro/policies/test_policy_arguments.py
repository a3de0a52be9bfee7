"""What `Problem.policy` takes, what it refuses, and how it stops."""

import contextlib
import io
import math

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import bdro
from bdro import _clock, _problem
from bdro._policies.sddp import Recursion
from bdro._results.display.progress import Line

FEW = {"n_posterior": 10, "n_samples": 10}
SALES = [8, 12, 9, 11, 10, 14, 7]
stock, order = bdro.State(name="stock", initial=0), cp.Variable(nonneg=True, name="order")
demand, price = bdro.Uncertain(name="demand", lower=0), cp.Parameter(name="price", nonneg=True)
cost, balance = (
    order + cp.pos(stock.next) + 9 * cp.neg(stock.next),
    stock.next == stock + order - demand,
)
INVENTORY = bdro.Problem(cp.Minimize(cost), [balance])
PRICED = bdro.Problem(cp.Minimize(price * order + cost), [balance])


def test_scenarios_need_no_data():
    found = INVENTORY.policy(bdro.BayesianAverage(bdro.Scenarios([[2, 6]])), periods=1)
    assert found.value == pytest.approx(6 + 4 / 2)


def forecasts(data, given=None, periods=4, **family):
    method = bdro.BayesianAverage(bdro.Regression(**family), **FEW)
    with pytest.warns(bdro.ResultWarning, match="taken as independent"):
        found = INVENTORY.policy(method, data, given, periods=periods, seed=0, tol=0.1)
    return found.simulate(n=10, seed=0).outcomes.mean(axis=0)


def test_a_regression_forecasts_each_period():
    rng, week = np.random.default_rng(0), np.array([20, 60, 20, 100, 40, 80, 30])
    sales = np.tile(week, 10) + rng.normal(size=70)
    dated = pd.Series(sales, pd.date_range("2026-01-05", periods=70))
    assert forecasts(dated) == pytest.approx(week[:4], rel=0.1)
    assert forecasts(dated, {"date": "2026-03-18"}) == pytest.approx(week[2:6], rel=0.1)
    assert forecasts(sales, season=7) == pytest.approx(week[:4], rel=0.1)


def test_given_has_a_value_for_each_period():
    rng = np.random.default_rng(0)
    offer = rng.integers(2, size=60)
    history = bdro.History(20 + 40 * offer + rng.normal(size=60), features={"offer": offer})
    for given in ({"offer": [1, 0, 1]}, pd.DataFrame({"offer": [1, 0, 1]})):
        assert forecasts(history, given, 3) == pytest.approx([60, 20, 60], rel=0.1)
    assert forecasts(history, {"offer": 1}, 2) == pytest.approx([60, 60], rel=0.1)
    with pytest.raises(bdro.DataError, match="2 values of 'offer', for 3 periods"):
        method = bdro.BayesianAverage(bdro.Regression())
        INVENTORY.policy(method, history, {"offer": [1, 0]}, periods=3)


def test_a_heavy_tail_is_warned_of():
    with pytest.warns(bdro.ResultWarning, match="exact worst case is infinite"):
        INVENTORY.policy(bdro.BayesianDRO(bdro.LogNormal(), 0.1, **FEW), SALES, periods=1)


whole = cp.Variable(integer=True)
REFUSED = [
    ({"problem": bdro.Problem(cp.Minimize(cp.abs(order - demand)))}, "no bdro.State"),
    ({"problem": bdro.Problem(cp.Minimize(cost), [balance, order == whole])}, "round"),
    (
        {"problem": bdro.Problem(cp.Minimize(cost), [balance, bdro.expectation(cost) <= 99])},
        "Charge",
    ),
    ({"method": bdro.WassersteinDRO(1)}, "Use Empirical"),
    ({"method": bdro.WorstCase()}, "Use Empirical"),
    ({"method": SALES}, "must be a method"),
    ({"method": bdro.BayesianRisk(bdro.Poisson(), "mean-variance")}, "(?i)Use .*cvar"),
    (
        {"method": bdro.BayesianAverage(bdro.Regression()), "data": bdro.Periodic([SALES])},
        "one history",
    ),
    ({"periods": 0}, "periods must be"),
    ({"periods": 10**9}, "5,000 distinct periods"),
    ({"periods": math.inf}, "below 1"),
    ({"periods": math.inf, "discount": 0.9, "final": stock.next}, "Leave final out"),
    ({"final": order}, "only the states' .next"),
    ({"final": demand * stock.next}, "only the states' .next"),
    ({"final": -cp.abs(stock.next)}, "convex cost"),
    ({"final": price * stock.next}, "price in final has no value"),
    ({"parameters": {"prize": [1]}}, "exactly one"),
    ({"problem": PRICED}, "price has no value"),
    ({"problem": PRICED, "parameters": {price: 1}}, "for each period"),
    ({"problem": PRICED, "parameters": {price: [1, -1]}}, "price in period 2"),
    ({"problem": PRICED, "parameters": {price: [1, np.nan]}}, "finite"),
    ({"start": 3}, "start must be"),
    ({"data": None}, "needs data"),
    ({"data": bdro.Periodic([SALES, [-1]])}, "period 2.*outside"),
]


@pytest.mark.parametrize(("changes", "message"), REFUSED)
def test_refusals(changes, message):
    arguments = {"method": bdro.Empirical(), "data": SALES, "periods": 2} | changes
    with pytest.raises((bdro.ModelError, bdro.DataError), match=message):
        arguments.pop("problem", INVENTORY).policy(**arguments)


def test_periodic_data_is_for_policies():
    data = bdro.Periodic([SALES, SALES])
    with pytest.raises(bdro.DataError, match=r"is for Problem\.policy"):
        INVENTORY.solve(bdro.Empirical(), data)
    with pytest.raises(bdro.DataError, match=r"is for Problem\.policy"):
        bdro.backtest(INVENTORY, {"mean": bdro.Empirical()}, data, 1)


@pytest.mark.parametrize(
    ("stop", "status"), [(KeyboardInterrupt, "interrupted"), (_clock.OutOfTimeError, "time_limit")]
)
def test_a_stopped_solve_gives_a_policy_that_resumes(stop, status, monkeypatch, tmp_path):
    iterate, arguments = Recursion.iterate, {"data": SALES, "periods": 3, "tol": 1e-7}

    def once(recursion, revisits):
        if recursion.history:
            raise stop
        iterate(recursion, revisits)

    with monkeypatch.context() as patch, pytest.warns(bdro.ResultWarning):
        patch.setattr(Recursion, "iterate", once)
        stopped = INVENTORY.policy(bdro.Empirical(), **arguments)
    stopped.write(tmp_path / "p")
    best = INVENTORY.policy(bdro.Empirical(), start=tmp_path / "p", **arguments)
    assert (stopped.status, best.status) == (status, "optimal")
    assert stopped.bound <= best.value <= stopped.value
    assert np.isfinite(stopped.simulate(n=3).mean)


def test_no_time_at_all():
    with pytest.raises(bdro.SolverError, match="Raise time_limit"):
        INVENTORY.policy(bdro.Empirical(), SALES, periods=3, time_limit=0)


def test_the_progress_line(monkeypatch):
    line = Line(stream := io.StringIO())
    monkeypatch.setattr(_problem, "progress_line", lambda: contextlib.nullcontext(line))
    found = INVENTORY.policy(bdro.Empirical(), SALES, periods=2)
    line.draw()
    assert f"bound {found.bound:.7g}, gap" in stream.getvalue()
