"""RSOME's side. Each example takes the faster of HiGHS or ECOS; OR-Tools is slower."""

import numpy as np
import rsome as rso
from rsome import E, dro, ro
from rsome import eco_solver as ECOS
from rsome import lpg_solver as HIGHS

from benchmarks.peers import data
from benchmarks.peers.data import LEVEL, YEAR, funds, kiosk, sack, stocks, stores, taxis, tree


def solved(model, solver):
    model.solve(solver, display=False)
    return model.get()


def budget_portfolio():
    model = ro.Model()
    weights, z = model.dvar(stocks.n), model.rvar(stocks.n)
    budget = (abs(z) <= 1, rso.norm(z, 1) <= stocks.budget)
    model.maxmin((stocks.mean + stocks.spread * z) @ weights, budget)
    model.st(weights >= 0, weights.sum() == 1)
    return solved(model, ECOS)


def reweighted_cvar(near):
    """Each day has a weight of about 1: on probabilities ECOS stops short of the optimum."""
    model = ro.Model()
    days, assets = YEAR.shape
    weights, threshold, excess = model.dvar(assets), model.dvar(), model.dvar(days)
    chance, gains = model.rvar(days), YEAR @ weights
    risk = threshold + chance @ excess * (1 / days / (1 - LEVEL))
    model.minmax(risk, (*near(chance, days), chance.sum() == days))
    model.st(weights >= 0, weights.sum() == 1, chance @ gains >= 5e-4 * days)
    model.st(excess >= 0, excess >= -gains - threshold)
    return solved(model, ECOS)


def box_cvar():
    return reweighted_cvar(lambda p, n: (p >= 1 - 1e-4 * n, p <= 1 + 1e-4 * n))


def ellipsoid_cvar():
    return reweighted_cvar(lambda p, n: (p >= 0, rso.norm(p - 1) <= 0.001 * n))


def kl_cvar():
    return reweighted_cvar(lambda p, n: (p.kldiv(1, 0.001 * n),))


def transport(sample, radius, norm, support=lambda z: ()):
    """A model, its outcome and a Wasserstein ball."""
    model = dro.Model(len(sample))
    z, distance, ball = model.rvar(sample.shape[1]), model.rvar(), model.ambiguity()
    for index, seen in enumerate(sample):
        ball[index].suppset(rso.norm(z - seen, norm) <= distance, *support(z))
    ball.exptset(E(distance) <= radius)
    ball.probset(model.p == 1 / len(sample))
    return model, z, ball


def wasserstein_portfolio():
    model, returns, ball = transport(funds.returns, funds.radius, 1)
    weights, threshold = model.dvar(funds.n), model.dvar()
    loss = -returns @ weights
    model.minsup(E(rso.maxof(loss + 10 * threshold, 51 * loss - 40 * threshold)), ball)
    model.st(weights >= 0, weights.sum() == 1)
    return solved(model, HIGHS)


