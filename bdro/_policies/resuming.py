"""Starting from an earlier policy. Its bounds count only where they are known to hold still."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._families.fingerprint import fingerprint
from bdro._policies.horizon import Horizon, Measure
from bdro._policies.sddp import Recursion


@dataclass(frozen=True)
class Earlier:
    """`visited` simulates its states as (paths, periods, entries), for periods without a hull."""

    horizon: Horizon
    measures: Sequence[Measure]
    recursion: Recursion
    visited: Callable[[], Array]

    def hand_over(self, horizon: Horizon, measures: Sequence[Measure], new: Recursion) -> int:
        """Copy the bounds that hold still. Returns how many leading periods got none."""
        shapes = ([state.shape for state in h.declaration.states] for h in (horizon, self.horizon))
        if next(shapes) != next(shapes):
            raise ModelError("start is the policy of a problem with other states. Leave it out.")
        changed = self._changed(horizon, measures)
        for t in range(changed, len(measures)):
            outer, inner = self.recursion.outer[t], self.recursion.inner[t]
            new.outer[t].cuts, new.outer[t].limits = outer.cuts.copy(), outer.limits.copy()
            new.inner[t].rows = inner.rows.copy()
        return changed

    def _changed(self, horizon: Horizon, measures: Sequence[Measure]) -> int:
        """A period's value depends on itself and all that follow, which in a cycle is all."""
        if len(measures) != len(self.measures) or horizon.digest() != self.horizon.digest():
            return len(measures)
        distinct = {id(each): each for each in (*measures, *self.measures)}
        digests = {key: fingerprint([each.blocks, each.risk]) for key, each in distinct.items()}
        for t in reversed(range(len(measures))):
            if digests[id(measures[t])] != digests[id(self.measures[t])]:
                return len(measures) if math.isinf(horizon.periods) else t + 1
        return 0

    def recut(self, new: Recursion, periods: int) -> None:
        """New bounds at the earlier policy's points, backward through the first `periods`."""
        visited = None
        for t in reversed(range(0 if new.is_cyclic else 1, periods)):
            # A longer horizon than the earlier one borrows the points of its last period.
            own = min(t, len(self.measures) - 1)
            if not len(points := self.recursion.above(own).points):
                visited = self.visited() if visited is None else visited
                points = visited[:, min(own, visited.shape[1] - 1)]
            for point in np.unique(points[np.isfinite(points).all(axis=1)], axis=0):
                new.update(t, point)
