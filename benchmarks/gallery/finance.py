"""Portfolios. All returns are synthetic: a market factor and each asset's own noise."""

import cvxpy as cp
import numpy as np

import bdro
from benchmarks.gallery.model import Model
from benchmarks.twin import Formulation

AVERSION = 5.0


def _returns(observations: int, assets: int) -> np.ndarray:
    rng = np.random.default_rng(3)
    market = 0.03 * rng.standard_t(6, (observations, 1)) * rng.uniform(0.6, 1.4, assets)
    own = rng.standard_t(6, (observations, assets)) * rng.uniform(0.02, 0.06, assets)
    return rng.uniform(0.002, 0.012, assets) + market + own


def _long_only(assets: int) -> tuple[cp.Variable, list[cp.Constraint]]:
    weights = cp.Variable(assets, name="weights", nonneg=True)
    return weights, [cp.sum(weights) == 1]


def _covariance_form(returns: np.ndarray) -> Formulation:
    weights, invested = _long_only(returns.shape[1])
    variance = cp.quad_form(weights, np.cov(returns.T, bias=True), assume_PSD=True)
    return Formulation(-returns @ weights, AVERSION * variance, invested)


def mean_variance(observations: int = 250, assets: int = 200) -> Model:
    """Markowitz with a given covariance matrix: only the mean is in doubt."""
    data, (weights, invested) = _returns(observations, assets), _long_only(assets)
    variance = cp.quad_form(weights, np.cov(data.T, bias=True), assume_PSD=True)
    cost = AVERSION * variance - bdro.Uncertain(assets, name="returns") @ weights
    return Model(bdro.Problem(cp.Minimize(cost), invested), data, _covariance_form)


def scenario_variance(observations: int = 1000, assets: int = 100) -> Model:
    """Markowitz with the variance as a cost of the outcome, so that it too is in doubt."""

    def by_hand(returns: np.ndarray) -> Formulation:
        (weights, invested), gains = _long_only(assets), cp.Variable(len(returns))
        costs = AVERSION * cp.square(gains - cp.Variable()) - gains
        return Formulation(costs, 0, [*invested, gains == returns @ weights])

    weights, invested = _long_only(assets)
    gain = bdro.Uncertain(assets, name="returns") @ weights
    cost = AVERSION * cp.square(gain - cp.Variable(name="centre")) - gain
    problem = bdro.Problem(cp.Minimize(cost), invested)
    return Model(problem, _returns(observations, assets), by_hand, _covariance_form)


def market_impact(observations: int = 120, assets: int = 50) -> Model:
    """Rebalancing from equal weights, where a trade costs its size to the power 3/2."""

    def trade() -> tuple[cp.Variable, cp.Expression, list[cp.Constraint]]:
        weights, invested = _long_only(assets)
        return weights, 0.04 * cp.sum(cp.power(cp.abs(weights - 1 / assets), 1.5)), invested

    def by_hand(returns: np.ndarray) -> Formulation:
        weights, impact, invested = trade()
        return Formulation(-returns @ weights, impact, invested)

    weights, impact, invested = trade()
    net = bdro.Uncertain(assets, name="returns") @ weights - impact
    return Model(bdro.Problem(cp.Maximize(net), invested), _returns(observations, assets), by_hand)


def cardinality(observations: int = 250, assets: int = 30) -> Model:
    """Mean plus CVaR at 95 %, holding at most five assets."""

    def by_hand(returns: np.ndarray) -> Formulation:
        weights, limits = _long_only(assets)
        held, threshold = cp.Variable(assets, boolean=True), cp.Variable()
        losses, limits = -returns @ weights, [*limits, weights <= held, cp.sum(held) <= 5]
        return Formulation(losses + 20 * cp.pos(losses - threshold), threshold, limits)

    weights, limits = _long_only(assets)
    held, threshold = cp.Variable(assets, name="held", boolean=True), cp.Variable(name="threshold")
    loss = -bdro.Uncertain(assets, name="returns") @ weights
    cost = loss + threshold + 20 * cp.pos(loss - threshold)
    problem = bdro.Problem(cp.Minimize(cost), [*limits, weights <= held, cp.sum(held) <= 5])
    return Model(problem, _returns(observations, assets), by_hand)


def kelly(observations: int = 500, assets: int = 20) -> Model:
    """The greatest expected growth of wealth."""

    def by_hand(growth: np.ndarray) -> Formulation:
        weights, invested = _long_only(assets)
        return Formulation(-cp.log(growth @ weights), 0, invested)

    weights, invested = _long_only(assets)
    wealth = bdro.Uncertain(assets, name="growth", lower=0) @ weights
    problem = bdro.Problem(cp.Maximize(cp.log(wealth)), invested)
    return Model(problem, np.exp(_returns(observations, assets)), by_hand)


def index_tracking(observations: int = 250, assets: int = 60) -> Model:
    """Follow an index with half of its members. An outcome is their returns, then the index's."""
    members = _returns(observations, 2 * assets)
    data = np.column_stack([members[:, :assets], members.mean(axis=1)])

    def by_hand(rows: np.ndarray) -> Formulation:
        weights, invested = _long_only(assets)
        return Formulation(cp.abs(rows[:, :-1] @ weights - rows[:, -1]), 0, invested)

    (weights, invested), row = _long_only(assets), bdro.Uncertain(assets + 1, name="returns")
    problem = bdro.Problem(cp.Minimize(cp.abs(row[:-1] @ weights - row[-1])), invested)
    return Model(problem, data, by_hand)
