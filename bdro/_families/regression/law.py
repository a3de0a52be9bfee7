"""Distributions of the periods ahead, drawn from a fitted regression."""

from typing import Any

import numpy as np
from scipy import special, stats

from bdro._arrays import Array
from bdro._families.base import Likelihood, check_not_finite
from bdro._families.estimates import continuous_entropy
from bdro._families.law import Design, Law
from bdro._families.quadrature import continuous_nodes
from bdro._families.regression.count_law import count_law
from bdro._families.regression.outlook import Outlook
from bdro._families.regression.periods import walk_divergences, walked
from bdro._model.scenarios.blocks import Blocks
from bdro._model.support import Support

# Posterior draws from which the centre of kind="expected" is worked out.
_CENTRE_DRAWS = 4096
# So many deviations out, a normal tail is 0 in floating point. So many halvings leave no gap.
_FAR, _BISECTIONS = 40, 60


class Fitted(Likelihood):
    """A regression that has seen its history, so that it needs no more data."""

    _predictive_tail_power = 0.0

    def __init__(self, outlook: Outlook) -> None:
        self.outlook = outlook
        # The square of a normal variable has an exponential tail.
        self.tail_power = 1.0 if outlook.scale.rooted.any() else 2.0  # type: ignore[misc]

    def __repr__(self) -> str:
        return "Regression()"

    def _law(self, rows: Array, support: Support, design: Design) -> Law:
        check_not_finite(self, support)
        if (counts := self.outlook.counts) is None or not counts.chosen.any():
            return self._hurdle(design)
        rest = Fitted(self.outlook.part(~counts.chosen))
        return count_law(counts, design, None if counts.chosen.all() else rest._hurdle(design))

    def _hurdle(self, design: Design) -> "Hurdle":
        outlook, amount = self.outlook, self.outlook.amount
        count, each = len(amount.dof), np.arange(len(amount.dof))[:, None]
        periods = amount.periods
        parts = 4 if periods is None else 4 + periods.loadings.shape[-1]
        uniforms = design.uniforms(parts * count).reshape(parts, count, -1)
        spread, centre, model, zero = uniforms[:4]
        # In the order of their means, so that evenly spread draws cover the grid evenly.
        order = amount.mean.argsort(axis=1)
        ends = amount.chances[each, order].cumsum(axis=1)
        places = [np.searchsorted(own[:-1], u) for own, u in zip(ends, model, strict=True)]
        picks = each, order[each, np.array(places)]
        variance = amount.squares[picks] / 2 / special.gammaincinv(amount.dof[:, None] / 2, spread)
        nothing, exact = self._zero_chances(zero), design.sampling == "quadrature"
        if periods is None:
            doubt = np.sqrt(variance * amount.variance[picks])
            mean = amount.mean[picks] + doubt * special.ndtri(centre)
            return Hurdle(outlook, mean, np.sqrt(variance * amount.noise[:, None]), nothing, exact)
        # By (period, series, draw). No data could settle the level's steps: they are outcomes.
        steps = periods.gaps.T[..., None] * periods.grid_drifts(order.shape[1])[picks]
        doubt = np.sqrt(variance * (amount.variance[picks] - steps[0]).clip(min=0))
        first = amount.mean[picks] + doubt * special.ndtri(centre) - periods.mean[:, :1]
        others = np.einsum("spk,ksd->psd", periods.loadings, special.ndtri(uniforms[4:]))
        mean = periods.mean.T[..., None] + periods.slope.T[..., None] * first
        mean += np.sqrt(variance) * others
        noise = variance * periods.noise.T[..., None]
        return HurdlePaths(outlook, mean, noise, variance * steps, nothing)

    def _zero_chances(self, uniforms: Array) -> Array:
        """By (entry, draw). The periods of a series share their quantile."""
        means, series = self.outlook.zero_chances, np.arange(len(uniforms))
        nothing = np.repeat(means[:, None], uniforms.shape[1], axis=1)
        if (open_ := (means > 1e-4) & (means < 1 - 1e-4)).any():
            own = np.tile(series, self.outlook.ahead)[open_]
            chance, sure = nothing[open_], self.outlook.conviction[own, None]
            nothing[open_] = special.betaincinv(chance * sure, (1 - chance) * sure, uniforms[own])
        return nothing

    def _centre(self, rows: Array, support: Support) -> tuple[Law, float]:
        """On the model's scale, with the chance of 0 taken as known."""
        check_not_finite(self, support)
        draws = self._hurdle(Design(_CENTRE_DRAWS, "sobol", np.random.default_rng(0)))
        return draws.centre()


