"""Methods centred on the observations themselves."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from bdro._arguments import choice, number
from bdro._errors import ModelError
from bdro._methods.base import Formulation, Method, Setting
from bdro._solving.objectives.scenario import ScenarioObjective
from reformulations.bayesian_dro import Balls
from reformulations.divergences import DIVERGENCES, KL
from reformulations.kl_dro import KLBall


@dataclass(frozen=True, repr=False)
class Empirical(Method):
    """The sample average: minimise the mean cost over the observations."""

    _weighs = True

    def _formulate(self, setting: Setting) -> Formulation:
        return EmpiricalDRO(0.0)._formulate(setting)


@dataclass(frozen=True, repr=False)
class EmpiricalDRO(Method):
    """The worst reweighting q of the observations with divergence(q ‖ their weights) ≤ `radius`.

    `divergence` is "kl", "chi2", "burg", "hellinger" or "tv".
    """

    radius: float
    _: KW_ONLY
    divergence: str = "kl"
    _weighs = True

    def __post_init__(self) -> None:
        self._set("radius", plain_radius(self))
        self._set("divergence", choice("divergence", self.divergence, DIVERGENCES))

    def _formulate(self, setting: Setting) -> Formulation:
        sample, radii = setting.observed(), np.array([self.radius])
        divergence = DIVERGENCES[self.divergence]
        weights = sample.blocks.weights
        ball = (
            KLBall(weights, self.radius) if divergence is KL else Balls(divergence, weights, radii)
        )
        return Formulation(ScenarioObjective(sample, ball), radii, sample, divergence)


def plain_radius(method: Method) -> float:
    radius = method.radius  # type: ignore[attr-defined]
    if isinstance(radius, str):
        raise ModelError(
            f"The radius of {type(method).__name__} is a number, not {radius!r}; the rules belong "
            "to BayesianDRO. bdro.tune picks a radius from the data."
        )
    return number("radius", radius, least=0)
