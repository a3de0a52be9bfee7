"""Methods that guard against the parameter, and take each distribution's expected cost as it is."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from bdro._arguments import choice, number
from bdro._errors import ModelError
from bdro._methods.base import Formulation, Setting
from bdro._methods.drawing import Bayesian, Draws
from bdro._methods.empirical import plain_radius
from bdro._model.convexity import shown
from bdro._model.model import Model
from bdro._solving.objectives.scenario import ScenarioObjective
from reformulations.divergences import KL
from reformulations.kl_dro import KLBall
from reformulations.risks import AcrossBlocks, ConditionalValueAtRisk, MeanVariance, Risk

RISKS = ("cvar", "mean-variance")


@dataclass(frozen=True, repr=False)
class PosteriorDRO(Bayesian):
    """Minimise the worst mean of E_θ cost over the priors within a KL `radius` of the posterior."""

    radius: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("radius", plain_radius(self))

    def _formulate(self, setting: Setting) -> Formulation:
        draws = self._draws(setting)
        ball = KLBall(np.full((1, draws.size), 1 / draws.size), self.radius)
        tail_power = self._tail_power(setting, predictive=True)
        return replace(_across(draws, ball), radii=ball.radii, divergence=KL, tail_power=tail_power)


@dataclass(frozen=True, repr=False)
class BayesianRisk(Bayesian):
    """Minimise a risk measure, over the posterior, of the expected cost m(θ) = E_θ cost.

    "cvar" is (1 − weight)·E m + weight·CVaR at `level`. "mean-variance" is E m + weight·Var m,
    which is convex only where the outcome enters the cost in terms affine in the decisions.
    """

    risk: str = "cvar"
    _: KW_ONLY
    level: float = 0.95
    weight: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("risk", choice("risk", self.risk, RISKS))
        self._set("level", number("level", self.level, least=0))
        self._set("weight", number("weight", self.weight, least=0))
        if self.level >= 1:
            raise ModelError(f"level must be below 1, such as 0.95, not {self.level:g}.")
        if self.risk == "cvar" and self.weight > 1:
            raise ModelError(f"weight is the share of CVaR, at most 1, not {self.weight:g}.")

    def _formulate(self, setting: Setting) -> Formulation:
        if self.risk == "cvar":
            return _across(self._draws(setting), ConditionalValueAtRisk(self.level, self.weight))
        if self.weight:
            _check_affine(setting.model)
        return _across(self._draws(setting), MeanVariance(self.weight))


def _across(draws: Draws, outer: Risk) -> Formulation:
    drawn = draws.drawn(0.0)
    blocks = drawn.sample.blocks
    objective = ScenarioObjective(drawn.sample, AcrossBlocks(outer, blocks.weights))
    return Formulation(
        objective, np.zeros(1), drawn.sample, None, True, drawn.sampling, None, drawn.warnings
    )


def _check_affine(model: Model) -> None:
    terms = [term for node in (model.cost, *(c.node for c in model.limits)) for term in node.terms]
    curved = [child for child in terms if child.varies and not child.affine]
    if curved or model.has_recourse:
        part = shown(curved[0].source) if curved else model.declaration.recourse[0].name()
        raise ModelError(
            f"Mean-variance is not convex here: {part} depends on the outcome and is not affine in "
            'the decisions. Use risk="cvar".'
        )
