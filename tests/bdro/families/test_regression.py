import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bdro
import problems
from bdro._families.regression import evidence
from bdro._families.regression.evidence import Projection, Series

AVERAGE = bdro.BayesianAverage(bdro.Regression(), sampling="sobol", n_posterior=64, n_samples=64)
NEWSVENDOR, LEVEL = problems.newsvendor(3, 8), 8 / 11
WEEK = np.array([1, 1, 1, 1, 1.5, 3, 0.5])


def order(data, given=None, method=AVERAGE):
    return float(NEWSVENDOR.solve(method, data, given=given, seed=0).decisions["order"])


def dated(values, freq="D", start="2024-01-01"):
    kind = pd.Series if np.ndim(values) == 1 else pd.DataFrame
    return kind(values, index=pd.date_range(start, periods=len(values), freq=freq))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(4, 30))
def test_evidence_and_predictive_match_a_dense_gaussian_process(seed, rows):
    rng = np.random.default_rng(seed)
    z, x = rng.normal(size=rows), rng.normal(size=(5, rows + 1))
    gaps, precisions = rng.integers(1, 4, rows) * 1.0, rng.uniform(0.3, 2, rows)
    columns = np.vstack([np.append(z, 0), np.zeros(rows + 1), x])[:, None]
    groups, dof = [slice(2, 5), slice(5, 7)], np.array([rows - 1.0])
    series = Series(columns, precisions[None], gaps, groups, dof, np.zeros(1))
    grid = Projection(series, evidence.DRIFTS[None]).grid(
        np.full((1, 7), 0.7), groups[0], np.zeros(1)
    )
    times, differences = np.append(0, gaps.cumsum()), []
    for q, a in np.ndindex(len(evidence.DRIFTS), 8):
        kernel = evidence.DRIFTS[q] * np.minimum.outer(times, times)
        kernel = kernel + evidence.VARIANCES[a] * x[:3].T @ x[:3] + 0.7 * x[3:].T @ x[3:]
        inverse, ones = np.linalg.inv(kernel[:-1, :-1] + np.diag(1 / precisions)), np.ones(rows)
        # Ordinary kriging: the level has a flat prior.
        mass = ones @ inverse @ ones
        level, pull = ones @ inverse @ z / mass, inverse @ kernel[-1, :-1]
        squares = (z - level) @ inverse @ (z - level)
        variance = kernel[-1, -1] - pull @ kernel[-1, :-1] + (1 - pull.sum()) ** 2 / mass
        at = (0, q, 0, a)
        assert grid.mean[at] == pytest.approx(level + pull @ (z - level), abs=1e-7)
        assert (grid.variance[at], grid.squares[at]) == pytest.approx((variance, squares), 1e-6)
        dense = (np.linalg.slogdet(inverse)[1] - np.log(mass) - dof[0] * np.log(squares)) / 2
        differences.append(grid.evidence[at] - dense)
    assert np.ptp(differences) < 1e-6


@pytest.mark.parametrize("rows", [14, 42])
def test_simulation_based_calibration(rows):
    """Data from the prior: the next value's rank in the predictive must be uniform."""
    rng, ranks = np.random.default_rng(0), []
    quantity, decision = bdro.Uncertain(), cp.Variable()
    problem = bdro.Problem(cp.Minimize(cp.abs(decision - quantity)))
    method = bdro.BayesianAverage(bdro.Regression(season=7), n_posterior=60, n_samples=5)
    for seed in range(250):
        drift = rng.choice(evidence.DRIFTS, p=evidence.DRIFT_PRIOR)
        variance = rng.choice(evidence.VARIANCES, p=evidence.VARIANCE_PRIOR)
        season = rng.normal(0, variance**0.5, 7)[np.arange(rows + 1) % 7]
        z = rng.normal(0, drift**0.5, rows + 1).cumsum() + season + rng.normal(size=rows + 1) - 999
        outcomes = problem.solve(method, z[:-1], seed=seed).scenarios.outcomes
        ranks.append((outcomes < z[-1]).mean())
    assert stats.kstest(ranks, "uniform").pvalue > 0.01
    assert (
        stats.binomtest(int((np.abs(np.array(ranks) - 0.5) > 0.45).sum()), 250, 0.1).pvalue > 0.01
    )


@pytest.mark.parametrize("days", range(56, 63))
def test_each_weekday_gets_its_own_order_in_any_row_order_and_with_gaps(days):
    rng = np.random.default_rng(days)
    sales = dated(rng.poisson(100 * WEEK[np.arange(days) % 7]))
    sales = sales.drop(sales.index[[3, 11, 12]])
    found = order(sales)
    assert found == pytest.approx(stats.poisson.ppf(LEVEL, 100 * WEEK[days % 7]), rel=0.12)
    assert order(sales.sample(frac=1, random_state=0)) == found


@pytest.mark.parametrize(
    ("freq", "rows", "period"), [("h", 342, 24), ("W", 170, 52.18), ("MS", 51, 12)]
)
def test_other_calendars(freq, rows, period):
    means = 600 + 400 * np.sin(2 * np.pi * np.arange(rows + 1) / period)
    sales = dated(np.random.default_rng(0).poisson(means[:-1]), freq)
    assert order(sales) == pytest.approx(stats.poisson.ppf(LEVEL, means[-1]), rel=0.05)


