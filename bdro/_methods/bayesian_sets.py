"""Bayesian ambiguity sets: one ball, informed by the posterior."""

from dataclasses import KW_ONLY, dataclass, replace

from bdro._arguments import choice
from bdro._errors import ModelError
from bdro._families.paths import centre_law, predictive_law
from bdro._families.scenarios import Scenarios
from bdro._methods.base import Formulation, Setting
from bdro._methods.drawing import Bayesian, Drawn
from bdro._methods.empirical import plain_radius
from bdro._model.model import Model
from bdro._model.scenarios.blocks import Blocks
from bdro._model.scenarios.sample import Sample
from bdro._solving.objectives.scenario import ScenarioObjective
from reformulations.divergences import KL
from reformulations.kl_dro import KLBall

KINDS = ("predictive", "expected")


@dataclass(frozen=True, repr=False)
class BayesianSetDRO(Bayesian):
    """Minimise the worst expected cost over one set of distributions Q.

    "predictive": KL(Q ‖ posterior predictive) ≤ `radius`. "expected": E_θ KL(Q ‖ P_θ) ≤ `radius`,
    for conjugate families; the radius must reach a least value that falls as data grows. Either
    draws n_posterior × n_samples outcomes in all.
    See Dellaporta, O'Hara and Damoulas, ICML 2025.
    """

    radius: float
    _: KW_ONLY
    kind: str = "predictive"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("radius", plain_radius(self))
        self._set("kind", choice("kind", self.kind, KINDS))
        if self.kind == "expected" and isinstance(self.family, Scenarios):
            raise ModelError('kind="expected" needs a conjugate family. Use kind="predictive".')

    def _formulate(self, setting: Setting) -> Formulation:
        expected = self.kind == "expected"
        drawn, radius = self._expected(setting) if expected else (self._mixed(setting), self.radius)
        ball = KLBall(drawn.sample.blocks.weights, radius)
        tail = self._tail_power(setting, predictive=not expected)
        objective = ScenarioObjective(drawn.sample, ball)
        return Formulation(
            objective, ball.radii, drawn.sample, KL, False, drawn.sampling, tail, drawn.warnings
        )

    def _expected(self, setting: Setting) -> tuple[Drawn, float]:
        # E_θ KL(Q ‖ P_θ) = KL(Q ‖ centre) + least.
        family, rows = self._fitted(setting)
        centre, least = centre_law(family, rows, setting.model.support)
        if self.radius < least * (1 - 1e-12):
            raise ModelError(
                f'No distribution lies within a radius of {self.radius:g} for kind="expected". '
                f"With these observations the least radius is {least:.8g}."
            )
        radius = max(self.radius - least, 0.0)
        draws = self._cached_draws(
            setting, "centre", lambda: centre, self.n_posterior * self.n_samples
        )
        return draws.drawn(radius), radius

    def _mixed(self, setting: Setting) -> Drawn:
        model = setting.model
        if not isinstance(self.family, Scenarios):
            family, rows = self._fitted(setting)
            law = predictive_law(family, rows, model.support)
            if law is not None:
                samples = self.n_posterior * self.n_samples
                return self._cached_draws(setting, "predictive", lambda: law, samples).drawn(
                    self.radius
                )
        drawn = self._draws(setting).drawn(self.radius)
        blocks = drawn.sample.blocks
        sample = model.cache.get(_pooled, model, blocks, key=blocks)
        draws = 0 if blocks.shared else drawn.sampling.draws
        return replace(drawn, sample=sample, sampling=replace(drawn.sampling, draws=draws))


def _pooled(model: Model, blocks: Blocks) -> Sample:
    return Sample(model, blocks.pooled())
