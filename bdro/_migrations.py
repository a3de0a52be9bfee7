"""Opening the state that another version of bdro pickled."""

from collections.abc import Callable
from typing import Any

from bdro._errors import DataError

State = dict[str, Any]

# Raise it when older code would misread a state. The first two releases wrote none, which is 1.
PICKLE_FORMAT = 2

# By class, the fields that a released pickle may lack, and what stands in for each.
_ADDED: dict[str, Callable[[State], State]] = {
    "Declaration": lambda old: {"unobserved": [], "within": [], "limits": []},
    "Orders": lambda old: {"reading": ""},
    "Problem": lambda old: {"solved_on": old["declaration"].support, "inventory": None},
    "Study": lambda old: {"_labels": (), "_noun": "trial"},
    "Support": lambda old: {"names": (None,) * len(old["uncertains"])},
}


def versioned(state: State) -> State:
    return {"format": PICKLE_FORMAT, **state}


def upgraded(owner: object, state: State) -> State:
    """`state` with all of today's fields, and without its version."""
    state, kind = dict(state), type(owner)
    if (version := state.pop("format", 1)) > PICKLE_FORMAT:
        raise DataError(
            f"This {kind.__name__} was pickled by a newer bdro, in format {version}; this one "
            f"reads formats up to {PICKLE_FORMAT}. Upgrade bdro to open it."
        )
    for base in kind.__mro__:
        if base.__name__ in _ADDED:
            state = _ADDED[base.__name__](state) | state
    return state


class Versioned:
    """Pickles its attributes with the format's version, and opens those of older versions."""

    def __getstate__(self) -> State:
        return versioned(vars(self))

    def __setstate__(self, state: State) -> None:
        vars(self).update(upgraded(self, state))
