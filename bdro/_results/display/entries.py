"""Arrays for people: what each entry is called, which are worth showing, and to how many digits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._model.support import decision_labels
from bdro._results.display.solved import Solved, context_of

MAX_ENTRIES = 25
# Shares of a size: what an interior-point solve leaves of a zero, and what rounding leaves.
_RESIDUE, _ROUNDING = 1e-8, 1e-12


def number(value: float, digits: int = 6) -> str:
    """Thousands are written out, as far as a float holds them."""
    text = f"{value + 0.0:.{digits}g}"
    return f"{value:,.0f}" if "e+" in text and abs(value) < 1e15 else text


def labels_for(solution: Solved, name: str, shape: tuple[int, ...]) -> list[str]:
    """What to call each entry of an array: a vector takes the names of the uncertain entries."""
    columns, outcomes = solution.columns or (), solution.scenarios.outcomes
    groups = [columns]
    if isinstance(outcomes, dict):
        starts = [f"{quantity}[" for quantity in outcomes]
        groups = [tuple(c[len(s) : -1] for c in columns if c.startswith(s)) for s in starts]
    return decision_labels(name, shape, groups)


def flat_outcomes(distribution: Any) -> Array:
    """A row for each scenario, and a column for each uncertain entry."""
    outcomes = distribution.outcomes
    arrays = outcomes.values() if isinstance(outcomes, dict) else [outcomes]
    return np.hstack([array.reshape(distribution.weights.size, -1) for array in arrays])


def tidy_decisions(solution: Solved) -> dict[str, Array]:
    """The decisions, with 0 for noise. No absolute threshold: units may be very small."""
    decisions = solution.decisions
    limits = np.concatenate(
        [np.zeros(0), *(np.full(v.size, _RESIDUE * np.abs(v).max()) for v in decisions.values())]
    )
    if decisions and (paired := context_of(solution).paired):
        # An order is in the units of its own demand, whatever the other orders are in.
        places = list(paired.values())
        sizes = np.abs(flat_outcomes(solution.scenarios)[:, list(paired)]).mean(axis=0)
        highest = np.where(sizes > 0, _RESIDUE * sizes, np.inf)
        limits[places] = np.clip(limits[places], _ROUNDING * sizes, highest)
    tidy, start = {}, 0
    for name, values in decisions.items():
        limit = limits[start : start + values.size].reshape(values.shape)
        noise = (np.abs(values) < limit) & (values != np.round(values))
        tidy[name] = np.where(noise, 0.0, values) + 0.0
        start += values.size
    return tidy


def decision_groups(solution: Solved) -> dict[str, tuple[list[str], Array]]:
    """Each variable's labels and tidy values. Very many variables count as one long vector."""
    groups = {
        name: (labels_for(solution, name, values.shape), values.ravel())
        for name, values in tidy_decisions(solution).items()
    }
    if len(groups) <= MAX_ENTRIES:
        return groups
    labels = [label for own, _ in groups.values() for label in own]
    return {"decisions": (labels, np.concatenate([values for _, values in groups.values()]))}


def largest_first(values: Array, most: int) -> Array:
    """The places of the `most` largest entries that are not 0."""
    # Entries that print alike keep their order.
    sizes = np.array([float(f"{size:.6g}") for size in np.abs(values)])
    return np.argsort(-sizes, kind="stable")[: min(most, np.count_nonzero(values))]


def worth_showing(values: Array, most: int = MAX_ENTRIES) -> Array:
    """The places of all entries of a short vector, or of the largest of a long one."""
    return np.arange(len(values)) if len(values) <= most else largest_first(values, most)


def the_rest(values: Array, shown: Sequence[int] | Array) -> str:
    """The entries that are not `shown`, in a few words."""
    rest = np.delete(values, shown)
    others = rest[rest != 0]
    count = f"{len(rest):,} {'more ' * bool(len(shown))}entr{'y' if len(rest) == 1 else 'ies'}"
    if not len(others):
        return f"{count}, {'all ' * (len(rest) > 1)}0"
    low, high = number(others.min(), 4), number(others.max(), 4)
    span = f"at {low}" if low == high else f"from {low} to {high}"
    zeros = len(rest) - len(others)
    return f"{count}: {len(others):,} {span}, and {zeros:,} at 0" if zeros else f"{count}, {span}"
