"""LROPT's side. Each example takes the fastest of cvxpy's free solvers that is accurate."""

import cvxpy as cp
import lropt
import numpy as np

from benchmarks.peers.data import labelled, program, sites, stocks


def solved(cost, constraints, solver):
    return lropt.RobustProblem(cp.Minimize(cost), constraints).solve(solver=solver)


def linear_program(within, pieces=((1, 0),)):
    """A row for each piece: this release gives a wrong value for their `cp.maximum`."""
    x = cp.Variable(program.n, nonneg=True)
    u = lropt.UncertainParameter(program.n, uncertainty_set=within)
    limits = [(a * program.row - b) @ x + u @ (a * program.mix.T @ x) <= 10 for a, b in pieces]
    return solved(-program.gain @ x, limits, "ECOS")


def ellipsoid_program():
    return linear_program(lropt.Ellipsoidal(rho=2))


def polytope_program():
    return linear_program(lropt.Polyhedral(d=np.ones(len(program.sides)), D=program.sides))


def maximum_of_affine():
    return linear_program(lropt.Budget(rho1=1, rho2=2), [(1, 0), (2, 3)])


def facility_location():
    opened, share = cp.Variable(sites.n, boolean=True), cp.Variable((sites.n, sites.m), nonneg=True)
    u, cost = lropt.UncertainParameter(sites.m, uncertainty_set=lropt.Box(rho=5)), cp.Variable()
    # This release gives a wrong value unless `u` multiplies a plain variable here.
    lost = cp.Variable(sites.m)
    limits = [sites.demand @ share[i] + u @ share[i] <= 120 * opened[i] for i in range(sites.n)]
    limits += [sites.opening @ opened + sites.demand @ lost + u @ lost <= cost]
    limits += [lost == -cp.sum(cp.multiply(sites.margin, share), axis=0)]
    return solved(cost, [*limits, cp.sum(share, axis=0) <= 1], "SCIPY")


def ellipsoid_portfolio():
    weights, loss = cp.Variable(stocks.n, nonneg=True), cp.Variable()
    z = lropt.UncertainParameter(stocks.n, uncertainty_set=lropt.Ellipsoidal(rho=1.5))
    bounded = -stocks.mean @ weights + z @ (np.diag(-stocks.spread) @ weights) <= loss
    return -solved(loss, [bounded, cp.sum(weights) == 1], "ECOS")


def robust_svm():
    slope, intercept, slack = (
        cp.Variable(labelled.width),
        cp.Variable(),
        cp.Variable(60, nonneg=True),
    )
    error = lropt.UncertainParameter(labelled.width, uncertainty_set=lropt.Ellipsoidal(rho=0.2))
    margins = cp.multiply(labelled.label[:60], labelled.features[:60] @ slope + intercept)
    limits = [1 - slack[i] - margins[i] + error @ slope <= 0 for i in range(60)]
    return solved(cp.sum_squares(slope) / 2 + cp.sum(slack), limits, "ECOS")
