import cvxpy as cp
import numpy as np
import pytest

import bdro

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
SALES = np.array([12, 30, 17, 22, 9, 14, 25, 19, 21, 16])


def ordered(constraint, method, **options):
    order = cp.Variable(name="order")
    demand = bdro.Uncertain(name="demand", lower=0, upper=40.5)
    observed = demand <= 3 * order + 100
    problem = bdro.Problem(cp.Minimize(order), [constraint(order, demand), observed])
    (row,) = bdro.plan(problem, {"sales": SALES}, method=method, seed=0, **options)
    assert row["status"] == "optimal", row["note"]
    return row


def with_waste(order, demand):
    waste = bdro.Uncertain(name="waste", lower=0, upper=0.7)
    return bdro.robust(demand + waste <= order, over=[demand + 3 * waste <= 33.2])


@pytest.mark.parametrize(
    ("constraint", "method", "least"),
    [
        (lambda x, d: bdro.probability(d <= x) >= 0.8, bdro.Empirical(), 27.5),
        (lambda x, d: bdro.expectation(d - x) <= 2, bdro.Empirical(), 16.5),
        (lambda x, d: bdro.expectation(cp.pos(d - x)) <= 0.25, bdro.Empirical(), 27.5),
        (lambda x, d: bdro.cvar(d - x, 0.5) <= 0, bdro.WorstCase(), 40.5),
        (lambda x, d: bdro.cvar(d - x, 0.5) <= 0, bdro.MomentDRO(), SALES.mean() + SALES.std()),
        (with_waste, bdro.Empirical(), 33.2),
    ],
)
def test_the_order_is_the_least_whole_number_that_meets_the_limit(constraint, method, least):
    row = ordered(constraint, method, backtest=1)
    assert row["order"] == np.ceil(least)
    assert row["chance_of_selling_out"] == pytest.approx(np.mean(row["order"] < SALES))
    assert ordered(constraint, method, whole=False)["order"] == pytest.approx(least, rel=1e-5)


def test_a_forecast_meets_a_service_level():
    small = bdro.BayesianDRO(bdro.Regression(), 0.05, n_posterior=4, n_samples=20)
    row = ordered(lambda x, d: bdro.probability(d <= x) >= 0.8, small)
    assert isinstance(row["order"], int)
    assert 0 < row["chance_of_selling_out"] < 0.2