def financial_plan():
    model = ro.Model()
    wealth, utility = tree.start, model.dvar(8)
    for period in range(3):
        holdings = model.dvar((2**period, 2))
        on_path = holdings[np.arange(8) // 2 ** (3 - period)]
        model.st(holdings >= 0, on_path.sum(axis=1) == wealth)
        wealth = (tree.growth[:, period] * on_path).sum(axis=1)
    model.max(utility.sum() * (1 / 8))
    model.st(utility <= wealth - tree.goal, utility <= 4 * (wealth - tree.goal))
    return solved(model, ECOS)


def knapsack():
    model = ro.Model()
    take, z = model.dvar(sack.n, "B"), model.rvar(sack.n)
    model.max(sack.value @ take)
    fits = (sack.weight * (1 + 0.2 * z)) @ take <= sack.room
    model.st(fits.forall(abs(z) <= 1, rso.norm(z, 1) <= sack.budget))
    return solved(model, HIGHS)


def satisficing_knapsack():
    model = ro.Model()
    take, fragility = model.dvar(sack.n, "B"), model.dvar()
    z, size = model.rvar(sack.n), model.rvar(sack.n)
    model.min(fragility)
    bounded = (sack.weight * (1 + 0.2 * z)) @ take - sack.room <= fragility * size.sum()
    model.st(bounded.forall(abs(z) <= size, size <= 1))
    model.st(fragility >= 0, sack.value @ take >= sack.target)
    return solved(model, HIGHS)


def production_inventory():
    model, plant = ro.Model(), data.factories
    demand, made = model.rvar(24), model.ldr((3, 24))
    for period in range(1, 24):
        made[:, period].adapt(demand[:period])
    model.minmax((plant.cost * made).sum(), (demand >= plant.low, demand <= plant.high))
    stock = 500 + np.tri(24) @ (made.sum(axis=0) - demand)
    model.st(made >= 0, made <= 567, made.sum(axis=1) <= 13_600, stock >= 500, stock <= 2000)
    return solved(model, ECOS)


def network_lot_sizing():
    model, n = ro.Model(), data.network.n
    stock, demand, moved = model.dvar(n), model.rvar(n), model.ldr((n, n))
    moved.adapt(demand)
    budget = (demand >= 0, demand <= 20, demand.sum() <= data.network.total)
    model.minmax(20 * stock.sum() + (data.network.cost * moved).sum(), budget)
    model.st(stock + moved.sum(axis=0) - moved.sum(axis=1) >= demand)
    model.st(moved >= 0, stock >= 0, stock <= 20)
    return solved(model, ECOS)


def two_stage_lot_sizing():
    model, count = ro.Model(), len(stores.demand)
    stock, moved = model.dvar(stores.n), model.dvar((count, stores.n, stores.n))
    model.min(stock.sum() + (stores.cost / count * moved).sum())
    model.st(stock + moved.sum(axis=1) - moved.sum(axis=2) >= stores.demand)
    model.st(moved >= 0, moved <= stores.capacity, stock >= 0, stock <= 20)
    return solved(model, HIGHS)


def vehicles(boxes):
    """The mean of the worst costs on the boxes, with a rule for the idle cars in each."""
    model = ro.Model()
    sent, demand, lost = model.dvar(taxis.n), model.rvar(taxis.n), model.dvar(len(boxes))
    model.min((3 - taxis.fare) @ sent + lost.sum() * (1 / len(boxes)))
    model.st(sent >= 0, sent.sum() <= 400)
    rules = model.ldr((len(boxes), taxis.n))
    rules.adapt(demand)
    for index, (low, high) in enumerate(boxes):
        idle = rules[index]
        for limit in (idle >= 0, idle >= sent - demand, lost[index] >= taxis.fare @ idle):
            model.st(limit.forall(demand >= low, demand <= high))
    return solved(model, ECOS)


def robust_vehicles():
    return vehicles([(taxis.low, taxis.high)])


def sample_robust_vehicles():
    boxes = [np.clip([seen - 0.25, seen + 0.25], taxis.low, taxis.high) for seen in taxis.demand]
    return vehicles(boxes)


def wasserstein_newsvendor():
    model, demand, ball = transport(
        kiosk.demand, kiosk.radius, 2, lambda d: (d >= 0, d <= kiosk.high)
    )
    order = model.dvar(2)
    sold_out = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    pieces = [-(kiosk.price * s) @ order - (kiosk.price * (1 - s)) @ demand for s in sold_out]
    model.minsup(E(rso.maxof(*pieces)), ball)
    model.st(order >= 0, order.sum() == 100)
    return solved(model, ECOS)


def scarf_newsvendor():
    model = dro.Model()
    order, demand, square, moments = model.dvar(), model.rvar(), model.rvar(), model.ambiguity()
    moments.suppset(demand >= 0, rso.square((demand - 100) * (1 / 30)) <= square)
    moments.exptset(E(demand) == 100, E(square) <= 1)
    model.minsup(E(rso.maxof(-2 * order, order - 3 * demand)), moments)
    model.st(order >= 0)
    return solved(model, ECOS)
