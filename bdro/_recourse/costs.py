"""The cost of a decision in every scenario, with the best recourse if the model has any."""

from bdro._arrays import Array
from bdro._recourse.extensive import ExtensiveForm, NoRecourseError
from bdro._recourse.stages import Stages
from bdro._scenarios.costs import Costs
from bdro._scenarios.sample import Sample

__all__ = ["NoRecourseError", "best_costs"]


def best_costs(sample: Sample, x: Array) -> Costs:
    return sample.kept(_oracle).at(x) if sample.model.y.size else sample.costs.at(x)


def _oracle(sample: Sample) -> ExtensiveForm:
    return ExtensiveForm(Stages(sample))
