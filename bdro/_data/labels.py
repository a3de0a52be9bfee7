"""The names that a container gives its entries, and how they are matched to declared ones."""

import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bdro._errors import DataError, Error, ModelError, ResultWarning

Labels = tuple[Any, ...]

_MAX_LISTED = 8


def declared_labels(given: Any, size: int) -> Labels:
    ordered = np.iterable(given) and not isinstance(given, str | bytes | set | frozenset)
    labels = _plain(given) if ordered else ()
    if not ordered or not all(isinstance(label, Hashable) for label in labels):
        raise ModelError(f"labels must be a flat list of names, not {given!r}.")
    if len(labels) != size:
        raise ModelError(f"There are {len(labels)} labels for {size} uncertain entries.")
    if twice := _repeated(labels):
        raise ModelError(f"The labels must differ, but these are repeated: {listed(twice)}.")
    return labels


def labels_of(container: Any) -> Labels | None:
    """The keys of a mapping, the columns of a table, or the index of a Series."""
    if isinstance(container, Mapping):
        return _plain(container)
    if fields := getattr(getattr(container, "dtype", None), "names", None):
        return tuple(fields)
    keys = container.keys() if hasattr(container, "keys") else getattr(container, "columns", None)
    if keys is None or _is_default_index(keys):
        return None
    return _plain(keys) if all(isinstance(key, Hashable) for key in keys) else None


def positions(
    wanted: Sequence[Any], found: Sequence[Any], what: str, error: type[Error] = DataError
) -> list[int]:
    """Where each wanted name is among those found. The two must hold the same names, once each."""
    places, known = {name: place for place, name in enumerate(found)}, set(wanted)
    faults = {
        "missing": [name for name in wanted if name not in places],
        "unknown": [name for name in places if name not in known],
        "repeated": _repeated(found),
    }
    if any(faults.values()):
        told = "; ".join(f"{fault} {listed(names)}" for fault, names in faults.items() if names)
        raise error(f"The names in {what} do not match {listed(wanted)}: {told}.")
    return [places[name] for name in wanted]


def warn_of_positions(wanted: Sequence[Any], found: Sequence[Any], what: str) -> None:
    warnings.warn(
        f"The names in {what} ({listed(found)}) match none of {listed(wanted)}, so they are "
        "paired by position. Check that both are in the same order, or give them the same names.",
        ResultWarning,
        stacklevel=2,
    )


def in_order_of(
    wanted: Sequence[Any], given: Any, what: str, error: type[Error] = DataError
) -> list[Any]:
    """The values of a mapping or a labelled Series, one for each wanted name."""
    values = [value for _, value in given.items()]
    return [values[place] for place in positions(wanted, labels_of(given) or (), what, error)]


def listed(names: Sequence[Any]) -> str:
    more = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    return ", ".join(map(repr, names[:_MAX_LISTED])) + more


def _is_default_index(keys: Any) -> bool:
    return type(keys).__name__ == "RangeIndex" and (keys.start, keys.step) == (0, 1)


def _plain(names: Iterable[Any]) -> Labels:
    return tuple(n.item() if isinstance(n, np.number | np.str_) else n for n in names)


def _repeated(names: Sequence[Any]) -> list[Any]:
    return [name for name, times in Counter(names).items() if times > 1]
