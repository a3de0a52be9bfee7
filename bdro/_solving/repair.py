"""From a solver's point to ones that may pass the certificate's test of feasibility."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bdro._arrays import Array
from bdro._solving.certificate.primal import nudged
from bdro._solving.programs.assembly import Assembled
from bdro._solving.programs.scaling import scaled
from bdro._solving.solvers import clarabel

# What an interior-point method leaves of a 0, in guessed units.
_NOISE = 1e-8


class Repair:
    def __init__(self, feasible_set: Assembled) -> None:
        self.program, self.priced = feasible_set.program, feasible_set.priced
        self.origin, self.unit = feasible_set.origin, feasible_set.unit

    def clipped(self, point: Array) -> Array:
        return np.clip(point[: len(self.unit)], self.program.lower, self.program.upper)

    def tidied(self, point: Array) -> Array:
        """With noise taken off the bounds and off 0."""
        point = point[: len(self.unit)]
        for edge in (0.0, self.program.lower, self.program.upper):
            point = np.where(np.abs(point - edge) <= _NOISE * self.unit, edge, point)
        return nudged(self.program, point)

    def near(self, point: Array) -> Iterator[Array]:
        """Ever further from the point, and ever more surely feasible."""
        yield (point := nudged(self.program, point[: len(self.unit)]))
        yield self.tidied(point)
        if self.interior is not None:
            for share in (1e-10, 1e-9, 1e-8, 1e-7, 1e-5, 1e-3, 0.1, 1):
                yield nudged(self.program, point + share * (self.interior - point))

    @cached_property
    def interior(self) -> Array | None:
        """With nothing to minimise, an interior-point method stays clear of the constraints."""
        form = scaled(self.program, self.origin, self.unit, 1.0)
        answer = clarabel.solve(form.program, clarabel.TIGHT).plain(form)
        return answer.x if answer.has_point else None
