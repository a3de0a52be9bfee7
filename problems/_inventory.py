"""How much to order before demand is known."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

import bdro
from problems._costs import holding_and_backorder
from problems._labels import aligned, counted

PerItem: TypeAlias = ArrayLike | Mapping[Any, float]


def newsvendor(
    holding: float | None = None,
    backorder: float | None = None,
    ordering: float = 0,
    max_order: float | None = None,
    values: ArrayLike | None = None,
    *,
    service: float | None = None,
) -> bdro.Problem:
    """Minimise ordering·x + holding·(x − demand)₊ + backorder·(demand − x)₊ over orders x ≥ 0.

    Demand is not negative, or one of `values`. `service`, the chance of meeting all demand, takes
    the place of `holding` and `backorder`.
    """
    if service is not None and ordering:
        raise bdro.ModelError("service takes the place of all costs, so leave out ordering.")
    costs = holding_and_backorder(holding, backorder, service)
    demand = bdro.Uncertain(name="demand", lower=0 if values is None else None, values=values)
    return bdro.Problem(*_ordering(demand, *costs, ordering, max_order)[1:])


def multi_item_newsvendor(
    holding: PerItem,
    backorder: PerItem,
    ordering: PerItem = 0,
    max_order: PerItem | None = None,
    budget: float | None = None,
    *,
    items: int | Iterable[Hashable] | None = None,
) -> bdro.Problem:
    """The sum of several newsvendors' costs, with at most `budget` units ordered in all.

    Each argument is one number for all items, or one for each. Give `items`, their number or their
    names, if all are numbers. Mappings and labelled Series are aligned by name and label the
    demand, in the order of `items` or else of the first of them. A Series whose labels match none
    of the others', or of the data's, goes by position, with a warning.
    """
    size, labels = counted(items)
    given = {
        "holding": holding,
        "backorder": backorder,
        "ordering": ordering,
        "max_order": max_order,
    }
    # A Series has an index whether or not it is meant to name the items.
    strict = labels is not None or any(isinstance(each, Mapping) for each in given.values())
    arguments, labels = aligned(given, labels, strict)
    sizes = {array.size for array in map(np.asarray, arguments.values()) if array.ndim}
    sizes |= set() if size is None else {size}
    if len(sizes) != 1:
        found = f"they give {sorted(sizes)}" if sizes else "give items=, or a list of costs"
        raise bdro.ModelError(f"The arguments must agree on the number of items: {found}.")
    demand = bdro.Uncertain(
        sizes.pop(), name="demand", lower=0, labels=labels, strict_labels=strict
    )
    order, objective, limits = _ordering(demand, **arguments)
    return bdro.Problem(objective, limits + ([] if budget is None else [cp.sum(order) <= budget]))


def _ordering(
    demand: bdro.Uncertain,
    holding: ArrayLike,
    backorder: ArrayLike,
    ordering: ArrayLike,
    max_order: ArrayLike | None,
) -> tuple[cp.Variable, cp.Minimize, list[cp.Constraint]]:
    order = cp.Variable(demand.shape, name="order")
    cost = _priced("holding", holding, cp.pos(order - demand))
    cost += _priced("backorder", backorder, cp.pos(demand - order))
    if np.any(ordering):
        cost += _priced("ordering", ordering, order)
    limits = [order >= 0] + ([] if max_order is None else [order <= np.asarray(max_order, float)])
    return order, cp.Minimize(cost), limits


def _priced(name: str, price: ArrayLike, amount: cp.Expression) -> cp.Expression:
    prices = np.asarray(price)
    if (
        prices.dtype.kind not in "iuf"
        or prices.shape not in ((), amount.shape)
        or not (np.isfinite(prices) & (prices >= 0)).all()
    ):
        raise bdro.ModelError(f"{name} must be one cost of 0 or more for each item, not {price!r}.")
    return (
        np.broadcast_to(prices, amount.shape) @ amount if amount.shape else float(prices) * amount
    )
