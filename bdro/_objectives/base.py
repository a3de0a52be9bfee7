"""What the algorithms need of an objective."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TypeVar

from bdro._arrays import Array
from bdro._certificate.certificate import Evaluation
from bdro._graph.expression import Expresser
from bdro._graph.node import Node
from bdro._scenarios.sample import Sample
from reformulations.affine import Affine
from reformulations.parts import Assessment
from reformulations.wasserstein_box import Transport

Assessed = TypeVar("Assessed", Assessment, Transport)


def assessed(assess: Callable[[float], Assessed], accuracy: float) -> Assessed:
    """A risk's accuracy is relative to the costs' range, which a steep penalty makes too coarse."""
    found = assess(accuracy)
    return assess(1e-14) if found.value - found.floor > 30 * accuracy * abs(found.value) else found


class Objective(ABC):
    sample: Sample
    # Whether `evaluate` gives subgradients.
    has_cuts: bool
    # Whether it is smooth, but for terms that no outcome affects.
    is_smooth = False

    def coarse(self) -> "Objective | None":
        """A similar objective on far fewer scenarios, whose optimum makes a good start."""
        return None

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
    def express(self, express: Expresser) -> Affine:
        """What the cone program minimises."""

    @abstractmethod
    def radius_price(self, found: Evaluation) -> float:
        """The slope of the value in the radius. At an optimum, it is that of the optimum too."""

    @abstractmethod
    def adversary(self, found: Evaluation) -> tuple[Array, Array] | None:
        """The worst case: (blocks or 1, n, entries) outcomes and their joint weights."""
