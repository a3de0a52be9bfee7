"""The moves that a transport ball allows."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from bdro._arrays import Array
from bdro._model.support import Support


class InexactError(Exception):
    """One form of the worst case does not apply, for the reason given."""


@dataclass(frozen=True, eq=False)
class Moves:
    """E‖move / units‖ᵖ ≤ radiusᵖ. An entry whose unit is 0 does not move."""

    radius: float
    p: float
    norm: float
    units: Array

    @property
    def moving(self) -> Array:
        return self.units > 0

    @property
    def key(self) -> Hashable:
        """All but the radius."""
        return self.p, self.norm, self.units.tobytes()

    def scaled(self, rows: Array) -> Array:
        """Outcomes in the units of the distance. Fixed entries stay as they are."""
        return rows / np.where(self.moving, self.units, 1)

    def room(self, support: Support, rows: Array) -> Array:
        """How far each entry of each row can go up, and down, in the units of the distance."""
        return self.scaled(np.stack([support.upper - rows, rows - support.lower]))
