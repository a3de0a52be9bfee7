"""Bayesian distributionally robust optimization, and its limit at radius 0."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from bdro._arguments import choice, frozen_array, number
from bdro._arrays import Array
from bdro._errors import DataError, ModelError
from bdro._families.scenarios import Scenarios
from bdro._methods.base import Formulation, Setting
from bdro._methods.drawing import Bayesian, Draws, under_rules
from bdro._methods.min_kl.sampling import cause, covered_warning
from bdro._methods.rules import RELAXED_MIN_KL
from bdro._model.conditions import has_integers
from bdro._solving.objectives.scenario import ScenarioObjective
from reformulations.bayesian_dro import Balls, SharedBalls
from reformulations.divergences import DIVERGENCES

RULES = ("min-kl", "kl", "half-kl")
RELAXED = (
    '"min-kl" was calibrated on the continuous relaxation, since integer decisions have no '
    "first-order condition. The decision itself is whole."
)


@dataclass(frozen=True, repr=False)
class BayesianDRO(Bayesian):
    """Minimise E_θ sup {E_Q cost : divergence(Q ‖ P_θ) ≤ radius}, with θ from the posterior.

    `radius` is a number, one number per posterior draw, or a rule: "min-kl" (the least radius at
    which the sample-average decision becomes optimal), "kl" (the estimated divergence of P_θ from
    the data) or "half-kl". With `shared_multiplier` the draws share the sum of their radii, which
    is never less cautious. `sampling` is "random", "sobol" or "quadrature".
    See Shapiro, Zhou and Lin, SIAM Journal on Optimization 33(2), 2023.

    >>> import bdro
    >>> BayesianDRO(bdro.Exponential(), radius=0.1)
    BayesianDRO(Exponential(prior=(1.0, 0.0)), radius=0.1)
    """

    radius: float | str | Sequence[float] = "min-kl"
    _: KW_ONLY
    divergence: str = "kl"
    shared_multiplier: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("divergence", choice("divergence", self.divergence, DIVERGENCES))
        if isinstance(self.radius, str):
            self._set("radius", choice("A radius that is not a number", self.radius, RULES))
            if self.divergence != "kl":
                raise ModelError(
                    f"The rule {self.radius!r} measures KL divergence, so it cannot size a "
                    f"{self.divergence} ball. Give the radius as a number, or use bdro.tune."
                )
        elif np.ndim(self.radius) == 0:
            self._set("radius", number("radius", np.asarray(self.radius).item(), least=0))
        else:
            radii = frozen_array("radius", self.radius)
            given = isinstance(self.family, Scenarios)
            draws = len(self.family.weights) if given else self.n_posterior
            if radii.shape != (draws,):
                raise ModelError(
                    f"radius has shape {radii.shape}, but there are {draws} posterior draws. "
                    "Give one number, or one for each draw."
                )
            self._set("radius", tuple(number("radius", r, least=0) for r in radii))

    def _formulate(self, setting: Setting) -> Formulation:
        draws = self._draws(setting)
        if self.radius == "min-kl":
            radii, warnings, reason = self._min_kl(draws)
        else:
            radii, warnings, reason = self._radii(draws), (), ""
        drawn = draws.drawn(float(radii.sum() if self.shared_multiplier else radii.max()))
        blocks, divergence = drawn.sample.blocks, DIVERGENCES[self.divergence]
        risk = (SharedBalls if self.shared_multiplier else Balls)(divergence, blocks.weights, radii)
        return Formulation(
            ScenarioObjective(drawn.sample, risk),
            radii,
            drawn.sample,
            divergence,
            sampling=drawn.sampling,
            tail_power=self._tail_power(setting),
            warnings=drawn.warnings + warnings,
            radius_cause=reason,
        )

    def _min_kl(self, draws: Draws) -> tuple[Array, tuple[str, ...], str]:
        """The radii, their warnings, and why they are large if they are."""
        if draws.setting.rows is None:
            raise DataError(
                'The radius "min-kl" needs data, for the sample-average decision that it '
                "starts from. Pass the observations, or give the radius as a number."
            )
        warnings: tuple[str, ...] = ()
        if has_integers(draws.setting.model.declaration.variables):
            if RELAXED_MIN_KL not in self._rules:
                raise ModelError(
                    'The release that began this checkpoint had no "min-kl" for integer decisions. '
                    "Name another checkpoint file to use it."
                )
            warnings = (RELAXED,)
        found, reason = draws.min_kl(), ""
        if found.calibration is not None:
            reason = cause(found.calibration, draws.observed, draws.is_sampled)
            warnings += covered_warning(found.calibration, reason)
        return found.radii.copy(), warnings + found.notes, reason

    def _radii(self, draws: Draws) -> Array:
        if not isinstance(self.radius, str):
            return np.broadcast_to(self.radius, draws.size).astype(float)
        if isinstance(draws.source, Scenarios):
            raise ModelError(
                f'The radius {self.radius!r} needs a density, which Scenarios lack. Use "min-kl" '
                "or a number."
            )
        estimates = draws.source.divergences(self._fitted(draws.setting)[1])
        if not np.isfinite(estimates).all():
            raise DataError(
                f"The radius {self.radius!r} is infinite: some posterior draw gives an observation "
                'a density of 0 or infinity. Use "min-kl" or a number.'
            )
        return np.maximum(estimates, 0) / (1 if self.radius == "kl" else 2)


@dataclass(frozen=True, repr=False)
class BayesianAverage(Bayesian):
    """Minimise the posterior mean of the expected cost: `BayesianDRO` at radius 0."""

    def _formulate(self, setting: Setting) -> Formulation:
        plain = BayesianDRO(
            self.family,
            0.0,
            n_posterior=self.n_posterior,
            n_samples=self.n_samples,
            sampling=self.sampling,
        )
        return under_rules(plain, self._rules)._formulate(setting)
