"""Synthetic problems for the speed benchmarks, each declared in bdro and written by hand."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

import bdro
import problems


@dataclass(frozen=True)
class Case:
    """`by_hand(outcomes)` gives the decision, the vector of costs and the constraints."""

    name: str
    declare: Callable[[], bdro.Problem]
    family: Any
    data: np.ndarray
    by_hand: Callable[[np.ndarray], tuple[cp.Variable, cp.Expression, list[cp.Constraint]]]


def _repeated(row: cp.Expression, count: int) -> cp.Expression:
    return np.ones((count, 1)) @ cp.reshape(row, (1, row.size), order="C")


def newsvendor(items: int, budget: float | None = None) -> Case:
    def by_hand(demand: np.ndarray) -> Any:
        order = cp.Variable(items)
        excess = _repeated(order, len(demand)) - demand
        limits = [order >= 0, order <= 50] + ([cp.sum(order) <= budget] if budget else [])
        return order, cp.sum(cp.maximum(3 * excess, -8 * excess), axis=1), limits

    return Case(
        f"newsvendor, {items} item{'s' * (items > 1)}",
        lambda: problems.multi_item_newsvendor(3, 8, max_order=50, budget=budget, items=items),
        bdro.Exponential(),
        np.random.default_rng(items).exponential(np.linspace(12, 18, items), (20, items)),
        by_hand,
    )


def readme_newsvendor(seed: int) -> Case:
    """Twelve observations under `Normal`, as in the README."""
    data = np.random.default_rng(seed).normal(25, 9, (12, 1)).round().clip(min=1)
    return replace(newsvendor(1), name="newsvendor, normal", family=bdro.Normal(), data=data)


def counted_newsvendor(seed: int) -> Case:
    data = np.random.default_rng(seed).poisson(6, (12, 1)).astype(float)
    return replace(newsvendor(1), name="newsvendor, counts", family=bdro.Poisson(), data=data)


def _returns(assets: int) -> np.ndarray:
    rng = np.random.default_rng(assets)
    market = rng.normal(0.005, 0.04, (60, 1)) * rng.uniform(0.5, 1.5, assets)
    return market + rng.normal(0.003, rng.uniform(0.02, 0.08, assets), (60, assets))


def linear_portfolio(assets: int = 20) -> Case:
    def by_hand(returns: np.ndarray) -> Any:
        weights = cp.Variable(assets)
        return weights, -returns @ weights, [weights >= 0, cp.sum(weights) == 1]

    name, family = f"linear portfolio, {assets} assets", bdro.MultivariateNormal()
    return Case(name, lambda: problems.portfolio(assets), family, _returns(assets), by_hand)


def cvar_portfolio(assets: int = 20) -> Case:
    def by_hand(returns: np.ndarray) -> Any:
        x = cp.Variable(assets + 1)
        weights, threshold = x[:-1], x[-1]
        loss = -returns @ weights
        cost = loss + threshold + cp.pos(loss - threshold) / 0.05
        return x, cost, [weights >= 0, cp.sum(weights) == 1]

    name, family = f"CVaR portfolio, {assets} assets", bdro.MultivariateNormal()
    return Case(name, lambda: problems.cvar_portfolio(assets), family, _returns(assets), by_hand)


def regression(loss: str, features: int = 10) -> Case:
    """An outcome is the features, then the response."""
    atom = {"huber": cp.huber, "logistic": lambda r: cp.logistic(r) + cp.logistic(-r)}[loss]

    def declare() -> bdro.Problem:
        slopes, row = cp.Variable(features, name="slopes"), bdro.Uncertain(features + 1, name="row")
        return bdro.Problem(cp.Minimize(atom(row[-1] - row[:-1] @ slopes)))

    def by_hand(rows: np.ndarray) -> Any:
        slopes = cp.Variable(features)
        return slopes, atom(rows[:, -1] - rows[:, :-1] @ slopes), []

    rng = np.random.default_rng(features)
    inputs = rng.normal(size=(40, features)) + 0.5 * rng.normal(size=(40, 1))
    data = np.column_stack([inputs, inputs @ rng.normal(size=features) + rng.normal(size=40)])
    name = f"{loss} loss, {features} decisions"
    return Case(name, declare, bdro.MultivariateNormal(), data, by_hand)


def textbook_program(
    case: Case, outcomes: np.ndarray, radius: float | np.ndarray
) -> tuple[cp.Problem, cp.Variable]:
    """KL Bayesian-DRO as a careful cvxpy user writes it: one vectorised exponential cone."""
    blocks, count = outcomes.shape[:2]
    x, costs, limits = case.by_hand(outcomes.reshape(blocks * count, -1))
    block = np.repeat(np.arange(blocks), count)
    multiplier, level = cp.Variable(blocks, nonneg=True), cp.Variable(blocks)
    t, u = cp.Variable(blocks * count), cp.Variable(blocks * count)
    limits += [
        t >= costs,
        cp.ExpCone(t - level[block], multiplier[block], u),
        cp.sum(cp.reshape(u, (blocks, count), order="C"), axis=1) / count <= multiplier,
    ]
    return cp.Problem(
        cp.Minimize(cp.sum(cp.multiply(radius, multiplier) + level) / blocks), limits
    ), x
