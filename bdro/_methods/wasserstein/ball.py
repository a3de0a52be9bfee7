"""A Wasserstein ball: which entries it ball, and in what units."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bdro._arguments import frozen_array
from bdro._arrays import Array
from bdro._data.labels import labels_of, listed
from bdro._errors import ModelError
from bdro._model.leaves import Uncertain
from bdro._model.scenarios.sample import Sample
from bdro._model.support import Support


@dataclass(frozen=True, eq=False)
class WassersteinBall:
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


class ByName(Mapping[Any, Any]):
    """A mapping that a frozen method can hold."""

    def __init__(self, items: Mapping[Any, Any]) -> None:
        self._items = dict(items)

    def __getitem__(self, name: Any) -> Any:
        return self._items[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


def fixed_names(fixed: Any) -> tuple[str, ...]:
    many = np.iterable(fixed) and not isinstance(fixed, str) and not hasattr(fixed, "is_dcp")
    given = list(fixed) if many else [] if fixed is None else [fixed]
    for each in given:
        if not isinstance(each, str | Uncertain):
            raise ModelError(
                f"fixed takes whole Uncertains, or names, not {each!r}. To fix some entries only, "
                "declare them as an Uncertain of their own, or name them by their labels."
            )
    return tuple(sorted({str(_name(each)) for each in given}))


def frozen_scale(scale: Any) -> Any:
    """None, "std", a number, a tuple of numbers, or a `ByName` of these."""
    if scale is None or (isinstance(scale, str) and scale == "std"):
        return scale
    if isinstance(scale, str | bool):
        raise ModelError(f'scale must be positive numbers or "std", not {scale!r}.')
    if getattr(scale, "ndim", 1) == 1 and (names := labels_of(scale)) is not None:
        pairs = zip(names, scale.items(), strict=True)
        found = ByName({_name(name): frozen_scale(value) for name, (_, value) in pairs})
        if len(found) < len(names):
            raise ModelError("scale gives one name twice.")
        return found
    numbers = frozen_array("scale", scale)
    if not numbers.size or not (np.isfinite(numbers) & (numbers > 0)).all():
        raise ModelError(
            "scale must hold finite, positive numbers. To keep a quantity still, name it in fixed."
        )
    return tuple(numbers.ravel().tolist()) if numbers.ndim else float(numbers)


def entry_units(fixed: tuple[str, ...], scale: Any, observed: Sample) -> Array:
    """Each entry's scale, and 0 for one that does not move."""
    support = observed.model.support
    units, moving = np.zeros(support.size), np.ones(support.size, bool)
    for name in fixed:
        moving[_entries(support, name, "fixed")] = False

    def fill(places: Array, given: Any) -> None:
        if isinstance(given, ByName):
            units[places] = np.nan
            for name, value in given.items():
                fill(np.intersect1d(places, _entries(support, name, "scale")), value)
            for own in (_entries(support, u.name(), "scale") for u in support.uncertains):
                if len(places) > len(own) and np.isnan(units[own]).all():
                    units[own] = 1.0
        elif given == "std":
            rows = observed.outcomes[places]
            centred = rows - (rows @ observed.weights)[:, None]
            units[places] = np.sqrt(centred**2 @ observed.weights) * (np.ptp(rows, axis=1) > 0)
        elif not isinstance(given, tuple) or len(given) == len(places):
            units[places] = 1.0 if given is None else given
        elif len(given) == moving[places].sum():
            units[places[moving[places]]] = given
        else:
            raise ModelError(f"scale has {len(given)} numbers for {len(places)} uncertain entries.")

    fill(np.arange(support.size), scale)
    if missing := [support.label(int(at)) for at in np.flatnonzero(np.isnan(units) & moving)]:
        raise ModelError(f"scale has no number for {listed(missing)}.")
    return np.where(moving, units, 0.0)


def _name(key: Any) -> Any:
    return key.name() if isinstance(key, Uncertain) else key


def _entries(support: Support, name: Any, argument: str) -> Array:
    """Those of the quantity with this name, or else those with this label."""
    pairs = list(zip(support.uncertains, support.names, strict=True))
    owners = [u.name() for u, _ in pairs for _ in range(u.size)]
    periods = support.periods or 1
    labels = [label for u, names in pairs for label in (names or ()) * periods or [None] * u.size]
    for known in (owners, labels, None):
        if found := [at for at, own in enumerate(known or support.labels) if own == name]:
            return np.array(found)
    options = [each for each in dict.fromkeys(owners + labels) if each is not None]
    raise ModelError(f"{argument} names {name!r}, but the problem has only {listed(options)}.")
