"""The min-kl radius at extreme critical ratios, against the two-point divergence."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import special, stats

import bdro
import problems
from bdro._methods.context import setting_for
from bdro._methods.drawing import under_rules
from bdro._methods.rules import SECOND_RELEASE
from bdro._problem import model_of

RNG = np.random.default_rng(21)
AMOUNTS, COUNTS = RNG.gamma(9, 5, (23, 3)), RNG.poisson(6, (23, 3))


class Gumbel(bdro.Family):
    def posterior(self, column, size, rng):
        return stats.gumbel_r(rng.normal(column.mean(), 2, size), column.std())


def draws(problem, family, data, rules=None):
    method = bdro.BayesianDRO(family, n_posterior=20)
    method = method if rules is None else under_rules(method, rules)
    return method._draws(setting_for(model_of(problem), method, data, None, 0))


def two_point(ratio, marginal, order):
    """From the ratio to the nearest of P(ξ < order) and P(ξ ≤ order)."""
    near = np.array([[order - 1e-7], [order + 1e-7]])
    below = np.clip(ratio, *marginal.cdf(near))
    above = np.clip(1 - ratio, *marginal.sf(near)[::-1])
    return special.rel_entr(ratio, below) + special.rel_entr(1 - ratio, above)


@pytest.mark.parametrize("ratio", [0.001, 0.03, 0.99, 0.999])
@pytest.mark.parametrize(
    ("family", "data"),
    [
        (bdro.Normal(), AMOUNTS),
        (bdro.LogNormal(), AMOUNTS),
        (bdro.Exponential(), AMOUNTS),
        (bdro.Poisson(), COUNTS),
        (Gumbel(), AMOUNTS),
    ],
)
def test_one_order(family, data, ratio):
    found = draws(problems.newsvendor(1 - ratio, ratio), family, data[:, 0])
    order = np.quantile(data[:, 0], ratio, method="inverted_cdf")
    expected = two_point(ratio, found.source.marginals[0], order)
    assert found.min_kl().radii == pytest.approx(expected, rel=1e-3, abs=1e-6)


def test_a_family_sampled_by_mcmc():
    family = bdro.MCMC(stats.expon, {"scale": stats.expon(scale=50)}, steps=600)
    found = draws(problems.newsvendor(1, 99), family, AMOUNTS[:, 0])
    expected = two_point(0.99, found.source.marginals[0], AMOUNTS[:, 0].max())
    assert found.min_kl().radii == pytest.approx(expected, rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("data", [AMOUNTS[:, 0], COUNTS[:, 0] * (COUNTS[:, 1] > 6)])
def test_regression_against_very_many_outcomes(data):
    found = draws(problems.newsvendor(1, 99), bdro.Regression(), data)
    order = found.calibration.decision[0]
    outcomes = found.source.random(100_000, np.random.default_rng(0))[..., 0]
    below = np.clip(0.99, *((outcomes <= order + side).mean(axis=1) for side in (-1e-6, 1e-6)))
    expected, seen = stats.entropy([[0.99], [0.01]], [below, 1 - below]), below < 0.9995
    assert found.min_kl().radii[seen] == pytest.approx(expected[seen], rel=0.06, abs=3e-3)
    assert seen.any() and found.min_kl().radii.max() < 1


@pytest.mark.parametrize("ratio", [0.001, 0.99, 0.999])
@pytest.mark.parametrize(("family", "data"), [(bdro.Normal(), AMOUNTS), (bdro.Poisson(), COUNTS)])
def test_several_orders_add_up(family, data, ratio):
    found = draws(problems.multi_item_newsvendor(1 - ratio, ratio, items=3), family, data)
    orders = np.quantile(data, ratio, axis=0, method="inverted_cdf")
    expected = sum(map(two_point, [ratio] * 3, found.source.marginals, orders))
    assert found.min_kl().radii == pytest.approx(expected, rel=0.15, abs=3e-3)
    assert found.min_kl().radii.mean() == pytest.approx(expected.mean(), rel=0.04)


def test_an_order_with_recourse():
    order, demand, short = cp.Variable(), bdro.Uncertain(), bdro.Recourse(nonneg=True)
    problem = bdro.Problem(cp.Minimize(order + 100 * short), [short >= demand - order])
    found = draws(problem, bdro.Normal(), AMOUNTS[:, 0])
    expected = two_point(0.99, found.source.marginals[0], AMOUNTS[:, 0].max())
    assert found.min_kl().radii == pytest.approx(expected, rel=1e-3, abs=1e-6)


def test_only_covered_blocks_change_at_a_usual_ratio():
    problem, data = problems.newsvendor(1, 9), [20, 21, 22, 23, 24, 25, 40]
    old, new = (draws(problem, bdro.Normal(), data, rules) for rules in (SECOND_RELEASE, None))
    covered = old.calibration.covers
    expected = np.where(covered, two_point(0.9, new.source.marginals[0], 40), old.min_kl().radii)
    assert 0 < covered.mean() <= 0.5
    assert new.min_kl().radii == pytest.approx(expected, rel=1e-4)


def test_joint_tails_do_not_make_newton_cycle(monkeypatch):
    monkeypatch.setattr("bdro._methods.min_kl.radii._by_cones", None)
    problem = problems.multi_item_newsvendor(1, 99, items=4)
    data = np.random.default_rng(77).normal(50, 9, (20, 4))
    found = draws(problem, bdro.MultivariateNormal(), data).min_kl()
    assert found.radii.max() < 1 and not found.notes
