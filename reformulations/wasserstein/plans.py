"""The distribution behind a bound on the worst case in a transport ball.

A bound rests on each piece's mass and first moment alone, whatever the decision. So any
distribution in the ball that has them is one against which no decision beats that bound.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from reformulations.cones.builder import Array
from reformulations.cones.duals import lagrangian_slopes
from reformulations.cones.powers import below_norm
from reformulations.wasserstein import DUAL_NORM
from reformulations.wasserstein.box import BoxAssessment, BoxTransport
from reformulations.wasserstein.items import ItemTransport

# Shares of a point's mass, and of the budget, that are a solver's noise.
_NOISE, _SPARE = 1e-8, 1e-6
# A move of this many times the data's range, or the radius, stands for an infinite one.
_INFINITE = 1e5
# Iterative proportional fitting may converge slowly, or not at all: the result is checked.
_FITTING_PASSES = 200
# A piece with less than this share of a point's mass cannot carry a move to infinity.
_LIGHT = 1e-4


@dataclass(frozen=True)
class TransportPlan:
    """Each atom takes `weight` from a `point`, and makes a `move` on each group's `piece`.

    `ray` holds, by group and piece, the mean of further moves that never meet the box. Any atoms
    on the piece can make them. Where points have slopes of their own, it is by point
    too. Moves are in radii.
    """

    point: Array
    weight: Array
    piece: Array
    move: Array
    ray: Array


def plan_of_cuts(
    ball: BoxTransport, transports: Sequence[tuple[float, BoxAssessment]]
) -> TransportPlan:
    """The mixture of the plans behind some cuts, each with its weight."""
    count, groups, width = ball.points.shape
    plans = [
        (weight * share, response.plan[0], response.plan[1])
        for weight, transport in transports
        for response, share in transport.bracket.parts
        if share > 0
    ]
    # Moves on the same pieces are no better than their average. A hash tells which they are.
    codes = np.random.default_rng(0).integers(2**62, size=groups)
    keys = np.concatenate([piece @ codes + np.arange(count) for _, piece, _ in plans])
    _, firsts, atoms = np.unique(keys, return_index=True, return_inverse=True)
    shares, pieces = np.zeros(len(firsts)), np.empty((len(firsts), groups), int)
    moves = np.zeros((len(firsts), groups, width))
    for (share, piece, move), own in zip(plans, atoms.reshape(-1, count), strict=True):
        shares[own] += share
        moves[own] += share * move
        pieces[own] = piece
    point, ray = firsts % count, np.sum([w * each.ray for w, each in transports], axis=0)
    return TransportPlan(
        point, shares * _masses(ball)[point], pieces, moves / shares[:, None, None], ray
    )


def plan_of_multipliers(ball: BoxTransport, multipliers: Mapping[str, Array]) -> TransportPlan:
    """From the multipliers of the rows of `dual_on_box`."""
    if isinstance(ball, ItemTransport):
        plan = _from_multipliers(ball.expanded, multipliers)
        choices, ray = ball.choices, np.zeros((len(ball.counts), max(ball.counts), 1))
        np.add.at(ray[..., 0], (np.arange(len(ray)), choices), plan.ray[0])
        moves = plan.move.transpose(0, 2, 1)
        return TransportPlan(plan.point, plan.weight, choices[plan.piece[:, 0]], moves, ray)
    return _from_multipliers(ball, multipliers)


def _from_multipliers(ball: BoxTransport, multipliers: Mapping[str, Array]) -> TransportPlan:
    count, groups, width = ball.points.shape
    mass = multipliers["pieces"].reshape(count, groups, -1).clip(0)
    owners = mass[0].size if ball.shares_prices else mass.size
    moment = lagrangian_slopes(
        lambda net, builder: below_norm(
            "slope", net, DUAL_NORM[ball.norm], (np.zeros(owners), 1.0), builder, {}
        ),
        owners * width,
        multipliers,
    ).reshape(-1, *mass.shape[1:], width)
    share = mass / np.maximum(mass.sum(axis=2, keepdims=True), 1e-300)
    edge = np.where(moment > 0, ball.upper[:, None], ball.lower[:, None])
    # With p = 1, a solver gives open moves also to points that have no mass to make them.
    loose = ball.shares_prices or (share[..., None] < _LIGHT) & (ball.p == 1)
    ray = moment * (np.isinf(edge) & loose)
    ray = ray if ball.own_slopes else ray.sum(axis=0)
    moment = np.where(np.isinf(edge) & loose, 0, moment)
    if ball.shares_prices:
        # The points share a piece's move in proportion to the room that they have for it.
        room = mass[..., None] * np.where(np.isinf(edge), 0, np.abs(edge - ball.points[:, :, None]))
        moment = moment * (room / np.maximum(room.sum(axis=0), 1e-300))
    idle = (share < _NOISE) & (np.abs(moment).sum(axis=3) < _NOISE / count)
    ends = np.cumsum(np.where(idle, 0, share), axis=2)
    ends /= np.maximum(ends[..., -1:], 1e-300)
    # The groups' pieces may be coupled in any way: here, by their places in each point's mass.
    edges = np.sort(ends.reshape(count, -1), axis=1)
    lengths = np.diff(edges, axis=1, prepend=0)
    point, place = np.nonzero(lengths)
    piece = (ends[point] < edges[point, place, None, None]).sum(axis=2)
    chosen = point[:, None], np.arange(groups), piece
    moves = moment[chosen] / np.maximum(mass[chosen], 1e-100)[..., None]
    return TransportPlan(point, lengths[point, place] * _masses(ball)[point], piece, moves, ray)


def moved_points(ball: BoxTransport, plan: TransportPlan) -> tuple[Array, Array] | None:
    """The points and their weights, in their sources' order; None if mass escapes to infinity."""
    if ball.own_slopes:
        _, groups, pieces, width = plan.ray.shape
        ray = plan.ray.swapaxes(0, 1).reshape(groups, -1, width)
        plan = replace(plan, piece=plan.piece + pieces * plan.point[:, None], ray=ray)
    weight, starts, group = plan.weight, ball.points[plan.point], np.arange(len(plan.ray))
    lengths = np.linalg.norm(plan.ray, ball.norm, axis=2)
    effort = _fitted(weight, plan.piece, lengths) if ball.joint else weight
    hosts = np.zeros(lengths.shape)
    np.add.at(hosts, (group, plan.piece), effort[:, None])
    stretch = (effort / weight)[:, None] / np.maximum(hosts[group, plan.piece], 1e-100)
    move = plan.move + stretch[..., None] * plan.ray[group, plan.piece]
    move = np.clip(starts + ball.radius * move, ball.lower, ball.upper) - starts
    if ball.p == np.inf:
        move /= np.linalg.norm(move / ball.radius, ball.norm, axis=2, keepdims=True).clip(1)
    reach = _INFINITE * max(ball.radius, float(np.ptp(ball.points, axis=0).max()))
    infinite = move * (
        np.isinf(np.where(move > 0, ball.upper, ball.lower)) & (np.abs(move) > reach)
    )
    if lengths[hosts == 0].sum() + weight @ ball.spending(infinite / ball.radius) > _SPARE:
        return None
    move -= infinite
    move /= max(float(weight @ ball.spending(move / ball.radius)), 1.0) ** (1 / ball.p)
    order = np.argsort(plan.point, kind="stable")
    return np.clip(starts + move, ball.lower, ball.upper)[order], weight[order] / weight.sum()


def _fitted(weight: Array, piece: Array, lengths: Array) -> Array:
    """Each atom's part in a move that all groups make together, to each piece's own length."""
    effort, moving = weight, np.flatnonzero(lengths.sum(axis=1) > _SPARE)
    for _ in range(_FITTING_PASSES):
        before = effort
        for group in moving:
            reached = np.bincount(piece[:, group], effort, lengths.shape[1])
            wanted = lengths[group] / lengths[group].sum()
            effort = effort * (wanted / np.maximum(reached, 1e-100))[piece[:, group]]
        if np.abs(effort - before).sum() < _NOISE:
            break
    return effort


def _masses(ball: BoxTransport) -> Array:
    return np.broadcast_to(ball.weights, len(ball.points)) / len(ball.points)
