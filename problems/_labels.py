"""Arguments that name their items: mappings, and pandas Series with an index of their own."""

import warnings
from collections import Counter
from typing import Any

import numpy as np

import bdro


def counted(items: Any) -> tuple[Any, list[Any] | None]:
    """How many items there are, and their names if `items` lists them."""
    if not np.iterable(items) or isinstance(items, str | set | frozenset):
        return items, None
    names = list(items)
    return len(names), names


def aligned(
    arguments: dict[str, Any], labels: list[Any] | None, strict: bool
) -> tuple[dict[str, Any], list[Any] | None]:
    """Each labelled argument as a list in the order of `labels`, or of the first that has any.

    Unless `strict`, one whose labels cannot name the items keeps its order.
    """
    ordered = dict(arguments)
    for name, given in arguments.items():
        if not hasattr(given, "keys") or _is_default_index(given.keys()):
            continue
        times = Counter(list(given.keys()))
        unusable = len(times) < len(given) if labels is None else times.keys().isdisjoint(labels)
        if unusable and not strict:
            warnings.warn(
                f"The index of {name} does not name the items, so it is read by position.",
                bdro.ResultWarning,
                stacklevel=3,
            )
            continue
        labels = list(times) if labels is None else labels
        known = set(labels)
        faults = {
            "missing": [label for label in labels if label not in times],
            "unknown": [label for label in times if label not in known],
            "repeated": [label for label in times if times[label] > 1],
        }
        if told := "; ".join(f"{fault} {found}" for fault, found in faults.items() if found):
            raise bdro.ModelError(f"The names in {name} do not match those of the items: {told}.")
        values = dict(given.items())
        ordered[name] = [values[label] for label in labels]
    return ordered, labels


def _is_default_index(keys: Any) -> bool:
    return type(keys).__name__ == "RangeIndex" and (keys.start, keys.step) == (0, 1)
