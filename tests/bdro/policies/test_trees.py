"""Policies against their whole scenario tree, written by hand as one cone program."""

import cvxpy as cp
import numpy as np
import pytest

import bdro
from benchmarks.policies.models import asset_management

TREE_ACCURACY = 2e-6  # of Clarabel on nested exponential cones, with costs of order 1
MEASURES = ["mean", "kl", "chi2", "blocks"]


class RandomModel:
    """Stocks that mix and decay, are ordered before the outcome, and are corrected after it."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.measure = MEASURES[seed % len(MEASURES)]
        self.periods, self.size = int(rng.integers(2, 4)), int(rng.integers(1, 4))
        self.orders, self.corrects = [(True, True), (True, False), (False, True)][rng.integers(3)]
        self.yields, self.quadratic, self.final, self.varies, self.periodic = rng.random(5) < 0.4
        self.capped, self.floored = rng.random(2) < 0.5
        self.sign, self.discount = rng.choice([1, -1]), rng.choice([1, 0.9, 0.5])
        self.unit, self.money = 10.0 ** rng.choice([-3, 0, 0, 3, 6], 2)
        self.radius = rng.choice([0.02, 0.2])
        self.initial = rng.uniform(0.5, 2, self.size)
        self.mixing = 0.9 * np.eye(self.size) + rng.uniform(-0.1, 0.1, (self.size, self.size))
        self.buying, self.rushing, self.holding, self.lacking = rng.uniform(
            [[0.5], [2], [0.1], [3]], [[1.5], [4], [1], [9]], (4, self.size)
        )
        self.prices = rng.uniform(0.5, 2, self.periods) if self.varies else np.ones(self.periods)
        shape = (self.periods, 2, 2) if self.measure == "blocks" else (self.periods, 1, 3)
        self.outcomes = rng.uniform(0, 2, (*shape, self.size))
        self.weights = rng.dirichlet(np.full(shape[2], 3), shape[:2])
        self.periodic &= self.measure != "blocks"  # Scenarios stand for every period's data
        if not self.periodic:
            self.outcomes[:], self.weights[:] = self.outcomes[0], self.weights[0]

    def period(self, state, following, order, correction, demand, price, unit=1.0):
        """The cost and constraints of one period, with quantities counted in `unit`.

        In the tree, each argument has a row for each node.
        """
        cost = cp.pos(following) @ self.holding + cp.neg(following) @ self.lacking
        arrivals, limits = 0, []
        if self.orders:
            arrivals += cp.multiply(1.1 - 0.2 * demand / unit, order) if self.yields else order
            cost += price * (order @ self.buying)
            limits += [order >= 0]
            if self.capped:
                limits += [order @ np.ones(self.size) <= 1.5 * self.size * unit]
        if self.corrects:
            arrivals += correction
            cost += cp.abs(correction) @ self.rushing
            if self.capped:
                limits += [correction <= (0.3 if self.orders else 1.5) * unit]
        if self.floored:  # with a cap, low states have outcomes that nothing can serve
            limits += [following >= 0, following <= 5 * unit]
        if self.quadratic:
            cost += cp.square(following - unit) @ self.holding / unit
        limits += [following == state @ self.mixing + arrivals - price * demand]
        return cost / unit, limits

    def final_cost(self, following, unit=1.0):
        return (2 * cp.abs(following - unit) - following) @ self.buying / unit

    def policy(self, time_limit=None):
        state = bdro.State(self.size, name="stock", initial=self.unit * self.initial)
        leaves = cp.Variable(self.size), bdro.Recourse(self.size), bdro.Uncertain(self.size)
        price = cp.Parameter(name="price", nonneg=True, value=1.0) if self.varies else 1.0
        cost, limits = self.period(state, state.next, *leaves, price, self.unit)
        sense, worth = cp.Minimize if self.sign > 0 else cp.Maximize, self.sign * self.money
        tables = zip(self.unit * self.outcomes, self.weights, strict=True)
        if self.measure == "blocks":
            method = bdro.BayesianDRO(bdro.Scenarios(*next(tables)), self.radius)
            data = [None]
        else:
            method = bdro.Empirical()
            if self.measure != "mean":
                method = bdro.EmpiricalDRO(self.radius, divergence=self.measure)
            data = [bdro.History(outcomes[0], weights=weights[0]) for outcomes, weights in tables]
        return bdro.Problem(sense(worth * cost), limits).policy(
            method,
            bdro.Periodic(data) if self.periodic else data[0],
            periods=self.periods,
            discount=self.discount,
            parameters={price: self.prices} if self.varies else None,
            final=worth * self.final_cost(state.next, self.unit) if self.final else None,
            seed=0,
            time_limit=time_limit,
        )

    def optimum(self):
        """The least nested cost, in units of 1. It is ∞ where no policy is feasible."""
        limits = []
        program = cp.Problem(cp.Minimize(self.to_go(0, self.initial[None], limits)[0]), limits)
        program.solve(solver=cp.CLARABEL)
        assert program.status in ("optimal", "infeasible")
        return program.value

    def to_go(self, t, states, limits):
        """The nested cost from each of a level's nodes, whose states are the rows of `states`."""
        if t == self.periods:
            return self.final_cost(states) if self.final else 0
        nodes, (blocks, outcomes) = states.shape[0], self.weights[t].shape
        parents = np.repeat(np.eye(nodes), blocks * outcomes, axis=0)
        demands = np.tile(self.outcomes[t].reshape(-1, self.size), (nodes, 1))
        orders = parents @ cp.Variable(states.shape)
        following, corrections = cp.Variable(demands.shape), cp.Variable(demands.shape)
        cost, own = self.period(
            parents @ states, following, orders, corrections, demands, self.prices[t]
        )
        costs = cp.Variable((nodes * blocks, outcomes))
        total = cost + self.discount * self.to_go(t + 1, following, limits)
        limits += [*own, total <= cp.vec(costs, order="C")]
        risks = self.worst_means(costs, np.tile(self.weights[t], (nodes, 1)), limits)
        return np.repeat(np.eye(nodes), blocks, axis=1) @ risks / blocks

    def worst_means(self, costs, weights, limits):
        """The textbook duals, by row. That of χ² needs `costs` to be bounded only from below."""

        def across(column):
            return cp.outer(column, np.ones(costs.shape[1]))

        means = cp.sum(cp.multiply(weights, costs), axis=1)
        if self.measure == "mean":
            return means
        if self.measure == "chi2":
            spread = cp.multiply(np.sqrt(self.radius * weights), costs - across(means))
            return means + cp.norm(spread, axis=1)
        scale, level = cp.Variable(len(weights)), cp.Variable(len(weights))
        tilted = cp.Variable(costs.shape)
        limits += [cp.ExpCone(costs - across(level), across(scale), tilted)]
        limits += [cp.sum(cp.multiply(weights, tilted), axis=1) <= scale]
        return level + self.radius * scale


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_of_the_tree_lies_between_the_bounds(seed):
    model = RandomModel(seed)
    optimum = model.optimum()
    if np.isinf(optimum):
        with pytest.raises(bdro.InfeasibleError):
            model.policy()
        return
    policy = model.policy()
    bound, value = model.sign * np.array([policy.bound, policy.value]) / model.money
    slack = TREE_ACCURACY * max(1, abs(optimum))
    assert bound - slack <= optimum <= value + slack
    assert policy.status == "optimal"
    assert value - bound <= 1e-3 * abs(value) + slack


def test_asset_management_of_birge_and_louveaux():
    policy = asset_management().policy(bdro.Empirical(), tol=1e-6)
    assert (policy.status, policy.value) == ("optimal", pytest.approx(1.514, abs=5e-4))
    assert policy.decisions["stocks"] == pytest.approx(41.5, abs=0.05)


def test_air_conditioners_of_birge_and_louveaux():
    stored, demand = bdro.State(name="stored", initial=0), bdro.Uncertain()
    regular, overtime = bdro.Recourse(nonneg=True), bdro.Recourse(nonneg=True)
    limits = [stored.next == stored + regular + overtime - demand, stored.next >= 0, regular <= 200]
    problem = bdro.Problem(cp.Minimize(100 * regular + 300 * overtime + 50 * stored.next), limits)
    demands = bdro.Periodic([[100], [100, 300], [100, 300]])
    policy = problem.policy(bdro.Empirical(), demands, periods=3, seed=0, tol=1e-6)
    assert policy.status == "optimal"
    assert (policy.bound, policy.value) == pytest.approx((62_500, 62_500))
