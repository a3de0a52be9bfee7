"""How much to order when stock carries over, and the order takes time to arrive."""

import math
from collections.abc import Sequence

import cvxpy as cp
import numpy as np

import bdro
from problems._costs import amount, holding_and_backorder, period_count

# With lost sales, holding is charged for so many periods beyond the next delivery.
_BEYOND = 7
_MOST_PERIODS = 400
# Stock that can expire is followed period by period, which nests the cost this deeply.
_MOST_FOLLOWED = 60


def replenishment(
    holding: float | None = None,
    backorder: float | None = None,
    *,
    lead_time: int = 0,
    review: int = 1,
    on_hand: float = 0,
    due: Sequence[float] = (),
    pack: float = 1,
    min_order: float = 0,
    lost_sales: bool = True,
    shelf_life: int | None = None,
    service: float | None = None,
) -> bdro.Problem:
    """The `order` that is on the shelf at the start of period `lead_time` + 1.

    The next one is there `review` periods later. `due[k − 1]` arrives at the start of period k.
    Older stock is sold first, and units expire after `shelf_life` periods on the shelf. With C_k
    the demand up to period k that older stock leaves to this order,

        cost = holding × Σ_k (order − C_k)₊ + backorder × what is short until the next delivery.

    A lost sale costs `backorder` once, and a backorder in each period that it waits. `service`
    takes the place of both costs: it is the chance of meeting all demand until the next delivery.
    """
    holding, backorder = holding_and_backorder(holding, backorder, service)
    holding, backorder = amount("holding", holding), amount("backorder", backorder)
    lead = period_count("lead_time", lead_time, 0, _MOST_PERIODS)
    review = period_count("review", review, 1, _MOST_PERIODS)
    life = None if shelf_life is None else period_count("shelf_life", shelf_life, 1, 100_000)
    if lost_sales not in (0, 1):
        raise bdro.ModelError(f"lost_sales is True or False, not {lost_sales!r}.")
    # Customers who are waiting count as negative stock.
    on_hand = amount("on_hand", on_hand, 0 if lost_sales else -math.inf)
    deliveries = [amount("due", each) for each in np.atleast_1d(np.array(due, object)).tolist()]
    pack, min_order = amount("pack", pack, 1e-9), amount("min_order", min_order)

    # With backorders the next order corrects any excess, so later periods are its concern.
    held = review + _BEYOND if lost_sales and service is None else review
    held = min(held, life or held)
    periods = lead + max(held, review)
    demand = bdro.Uncertain(name="demand", lower=0, periods=periods)
    arrivals = np.pad(deliveries, (0, periods))[:periods]
    older = on_hand + np.cumsum(arrivals * (np.arange(periods) <= lead))
    if life is None or life >= periods:
        left_to_order, left = _without_expiry(demand, older, lead, bool(lost_sales))
    else:
        left_to_order, left = _with_expiry(demand, older, lead, bool(lost_sales), life)

    order, fresh = cp.Variable(name="order"), min(review, life or review)
    later = np.append(0, np.cumsum(arrivals[lead + 1 : lead + review]))
    needed = left_to_order[:fresh] - later[:fresh]
    most = cp.max(needed) if later[:fresh].any() else needed[fresh - 1]
    if service is not None:
        if fresh < review:
            raise bdro.ModelError(
                f"With shelf_life={life} and review={review}, an order expires before the next "
                "arrives, so no order meets a service level. Order more often, or give costs."
            )
        cost = holding * cp.pos(order - most) + backorder * cp.pos(most - order)
    else:
        short = cp.pos(most - order) if lost_sales else cp.sum(cp.pos(needed - order))
        if fresh < review:
            # Once the order has expired, only a later delivery can serve.
            unmet = cp.pos(left_to_order[fresh:review] - left_to_order[fresh - 1] - later[fresh:])
            short = short + cp.max(unmet) if lost_sales else _waiting(short, needed, order, unmet)
        stocked = cp.sum(cp.pos(order - left_to_order[:held])) + cp.sum(left[:review])
        cost = holding * stocked + backorder * short
    problem = bdro.Problem(cp.Minimize(cost), [order >= 0, *_lot_sizes(order, pack, min_order)])
    problem.inventory = {
        "holding": None if service else holding,
        "backorder": None if service else backorder,
        "service": service,
        "lead_time": lead,
        "review": review,
        "on_hand": on_hand,
        "due": tuple(deliveries),
        "pack": pack,
        "min_order": min_order,
        "lost_sales": bool(lost_sales),
        "shelf_life": life,
    }
    return problem


def _without_expiry(
    demand: cp.Expression, older: np.ndarray, lead: int, lost_sales: bool
) -> tuple[cp.Expression, cp.Expression]:
    """From the arrival on: the demand so far that `older` stock leaves, and what is left of it.

    Neither depends on the order, which keeps the cost convex.
    """
    excess = cp.cumsum(demand) - older
    lost = cp.pos(cp.max(excess[:lead])) if lost_sales and lead else 0
    return cp.pos(excess[lead:] - lost), cp.neg(excess[lead:] - lost)


def _with_expiry(
    demand: cp.Expression, older: np.ndarray, lead: int, lost_sales: bool, life: int
) -> tuple[cp.Expression, cp.Expression]:
    """The same, where `used` counts the older units that are sold, promised or expired."""
    if len(older) > _MOST_FOLLOWED:
        raise bdro.ModelError(
            f"With a shelf_life, lead_time and review may span {_MOST_FOLLOWED - _BEYOND} periods. "
            "Use longer periods, such as weeks."
        )
    used, excesses = cp.Constant(0.0), []
    for period, supply in enumerate(older):
        used = used + demand[period]
        excesses.append(used - supply)
        if lost_sales and period < lead:
            used = cp.minimum(used, supply)
        if period + 1 >= life:
            used = cp.maximum(used, older[period + 1 - life])
    excess = cp.hstack(excesses[lead:])
    return cp.pos(excess), cp.neg(excess)


def _waiting(
    short: cp.Expression, needed: cp.Expression, order: cp.Variable, unmet: cp.Expression
) -> cp.Expression:
    """Backorders from before the expiry go on waiting, beside the new ones."""
    return short + unmet.size * cp.pos(needed[-1] - order) + cp.sum(unmet)


def _lot_sizes(order: cp.Variable, pack: float, min_order: float) -> list[cp.Constraint]:
    constraints = []
    if pack != 1:
        constraints.append(order == pack * cp.Variable(name="packs", integer=True))
        min_order = pack * math.ceil(min_order / pack - 1e-9) if min_order > pack else 0
    if min_order:
        # The ranges from k to 2k minimum orders cover 0 and all that is allowed, with no big-M.
        lots = cp.Variable(name="_lots", integer=True)
        constraints += [order >= min_order * lots, order <= 2 * min_order * lots]
    return constraints
