"""The min-kl radii of many variables under sparse constraints, such as a decision rule has.

Only a few directions matter to the outcomes. A linear program finds them one at a time, as the
steepest feasible descent under the tilted weights, and all blocks share those found.
"""

import numpy as np
import scipy.optimize
import scipy.special

from bdro import _clock
from bdro._arrays import Array
from bdro._methods.min_kl.tangent import Tangent
from bdro._solving.programs.assembly import assemble
from bdro._solving.solvers.highs import Highs
from reformulations import min_kl
from reformulations.cones.affine import zeros

# A direction descends if its mean slope is below this share of its slopes' size.
_DESCENT = 1e-5
_ROUNDS = 300


class Rays:
    def __init__(self) -> None:
        self._found: list[Array] = []
        self._program: Highs | None = None

    def radius(self, tangent: Tangent, weights: Array) -> float:
        """That of one block, or NaN where its derivative is not linear or this fails."""
        if (gradients := tangent.gradients()) is None:
            return np.nan
        gradients, weights = gradients[weights > 0], weights[weights > 0]
        floor = -float(min_kl.covering_radii(weights[None])[0]) - 1e-2
        value, tilted = 0.0, weights
        slopes, lengths = np.zeros((len(weights), 0)), np.zeros(0)
        known = gradients @ np.reshape(self._found, (-1, gradients.shape[1])).T
        for _ in range(_ROUNDS):
            _clock.check()
            if not (descents := _descents(known, tilted)).size:
                if (ray := self._steepest(tangent, tilted @ gradients)) is None:
                    return np.nan
                known = np.column_stack([known, gradients @ ray])
                if not (descents := _descents(known[:, -1:], tilted)).size:
                    return -value
                self._found.append(ray)
            slopes = np.hstack([slopes[:, lengths > 0], descents])
            start = np.pad(lengths[lengths > 0], (0, descents.shape[1]))
            value, lengths = _least(slopes, weights, start, floor)
            if value < floor:
                return np.inf
            tilted = scipy.special.softmax(np.log(weights) + slopes @ lengths)
        return np.nan

    def _steepest(self, tangent: Tangent, gradient: Array) -> Array | None:
        if self._program is None:
            program = assemble(tangent.unit_moves(), zeros(1)).program
            if program.cones:
                return None
            self._program = Highs(program, {})
        columns = np.arange(len(gradient), dtype=np.int32)
        self._program.model.changeColsCost(len(columns), columns, gradient)
        answer = self._program.solve()
        return answer.x if answer.is_solved else None


def _descents(slopes: Array, weights: Array) -> Array:
    """The steepest few columns, each divided by its size."""
    slopes = slopes / np.sqrt((slopes**2).mean(axis=0) + 1e-6)
    means = weights @ slopes
    order = means.argsort()[:20]
    return slopes[:, order[means[order] < -_DESCENT]]


def _least(slopes: Array, weights: Array, start: Array, floor: float) -> tuple[float, Array]:
    """min log Σ p exp(slopes·lengths) over lengths ≥ 0, or a value below the floor."""

    def level(lengths: Array) -> tuple[float, Array]:
        scores = slopes @ lengths
        terms = weights * np.exp(scores - scores.max())
        value = np.log(terms.sum()) + scores.max()
        return max(value, floor - 1), terms @ slopes / terms.sum() * (value > floor - 1)

    options = {"ftol": 0, "gtol": _DESCENT / 10, "maxcor": 30}
    bounds = scipy.optimize.Bounds(0, np.inf)
    found = scipy.optimize.minimize(level, start, jac=True, bounds=bounds, options=options)
    return float(found.fun), found.x
