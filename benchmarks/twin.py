"""The programs that a competent user writes by hand, in vectorised cvxpy.

A risk turns a vector of scenario costs, laid out block by block, into an objective and constraints.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import cvxpy as cp
import numpy as np

Dual = tuple[cp.Expression, list[cp.Constraint]]
# A smaller ball is taken as the plain mean: its multiplier would be all but infinite.
NO_RADIUS = 1e-12


class Risk(Protocol):
    def dual(self, costs: cp.Expression) -> Dual: ...


@dataclass(frozen=True)
class Formulation:
    """Minimise `fixed` plus a risk of `costs`, which has one entry per scenario.

    The risk sees the costs as multiples of `unit`, since exponential cones fail on large numbers.
    That suits every risk but a variance.
    """

    costs: cp.Expression
    fixed: cp.Expression | float = 0.0
    constraints: Sequence[cp.Constraint] = ()
    unit: float = 1.0

    def program(self, risk: Risk) -> cp.Problem:
        objective, cones = risk.dual(self.costs / self.unit)
        total = self.fixed + self.unit * objective
        return cp.Problem(cp.Minimize(total), [*self.constraints, *cones])


def solve(program: cp.Problem, time_limit: float, **options: Any) -> float:
    if program.is_mixed_integer():
        return program.solve(cp.HIGHS, time_limit=time_limit, mip_rel_gap=1e-6, **options)
    return program.solve(cp.CLARABEL, time_limit=time_limit, **options)


def repeated(row: cp.Expression, count: int) -> cp.Expression:
    """`count` equal rows. Broadcasting would send cvxpy to its slower backend."""
    return np.ones((count, 1)) @ cp.reshape(row, (1, row.size), order="C")


def equal_weights(count: int) -> np.ndarray:
    return np.full((1, count), 1 / count)


def _block_means(weights: np.ndarray, values: cp.Expression) -> cp.Expression:
    return cp.sum(cp.multiply(weights, cp.reshape(values, weights.shape, order="C")), axis=1)


@dataclass(frozen=True)
class Mean:
    """As in every risk, `weights` has one row per block, and each row sums to 1."""

    weights: np.ndarray

    def dual(self, costs: cp.Expression) -> Dual:
        return self.weights.ravel() / len(self.weights) @ costs, []


@dataclass(frozen=True)
class Ball:
    """The mean over blocks of the worst expectation within a divergence of the block's weights."""

    weights: np.ndarray
    radii: np.ndarray
    divergence: str = "kl"
    shared_multiplier: bool = False

    def dual(self, costs: cp.Expression) -> Dual:
        blocks, count = self.weights.shape
        block = np.repeat(np.arange(blocks), count)
        if not self.shared_multiplier and (plain := self.radii < NO_RADIUS).any():
            mean = (self.weights * plain[:, None]).ravel() / blocks @ costs
            if plain.all():
                return mean, []
            rest = Ball(self.weights[~plain], self.radii[~plain], self.divergence)
            worst, cones = rest.dual(costs[np.flatnonzero(~plain[block])])
            return mean + (~plain).mean() * worst, cones
        level = cp.Variable(blocks)
        multiplier = cp.Variable(1 if self.shared_multiplier else blocks, nonneg=True)
        if self.shared_multiplier:
            multiplier = multiplier[np.zeros(blocks, int)]
        excess, epigraph = costs - level[block], []
        if not costs.is_affine():
            above = cp.Variable(costs.size)
            excess, epigraph = above, [above >= excess]
        conjugate, cones = self._conjugate(excess, multiplier, multiplier[block])
        return (self.radii @ multiplier + cp.sum(level + conjugate)) / blocks, epigraph + cones

    def _conjugate(self, s: cp.Expression, by_block: cp.Expression, lam: cp.Expression) -> Dual:
        """E λφ*(s/λ) in each block, up to what the block's level absorbs."""
        weights, u = self.weights, cp.Variable(s.size)
        match self.divergence:
            case "kl":
                return 0.0, [cp.ExpCone(s, lam, u), _block_means(weights, u) <= by_block]
            case "chi2":  # λ + E s₊²/4λ: one cone a block
                square = cp.Variable(len(weights))
                spread = cp.multiply(np.sqrt(weights), cp.reshape(u, weights.shape, order="C"))
                sides = cp.vstack([spread.T, repeated(by_block - square, 1)])
                return by_block + square, [u >= s, cp.SOC(by_block + square, sides)]
            case "burg":
                return _block_means(weights, cp.rel_entr(lam, lam - s)), []
            case "hellinger":  # λ²/(λ − s) − λ
                cone = cp.SOC(u + lam - s, cp.vstack([2 * lam, u - lam + s]))
                return _block_means(weights, u) - by_block, [cone]
            case "tv":
                return _block_means(weights, cp.maximum(s, -lam)), [s <= lam]
        raise ValueError(f"Unknown divergence {self.divergence!r}.")


@dataclass(frozen=True)
class PosteriorBall:
    """The worst mean of the blocks' expectations, over a KL ball of weights on the blocks."""

    weights: np.ndarray
    radius: float

    @property
    def outer(self) -> Ball:
        return Ball(equal_weights(len(self.weights)), np.array([self.radius]))

    def dual(self, costs: cp.Expression) -> Dual:
        return self.outer.dual(_block_means(self.weights, costs))


@dataclass(frozen=True)
class PosteriorCvar:
    """A mix of the mean and the CVaR of the blocks' expectations; `share` is the CVaR's."""

    weights: np.ndarray
    level: float
    share: float

    def dual(self, costs: cp.Expression) -> Dual:
        means, threshold = cp.Variable(len(self.weights)), cp.Variable()
        cvar = threshold + cp.mean(cp.pos(means - threshold)) / (1 - self.level)
        mix = (1 - self.share) * cp.mean(means) + self.share * cvar
        return mix, [means >= _block_means(self.weights, costs)]


@dataclass(frozen=True)
class PosteriorVariance:
    """The mean of the blocks' expectations plus `aversion` times their variance."""

    weights: np.ndarray
    aversion: float

    def dual(self, costs: cp.Expression) -> Dual:
        means = _block_means(self.weights, costs)
        variance = cp.sum_squares(means - cp.mean(means)) / means.size
        return cp.mean(means) + self.aversion * variance, []