def test_the_level_follows_a_shift():
    sales = np.random.default_rng(0).poisson([40] * 60 + [100] * 20)
    assert order(sales) == pytest.approx(106, rel=0.12)
    assert order(sales, method=bdro.BayesianAverage(bdro.Regression(drift=False))) < 80


def test_numbers_and_labels_as_features():
    rng = np.random.default_rng(0)
    promotion, weather = rng.random(120) < 0.2, rng.choice(["rain", "sun"], 120)
    sales = rng.poisson((8 + 4 * promotion + 2 * (weather == "sun")) ** 2)
    features = {"promotion": promotion, "weather": weather, "noise": rng.normal(size=120)}
    history = bdro.History(sales, features=features)
    for on, sky, mean in [(0, "rain", 64), (1, "rain", 144), (1, "sun", 196)]:
        found = order(history, {"promotion": on, "weather": sky, "noise": 1.0})
        assert found == pytest.approx(stats.poisson.ppf(LEVEL, mean), rel=0.06)
    with pytest.raises(bdro.DataError, match="weather"):
        order(history, {"promotion": 1, "noise": 0})


def test_sold_out_days_are_lower_bounds():
    rng, orders = np.random.default_rng(0), []
    for _ in range(8):
        demand = rng.gamma(25, 2.1, 200).round()
        sales = np.minimum(demand, 52)
        orders.append(order(bdro.History(sales, censored=demand >= 52)))
        assert order(sales) < 54
    assert stats.ttest_1samp(orders, stats.gamma.ppf(LEVEL, 25, scale=2.1)).pvalue > 0.01
    assert np.std(orders) < 3


def test_nothing_but_lower_bounds_orders_more_and_says_why():
    with pytest.warns(bdro.ResultWarning, match="only lower bounds"):
        assert 40 < order(bdro.History([40] * 20, censored=[True] * 20)) < 60


def test_closed_days_and_spikes_do_not_drag_the_order():
    sales = np.random.default_rng(0).poisson(50, 60)
    spoilt = sales.copy()
    spoilt[[20, 41, 57]], spoilt[55] = 0, 900
    assert order(dated(spoilt)) == pytest.approx(order(dated(sales)), abs=2)


@pytest.mark.parametrize("method", [AVERAGE, bdro.BayesianDRO(bdro.Regression())])
@pytest.mark.parametrize(
    ("sales", "least", "most"),
    [([5] * 20, 5, 5), ([0] * 20, 0, 0), ([3, 9, 4], 4, 12), ([0] * 9 + [1] + [0] * 9, 0, 0.5)],
)
def test_degenerate_series(method, sales, least, most):
    assert least - 1e-6 <= order(dated(sales), method=method) <= most + 1e-6


def test_a_new_product_takes_the_weekly_pattern_of_the_rest():
    means = WEEK[np.arange(61) % 7, None] * [200, 400, 300, 500, 100]
    sales = np.random.default_rng(0).poisson(means).astype(float)
    sales[:57, 4] = np.nan
    problem = problems.multi_item_newsvendor([3] * 5, [8] * 5)
    orders = problem.solve(AVERAGE, dated(sales), seed=0).decisions["order"]
    assert orders[4] == pytest.approx(310, rel=0.25)


def test_it_is_as_good_as_normal_without_a_pattern():
    rng, costs = np.random.default_rng(0), np.zeros(2)
    future = stats.norm.ppf((np.arange(999) + 0.5) / 999, 100, 15)
    for _ in range(30):
        sales = dated(rng.normal(100, 15, 56))
        for place, method in enumerate([AVERAGE, bdro.BayesianAverage(bdro.Normal())]):
            order(sales, method=method)
            costs[place] += NEWSVENDOR.cost(future).mean()
    assert costs[0] < 1.03 * costs[1]


@pytest.mark.parametrize(
    "method",
    [
        *(bdro.BayesianDRO(bdro.Regression(), radius) for radius in ("min-kl", "kl", 0.1)),
        bdro.BayesianDRO(bdro.Regression(), 0.1, sampling="quadrature"),
        bdro.BayesianDRO(bdro.Regression(), 0.1, divergence="chi2", sampling="sobol"),
    ],
)
def test_robust_methods_see_the_pattern(method, recwarn):
    sales = dated(np.random.default_rng(0).poisson(100 * WEEK[np.arange(61) % 7]))
    assert order(sales, method=method) == pytest.approx(310, rel=0.1)
    assert not [warning for warning in recwarn if "infinite" in str(warning.message)]


def test_the_picture_and_the_report_show_the_period_decided():
    sales = dated(np.random.default_rng(0).poisson(100 * WEEK[np.arange(61) % 7]))
    solution = NEWSVENDOR.solve(AVERAGE, sales[::-1], seed=0)
    assert "Saturday 2024-03-02" in repr(solution)
    data, _, decision = solution.plot().axes[0].lines
    assert list(data.get_ydata()) == list(sales[-56:])
    assert decision.get_ydata()[0] == solution.decisions["order"]
