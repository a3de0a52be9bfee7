"""Where to put things, and how to move them. All data is synthetic."""

from collections.abc import Callable
from dataclasses import replace

import cvxpy as cp
import numpy as np
from scipy import sparse

import bdro
from benchmarks.gallery.model import Model
from benchmarks.twin import Formulation, repeated

LOST_SALE = 30.0
FirstStage = Callable[[], tuple[cp.Expression, cp.Expression]]


def _network(observations: int, sites: int, markets: int, first_stage: FirstStage) -> Model:
    """`first_stage()` gives each site's supply and its cost. Shipping follows the demand."""
    rng = np.random.default_rng(9)
    freight = np.linalg.norm(
        rng.uniform(0, 10, (sites, 1, 2)) - rng.uniform(0, 10, (markets, 2)), axis=2
    )
    data = rng.gamma(10, rng.uniform(2, 4.5, markets), (observations, markets))

    def by_hand(demands: np.ndarray) -> Formulation:
        (supply, cost), count = first_stage(), len(demands)
        shipped = cp.Variable((count, freight.size), nonneg=True)
        lost = cp.Variable(demands.shape, nonneg=True)
        sent = shipped @ sparse.kron(sparse.eye(sites), np.ones((markets, 1)))
        received = shipped @ sparse.kron(np.ones((sites, 1)), sparse.eye(markets))
        limits = [sent <= repeated(supply, count), received + lost >= demands]
        costs = shipped @ freight.ravel() + LOST_SALE * cp.sum(lost, axis=1)
        return Formulation(costs, cost, limits, unit=100)

    (supply, cost), demand = first_stage(), bdro.Uncertain(markets, name="demand", lower=0)
    shipped, lost = bdro.Recourse(freight.shape, nonneg=True), bdro.Recourse(markets, nonneg=True)
    cost += cp.sum(cp.multiply(freight, shipped)) + LOST_SALE * cp.sum(lost)
    limits = [cp.sum(shipped, axis=1) <= supply, cp.sum(shipped, axis=0) + lost >= demand]
    return Model(bdro.Problem(cp.Minimize(cost), limits), data, by_hand)


def shipping(observations: int = 50, plants: int = 5, markets: int = 10) -> Model:
    """Produce at each plant before the demand is known."""

    def produce() -> tuple[cp.Expression, cp.Expression]:
        made = cp.Variable(plants, name="made", nonneg=True)
        return made, np.linspace(4, 6, plants) @ made

    return replace(_network(observations, plants, markets, produce), family=bdro.LogNormal())


def facility_location(observations: int = 40, sites: int = 10, markets: int = 25) -> Model:
    """Open warehouses, each with its own capacity and rent."""
    rng = np.random.default_rng(10)
    rents, capacities = rng.uniform(300, 650, sites), rng.uniform(140, 320, sites)

    def choose() -> tuple[cp.Expression, cp.Expression]:
        opened = cp.Variable(sites, name="opened", boolean=True)
        return cp.multiply(capacities, opened), rents @ opened

    return _network(observations, sites, markets, choose)


def siting(observations: int = 500) -> Model:
    """Place a station near the calls, within reach of its base; far calls count double."""
    rng = np.random.default_rng(11)
    data = rng.uniform(0, 20, (4, 2))[rng.integers(4, size=observations)]
    data += rng.normal(0, 2, data.shape)

    def by_hand(calls: np.ndarray) -> Formulation:
        place, distances = cp.Variable(2), cp.Variable(len(calls))
        limits = [cp.norm(repeated(place, len(calls)) - calls, axis=1) <= distances]
        return Formulation(distances + cp.pos(distances - 8), 0, [*limits, cp.norm(place) <= 10])

    place = cp.Variable(2, name="place")
    distance = cp.norm(place - bdro.Uncertain(2, name="call"))
    problem = bdro.Problem(cp.Minimize(distance + cp.pos(distance - 8)), [cp.norm(place) <= 10])
    return Model(problem, data, by_hand)
