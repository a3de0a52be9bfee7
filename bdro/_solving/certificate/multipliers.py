"""The multipliers that prove a bound. They are also the constraints' shadow prices."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from bdro._arrays import Array
from bdro._model.conditions import Condition
from reformulations.cones.builder import ConstraintGroup

if TYPE_CHECKING:
    from bdro._solving.certificate.certificate import Evaluation

Priced = list[tuple[ConstraintGroup, Array]]
Prices = Mapping[Condition, Array]


@dataclass(frozen=True)
class Multipliers:
    """`rows` holds those of the stated rows of a program, in the order of each group's vector.

    In a decomposition, `cuts` are the evaluations whose cuts prove the bound, with weights that
    sum to 1. `feasibility_cuts` come from points that are not allowed. None has its `detail`.
    """

    stated: Callable[[], Priced] = list
    cuts: Sequence[tuple[float, "Evaluation"]] = ()
    feasibility_cuts: Sequence[tuple[float, "Evaluation"]] = ()

    @cached_property
    def rows(self) -> Priced:
        return self.stated()

    @cached_property
    def prices(self) -> Prices:
        """For each condition, summed over the scenarios."""
        total = by_condition(self.rows)
        for weight, cut in (*self.cuts, *self.feasibility_cuts):
            for condition, price in (cut.prices or {}).items():
                total[condition] = total.get(condition, 0.0) + weight * price
        return total


def by_condition(
    rows: Iterable[tuple[ConstraintGroup, Array]], weights: Array | None = None
) -> dict[Condition, Array]:
    """The sum over the scenarios, or their weighted sum."""
    tables = {
        group.source: z.reshape(-1, group.source.stated.size)
        for group, z in rows
        if isinstance(group.source, Condition)
    }
    return {c: z.sum(axis=0) if weights is None else weights @ z for c, z in tables.items()}
