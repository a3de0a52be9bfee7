"""Models over many periods. All are synthetic but Brazil's power system."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import stats

import bdro

MONTHS = 12
MOST_ORDERED = 13


@dataclass(frozen=True)
class Model:
    """`optimum` is that of the sample average, where it is known by other means."""

    problem: bdro.Problem
    data: Any
    periods: int
    parameters: dict[cp.Parameter, np.ndarray] = field(default_factory=dict)
    final: cp.Expression | None = None
    optimum: float | None = None

    def policy(self, method: Any, **options: Any) -> bdro.Policy:
        own = {"periods": self.periods, "parameters": self.parameters, "final": self.final}
        return self.problem.policy(method, self.data, **{"seed": 0, **own, **options})


def asset_management() -> Model:
    """Birge and Louveaux, Introduction to Stochastic Programming, section 1.2."""
    wealth, stocks = bdro.State(name="wealth", initial=55), cp.Variable(name="stocks", nonneg=True)
    up = bdro.Uncertain(name="up", values=[0, 1])
    grown = (1.06 + 0.19 * up) * stocks + (1.12 + 0.02 * up) * (wealth - stocks)
    problem = bdro.Problem(cp.Minimize(0), [stocks <= wealth, wealth.next == grown])
    short = 80 - wealth.next
    return Model(problem, [0, 1], 3, final=cp.maximum(short, 4 * short), optimum=1.514085)


def inventory(periods: int = 12) -> Model:
    """Poisson demand of 10, orders of at most 13, holding at 1 and backlog at 9."""
    stock, order = bdro.State(name="stock", initial=5), cp.Variable(name="order", nonneg=True)
    demand = bdro.Uncertain(name="demand", lower=0)
    cost = cp.pos(stock.next) + 9 * cp.neg(stock.next)
    limits = [stock.next == stock + order - demand, order <= MOST_ORDERED]
    problem = bdro.Problem(cp.Minimize(cost), limits)

    demands = np.arange(31)
    chances = stats.poisson(10).pmf(demands) / stats.poisson(10).cdf(30)
    stocks = np.arange(5 - 30 * periods, 6 + MOST_ORDERED * periods)
    place, to_go = np.arange(len(stocks))[:, None], np.zeros(len(stocks))
    for _ in range(periods):
        ordered = (np.maximum(stocks, -9 * stocks) + to_go)[(place - demands).clip(0)] @ chances
        reached = (place + np.arange(MOST_ORDERED + 1)).clip(max=len(stocks) - 1)
        to_go = ordered[reached].min(axis=1)
    data = bdro.History(demands, weights=chances)
    return Model(problem, data, periods, optimum=to_go[stocks == 5].item())


def hydro_thermal(periods: int = 12) -> Model:
    """One reservoir of 200 serves a load of 100, beside three thermal tiers and a deficit."""
    prices, offsets = np.array([10, 50, 200, 1000]), np.array([0, 1200, 8700, 64700])
    level, inflow = bdro.State(name="level", initial=100), bdro.Uncertain(name="inflow", lower=0)
    hydro, spill = bdro.Recourse(name="hydro", nonneg=True), bdro.Recourse(nonneg=True)
    limits = [level.next == level + inflow - hydro - spill, level.next >= 0, level.next <= 200]
    cost = cp.max(prices * (100 - hydro) - offsets)
    problem = bdro.Problem(cp.Minimize(cost), [*limits, hydro <= 100])

    inflows, chances = np.array([20, 40, 60, 80, 140]), np.array([0.15, 0.25, 0.3, 0.2, 0.1])
    levels, to_go = np.arange(201), np.zeros(201)
    released = inflows[:, None, None] + levels[:, None] - levels
    fuel = ((100 - released.clip(max=100))[..., None] * prices - offsets).max(axis=-1)
    for _ in range(periods):
        to_go = chances @ np.where(released >= 0, fuel + to_go, np.inf).min(axis=2)
    return Model(problem, bdro.History(inflows, weights=chances), periods, optimum=to_go[100])


def brazil_system(folder: Path | str) -> dict[str, np.ndarray]:
    entries = json.loads((Path(folder) / "brazil_system.json").read_text("utf-8"))
    return {name: np.array(entry) for name, entry in entries.items()}


def brazil_inflows(folder: Path | str) -> np.ndarray:
    """By year, month and region."""
    path = Path(folder) / "brazil_inflows.csv"
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 5)).reshape(-1, MONTHS, 4)


def brazil(folder: Path | str, periods: int = MONTHS, years: Any = slice(None)) -> Model:
    """Four reservoirs and 95 thermal plants, from January, with the inflows of `years`.

    Regions trade directly or through a fifth node. All is decided after the inflow is seen.
    """
    system = brazil_system(folder)
    stored = bdro.State(4, name="stored", initial=system["storage_initial"])
    inflow, demand = bdro.Uncertain(4, name="inflow", lower=0), cp.Parameter(4, name="demand")
    demand.value = system["demand_by_month"][0]
    hydro = bdro.Recourse(4, name="hydro", nonneg=True)
    spill = bdro.Recourse(4, name="spill", nonneg=True)
    thermal = bdro.Recourse(len(system["thermal_cost"]), name="thermal")
    deficit = bdro.Recourse((4, 4), name="deficit", nonneg=True)  # by region and tier
    sent = bdro.Recourse((5, 5), name="sent", nonneg=True)

    imported = cp.sum(sent, axis=0) - cp.sum(sent, axis=1)
    fired = np.eye(4)[:, system["thermal_region"]] @ thermal
    limits = [
        stored.next == stored + inflow - hydro - spill,
        hydro + fired + cp.sum(deficit, axis=1) + imported[:4] == demand,
        imported[4] == 0,
        stored.next >= 0,
        stored.next <= system["storage_capacity"],
        hydro <= system["hydro_capacity"],
        thermal >= system["thermal_least"],
        thermal <= system["thermal_most"],
        deficit <= cp.outer(demand, system["deficit_share"]),
        sent <= system["exchange_capacity"],
    ]
    cost = (
        system["thermal_cost"] @ thermal
        + cp.sum(deficit @ system["deficit_cost"])
        + cp.sum(cp.multiply(system["exchange_cost"], sent))
        + float(system["spill_cost"]) * cp.sum(spill)
    )
    data = bdro.Periodic(brazil_inflows(folder)[years].swapaxes(0, 1))
    problem = bdro.Problem(cp.Minimize(cost), limits)
    return Model(problem, data, periods, {demand: system["demand_by_month"]})
