"""Classifiers and regressions, in bdro."""

import cvxpy as cp

import bdro
from benchmarks.peers.data import labelled


def fit(loss, targets, method):
    x, y = bdro.Uncertain(labelled.width, name="x"), bdro.Uncertain(name="y")
    score = x @ cp.Variable(labelled.width) + cp.Variable()
    problem = bdro.Problem(cp.Minimize(loss(score, y)))
    return problem.solve(method, {"x": labelled.features, "y": targets})


def hinge(score, y):
    return cp.pos(1 - y * score)


def logistic(score, y):
    return cp.logistic(-y * score)


def squared(score, y):
    return cp.square(y - score)


def absolute(score, y):
    return cp.abs(y - score)


def kl_logistic():
    return fit(logistic, labelled.label, bdro.EmpiricalDRO(0.1))


def chi2_least_squares():
    return fit(squared, labelled.response, bdro.EmpiricalDRO(0.5, divergence="chi2"))


def tv_svm():
    return fit(hinge, labelled.label, bdro.EmpiricalDRO(2 * 0.05, divergence="tv"))


def cvar_median_regression():
    return fit(lambda *pair: bdro.cvar(absolute(*pair), 0.8), labelled.response, bdro.Empirical())


def wasserstein_svm():
    return fit(hinge, labelled.label, bdro.WassersteinDRO(0.1, fixed=["y"]))


def wasserstein_logistic():
    return fit(logistic, labelled.label, bdro.WassersteinDRO(0.1, fixed=["y"]))


def wasserstein_least_squares():
    return fit(squared, labelled.response, bdro.WassersteinDRO(0.1, p=2, fixed=["y"]))


def wasserstein_median_regression():
    return fit(absolute, labelled.response, bdro.WassersteinDRO(0.1, fixed=["y"]))


def robust_svm():
    """Each of 60 points may be anywhere in a ball around where it was seen."""
    features, label = labelled.features[:60], labelled.label[:60]
    slope, intercept, slack = (
        cp.Variable(labelled.width),
        cp.Variable(),
        cp.Variable(60, nonneg=True),
    )
    error = bdro.Uncertain(labelled.width, within=lambda u: [cp.norm(u) <= 0.2])
    margin = cp.multiply(label, features @ slope + intercept) + error @ slope
    cost = cp.sum_squares(slope) / 2 + cp.sum(slack)
    return bdro.Problem(cp.Minimize(cost), [margin >= 1 - slack]).solve(bdro.WorstCase())
