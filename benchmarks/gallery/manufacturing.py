"""Making and growing things. All data is synthetic."""

import cvxpy as cp
import numpy as np

import bdro
from benchmarks.gallery.model import Model
from benchmarks.twin import Formulation, repeated


def _inventory(observations: int, periods: int, setup: float) -> Model:
    mean = 100 + 35 * np.sin(2 * np.pi * np.arange(periods) / 6)
    data = np.random.default_rng(5).gamma(20, mean / 20, (observations, periods))

    def plan() -> tuple[cp.Expression, cp.Expression | float, list[cp.Constraint]]:
        made = cp.Variable(periods, name="made", nonneg=True)
        if not setup:
            return made, 2 * cp.sum(made), [made <= 120]
        running = cp.Variable(periods, name="running", boolean=True)
        return made, setup * cp.sum(running), [made <= 400 * running]

    def by_hand(demands: np.ndarray) -> Formulation:
        made, making, limits = plan()
        stock = repeated(cp.cumsum(made), len(demands)) - demands.cumsum(axis=1)
        return Formulation(cp.sum(cp.maximum(stock, -5 * stock), axis=1), making, limits)

    made, making, limits = plan()
    stock = cp.cumsum(made - bdro.Uncertain(periods, name="demand", lower=0))
    cost = making + cp.sum(cp.maximum(stock, -5 * stock))
    return Model(bdro.Problem(cp.Minimize(cost), limits), data, by_hand)


def production_plan(observations: int = 50, periods: int = 12) -> Model:
    """Output by period within a capacity, against the costs of stock and backlog."""
    return _inventory(observations, periods, setup=0)


def lot_sizing(observations: int = 30, periods: int = 12) -> Model:
    """The same costs of stock, and a set-up charge for each period with any output."""
    return _inventory(observations, periods, setup=220)


def assemble_to_order(observations: int = 50, products: int = 8, parts: int = 12) -> Model:
    """Buy parts now, and assemble products once the orders are in."""
    rng = np.random.default_rng(6)
    uses = rng.choice([0, 1, 2], (products, parts), p=[0.65, 0.2, 0.15])
    uses[:, 0] = 1
    costs = rng.uniform(1, 6, parts)
    prices = rng.uniform(1.5, 2.1, products) * (uses @ costs)
    data = rng.poisson(rng.uniform(10, 50, products), (observations, products))

    def by_hand(orders: np.ndarray) -> Formulation:
        stock, built = cp.Variable(parts, nonneg=True), cp.Variable(orders.shape, nonneg=True)
        limits = [built @ uses <= repeated(stock, len(orders)), built <= orders]
        return Formulation(-built @ prices, costs @ stock, limits)

    stock = cp.Variable(parts, name="stock", nonneg=True)
    built = bdro.Recourse(products, name="built", nonneg=True)
    limits = [built @ uses <= stock, built <= bdro.Uncertain(products, name="orders", lower=0)]
    problem = bdro.Problem(cp.Maximize(prices @ built - costs @ stock), limits)
    return Model(problem, data, by_hand, family=bdro.Poisson())


def farmer(observations: int = 50) -> Model:
    """Share land among wheat, corn and beets; after the harvest, buy feed or sell the surplus.

    The prices are those of the textbook's farmer (Birge and Louveaux). The yields are synthetic.
    """
    planting, feed = np.array([150.0, 230, 260]), np.array([200.0, 240, 0])
    # Sell wheat, corn, beets within the quota and beets beyond it; buy wheat and corn.
    earnings = np.array([170.0, 150, 36, 10, -238, -210])
    takes = np.vstack([np.eye(3), np.eye(3)[2], -np.eye(3)[:2]])
    data = np.random.default_rng(7).lognormal(np.log([2.5, 3, 20]), 0.15, (observations, 3))

    def by_hand(yields: np.ndarray) -> Formulation:
        acres, trades = cp.Variable(3, nonneg=True), cp.Variable((len(yields), 6), nonneg=True)
        kept = yields @ cp.diag(acres) - trades @ takes
        limits = [cp.sum(acres) <= 500, kept >= np.tile(feed, (len(yields), 1))]
        return Formulation(-trades @ earnings, planting @ acres, [*limits, trades[:, 2] <= 6000])

    acres = cp.Variable(3, name="acres", nonneg=True)
    trades = bdro.Recourse(6, name="trades", nonneg=True)
    kept = cp.multiply(bdro.Uncertain(3, name="yields", lower=0), acres) - trades @ takes
    limits = [cp.sum(acres) <= 500, kept >= feed, trades[2] <= 6000]
    problem = bdro.Problem(cp.Maximize(earnings @ trades - planting @ acres), limits)
    return Model(problem, data, by_hand, family=bdro.LogNormal())


def blending(observations: int = 100, ingredients: int = 25) -> Model:
    """The cheapest feed at uncertain prices that meets eight nutrient floors."""
    rng = np.random.default_rng(8)
    content = rng.gamma(2, 5, (8, ingredients))
    data = content.mean(axis=0) * rng.lognormal(3, 0.25, (observations, ingredients))

    def recipe() -> tuple[cp.Variable, list[cp.Constraint]]:
        shares = cp.Variable(ingredients, name="shares", nonneg=True)
        return shares, [
            cp.sum(shares) == 1,
            shares <= 0.3,
            content @ shares >= content.mean(axis=1),
        ]

    def by_hand(prices: np.ndarray) -> Formulation:
        shares, limits = recipe()
        return Formulation(prices @ shares, 0, limits)

    shares, limits = recipe()
    cost = bdro.Uncertain(ingredients, name="prices", lower=0) @ shares
    return Model(bdro.Problem(cp.Minimize(cost), limits), data, by_hand)
