"""The cost of a decision in every scenario, with the best recourse if the model has any."""

from collections.abc import Callable

from bdro._arrays import Array
from bdro._model.scenarios.costs import Costs
from bdro._model.scenarios.sample import Sample
from bdro._solving.recourse.extensive import ExtensiveForm, NoRecourseError
from bdro._solving.recourse.linear import FixedRecourse, is_fixed
from bdro._solving.recourse.stages import Stages

__all__ = ["NoRecourseError", "best_costs", "cost_oracle", "has_fixed_recourse"]


def best_costs(sample: Sample, x: Array) -> Costs:
    return cost_oracle(sample)(x)


def cost_oracle(sample: Sample) -> Callable[[Array], Costs]:
    """Each call starts from the last one's bases, so a new search takes a new oracle."""
    if not sample.model.has_recourse:
        return sample.costs.at
    fixed = FixedRecourse(sample.cached(Stages)) if has_fixed_recourse(sample) else None
    return lambda x: (fixed and fixed.at(x)) or sample.cached(_extensive).at(x)


def has_fixed_recourse(sample: Sample) -> bool:
    return sample.model.has_recourse and is_fixed(sample.cached(Stages))


def _extensive(sample: Sample) -> ExtensiveForm:
    return ExtensiveForm(sample.cached(Stages))
