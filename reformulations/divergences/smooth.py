"""The worst case for a smooth φ: q ∝ p·w(βz), with β found by Newton's method."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reformulations.cones.builder import Array
from reformulations.divergences.base import Divergence, Shift

_LOG_LIMIT = 300.0
_MAX_PASSES = 120
_BOLD_PASSES = 3


@dataclass(frozen=True)
class Tilt:
    """The distribution mass/total at one β. Slopes are derivatives in log β."""

    mass: Array
    total: Array
    mean: Array
    divergence: Array
    divergence_slope: Array
    multiplier: Array
    log_multiplier_slope: Array | float

    def overwrite(self, rows: Array, part: "Tilt") -> None:
        for name in ("mass", "total", "mean", "divergence", "multiplier"):
            getattr(self, name)[rows] = getattr(part, name)

    def shift(self) -> Shift:
        weights = self.mass * (1 / self.total)[:, None]
        return Shift(weights, self.mean, self.divergence, self.multiplier)


class SmoothDivergence(Divergence):
    curvature: float

    @abstractmethod
    def tilt(self, z: Array, p: Array, beta: Array) -> Tilt: ...

    def within(
        self, z: Array, p: Array, radii: Array, guess: Array, accuracy: float
    ) -> tuple[Shift, Array]:
        def residual(tilt: Tilt, rows: Array | slice) -> tuple[Array, Array]:
            reached = np.maximum(tilt.divergence, 1e-300)
            return np.log(reached / radii[rows]), tilt.divergence_slope / reached

        guess = started(z, p, radii, guess)
        # A divergence carries rounding of about 1e-15, which limits the match to a tiny radius.
        return self._root(z, p, guess, residual, accuracy + 2e-15 / radii)

    def priced(self, z: Array, p: Array, multipliers: Array) -> Shift:
        def residual(tilt: Tilt, rows: Array | slice) -> tuple[Array, Array | float]:
            return np.log(multipliers[rows] / tilt.multiplier), -tilt.log_multiplier_slope

        return self._root(z, p, -np.log(multipliers), residual, np.full(len(z), 1e-12))[0]

    def _root(
        self,
        z: Array,
        p: Array,
        guess: Array,
        residual: Callable[[Tilt, Array | slice], tuple[Array, Array | float]],
        tolerance: Array,
    ) -> tuple[Shift, Array]:
        """Solve residual = 0, increasing in log β, for all blocks at once."""
        point = np.minimum(np.maximum(guess, -_LOG_LIMIT), _LOG_LIMIT)
        low, high = np.full(len(z), -_LOG_LIMIT), np.full(len(z), _LOG_LIMIT)
        rows: Array | slice = slice(None)
        with np.errstate(all="ignore"):
            for count in range(_MAX_PASSES):
                here = point[rows]
                tilt = self.tilt(z[rows], p[rows], np.exp(here))
                if isinstance(rows, slice):
                    result = tilt
                else:
                    result.overwrite(rows, tilt)
                error, slope = residual(tilt, rows)
                unsettled = ~(np.abs(error) <= tolerance[rows])
                left = np.count_nonzero(unsettled)
                if not left:
                    break
                if count < _BOLD_PASSES and np.min(slope) > 0 and np.abs(error).max() < 0.5:
                    # So near the root, Newton's step needs no bracket.
                    point[rows] = here - np.minimum(np.maximum(error / slope, -1), 1)
                    continue
                below = error < 0
                low[rows] = floor = np.where(below, here, low[rows])
                high[rows] = ceiling = np.where(below, high[rows], here)
                reach = 2.0 + count
                step = np.where(slope > 0, -error / slope, np.where(below, reach, -reach))
                ahead = here + np.minimum(np.maximum(step, -reach), reach)
                trusted = (ahead > floor) & (ahead < ceiling) & (count < 8 or count % 2 == 0)
                ahead = np.where(trusted, ahead, (floor + ceiling) / 2)
                if count >= 8:
                    # Tiny weights can make the root a jump; its lower side is the feasible one.
                    jump = ceiling - floor <= 4e-16 * (1 + np.abs(here))
                    ahead = np.where(jump, floor, ahead)
                    unsettled &= ~(jump & below)
                point[rows] = np.where(unsettled, ahead, here)
                if left <= 0.7 * len(here) or count >= 8:
                    rows = np.arange(len(z))[rows][unsettled]
            return result.shift(), point


def started(z: Array, p: Array, radii: Array, guess: Array) -> Array:
    """The guess at log β, or where there is none, its value for a small radius."""
    if not np.isnan(guess).any():
        return guess
    centred = z - np.vecdot(p, z)[:, None]
    variance = np.maximum(np.vecdot(p, centred * centred), 1e-4)
    return np.where(np.isnan(guess), 0.5 * np.log(2 * radii / variance), guess)


def power_tilt(
    z: Array,
    mass: Array,
    scored_mass: Array,
    divergence: Array,
    multiplier: Array,
    total_power: float,
) -> Tilt:
    """A tilt whose multiplier is proportional to total**total_power / β.

    `scored_mass` is the derivative of `mass` in log β. At an optimum, d divergence = d mean / λ.
    """
    total = mass.sum(axis=1)
    mean = np.vecdot(mass, z) / total
    score = scored_mass.sum(axis=1) / total
    slope = (np.vecdot(scored_mass, z) / total - mean * score) / multiplier
    return Tilt(mass, total, mean, divergence, slope, multiplier, total_power * score - 1)
