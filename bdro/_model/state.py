"""The leaf that links one period to the next."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from bdro._arguments import frozen_array
from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._model.leaves import Recourse, checked_shape


class State(cp.Variable):
    """What a period starts with. `next` is what it hands on, and is settled after the outcome.

    `solve` decides one period from `initial`, `backtest` hands each period's `next` to the
    following one, and `Problem.policy` plans for them all. Costs and constraints are convex in the
    state and the decisions together.

    >>> import bdro
    >>> stock, order, demand = State(name="stock", initial=5), cp.Variable(), bdro.Uncertain()
    >>> balance = stock.next == stock + order - demand
    """

    def __init__(
        self, shape: int | tuple[int, ...] = (), *, initial: ArrayLike, name: str | None = None
    ) -> None:
        super().__init__(checked_shape(shape), name=name)
        self.initial, self.next = initial, NextState(self)

    @property
    def initial(self) -> Array:
        return self._initial

    @initial.setter
    def initial(self, value: ArrayLike) -> None:
        self._initial = fitted_value(self, value, "initial")
        self.save_value(self._initial.copy())

    def __repr__(self) -> str:
        return f"State({self.shape}, name={self.name()!r})"


class NextState(Recourse):
    def __init__(self, state: State) -> None:
        super().__init__(state.shape, name=f"{state.name()}.next")
        self.state = state


def fitted_value(state: State, value: ArrayLike, argument: str) -> Array:
    array = frozen_array(argument, value)
    if not np.isfinite(array).all():
        raise ModelError(f"{argument} must be finite, not {value!r}, for {state.name()}.")
    try:
        return np.broadcast_to(array, state.shape)
    except ValueError:
        raise ModelError(
            f"{argument} has shape {array.shape}, but {state.name()} has shape {state.shape}."
        ) from None


def next_remedy(recourse: Sequence[cp.Variable]) -> str | None:
    """What to do where recourse is refused, if it is all the `.next` of states."""
    if not all(isinstance(each, NextState) for each in recourse):
        return None
    name = recourse[0].name()
    return (
        f"{name} is settled after the outcome. Define it by one constraint {name} == expression, "
        "and write that expression in its place everywhere else"
    )
