"""Methods centred on the observations themselves."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy.spatial.distance import cdist

from bdro._arguments import choice, number
from bdro._errors import ModelError
from bdro._methods.base import Method, Plan, Setting
from bdro._objectives.scenario import ScenarioObjective
from bdro._objectives.transport import box_objective
from bdro._scenarios.blocks import Blocks
from bdro._scenarios.sample import Sample
from reformulations.ball import Ball
from reformulations.divergences import DIVERGENCES
from reformulations.wasserstein_finite import FiniteTransport

MAX_ROUTES = 2_000_000


@dataclass(frozen=True, repr=False)
class Empirical(Method):
    """The sample average: minimise the mean cost over the observations."""

    _weighs = True

    def _plan(self, setting: Setting) -> Plan:
        return EmpiricalDRO(0.0)._plan(setting)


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

    def _plan(self, setting: Setting) -> Plan:
        sample, radii = setting.observed(), np.array([self.radius])
        divergence = DIVERGENCES[self.divergence]
        objective = ScenarioObjective(sample, Ball(divergence, sample.blocks.weights, radii))
        return Plan(objective, radii, sample, divergence)


@dataclass(frozen=True, repr=False)
class WassersteinDRO(Method):
    """The worst way to move the observations, within the support, with E‖move‖ᵖ ≤ `radius`ᵖ.

    `p` is 1 or 2, `norm` is 1, 2 or inf, and the radius is in the data's units. The cost must be a
    sum of maxima of pieces affine in the uncertain quantity, unless the support is finite.
    See Mohajerin Esfahani and Kuhn, Mathematical Programming 171, 2018.
    """

    radius: float
    _: KW_ONLY
    p: int = 1
    norm: float = 2
    _weighs = True

    def __post_init__(self) -> None:
        self._set("radius", plain_radius(self))
        if self.p not in (1, 2):
            raise ModelError(f"p must be 1 or 2, not {self.p!r}.")
        if self.norm not in (1, 2, math.inf, "inf"):
            raise ModelError(f"norm must be 1, 2 or inf, not {self.norm!r}.")
        self._set("p", int(self.p))
        self._set("norm", int(self.norm) if self.norm in (1, 2) else math.inf)

    def _plan(self, setting: Setting) -> Plan:
        if self.radius == 0:
            return Empirical()._plan(setting)
        observed, support = setting.observed(), setting.model.support
        radii = np.array([self.radius])
        if support.is_finite:
            return Plan(self._on_finite_support(setting), radii, observed)
        if any(values is not None for values in support.values):
            raise ModelError(
                "WassersteinDRO needs a support that is all finite or all a box, and this one is "
                "mixed. Use EmpiricalDRO, or declare the values' range with lower and upper."
            )
        objective = box_objective(observed, self.radius, self.p, float(self.norm))
        return Plan(objective, radii, observed)

    def _on_finite_support(self, setting: Setting) -> ScenarioObjective:
        model, support = setting.model, setting.model.support
        observed = setting.observed().blocks
        sources, places = np.unique(observed.outcomes[0], axis=0, return_inverse=True)
        counts = np.bincount(places.ravel(), observed.weights[0] / observed.weights.max())
        if len(sources) * support.point_count > MAX_ROUTES:
            raise ModelError(
                f"{len(sources):,} distinct observations × {support.point_count:,} points of the "
                f"support is more than the limit of {MAX_ROUTES:,}. Declare the support as a box, "
                "or use EmpiricalDRO."
            )
        sample = model.kept(
            "support", None, lambda: Sample(model, Blocks.uniform(support.points()[None]))
        )
        distances = cdist(sources, sample.blocks.outcomes[0], "minkowski", p=self.norm)
        transport = FiniteTransport(distances, counts / counts.sum(), self.radius, self.p)
        return ScenarioObjective(sample, transport, self.p / self.radius)


def plain_radius(method: Method) -> float:
    radius = method.radius  # type: ignore[attr-defined]
    if isinstance(radius, str):
        raise ModelError(
            f"The radius of {type(method).__name__} is a number, not {radius!r}; the rules belong "
            "to BayesianDRO. bdro.tune picks a radius from the data."
        )
    return number("radius", radius, least=0)
