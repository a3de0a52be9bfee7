"""The worst way to move the observations."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._methods.base import Formulation, Method, Setting
from bdro._methods.empirical import Empirical, plain_radius
from bdro._methods.robust.extension import Epigraph, extended
from bdro._methods.robust.worst_case import transported
from bdro._methods.wasserstein.ball import WassersteinBall, entry_units, fixed_names, frozen_scale
from bdro._methods.wasserstein.forms import transport_objective
from bdro._methods.wasserstein.geometry import CostGeometry
from bdro._methods.wasserstein.regularised import ScoredLoss
from bdro._methods.wasserstein.shifted import ShiftedLoss
from bdro._model.graph.linear import zeros
from bdro._model.model import Model
from bdro._model.scenarios.sample import Sample
from bdro._solving.objectives.base import Objective
from reformulations.cones.builder import ProgramBuilder

# With fewer, the kinks of a norm do not slow the search.
_MANY_DECISIONS = 12


@dataclass(frozen=True, repr=False)
class WassersteinDRO(Method):
    """The worst way to move the observations, within the support, with E‖move‖ᵖ ≤ `radius`ᵖ.

    `p` is 1, 2 or inf, where no observation moves by more than the radius. `norm` is 1, 2 or inf.
    `fixed` holds the `Uncertain`s, or names, that do not move, such as labels. The distance is the
    norm of move / `scale`: a number for each entry, a mapping by `Uncertain` or name, or "std" for
    the data's standard deviations. Without it, the radius is in the data's units.

    The worst case is exact, and a cost for which it cannot be is refused.
    See Mohajerin Esfahani and Kuhn, Mathematical Programming 171, 2018.
    """

    radius: float
    _: KW_ONLY
    p: float = 1
    norm: float = 2
    fixed: Any = field(default=(), metadata={"later": True})
    scale: Any = field(default=None, metadata={"later": True})
    _weighs = True

    def __post_init__(self) -> None:
        self._set("radius", plain_radius(self))
        for name in ("p", "norm"):
            if np.ndim(value := getattr(self, name)) or value not in (1, 2, math.inf, "inf"):
                raise ModelError(f"{name} must be 1, 2 or inf, not {value!r}.")
            self._set(name, int(value) if value in (1, 2) else math.inf)
        self._set("fixed", fixed_names(self.fixed))
        self._set("scale", frozen_scale(self.scale))

    def _units(self, setting: Setting) -> Array:
        """Each entry's scale, and 0 for a fixed one."""
        return entry_units(self.fixed, self.scale, setting.observed())

    def _formulate(self, setting: Setting) -> Formulation:
        ball = WassersteinBall(self.radius, self.p, float(self.norm), self._units(setting))
        if self.radius == 0:
            return Empirical()._formulate(setting)
        observed = setting.observed()
        if setting.model.declaration.within:
            return transported(setting, self.radius, self.p, ball.norm, ball.units)

        def measure(model: Model) -> Objective:
            return transport_objective(Sample(model, observed.blocks), ball)

        objective = transport_objective(observed, ball)
        if isinstance(objective, ShiftedLoss) and objective.wants_bound:
            objective, observed = _with_bound(observed, ball) or (objective, observed)
        return Formulation(objective, np.array([self.radius]), observed, measure=measure)


def _with_bound(observed: Sample, ball: WassersteinBall) -> tuple[Objective, Sample] | None:
    """The objective and the observations, with one more variable for the slope's norm."""
    model, builder = observed.model, ProgramBuilder(width=1)
    if model.limits or model.integers.any() or model.x.size < _MANY_DECISIONS:
        return None
    bound = builder.variable("reach", 1, "the most that a unit move shifts the score")
    larger, (added,) = extended(model, [Epigraph(zeros(1), builder, bound, None)])
    sample, score = Sample(larger, observed.blocks), CostGeometry(larger, ball).score
    return (ShiftedLoss(ScoredLoss(sample, score, ball), added.value), sample) if score else None
