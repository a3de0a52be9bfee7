"""Slow and lumpy demand, on synthetic data."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats

import bdro
import problems
from bdro._families.law import Design
from bdro._families.regression import counts
from bdro._families.regression.count_law import NegativeBinomials, count_law
from bdro._families.regression.design import design
from bdro._families.regression.family import as_released


def fit(values, censored=None, season=None, features=None, ahead=1):
    values = np.atleast_2d(values).astype(float)
    censored = np.zeros(values.shape, bool) if censored is None else censored
    columns = design(None, values.shape[1], features or {}, season, True, ahead)
    return counts.fit_counts(values, censored, columns)


def means(found):
    return (found.chances.sum(axis=(1, 2)) @ counts.RATES)[:, None] * found.scale


def order(sales, family=None, seed=0):
    method = bdro.BayesianDRO(family or bdro.Regression())
    return float(problems.newsvendor(1, 99).solve(method, sales, seed=seed).decisions["order"])


def test_filter_agrees_with_a_sum_over_all_paths():
    values, censored = np.array([[2, np.nan, 3.0]]), np.array([[False, False, True]])
    states, _ = counts._filtered(values, censored, np.ones((1, 3)), np.array([[1.5]]), np.ones(3))
    law, step = stats.nbinom(counts.RATES / 1.5, 1 / 2.5), counts.transitions(1)[3]
    first, last, total = counts._fresh() * law.pmf(2), law.sf(2), 0
    for a, b, c in itertools.product(range(len(step)), repeat=3):
        total += first[a] * step[a, b] * step[b, c] * last[c] * step[c]
    assert states[0, 3, 0] == pytest.approx(total / total.sum(), rel=1e-6)


@pytest.mark.parametrize("size", [1, 5000])
def test_quantiles_tails_and_table_agree_with_scipy(size):
    mean, excess = size * np.array([[0.3, 2.0]]), size * np.array([[4.0, 0.5]])
    law, truth = (
        NegativeBinomials(mean, excess, True),
        stats.nbinom(mean / excess, 1 / (1 + excess)),
    )
    levels = np.array([0.1, 0.9, 0.99, 1 - 1e-9])
    found = law.quantiles(np.tile(levels[:, None], (2, 1, 1)))[..., 0]
    assert found == pytest.approx(truth.ppf(levels[:, None]).T)
    points = size * np.array([-1, 0, 2.5])
    assert law.tails(points)[1] == pytest.approx(truth.sf(points[:, None]).T)
    for blocks in law.table(), law.nodes(30):
        assert blocks.weights @ blocks.outcomes.ravel() == pytest.approx(mean[0], rel=1e-3)


def test_one_sale_gives_an_order_of_its_size_whatever_the_seed():
    sales = 50 * (np.arange(36) == 10)
    orders = {round(order(sales, seed=seed)) for seed in range(3)}
    assert len(orders) == 1
    assert 25 <= orders.pop() <= 75


def test_the_mean_of_lumpy_demand_is_unbiased():
    rng = np.random.default_rng(5)
    sales = (rng.random((200, 48)) < 0.15) * rng.geometric(0.1, (200, 48))
    assert means(fit(sales)).mean() == pytest.approx(1.5, rel=0.12)


def test_sold_out_periods_are_lower_bounds():
    demand = np.random.default_rng(1).poisson(1.0, (40, 80))
    assert means(fit(demand.clip(max=1), demand >= 1)).mean() == pytest.approx(1, rel=0.25)


def test_a_season_is_shared_and_paths_share_their_rate():
    pattern = np.array([0.2, 0.2, 0.2, 1.0])
    found = fit(np.random.default_rng(2).poisson(np.tile(pattern, (100, 8))), season=4, ahead=4)
    assert means(found).mean(axis=0) == pytest.approx(pattern, rel=0.25)
    law = count_law(
        fit([0, 1, 0, 0, 2, 0], ahead=2), Design(200, "random", np.random.default_rng(0)), None
    )
    assert np.corrcoef(law.mean)[0, 1] > 0.8


def test_a_feature_multiplies_the_rate():
    offer = 1.0 * (np.arange(301) % 5 == 0)
    sales = np.random.default_rng(3).poisson(0.4 + 2 * offer[:-1])
    assert means(fit(sales, features={"offer": offer})).item() == pytest.approx(2.4, rel=0.25)


def test_a_stop_goes_to_zero_and_an_ordinary_gap_does_not():
    assert order([2, 1, 3, 2] * 8 + [0] * 20) == pytest.approx(0, abs=1e-6)
    assert order(([3] + [0] * 7 + [1] + [0] * 5) * 3 + [0] * 3) >= 2


def test_other_series_keep_their_model():
    assert fit([5, 0, 3, 4, 6, 2, 7, 4]) is None
    assert fit([20, 150, 40, 300, 90] * 2 + [0] * 9 + [30, 200]) is None
    assert fit([0.5, 0, 0, 0, 2, 0]) is None
    assert fit([98, 103, 91, 110, 100, 0, 0] * 4) is None
    sales = np.array([[0, 0, 4, 0, 1, 0.0]])
    released = as_released(bdro.Regression())._outlook(sales, sales < 0, None, {}, True)
    assert released.counts is None


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_a_vector_holds_both_kinds(sampling):
    demand, stock = bdro.Uncertain(2, lower=0), cp.Variable(2, name="order")
    problem = bdro.Problem(cp.Minimize(cp.sum(cp.pos(stock - demand) + 9 * cp.pos(demand - stock))))
    sales = np.random.default_rng(4).poisson([0.4, 50], (60, 2))
    method = bdro.BayesianDRO(bdro.Regression(), n_posterior=20, sampling=sampling)
    slow, fast = problem.solve(method, sales, seed=0).decisions["order"]
    assert 0.5 < slow < 3
    assert 54 < fast < 68
