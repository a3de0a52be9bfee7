"""Portfolios, in bdro."""

import cvxpy as cp
import numpy as np
from scipy.stats import chi2

import bdro
from benchmarks.peers.data import DECADES, EIGHT, LEVEL, RECENT, YEAR, funds, stocks, tree


def long_only(assets, **support):
    """A portfolio's return, and the constraint that it is fully invested."""
    weights = cp.Variable(assets, name="weights", nonneg=True)
    return bdro.Uncertain(assets, name="returns", **support) @ weights, cp.sum(weights) == 1


def worst_return(within):
    weights = cp.Variable(stocks.n, nonneg=True)
    shock = bdro.Uncertain(stocks.n, within=within)
    gain = (stocks.mean + cp.multiply(stocks.spread, shock)) @ weights
    return bdro.Problem(cp.Maximize(gain), [cp.sum(weights) == 1]).solve(bdro.WorstCase())


def budget_portfolio():
    return worst_return(lambda z: [cp.abs(z) <= 1, cp.norm1(z) <= stocks.budget])


def ellipsoid_portfolio():
    return worst_return(lambda z: [cp.norm(z) <= 1.5])


def box_cvar():
    days, assets = YEAR.shape
    weights, threshold = cp.Variable(assets, nonneg=True), cp.Variable()
    excess = cp.Variable(days, nonneg=True)
    box = {"lower": 1 / days - 1e-4, "upper": 1 / days + 1e-4}
    chance = bdro.Uncertain(days, **box, within=lambda p: [cp.sum(p) == 1])
    gains = YEAR @ weights
    limits = [cp.sum(weights) == 1, excess >= -gains - threshold, chance @ gains >= 5e-4]
    risk = threshold + chance @ excess / (1 - LEVEL)
    return bdro.Problem(cp.Minimize(risk), limits).solve(bdro.WorstCase())


def reweighted_cvar(method):
    gain, invested = long_only(YEAR.shape[1])
    limits = [invested, bdro.expectation(gain) >= 5e-4]
    return bdro.Problem(cp.Minimize(bdro.cvar(-gain, LEVEL)), limits).solve(method, YEAR)


def ellipsoid_cvar():
    return reweighted_cvar(bdro.EmpiricalDRO(len(YEAR) * 0.001**2, divergence="chi2"))


def kl_cvar():
    return reweighted_cvar(bdro.EmpiricalDRO(0.001))


def wasserstein_portfolio():
    gain, invested = long_only(funds.n)
    problem = bdro.Problem(cp.Minimize(-gain + 10 * bdro.cvar(-gain, 0.8)), [invested])
    return problem.solve(bdro.WassersteinDRO(funds.radius, norm=1), funds.returns)


def financial_plan():
    """Each node of the tree has its holdings, and the path picks them out."""
    path = bdro.Uncertain(8)
    held = [cp.Variable((2**period, 2), nonneg=True) for period in range(3)]
    limits, wealth = [], tree.start
    for period, holdings in enumerate(held):
        on_path = holdings[np.arange(8) // 2 ** (3 - period)]
        limits.append(cp.sum(on_path, axis=1) == wealth)
        wealth = cp.sum(cp.multiply(tree.growth[:, period], on_path), axis=1)
    surplus = path @ wealth - tree.goal
    problem = bdro.Problem(cp.Maximize(cp.minimum(surplus, 4 * surplus)), limits)
    return problem.solve(bdro.Empirical(), np.eye(8))


def least_cvar():
    gain, invested = long_only(20)
    problem = bdro.Problem(cp.Minimize(bdro.cvar(-gain, LEVEL)), [invested])
    return problem.solve(bdro.Empirical(), DECADES)


def cvar_limit():
    gain, invested = long_only(20)
    problem = bdro.Problem(cp.Maximize(gain), [invested, bdro.cvar(-gain, LEVEL) <= 0.025])
    return problem.solve(bdro.Empirical(), DECADES)


def least_evar():
    """The entropic value at risk is the worst mean in a KL ball."""
    gain, invested = long_only(20)
    problem = bdro.Problem(cp.Minimize(-gain), [invested])
    return problem.solve(bdro.EmpiricalDRO(-np.log(1 - LEVEL)), RECENT)


def uncertain_mean():
    """The best worst mean in a confidence ellipsoid, under a limit on CVaR."""
    weights, floor = cp.Variable(20, nonneg=True), cp.Variable()
    returns, error = bdro.Uncertain(20), bdro.Uncertain(20)
    mean = RECENT.mean(axis=0) + np.linalg.cholesky(np.cov(RECENT.T) / len(RECENT)) @ error
    likely = [cp.norm(error) <= chi2.ppf(0.9, 20) ** 0.5]
    limits = [
        cp.sum(weights) == 1,
        bdro.robust(mean @ weights >= floor, over=likely),
        bdro.cvar(-returns @ weights, LEVEL) <= 0.02,
    ]
    return bdro.Problem(cp.Maximize(floor), limits).solve(bdro.Empirical(), RECENT)


def moment_cvar():
    gain, invested = long_only(8)
    problem = bdro.Problem(cp.Minimize(bdro.cvar(-gain, LEVEL)), [invested])
    return problem.solve(bdro.MomentDRO(EIGHT.mean(axis=0), np.cov(EIGHT.T)))


def wasserstein_cvar():
    gain, invested = long_only(20, lower=-1)
    problem = bdro.Problem(cp.Minimize(-gain + bdro.cvar(-gain, LEVEL)), [invested])
    return problem.solve(bdro.WassersteinDRO(0.01, norm=1), RECENT)
