"""Proven bounds on how fast the cost-to-go can rise along each axis of the state.

A piecewise linear model with its constants removed is its recession model. Its decision at the
state ±eᵢ, times α, may be added to any feasible decision: that stays feasible at the state moved by
±αeᵢ, and costs at most α times as much more. These bounds extend the inner approximation beyond its
hull, so that a state need not be bounded.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from bdro._arrays import Array
from bdro._errors import Error
from bdro._model.graph.copying import rebuilt
from bdro._model.graph.linear import Linear, mapped, total, zeros
from bdro._model.graph.maximum import Maximum
from bdro._model.graph.node import Input, Node, in_order
from bdro._model.graph.product import Product
from bdro._model.graph.reductions import Largest
from bdro._model.model import Model
from bdro._model.scenarios.blocks import Blocks
from bdro._policies.before import NoDecisionError
from bdro._policies.outer import OuterApproximation
from bdro._policies.period import Move, Period
from reformulations.kl_dro import KLBall

_ROUNDING, _MOST_SWEEPS = 1e-12, 5000


def steepest_slopes(periods: Sequence[Period], is_cyclic: bool) -> Array:
    """As (periods, 2, states): downwards and upwards, and ∞ where there is no bound."""
    keys = [(id(period.model), period.sample.outcomes.tobytes()) for period in periods]
    moves: dict[Hashable, list[Move | None]] = {}
    size = len(periods[0].states)
    # A direction that fails once is likely to fail again, and ∞ is always a bound.
    directions: list[Array | None] = [*-np.eye(size), *np.eye(size)]
    for key, period in dict(zip(keys, periods, strict=True)).items():
        moves[key] = _moves(period, directions)
        directions = [move.state if move else None for move in moves[key]]
    slopes = np.zeros((len(periods) + (not is_cyclic), 2 * size))
    # From 0, the sweeps rise to the discounted sum over all later periods.
    for _ in range(_MOST_SWEEPS // len(periods) + 1):
        before = slopes.copy()
        for t in reversed(range(len(periods))):
            later = periods[t].discount * slopes[(t + 1) % len(slopes)]
            slopes[t] = [_rise(move, later) for move in moves[keys[t]]]
        if not is_cyclic or np.allclose(slopes, before, rtol=_ROUNDING, atol=0):
            return slopes.reshape(len(slopes), 2, -1)
    return np.full((len(slopes), 2, size), np.inf)


def _rise(move: Move | None, later: Array) -> float:
    if move is None:
        return np.inf
    steps = np.c_[-move.following, move.following]
    with np.errstate(over="ignore"):
        charges = np.where(steps > _ROUNDING, later, 0) * steps
        return max(float((move.costs + charges.sum(axis=1)).max()), 0.0)


def _moves(period: Period, directions: Sequence[Array | None]) -> list[Move | None]:
    size = len(period.states)
    moves: list[Move | None] = [None] * (2 * size)
    if (model := _recession(period.model)) is None:
        return moves
    blocks = period.blocks
    if not any(n.varies and not n.decides for n in in_order(_roots(model))):
        blocks = Blocks.uniform(blocks.outcomes[:, :1])
    along = Period(model, blocks, KLBall(blocks.weights), period.discount)
    for place, direction in enumerate(directions):
        if direction is None:
            continue
        try:
            move = along.decide(direction, OuterApproximation(size), None, learn=False)
        except (NoDecisionError, Error):
            continue
        moves[place] = move if along.is_feasible(move) else None
    return moves


def _roots(model: Model) -> list[Linear]:
    return [model.cost, *(condition.node for condition in model.conditions)]


def _recession(model: Model) -> Model | None:
    """None unless the model is piecewise linear."""
    if any(condition.cone for condition in model.conditions):
        return None
    copies: dict[Node, Node] = {}
    for node in in_order(_roots(model)):
        if not node.decides:
            copies[node] = zeros(node.size)
        elif isinstance(node, Input):
            copies[node] = node
        elif isinstance(node, Linear):
            terms = (mapped(m, copies[child]) for child, m in node.terms.items())
            copies[node] = total([zeros(node.size), *terms])
        elif isinstance(node, Product):
            copies[node] = rebuilt(node, [node.children[0], copies[node.children[1]]])
        elif isinstance(node, Maximum | Largest):
            copies[node] = rebuilt(node, [copies[child] for child in node.children])
        else:
            return None
    conditions = [
        replace(c, node=total([copies[c.node]])) for c in model.conditions if c.node.decides
    ]
    return replace(
        model, cost=total([copies[model.cost]]), offset=0.0, conditions=tuple(conditions)
    )
