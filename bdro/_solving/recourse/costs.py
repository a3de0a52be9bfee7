"""The cost of a decision in every scenario, with the best recourse if the model has any."""

from bdro._arrays import Array
from bdro._model.scenarios.costs import Costs
from bdro._model.scenarios.sample import Sample
from bdro._solving.recourse.extensive import ExtensiveForm, NoRecourseError
from bdro._solving.recourse.linear import FixedRecourse, is_fixed, is_large
from bdro._solving.recourse.stages import Stages

__all__ = [
    "CostOracle",
    "NoRecourseError",
    "best_costs",
    "has_costly_recourse",
    "has_fixed_recourse",
]


class CostOracle:
    """Each call starts from the last one's bases, so a new search takes a new oracle.

    Where the calls are costly, they fill a `pool` of cuts, which estimates the costs from below.
    """

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        self._fixed = FixedRecourse(sample.cached(Stages)) if has_fixed_recourse(sample) else None
        self.pool = self._fixed.pool if self._fixed else None

    def __call__(self, x: Array) -> Costs:
        if not self._sample.model.has_recourse:
            return self._sample.costs.at(x)
        return (self._fixed and self._fixed.at(x)) or self._sample.cached(_extensive).at(x)


def best_costs(sample: Sample, x: Array) -> Costs:
    return CostOracle(sample)(x)


def has_fixed_recourse(sample: Sample) -> bool:
    return sample.model.has_recourse and is_fixed(sample.cached(Stages))


def has_costly_recourse(sample: Sample) -> bool:
    is_linear = has_fixed_recourse(sample) and sample.model.has_subgradients
    return is_linear and is_large(sample.cached(Stages))


def _extensive(sample: Sample) -> ExtensiveForm:
    return ExtensiveForm(sample.cached(Stages))
