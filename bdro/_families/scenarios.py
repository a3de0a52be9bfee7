"""Outcomes that the user drew elsewhere."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bdro._arguments import frozen_array
from bdro._arrays import Array
from bdro._errors import DataError
from bdro._model.scenarios.blocks import Blocks, check_size
from bdro._model.support import Support


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios:
    """Given outcomes, in place of a family and data: draws from PyMC or Stan, for example.

    `outcomes` has shape (blocks, n, *uncertain.shape), one block per posterior draw; with several
    uncertain quantities it is a mapping from name to such an array. `weights` has shape (blocks, n)
    and is equal by default. Each block's weights are divided by their sum.
    """

    outcomes: Any
    weights: Any = None

    def __post_init__(self) -> None:
        several = isinstance(self.outcomes, Mapping)
        given = self.outcomes if several else {"": self.outcomes}
        arrays = {name: frozen_array("outcomes", array, DataError) for name, array in given.items()}
        shapes = {array.shape[:2] for array in arrays.values()}
        shape = min(shapes, default=())
        if len(shapes) != 1 or len(shape) < 2 or 0 in shape:
            raise DataError(
                "The outcomes of Scenarios must have shape (blocks, n, *uncertain.shape), but have "
                f"{' and '.join(str(a.shape) for a in arrays.values())}. One block is "
                "outcomes[None]."
            )
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise DataError("The outcomes of Scenarios hold NaN or infinite values.")
        weights = np.ones(shape) if self.weights is None else self.weights
        weights = frozen_array("weights", weights, DataError)
        if weights.shape != shape:
            raise DataError(f"weights has shape {weights.shape}, but must have shape {shape}.")
        if not (np.isfinite(weights) & (weights >= 0)).all() or not weights.any(axis=1).all():
            raise DataError("weights must be finite, not negative, and not all 0 in any block.")
        weights = weights / weights.sum(axis=1, keepdims=True)
        weights[weights < 1e-300] = 0
        weights.flags.writeable = False
        object.__setattr__(self, "outcomes", arrays if several else arrays[""])
        object.__setattr__(self, "weights", weights)

    def __repr__(self) -> str:
        return "Scenarios({} blocks of {} outcomes)".format(*self.weights.shape)

    @classmethod
    def _viewing(cls, outcomes: Array, weights: Array, support: Support) -> "Scenarios":
        """A read-only view of flat outcomes that are known to be valid."""
        view = cls.__new__(cls)
        wide = np.broadcast_to(outcomes, (*weights.shape, support.size))
        object.__setattr__(view, "outcomes", support.shaped(wide))
        object.__setattr__(view, "weights", np.broadcast_to(weights, weights.shape))
        return view

    def _blocks(self, support: Support) -> Blocks:
        shape = self.weights.shape
        check_size(shape[0], shape[1], support.size)
        names = [u.name() for u in support.uncertains]
        given = self.outcomes if isinstance(self.outcomes, dict) else {names[0]: self.outcomes}
        flat = []
        for uncertain in support.uncertains:
            if (array := given.get(uncertain.name())) is None:
                raise DataError(f"Give Scenarios a mapping with the keys {', '.join(names)}.")
            if array.shape[2:] != uncertain.shape and not array[0, 0].size == uncertain.size == 1:
                raise DataError(
                    f"The outcomes of {uncertain.name()} have shape {array.shape}, but must have "
                    f"shape {shape + uncertain.shape}."
                )
            flat.append(array.reshape(-1, uncertain.size))
        rows = np.hstack(flat)
        counted = self.weights.ravel() > 0
        rows[counted] = support.admit(rows[counted], "outcome")
        return Blocks(rows.reshape(*shape, -1), self.weights)
