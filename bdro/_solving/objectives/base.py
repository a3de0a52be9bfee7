"""What the algorithms need of an objective."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from bdro._arrays import Array
from bdro._model.conditions import Condition
from bdro._model.graph.expression import Canonicalizer
from bdro._model.graph.node import Node
from bdro._model.scenarios.sample import Sample
from bdro._solving.certificate.certificate import Certificate, Evaluation
from bdro._solving.certificate.multipliers import Multipliers
from bdro._solving.recourse.costs import best_costs
from reformulations.cones.affine import Affine
from reformulations.risks import Assessment
from reformulations.wasserstein.box import BoxAssessment

Assessed = TypeVar("Assessed", Assessment, BoxAssessment)
_NO_SHARE, _ACCURACY = 1e-11, 1e-11


def assessed(assess: Callable[[float], Assessed], accuracy: float) -> Assessed:
    """A risk's accuracy is relative to the costs' range, which a steep penalty makes too coarse."""
    found = assess(accuracy)
    return assess(1e-14) if found.value - found.floor > 30 * accuracy * abs(found.value) else found


@dataclass(frozen=True)
class Distribution:
    """(blocks or 1, n, entries) outcomes, their joint weights, and the decision's costs in them.

    It is `sure` where no decision is known to do better against it.
    """

    outcomes: Array
    weights: Array
    costs: Array
    sure: bool

    @classmethod
    def at(
        cls, sample: Sample, x: Array, points: Array, weights: Array, sure: bool
    ) -> "Distribution":
        """One block, on other points than the sample's."""
        costs = best_costs(Sample.of(sample.model, points), x).values
        return cls(points[None], weights[None], costs[None], sure)


class Objective(ABC):
    sample: Sample
    # Whether `evaluate` gives subgradients.
    has_cuts: bool
    # Whether it is smooth, but for terms that no outcome affects.
    is_smooth = False
    # Whether the radius moves its kinks, so that `radius_price` need not be the optimum's slope.
    moves_kinks = False

    def coarse(self, count: int) -> "Objective | None":
        """A similar objective on `count` scenarios, whose optimum makes a good start."""
        return None

    @property
    def has_estimates(self) -> bool:
        return False

    def estimate(self, x: Array, accuracy: float) -> Evaluation:
        """A valid cut, far cheaper than that of `evaluate`, which must have been called before."""
        raise NotImplementedError

    def restricted(self, conditions: Sequence[Condition]) -> "Objective":
        """The same function of the decisions, under further constraints on them."""
        model, other = self.sample.model, copy.copy(self)
        model = replace(model, conditions=(*model.conditions, *conditions))
        other.sample = Sample(model, self.sample.blocks)
        return other

    def varying_part(self) -> "Objective":
        """Without the terms that no outcome affects."""
        raise NotImplementedError

    @property
    def bends(self) -> int:
        """About how many kinks or curves the cone program spends a variable on."""
        return self.size // 4

    @abstractmethod
    def evaluate(self, x: Array, accuracy: float, y: Array | None = None) -> Evaluation:
        """With the best recourse, unless `y` is given."""

    @property
    @abstractmethod
    def roots(self) -> Sequence[Node]:
        """The nodes that `express` needs."""

    @property
    @abstractmethod
    def size(self) -> int:
        """About how many cones or rows the cone program has."""

    @property
    @abstractmethod
    def is_polyhedral(self) -> bool:
        """Whether the risk measure itself needs linear constraints only."""

    @abstractmethod
    def express(self, express: Canonicalizer) -> Affine:
        """What the cone program minimises."""

    @abstractmethod
    def radius_price(self, found: Evaluation) -> float:
        """The slope of the value in the radius. At an optimum, it is that of the optimum too."""

    def proven_price(self, certificate: Certificate) -> float | None:
        """The optimum's slope in the radius. None where the proof does not tell it."""
        assert certificate.incumbent is not None
        return None if self.moves_kinks else self.radius_price(certificate.incumbent)

    def constrain(self, express: Canonicalizer) -> None:
        """States any risk limits."""
        return

    @abstractmethod
    def worst_cases(self, found: Evaluation, proof: Multipliers | None) -> Iterator[Distribution]:
        """Distributions in the set that may be worst at the decision, the most promising first."""

    def _worst_cases_of_cuts(self, proof: Multipliers) -> Iterator[tuple[float, Any]]:
        """The worst-case distribution behind each of the proof's cuts, and its share."""
        cuts = [(weight, cut) for weight, cut in proof.cuts if weight > _NO_SHARE]
        total = sum(weight for weight, _ in cuts)
        for weight, cut in cuts:
            full = self.evaluate(cut.point, _ACCURACY) if cut.worst_case is None else cut
            yield weight / total, full.worst_case
