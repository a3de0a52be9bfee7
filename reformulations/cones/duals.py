"""Reading the adversary from the multipliers of a risk's cone program."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from reformulations.cones.affine import Affine
from reformulations.cones.builder import Array, ConstraintGroup, ProgramBuilder

_RISK = "the risk"


@contextmanager
def marking(builder: ProgramBuilder, owner: object = _RISK) -> Iterator[None]:
    """Marks the rows that are stated meanwhile as those of the risk, or of another owner."""
    first = len(builder.rows)
    yield
    builder.rows[first:] = [replace(group, source=owner) for group in builder.rows[first:]]


def of_the_risk(
    priced: Iterable[tuple[ConstraintGroup, Array]], owner: object = _RISK
) -> dict[str, Array]:
    """The multipliers of the marked rows, by name."""
    return {group.name: z for group, z in priced if group.source is owner}


def lagrangian_slopes(
    state: Callable[[Affine, ProgramBuilder], Affine | None],
    size: int,
    multipliers: Mapping[str, Array],
) -> Array:
    """The slopes in the vector for which `state` states rows, and perhaps returns an objective."""
    builder = ProgramBuilder(width=size)
    objective = state(Affine.of_columns(0, size), builder) or Affine.of(0.0)
    terms = [objective, *(g.membership.vector * -multipliers[g.name] for g in builder.rows)]
    return np.sum([np.bincount(t.columns, t.values, size)[:size] for t in terms], axis=0)
