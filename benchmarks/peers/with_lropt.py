"""LROPT's side. Each example takes the fastest of cvxpy's free solvers that is accurate."""

import cvxpy as cp
import lropt
import numpy as np

from benchmarks.peers.data import labelled, program, sites, stocks


def solved(cost, constraints, solver):
    return lropt.RobustProblem(cp.Minimize(cost), constraints).solve(solver=solver)


def linear_program(within, solver, load=lambda plain, moved, x: plain + moved):
    x = cp.Variable(program.n, nonneg=True)
    u = lropt.UncertainParameter(program.n, uncertainty_set=within)
    limit = load(program.row @ x, u @ (program.mix.T @ x), x) <= 10
    return solved(-program.gain @ x, [limit], solver)


def ellipsoid_program():
    return linear_program(lropt.Ellipsoidal(rho=2), "ECOS")


def polytope_program():
    return linear_program(lropt.Polyhedral(d=np.ones(len(program.sides)), D=program.sides), "ECOS")


def maximum_of_affine():
    def load(plain, moved, x):
        return cp.maximum(plain + moved, 2 * plain + 2 * moved - 3 * cp.sum(x))

    return linear_program(lropt.Budget(rho1=1, rho2=2), "ECOS", load)


def facility_location():
    opened, share = cp.Variable(sites.n, boolean=True), cp.Variable((sites.n, sites.m), nonneg=True)
    u, cost = lropt.UncertainParameter(sites.m, uncertainty_set=lropt.Box(rho=5)), cp.Variable()
    earned = cp.sum(cp.multiply(sites.margin, share), axis=0)
    limits = [
        sites.demand @ row + u @ row <= 120 * is_open
        for row, is_open in zip(share, opened, strict=True)
    ]
    limits += [sites.opening @ opened - sites.demand @ earned + u @ -earned <= cost]
    return solved(cost, [*limits, cp.sum(share, axis=0) <= 1], "SCIPY")


def ellipsoid_portfolio():
    weights, loss = cp.Variable(stocks.n, nonneg=True), cp.Variable()
    z = lropt.UncertainParameter(stocks.n, uncertainty_set=lropt.Ellipsoidal(rho=1.5))
    bounded = -stocks.mean @ weights + z @ cp.multiply(-stocks.spread, weights) <= loss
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
