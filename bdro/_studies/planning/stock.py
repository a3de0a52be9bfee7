"""Stock played forward along paths of demand, for problems that state their `inventory`."""

import math
from dataclasses import dataclass

import numpy as np

from bdro._arrays import Array
from bdro._problem import Problem

# A shortage below this is rounding.
_NOTHING = 1e-9


@dataclass(frozen=True)
class Played:
    """Each is (paths, periods), at a period's end. `net` is after expiry, less backorders."""

    short: Array
    left: Array
    net: Array


@dataclass(frozen=True)
class Inventory:
    """The arguments of `problems.replenishment`. The costs are None under a service level."""

    holding: float | None
    backorder: float | None
    service: float | None
    lead_time: int
    review: int
    on_hand: float
    due: tuple[float, ...]
    pack: float
    min_order: float
    lost_sales: bool
    shelf_life: int | None

    @classmethod
    def of(cls, problem: Problem) -> "Inventory | None":
        return None if problem.inventory is None else cls(**problem.inventory)

    @property
    def cover(self) -> int:
        """The periods from now until the next order arrives."""
        return self.lead_time + self.review

    def play(self, arrivals: Array, demand: Array) -> Played:
        """`arrivals` come at the start of each period, and the oldest units are sold first."""
        supply, used = np.cumsum(arrivals), np.zeros(len(demand))
        short, left, net = np.empty((3, *demand.shape))
        for period in range(demand.shape[1]):
            used = used + demand[:, period]
            short[:, period] = (used - supply[period]).clip(min=0)
            left[:, period] = (supply[period] - used).clip(min=0)
            if self.lost_sales:
                used = np.minimum(used, supply[period])
            if self.shelf_life is not None and period + 1 >= self.shelf_life:
                used = np.maximum(used, supply[period + 1 - self.shelf_life])
            net[:, period] = supply[period] - used
        return Played(short * (short > _NOTHING), left, net)

    def figures(self, order: float, paths: Array, weights: Array) -> dict[str, float]:
        """What to expect from the order's arrival until the next. `paths` is (paths, periods)."""
        lead, demand = self.lead_time, paths[:, : self.cover]
        due = np.pad(self.due, (0, self.cover))[: self.cover]
        added = np.bincount([0, lead], [self.on_hand, order], self.cover)
        played = self.play(due + added, demand)
        stock = due[lead] + (weights @ played.net[:, lead - 1] if lead else self.on_hand)
        expected = weights @ demand[:, lead:].sum(axis=1)
        return {
            "expected_stock": stock,
            "expected_demand": expected,
            "safety_stock": stock + order + due[lead + 1 :].sum() - expected,
            "chance_of_selling_out": weights @ played.short[:, lead:].any(axis=1),
        }

    def allowed(self, wanted: float) -> float:
        """The least order that can be placed and is at least `wanted`."""
        if wanted <= _NOTHING:
            return 0.0
        wanted = max(wanted, self.min_order)
        return wanted if self.pack == 1 else self.pack * math.ceil(wanted / self.pack - _NOTHING)
