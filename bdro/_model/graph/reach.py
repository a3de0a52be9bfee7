"""Nodes for the worst shift of a score, whose multipliers give the worst-case distribution."""

from collections.abc import Callable, Sequence

import numpy as np

from bdro._arrays import Array
from bdro._model.graph.maximum import Maximum
from bdro._model.graph.node import Node, Site
from bdro._model.graph.reductions import Norm
from reformulations.cones.affine import Affine
from reformulations.cones.duals import marking
from reformulations.cones.powers import below_norm
from reformulations.wasserstein import DUAL_NORM
from reformulations.wasserstein.moves import steepest_direction


class Reach(Norm):
    """The most that a move of unit `norm` gains on each run of a slope: the dual norm."""

    def __init__(self, slope: Node, size: int, norm: float) -> None:
        super().__init__(slope, size, DUAL_NORM[norm])
        self.norm = norm
        # Even with a constant slope it has a multiplier, which prices the radius.
        self.decides, self.affine = True, False

    def gradient(self, x: Array, value: Array) -> Array:
        if self.norm == 2:
            return super().gradient(x, value)
        return np.apply_along_axis(steepest_direction, 1, x, self.norm)

    def express(self, args: Sequence[Affine], site: Site) -> Affine:
        bound = site.variable(unit := site.unit(self))
        with marking(site.builder, self):
            below_norm("reach", args[0], self.p, (bound, unit), site.builder, site.index)
        return bound


class WorseSide(Maximum):
    """The larger of the losses after a shift up and a shift down."""

    def express(self, args: Sequence[Affine], site: Site) -> Affine:
        with marking(site.builder, self):
            return super().express(args, site)


class Known(Node):
    """Any function of the (entries, scenarios) outcomes."""

    def __init__(self, outcome: Node, size: int, function: Callable[[Array], Array]) -> None:
        super().__init__(size, [outcome])
        self._function = function

    def forward(self, args: Sequence[Array]) -> Array:
        return self._function(args[0])
