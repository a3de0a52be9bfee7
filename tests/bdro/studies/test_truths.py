"""True moments against closed forms. The order is pinned, so only the truth is under test."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import integrate, stats

import bdro
import problems

AVERAGE = {"average": bdro.Empirical()}


def pinned(order, **support):
    x = cp.Variable(np.shape(order), name="order")
    demand = bdro.Uncertain(np.shape(order), name="demand", **support)
    cost = cp.sum(3 * cp.pos(x - demand) + 8 * cp.pos(demand - x))
    return bdro.Problem(cp.Minimize(cost), [x == np.array(order)])


def cost(order, demand):
    return 3 * np.maximum(order - demand, 0) + 8 * np.maximum(demand - order, 0)


def moments(problem, truth, replications=2):
    own = bdro.simulate(problem, AVERAGE, truth, 3, replications=replications, seed=0)["average"]
    return own.mean, own.variance


def integrated(order, truth):
    def moment(power):
        ends = zip((truth.support()[0], order), (order, np.inf), strict=True)
        return sum(
            integrate.quad(lambda d: cost(order, d) ** power * truth.pdf(d), *own)[0]
            for own in ends
        )

    return np.array([moment(1), moment(2) - moment(1) ** 2])


@pytest.mark.parametrize(
    "truth",
    [
        stats.expon(scale=20),
        stats.truncnorm(-1, np.inf, 10, 10),
        stats.lognorm(1, scale=10),
        stats.Normal(mu=15, sigma=4),
        stats.truncate(stats.Normal(mu=10, sigma=10), lb=0),
        2 * stats.truncate(stats.Normal(mu=5, sigma=5), lb=0) + 1,
        stats.exp(stats.Normal(mu=2, sigma=0.5)),
        stats.Mixture([stats.Normal(mu=15, sigma=4), stats.Normal(mu=20, sigma=5)]),
    ],
)
def test_one_continuous_entry(truth):
    assert moments(pinned(17.0), truth) == pytest.approx(integrated(17.0, truth), rel=2e-6)


@pytest.mark.parametrize(
    "truth",
    [
        ([1.5, 4, 9], [0.2, 0.5, 0.3]),
        {9: 0.3, 1.5: 0.2, 4: 0.5},
        stats.rv_discrete(values=([1.5, 4, 9], [0.2, 0.5, 0.3])),
        stats.rv_discrete(values=([0.5, 3, 8], [0.2, 0.5, 0.3]))(loc=1),
        bdro.Scenarios([[1.5, 4, 9]], [[2, 5, 3]]),
        {"demand": ([1.5, 4, 9], [0.2, 0.5, 0.3])},
    ],
)
def test_every_form_of_a_finite_truth_is_exact(truth):
    # The costs are 10.5, 3 and 32.
    expected = (13.2, 0.2 * 10.5**2 + 0.5 * 9 + 0.3 * 32**2 - 13.2**2)
    assert moments(pinned(5.0, values=[1.5, 4, 9]), truth) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("truth", [stats.poisson(12), stats.Binomial(n=30, p=0.4)])
def test_counts_are_enumerated(truth):
    costs, weights = cost(13, np.arange(200)), truth.pmf(np.arange(200))
    expected = (weights @ costs, weights @ costs**2 - (weights @ costs) ** 2)
    assert moments(pinned(13.0, lower=0), truth) == pytest.approx(expected, rel=1e-7)


def test_independent_entries_add_their_moments():
    truths, orders = [stats.expon(scale=20), stats.norm(30, 5), stats.gamma(3)], [25.0, 31.0, 4.0]
    expected = sum(map(integrated, orders, truths))
    mean, variance = moments(pinned(orders), truths, replications=10)
    assert mean == pytest.approx(expected[0], rel=1e-4)
    assert variance == pytest.approx(expected[1], rel=2e-3)


def test_two_finite_entries_are_not_mistaken_for_values_and_probabilities():
    truth = [([0, 1], [0.5, 0.5]), ([0, 2], [0.75, 0.25])]
    assert moments(pinned([0.0, 0.0]), truth) == pytest.approx((8, 16 + 48))


def test_joint_truths_keep_their_correlation():
    together = ([[0, 0], [1, 1]], [0.5, 0.5])
    assert moments(pinned([0.0, 0.0]), together) == pytest.approx((8, 64))
    weights, returns = cp.Variable(2), bdro.Uncertain(2)
    problem = bdro.Problem(cp.Maximize(returns @ weights), [weights == np.array([1, 2])])
    normal = stats.multivariate_normal([1, 2], [[4, -1], [-1, 1]])
    assert moments(problem, normal) == pytest.approx((5, 4), rel=1e-3)
    assert moments(problem, stats.multinomial(4, [0.5, 0.5])) == pytest.approx((6, 1), rel=0.02)


def test_several_quantities_by_name():
    x, a, b = cp.Variable(), bdro.Uncertain(name="a"), bdro.Uncertain(name="b")
    problem = bdro.Problem(cp.Minimize(x * a + 10 * b), [x == 1])
    truth = {"b": ([0, 1], [0.5, 0.5]), "a": ([2, 4], [0.5, 0.5])}
    assert moments(problem, truth) == pytest.approx((8, 26))


def test_a_truth_without_a_variance_warns():
    with pytest.warns(bdro.ResultWarning, match="no finite variance"):
        moments(pinned(2.0), stats.pareto(1.5))


@pytest.mark.parametrize(
    ("truth", "message"),
    [
        (stats.norm(10, 10), "16% of the distribution of demand lies outside"),
        ([3.0, 4.0, 5.0], "use bdro.backtest"),
        ("exponential", "Give a scipy.stats distribution"),
        (stats.gamma, "Give the distribution its parameters"),
        (stats.expon(scale=-1), "invalid parameters"),
        (stats.expon(scale=[1, 2]), "one distribution for each entry"),
        ([stats.expon(), stats.expon()], "2 distributions for 1 uncertain"),
        (([1, 2], [0.5, 0.6]), "sum to 1.1"),
        (([1, 2, 3], [0.5, 0.5]), "one probability for each"),
        ({"sales": stats.expon()}, "must have the keys demand"),
        (stats.multivariate_normal([9, 9]), "draws 2 numbers"),
    ],
)
def test_a_bad_truth_is_named(truth, message):
    with pytest.raises(bdro.Error, match=message):
        moments(problems.newsvendor(3, 8), truth)


def test_a_continuous_truth_does_not_fit_listed_values():
    with pytest.raises(bdro.DataError, match="outside the declared support"):
        moments(pinned(1.0, values=[0, 1, 2]), stats.uniform(0, 2))
