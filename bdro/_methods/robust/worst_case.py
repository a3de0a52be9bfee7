"""Methods that need no scenarios: the worst outcome, or the worst distribution in a set."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._methods.base import Formulation, Method, Setting
from bdro._methods.robust.counterpart import with_counterparts
from bdro._methods.robust.expectation import Ambiguity, DualObjective
from bdro._methods.robust.region import region_of
from bdro._model.model import Model
from bdro._model.scenarios.sample import Sample
from bdro._solving.objectives.scenario import ScenarioObjective
from reformulations.cones.builder import ProgramBuilder
from reformulations.kl_dro import KLBall
from reformulations.robust.moments import Atoms, within_distance

_MAX_POINTS = 100_000


@dataclass(frozen=True, repr=False)
class WorstCase(Method):
    """Classical robust optimization: minimise the largest cost over the declared support.

    Every constraint holds on the whole support. No data is needed; any that is given only tells the
    nominal cost. The cost must be a sum of maxima of pieces affine in the outcome, unless the
    support is finite.

    >>> import bdro, cvxpy as cp
    >>> order, demand = cp.Variable(), bdro.Uncertain(lower=10, upper=21)
    >>> cost = 3 * cp.pos(order - demand) + 8 * cp.pos(demand - order)
    >>> solution = bdro.Problem(cp.Minimize(cost)).solve(WorstCase())
    >>> print(f"{solution.value:.1f} at {order.value:.1f}")
    24.0 at 18.0
    """

    _weighs = _needs_no_radius = True

    def _formulate(self, setting: Setting) -> Formulation:
        model, support = setting.model, setting.model.support
        if not support.is_finite or support.point_count > _MAX_POINTS:
            return by_duality(
                setting,
                on_whole_support(model),
                Ambiguity(np.ones(1), lambda atoms, builder: None, True),
            )
        sample = Sample.of(model, support.points())
        largest = KLBall(sample.blocks.weights, math.inf)
        nominal = sample if setting.rows is None else setting.observed()
        objective = ScenarioObjective(Sample(model, sample.blocks), largest)
        return Formulation(objective, np.zeros(1), nominal, has_nominal=setting.rows is not None)


def transported(
    setting: Setting, radius: float, p: float, norm: float, units: Array
) -> Formulation:
    """A Wasserstein ball on any convex support. Entries whose unit is 0 do not move."""
    seen = setting.observed()
    if (
        any(condition.node.varies for condition in setting.model.conditions)
        and not setting.model.has_recourse
    ):
        raise ModelError(
            "WassersteinDRO has no scenarios for an uncertain constraint to hold in. "
            "Write bdro.robust(constraint)."
        )

    def restrict(atoms: Atoms, builder: ProgramBuilder) -> None:
        within_distance(atoms, seen.outcomes.T, units, radius, p, norm, builder)

    rate = None if p == math.inf else p * radius ** (p - 1)
    # Its multipliers are prices of distance, which are counted in the user's units.
    sizes = np.ones(region_of(setting.model).width)
    ambiguity = Ambiguity(seen.weights, restrict, p == norm, rate, sizes)
    formulation = by_duality(setting, setting.model, ambiguity)
    return replace(formulation, radii=np.array([radius]))


def on_whole_support(model: Model) -> Model:
    """A constraint that holds under every distribution holds at every outcome."""
    varying = [c for c in model.first_stage.conditions if c.node.varies]
    if not varying:
        return model
    return with_counterparts(
        replace(model, conditions=tuple(c for c in model.conditions if c not in varying)), varying
    )


def by_duality(
    setting: Setting, model: Model, ambiguity: Ambiguity, typical: Array | None = None
) -> Formulation:
    objective = DualObjective(model, ambiguity)
    if setting.rows is not None:
        return Formulation(
            objective, np.zeros(1), Sample(objective.nominal, setting.observed().blocks)
        )
    point = objective.sample.outcomes.T if typical is None else typical[None]
    return Formulation(
        objective, np.zeros(1), Sample.of(objective.nominal, point), has_nominal=False
    )
