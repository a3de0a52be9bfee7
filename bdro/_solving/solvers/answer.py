"""What a solver says."""

from dataclasses import dataclass, field, replace

import numpy as np

from bdro._arrays import Array
from bdro._solving.programs.scaling import Scaled


@dataclass(frozen=True)
class Answer:
    """With "infeasible", z is the solver's evidence for that; with "unbounded", x is its ray."""

    status: str
    x: Array = field(default_factory=lambda: np.zeros(0))
    z: Array = field(default_factory=lambda: np.zeros(0))
    # Whether the solver gave z, which is empty too for a program without rows.
    has_duals: bool = False

    @property
    def has_point(self) -> bool:
        return len(self.x) > 0 and self.status != "unbounded"

    @property
    def is_solved(self) -> bool:
        """By the solver's own word, if only to reduced accuracy."""
        return self.status in ("solved", "AlmostSolved")

    def plain(self, scaled: Scaled) -> "Answer":
        """The same for the program before it was scaled."""
        x = self.x
        if len(x):
            x = scaled.unit * x if self.status == "unbounded" else scaled.point(x)
        return replace(self, x=x, z=scaled.multipliers(self.z) if self.has_duals else self.z)
