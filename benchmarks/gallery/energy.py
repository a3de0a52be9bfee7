"""Power systems and water. All data is synthetic."""

import cvxpy as cp
import numpy as np

import bdro
from benchmarks.gallery.model import Model
from benchmarks.twin import Formulation, repeated

CAPACITY = np.array([420.0, 320, 240, 160, 110, 70])[:, None]
FUEL = np.array([17.0, 21, 27, 36, 48, 75])
CURVATURE = np.array([0.002, 0.003, 0.005, 0.01, 0.018, 0.03])
LOST_LOAD = 5000.0


def _net_load(observations: int, hours: int) -> np.ndarray:
    """Load less wind, in MW."""
    wind = 300 * np.random.default_rng(1).beta(4, 4, (observations, hours))
    return 820 - 240 * np.cos(2 * np.pi * (np.arange(hours) - 2) / hours) - wind


def _day_ahead(hours: int) -> tuple[cp.Variable, cp.Variable, cp.Expression, list[cp.Constraint]]:
    output = cp.Variable((len(FUEL), hours), name="output", nonneg=True)
    reserve = cp.Variable(output.shape, name="reserve", nonneg=True)
    cost = cp.sum(FUEL @ (output + 0.2 * reserve) + CURVATURE @ cp.square(output))
    capacity = np.tile(CAPACITY, hours)
    return output, reserve, cost, [output + reserve <= capacity, reserve <= 0.3 * capacity]


def dispatch(observations: int = 30, hours: int = 24) -> Model:
    """Energy and reserve, with quadratic fuel curves. Reserve is called at one price."""

    def by_hand(loads: np.ndarray) -> Formulation:
        output, reserve, fuel, limits = _day_ahead(hours)
        short = loads - repeated(cp.sum(output, axis=0), len(loads))
        lost = short - repeated(cp.sum(reserve, axis=0), len(loads))
        costs = cp.sum(45 * cp.pos(short) + LOST_LOAD * cp.pos(lost), axis=1)
        return Formulation(costs, fuel, limits)

    output, reserve, fuel, limits = _day_ahead(hours)
    short = bdro.Uncertain(hours, name="net_load") - cp.sum(output, axis=0)
    balancing = cp.sum(45 * cp.pos(short) + LOST_LOAD * cp.pos(short - cp.sum(reserve, axis=0)))
    problem = bdro.Problem(cp.Minimize(fuel + balancing), limits)
    return Model(problem, _net_load(observations, hours), by_hand)


def dispatch_recourse(observations: int = 30, hours: int = 24) -> Model:
    """The same units, but each one's reserve is called at its own price once the wind is known."""

    def by_hand(loads: np.ndarray) -> Formulation:
        output, reserve, fuel, limits = _day_ahead(hours)
        count = len(loads)
        called = cp.Variable((count, reserve.size), nonneg=True)
        lost = cp.Variable(loads.shape, nonneg=True)
        by_hour = np.tile(np.eye(hours), (len(FUEL), 1))
        supply = repeated(cp.sum(output, axis=0), count) + called @ by_hour + lost
        costs = called @ np.repeat(1.1 * FUEL, hours) + LOST_LOAD * cp.sum(lost, axis=1)
        limits += [called <= repeated(reserve, count), supply >= loads]
        return Formulation(costs, fuel, limits, unit=1e3)

    output, reserve, fuel, limits = _day_ahead(hours)
    called, lost = bdro.Recourse(reserve.shape, nonneg=True), bdro.Recourse(hours, nonneg=True)
    load = bdro.Uncertain(hours, name="net_load")
    limits += [called <= reserve, cp.sum(output + called, axis=0) + lost >= load]
    cost = fuel + cp.sum(1.1 * FUEL @ called) + LOST_LOAD * cp.sum(lost)
    return Model(bdro.Problem(cp.Minimize(cost), limits), _net_load(observations, hours), by_hand)


def unit_commitment(observations: int = 30, hours: int = 24) -> Model:
    """Which units run in each hour, with start-up costs and minimum outputs."""

    def schedule() -> tuple[cp.Expression, cp.Expression, list[cp.Constraint]]:
        running = cp.Variable((len(FUEL), hours), name="running", boolean=True)
        output = cp.Variable(running.shape, name="output", nonneg=True)
        online = cp.multiply(np.tile(CAPACITY, hours), running)
        cost = cp.sum(FUEL @ output) + 3 * cp.sum(online)
        cost += 12 * cp.sum(cp.pos(cp.diff(online, axis=1)))
        return cp.sum(output, axis=0), cost, [output <= online, output >= 0.4 * online]

    def by_hand(loads: np.ndarray) -> Formulation:
        supply, cost, limits = schedule()
        short = loads - repeated(supply, len(loads))
        return Formulation(cp.sum(cp.maximum(150 * short, -10 * short), axis=1), cost, limits)

    supply, cost, limits = schedule()
    short = bdro.Uncertain(hours, name="net_load") - supply
    problem = bdro.Problem(cp.Minimize(cost + cp.sum(cp.maximum(150 * short, -10 * short))), limits)
    return Model(problem, _net_load(observations, hours), by_hand)


def reservoir(observations: int = 40, months: int = 12) -> Model:
    """Releases with diminishing returns. The level must stay up in every year on record."""
    season = 2 * np.pi * np.arange(months) / months
    inflows = np.random.default_rng(2).gamma(12, 4 + 2 * np.sin(season), (observations, months))
    worth = 20 - 6 * np.sin(season)

    def by_hand(inflows: np.ndarray) -> Formulation:
        release = cp.Variable(months, nonneg=True)
        levels, released = 200 + inflows.cumsum(axis=1), cp.cumsum(release)
        floods = cp.sum(cp.pos(levels - repeated(released, len(inflows)) - 300), axis=1)
        limits = [levels.min(axis=0) - released >= 40]
        return Formulation(2 * floods, -worth @ cp.sqrt(release), limits)

    release = cp.Variable(months, name="release", nonneg=True)
    level = 200 + cp.cumsum(bdro.Uncertain(months, name="inflow", lower=0) - release)
    benefit = worth @ cp.sqrt(release) - 2 * cp.sum(cp.pos(level - 300))
    return Model(bdro.Problem(cp.Maximize(benefit), [level >= 40]), inflows, by_hand)
