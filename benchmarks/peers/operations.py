"""Stock, production, allocation and plain linear programs, in bdro."""

import cvxpy as cp
import numpy as np

import bdro
from benchmarks.peers.data import factories, kiosk, network, program, sack, sites, stores, taxis


def worst_case(objective, constraints):
    return bdro.Problem(objective, constraints).solve(bdro.WorstCase())


def knapsack():
    take, z = cp.Variable(sack.n, boolean=True), bdro.Uncertain(sack.n, lower=-1, upper=1)
    load = cp.multiply(sack.weight, 1 + 0.2 * z) @ take
    fits = bdro.robust(load <= sack.room, over=[cp.norm1(z) <= sack.budget])
    return worst_case(cp.Maximize(sack.value @ take), [fits])


def satisficing_knapsack():
    """Reach a target with the least overload for each unit by which the weights stray."""
    take, fragility = cp.Variable(sack.n, boolean=True), cp.Variable(nonneg=True)
    z, size = bdro.Uncertain(sack.n), bdro.Uncertain(sack.n, upper=1)
    overload = cp.multiply(sack.weight, 1 + 0.2 * z) @ take - sack.room
    bounded = bdro.robust(overload <= fragility * cp.sum(size), over=[cp.abs(z) <= size])
    return worst_case(cp.Minimize(fragility), [bounded, sack.value @ take >= sack.target])


def production_inventory():
    demand, earlier = (
        bdro.Uncertain(24, lower=factories.low, upper=factories.high),
        np.tri(24, k=-1),
    )
    rules = [cp.Variable(24) + cp.multiply(earlier, cp.Variable((24, 24))) @ demand for _ in "abc"]
    made = cp.vstack(rules)
    stock = 500 + cp.cumsum(cp.sum(made, axis=0) - demand)
    limits = [made >= 0, made <= 567, cp.sum(made, axis=1) <= 13_600, stock >= 500, stock <= 2000]
    return worst_case(cp.Minimize(cp.sum(cp.multiply(factories.cost, made))), limits)


def network_lot_sizing():
    n = network.n
    demand = bdro.Uncertain(n, lower=0, upper=20, within=lambda d: [cp.sum(d) <= network.total])
    stock = cp.Variable(n, bounds=[0, 20])
    moved = cp.reshape(cp.Variable(n * n) + cp.Variable((n * n, n)) @ demand, (n, n), order="C")
    served = stock + cp.sum(moved, axis=0) - cp.sum(moved, axis=1) >= demand
    cost = 20 * cp.sum(stock) + cp.sum(cp.multiply(network.cost, moved))
    return worst_case(cp.Minimize(cost), [served, moved >= 0])


def two_stage_lot_sizing():
    stock, demand = cp.Variable(stores.n, bounds=[0, 20]), bdro.Uncertain(stores.n)
    moved = bdro.Recourse((stores.n, stores.n), nonneg=True)
    served = stock + cp.sum(moved, axis=0) - cp.sum(moved, axis=1) >= demand
    cost = cp.sum(stock) + cp.sum(cp.multiply(stores.cost, moved))
    problem = bdro.Problem(cp.Minimize(cost), [served, moved <= stores.capacity])
    return problem.solve(bdro.Empirical(), stores.demand)


def vehicles():
    sent = cp.Variable(taxis.n, nonneg=True)
    demand = bdro.Uncertain(taxis.n, lower=taxis.low, upper=taxis.high)
    cost = 3 * cp.sum(sent) - taxis.fare @ cp.minimum(sent, demand)
    return bdro.Problem(cp.Minimize(cost), [cp.sum(sent) <= 400])


def robust_vehicles():
    return vehicles().solve(bdro.WorstCase())


def sample_robust_vehicles():
    return vehicles().solve(bdro.WassersteinDRO(0.25, p=np.inf, norm=np.inf), taxis.demand)


def wasserstein_newsvendor():
    order, demand = cp.Variable(2, nonneg=True), bdro.Uncertain(2, lower=0, upper=kiosk.high)
    sales = kiosk.price @ cp.minimum(order, demand)
    problem = bdro.Problem(cp.Minimize(-sales), [cp.sum(order) == 100])
    return problem.solve(bdro.WassersteinDRO(kiosk.radius), kiosk.demand)


def scarf_newsvendor():
    order, demand = cp.Variable(nonneg=True), bdro.Uncertain(lower=0)
    problem = bdro.Problem(cp.Minimize(order - 3 * cp.minimum(order, demand)))
    return problem.solve(bdro.MomentDRO(100, 30**2))


def linear_program(within, load=lambda row, x: row @ x):
    x, u = cp.Variable(program.n, nonneg=True), bdro.Uncertain(program.n, within=within)
    row = program.row + program.mix @ u
    return worst_case(cp.Minimize(-program.gain @ x), [load(row, x) <= 10])


def ellipsoid_program():
    return linear_program(lambda u: [cp.norm(u) <= 2])


def polytope_program():
    return linear_program(lambda u: [program.sides @ u <= 1])


def maximum_of_affine():
    return linear_program(
        lambda u: [cp.abs(u) <= 1, cp.norm1(u) <= 2],
        lambda row, x: cp.maximum(row @ x, 2 * row @ x - 3 * cp.sum(x)),
    )


def facility_location():
    opened, share = cp.Variable(sites.n, boolean=True), cp.Variable((sites.n, sites.m), nonneg=True)
    demand = sites.demand + 5 * bdro.Uncertain(sites.m, within=lambda u: [cp.norm(u, np.inf) <= 1])
    cost = sites.opening @ opened - cp.sum(cp.multiply(sites.margin, share), axis=0) @ demand
    limits = [cp.sum(share, axis=0) <= 1, share @ demand <= 120 * opened]
    return worst_case(cp.Minimize(cost), limits)
