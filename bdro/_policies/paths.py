"""The outcomes that a policy is run along, as (paths, periods, entries)."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bdro._arguments import count
from bdro._arrays import Array
from bdro._data.cells import cells_of, finite_numbers
from bdro._data.history import History
from bdro._data.periodic import Periodic
from bdro._errors import DataError, ModelError
from bdro._families.marginals import is_pair
from bdro._families.scenarios import Scenarios
from bdro._families.scipy_kinds import is_newer
from bdro._families.truth import as_truth
from bdro._model.leaves import Uncertain
from bdro._model.observations import observations
from bdro._model.scenarios.blocks import MAX_NUMBERS
from bdro._model.support import Support
from bdro._policies.horizon import Horizon, Measure

_PATHS = 200
# An infinite horizon is followed until the discount has fallen to this.
_FADED = 1e-3


def is_law(given: Any) -> bool:
    if isinstance(given, Periodic | Scenarios) or hasattr(given, "rvs") or is_newer(given):
        return True
    if isinstance(given, Mapping):
        return any(not isinstance(key, str | Uncertain) or is_law(v) for key, v in given.items())
    # Only a tuple, since a list of two might as well be two paths.
    if isinstance(given, tuple) and is_pair(given):
        return bool(np.isclose(cells_of(given[1], "paths").sum(), 1))
    return isinstance(given, list | tuple) and len(given) > 0 and is_law(given[0])


def drawn_paths(
    horizon: Horizon, measures: Sequence[Measure], law: Any, n: Any, periods: int | None, seed: int
) -> Array:
    """From `law`, or else from the policy's own scenarios at their nominal weights."""
    n, support = _PATHS if n is None else count("n", n), horizon.support
    if periods is None and math.isinf(horizon.periods):
        periods = math.ceil(math.log(_FADED) / math.log(horizon.discount))
    periods, rng = periods or int(horizon.periods), np.random.default_rng(seed)
    if n * periods * support.size > MAX_NUMBERS:
        raise ModelError(
            f"{n:,} paths of {periods:,} periods are more than the limit of {MAX_NUMBERS:,} "
            "numbers. Lower n or periods."
        )
    if law is None:
        pools = [measure.blocks.pooled() for measure in measures]
        own = [pools[t % len(pools)] for t in range(periods)]
        return np.stack([rng.choice(b.outcomes[0], n, p=b.weights[0]) for b in own], axis=1)
    laws = law.data if isinstance(law, Periodic) else (law,)
    truths = [as_truth("The law of a period", each, support) for each in laws]
    return np.stack([truths[t % len(truths)].sample(n, rng) for t in range(periods)], axis=1)


def given_paths(horizon: Horizon, paths: Any, periods: int | None) -> Array:
    support = horizon.support
    if isinstance(paths, list | tuple) and paths and all(map(_is_table, paths)):
        each = [observations(path, support, "period").rows for path in paths]
        if len({len(rows) for rows in each}) > 1:
            raise DataError("Each path needs the same number of periods.")
        found = np.stack(each)
    elif (many := _arrays_of_paths(paths, support)) is not None:
        found = many
    else:
        try:
            found = observations(paths, support, "period").rows[None]
        except DataError as error:
            raise DataError(
                f"Pass paths as (paths, periods, ...), or one path. Read as one path: {error}"
            ) from None
    if periods is not None and found.shape[1] < periods:
        raise DataError(f"The paths have {found.shape[1]} periods, fewer than {periods}.")
    if periods is None and found.shape[1] > horizon.periods:
        raise DataError(
            f"The paths have {found.shape[1]} periods, but the policy has {horizon.periods}. Pass "
            "them as (paths, periods, ...), and periods= to use only their first ones."
        )
    return found[:, :periods]


def _is_table(path: Any) -> bool:
    return isinstance(path, History | Mapping) or hasattr(path, "columns")


def _arrays_of_paths(paths: Any, support: Support) -> Array | None:
    """None unless each uncertain quantity has an array of (paths, periods, its shape)."""
    uncertains, parts = support.uncertains, [paths]
    if isinstance(paths, Mapping):
        parts = [paths.get(u.name()) for u in uncertains]
    elif isinstance(paths, History) or len(uncertains) > 1:
        return None
    elif hasattr(paths, "columns"):
        # A table is one path, unless it has many columns and none is the scalar's own.
        own = {uncertains[0].name(), *(support.names[0] or ())}
        if len(paths.columns) == 1 or own & set(paths.columns):
            return None
    cells = [cells_of(part, "paths") for part in parts]
    if any(c.ndim < 2 or c.shape[2:] != u.shape for c, u in zip(cells, uncertains, strict=True)):
        return None
    if len({own.shape[:2] for own in cells}) > 1 or not cells[0].size:
        raise DataError("Each uncertain quantity needs the same paths and periods, at least one.")
    n, periods = cells[0].shape[:2]
    rows = finite_numbers(
        np.hstack([own.reshape(n * periods, -1) for own in cells]),
        lambda row, entry: (
            f"{support.label(entry)} in period {row % periods + 1} of path {row // periods + 1}"
        ),
    ).reshape(n, periods, -1)
    return np.stack(
        [support.admit(rows[:, t], f"period {t + 1} of path") for t in range(periods)], 1
    )


def one_outcome(outcome: Any, support: Support) -> Array:
    """As a table of one row. Values may stand alone, in their declared shapes."""

    def as_row(value: Any, shape: Any) -> Any:
        if isinstance(value, Mapping) or hasattr(value, "iloc"):
            return value if len(support.uncertains) == 1 else [value]
        return [value] if cells_of(value, "outcome").shape == shape else value

    shapes = {u.name(): u.shape for u in support.uncertains}
    if isinstance(outcome, Mapping):
        outcome = {name: as_row(value, shapes.get(name, ())) for name, value in outcome.items()}
    elif len(shapes) == 1:
        outcome = as_row(outcome, *shapes.values())
    rows = observations(outcome, support, "outcome").rows
    if len(rows) != 1:
        raise DataError(f"outcome is one period's outcome, but has {len(rows)} rows.")
    return rows