class Hurdle(Law):
    """0 with the chance `nothing`, else normal on the model's scale. Each is (entries, draws)."""

    def __init__(
        self, outlook: Outlook, mean: Array, deviation: Array, nothing: Array, exact: bool
    ) -> None:
        self.outlook, self.mean, self.deviation, self.nothing = outlook, mean, deviation, nothing
        (self.width, self.size), self.exact = mean.shape, exact

    def observed(self) -> Array:
        return self.outlook.moved().T

    def centre(self) -> tuple[Law, float]:
        precisions = self.deviation**-2
        precision = precisions.mean(axis=1, keepdims=True)
        mean = (precisions * self.mean).mean(axis=1, keepdims=True) / precision
        least = (np.log(precision / precisions) + precisions * (self.mean - mean) ** 2).mean(axis=1)
        nothing = self.outlook.nothing
        law = Hurdle(self.outlook, mean, precision**-0.5, nothing[:, None], True)
        return law, float((1 - nothing) @ least) / 2

    def _departures(self, scores: Array, zero: Any) -> Array:
        return self.deviation[..., None] * scores

    def _outcomes(self, scores: Array, zero: Any) -> Array:
        """From (entries, draws, count) standard normal scores."""
        z = self.mean[..., None] + self._departures(scores, zero)
        return np.where(zero, 0.0, self.outlook.outcomes(z)).transpose(1, 2, 0)

    def random(self, count: int, rng: np.random.Generator) -> Array:
        shape = (*self.mean.shape, count)
        scores = rng.standard_normal(shape)
        return self._outcomes(
            scores, self.nothing.any() and rng.random(shape) < self.nothing[..., None]
        )

    def quantiles(self, uniforms: Array) -> Array:
        below = uniforms.transpose(2, 0, 1)
        return self._at(below, 1 - below)

    def _at(self, below: Array, above: Array) -> Array:
        """Each tail is given by itself, so that neither is lost to rounding."""
        nothing = self.nothing[..., None]
        rest = (1 - nothing).clip(min=1e-300)
        below, above = (below - nothing) / rest, above / rest
        scores = special.ndtri(np.minimum(below, above).clip(1e-300, 0.5))
        return self._outcomes(
            np.where(below < above, scores, -scores), (below <= 0) & (nothing > 0)
        )

    def ppf(self, below: Array) -> Array:
        return self._at(below.T[None], 1 - below.T[None])[..., 0].T

    def isf(self, above: Array) -> Array:
        return self._at(1 - above.T[None], above.T[None])[..., 0].T

    def tails(self, points: Array) -> tuple[Array, Array]:
        """Bisection finds where the model's scale passes each point, whatever its rounding."""
        reach = _FAR * self.deviation
        low = np.full(len(points), (self.mean - reach).min())
        high = np.full(len(points), (self.mean + reach).max())
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            past = self.outlook.outcomes(middle[None])[0] > points
            low, high = np.where(past, low, middle), np.where(past, middle, high)
        scores, nothing = (low - self.mean.T) / self.deviation.T.clip(min=1e-300), self.nothing.T
        return (
            (1 - nothing) * special.ndtr(scores) + nothing * (points >= 0),
            (1 - nothing) * special.ndtr(-scores) + nothing * (points < 0),
        )

    def nodes(self, reach: float) -> Blocks:
        return super().nodes(reach) if self.width > 1 else continuous_nodes(self, self.size, reach)

    def divergences(self, rows: Array) -> Array:
        """From the amounts moved to the next period, on the model's scale."""
        total = np.zeros(self.size)
        for entry, moved in enumerate(self.outlook.moved_amounts()):
            if np.ptp(moved):
                fit = stats.norm.logpdf(moved[:, None], self.mean[entry], self.deviation[entry])
                share = 1 - self.outlook.zero_chances[entry]
                total -= share * (fit.mean(axis=0) + continuous_entropy(moved))
        return total


class HurdlePaths(Hurdle):
    """Several periods, whose noise is added to a random walk. `mean` and the variances of the
    `noise` and the `steps` are (periods, series, draws); `deviation` is each period's by itself."""

    def __init__(
        self, outlook: Outlook, mean: Array, noise: Array, steps: Array, nothing: Array
    ) -> None:
        deviation = np.sqrt(noise + steps.cumsum(axis=0))
        super().__init__(outlook, np.concatenate(mean), np.concatenate(deviation), nothing, False)
        self.noise, self.steps = noise, steps

    def _departures(self, scores: Array, zero: Any) -> Array:
        shape = (*self.noise.shape[:2], *scores.shape[1:])
        unseen = np.broadcast_to(zero, scores.shape).reshape(shape) if np.any(zero) else None
        paths = walked(scores.reshape(shape), self.noise[..., None], self.steps[..., None], unseen)
        return paths.reshape(scores.shape)

    def centre(self) -> tuple[Law, float]:
        """Among walks with noise: it has the draws' precision-weighted means and variances."""
        weights = 1 / self.noise[:1]
        weights /= weights.sum(axis=2, keepdims=True)
        means = self.mean.reshape(self.noise.shape)
        mean, noise, steps = (
            np.vecdot(weights, each)[..., None] for each in (means, self.noise, self.steps)
        )
        nothing = self.outlook.zero_chances
        least = walk_divergences(mean - means, noise, steps, self.noise, self.steps).mean(axis=2)
        law = HurdlePaths(self.outlook, mean, noise, steps, nothing[:, None])
        return law, float((1 - nothing) @ least.ravel())
