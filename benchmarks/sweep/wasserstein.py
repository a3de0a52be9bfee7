"""The two Wasserstein duals that the twins need."""

import itertools
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

from benchmarks.sweep.atoms import PIECES
from benchmarks.sweep.model import Term
from benchmarks.twin import Dual, repeated

DUAL_NORM = {1: np.inf, 2: 2, np.inf: 1}


@dataclass(frozen=True)
class Transport:
    """Moves to listed points, the scenarios. `efforts` is ‖move‖ᵖ by observation and point."""

    efforts: np.ndarray
    budget: float

    def dual(self, costs: cp.Expression) -> Dual:
        price, above = cp.Variable(nonneg=True), cp.Variable(costs.size)
        gains = repeated(above, len(self.efforts)) - price * self.efforts
        return price * self.budget + cp.mean(cp.max(gains, axis=1)), [above >= costs]


@dataclass(frozen=True)
class FreeMoves:
    """Moves in any direction, for costs given by observation and affine piece."""

    slopes: cp.Expression
    radius: float
    p: int
    norm: float

    @property
    def steepness(self) -> cp.Expression:
        return cp.norm(self.slopes, DUAL_NORM[self.norm], axis=1)

    def dual(self, costs: cp.Expression) -> Dual:
        if self.p == 1:
            # For HiGHS, cvxpy bounds the atoms of these expressions, and wrongly pins them to 0.
            values, slopes = cp.Variable(costs.shape), cp.Variable(self.slopes.shape)
            steepest = cp.max(replace(self, slopes=slopes).steepness)
            worst = cp.mean(cp.max(values, axis=1)) + self.radius * steepest
            return worst, [values == costs, slopes == self.slopes]
        price, gain, steep = cp.Variable(), cp.Variable(costs.shape[1]), cp.Variable(costs.shape[1])
        cone = cp.SOC(gain + price, cp.vstack([steep, gain - price]))  # gain ≥ steep²/4·price
        worst = cp.max(costs + repeated(gain, costs.shape[0]), axis=1)
        return price * self.radius**2 + cp.mean(worst), [cone, steep >= self.steepness]


def affine_pieces(
    terms: list[Term], x: cp.Expression, data: np.ndarray
) -> tuple[cp.Expression, cp.Expression]:
    """The sum as one maximum: values by observation and piece, and slopes by piece and entry."""
    options = [term.weight * PIECES[term.atom](len(term.argument.constant)) for term in terms]
    values, slopes = 0, cp.Constant(0)
    for term, rows in zip(terms, zip(*itertools.product(*options), strict=True), strict=True):
        mix, argument = np.array(rows), term.argument
        values += argument.at(x, data) @ mix.T
        slopes += mix @ argument.on_outcome
        if argument.cross is not None:
            slopes += mix.sum(axis=1, keepdims=True) @ repeated(argument.cross @ x, 1)
    return values, slopes
