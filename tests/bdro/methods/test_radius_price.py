"""The price of the radius, against the slopes between solves at nearby radii."""

import math

import cvxpy as cp
import numpy as np
import pytest

import bdro

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
ALGORITHMS = ["conic", "decomposition"]
DATA = np.random.default_rng(0).gamma(4, 5, (11, 2))
FEW = {"n_posterior": 4, "n_samples": 9}
FAMILY = bdro.Exponential()


def shop(**support):
    order, demand = cp.Variable(2), bdro.Uncertain(2, **support)
    profit = np.array([9, 5]) @ cp.minimum(order, demand) - 2 * cp.sum(order)
    return bdro.Problem(cp.Maximize(profit - 0.02 * cp.sum_squares(order)), [order >= 0])


def check_price(problem, method, radius, data, algorithm):
    def solve(radius):
        return problem.solve(method(radius), data, algorithm=algorithm, seed=1, tol=1e-8)

    step = 1e-3 * np.min(radius)
    slope = (solve(radius + step).value - solve(radius - step).value) / (2 * step)
    assert slope != 0
    assert solve(radius).radius_price == pytest.approx(slope, rel=2e-3)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    ("method", "radius"),
    [
        *[
            (lambda r, name=name: bdro.EmpiricalDRO(r, divergence=name), 0.13)
            for name in ("kl", "chi2", "burg", "hellinger", "tv")
        ],
        (lambda r: bdro.BayesianDRO(FAMILY, r, **FEW), np.array([0.05, 0.1, 0.2, 5])),
        (lambda r: bdro.BayesianDRO(FAMILY, r, shared_multiplier=True, **FEW), 0.1),
        (
            lambda r: bdro.BayesianDRO(FAMILY, r, divergence="tv", shared_multiplier=True, **FEW),
            0.1,
        ),
        (lambda r: bdro.PosteriorDRO(FAMILY, r, **FEW), 0.2),
        (lambda r: bdro.BayesianSetDRO(FAMILY, r, **FEW), 0.2),
        (lambda r: bdro.BayesianSetDRO(FAMILY, r, kind="expected", **FEW), 0.3),
    ],
)
def test_divergences(method, radius, algorithm):
    check_price(shop(lower=0), method, radius, DATA, algorithm)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(("p", "norm"), [(1, 1), (1, 2), (2, 2), (2, math.inf)])
@pytest.mark.parametrize("support", [{}, {"lower": 0}, {"values": range(0, 60, 10)}])
def test_transport(support, p, norm, algorithm):
    def method(radius):
        return bdro.WassersteinDRO(radius, p=p, norm=norm)

    check_price(shop(**support), method, 3.3, DATA.round(-1), algorithm)


def test_the_ends_of_the_range():
    problem = shop(lower=0)

    def price(method):
        return problem.solve(method, DATA, seed=1).radius_price

    assert price(bdro.EmpiricalDRO(9)) == price(bdro.WassersteinDRO(500)) == 0
    assert price(bdro.EmpiricalDRO(0)) == price(bdro.PosteriorDRO(FAMILY, 0, **FEW)) == -math.inf
    for method in (bdro.Empirical(), bdro.WassersteinDRO(0), bdro.BayesianRisk(FAMILY, **FEW)):
        assert price(method) is None
    for shared in (False, True):
        zero, small = (
            price(bdro.BayesianDRO(FAMILY, r, divergence="tv", shared_multiplier=shared, **FEW))
            for r in (0, 1e-5)
        )
        assert zero == pytest.approx(small, rel=2e-3)
