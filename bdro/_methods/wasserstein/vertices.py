"""Transport balls for a cost that is convex in the outcome, as that of linear recourse is.

A convex function is largest at a vertex. For p = ∞ these are the vertices of each ball within the
box. For p = 1 and the 1-norm the transport cost is linear on each orthant around an observation,
so each entry stays, goes to an edge of the box, or goes on for ever at its steepest slope.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bdro._arrays import Array
from bdro._methods.wasserstein.destinations import distinct
from bdro._methods.wasserstein.lipschitz import LipschitzObjective
from bdro._methods.wasserstein.moving import InexactError, Moves
from bdro._model.scenarios.blocks import MAX_NUMBERS, Blocks
from bdro._model.scenarios.sample import Sample
from bdro._solving.certificate.certificate import Evaluation
from bdro._solving.certificate.multipliers import Multipliers
from bdro._solving.objectives.base import Distribution
from bdro._solving.objectives.scenario import ScenarioObjective
from reformulations.wasserstein.finite import FiniteTransport

MAX_VERTICES = 100_000


class VertexObjective(ScenarioObjective):
    def __init__(self, observed: Sample, slopes: Array, moves: Moves) -> None:
        """`slopes` holds each entry's steepest upwards, and downwards, or infinity."""
        model, support = observed.model, observed.model.support
        self.moves_kinks = moves.p == np.inf
        norm = moves.norm if moves.moving.sum() > 1 else moves.p
        if moves.p == 2 or norm not in (1, moves.p):
            raise InexactError(
                "A cost that is convex in the outcome is exact for p=1 with norm=1, and for "
                "p=math.inf with norm=1 or norm=math.inf."
            )
        self._ray = _steepest_ray(observed, slopes, moves) if moves.p == 1 else (0.0, moves.units)
        endless = self._ray[0]
        sources, mass = distinct(observed)
        # A move that gains no more than an endless one is never needed.
        rooms = np.where(slopes[:, None] > endless, moves.room(support, sources), 0).swapaxes(0, 1)
        most = min(MAX_VERTICES, MAX_NUMBERS // support.size) // len(sources)
        if moves.p == 1:
            steps = [_corners(room, True, most) for room in rooms]
        elif norm == 1:
            steps = [_tips(room, moves.radius, most) for room in rooms]
        else:
            # An observation on an edge of the box is itself an end of its interval.
            ends = rooms.clip(max=moves.radius)
            steps = [_corners(r, ((r == 0) & (slopes > 0)).any(axis=0), most) for r in ends]
        ends = np.repeat(sources, [*map(len, steps)], axis=0) + np.vstack(steps) * moves.units
        points, places = np.unique(
            ends.clip(support.lower, support.upper), axis=0, return_inverse=True
        )
        real = np.arange(max(map(len, steps))) < np.array([[len(own)] for own in steps])
        distances, targets = np.full(real.shape, np.inf), np.zeros(real.shape, int)
        distances[real] = np.abs(np.vstack(steps)).sum(axis=1) * (moves.p == 1)
        targets[real] = places.ravel()
        risk = FiniteTransport(distances, targets, mass, moves.radius, moves.p, endless)
        super().__init__(Sample.of(model, points), risk, 1 / moves.radius)

    def worst_cases(self, found: Evaluation, proof: Multipliers | None) -> Iterator[Distribution]:
        for placed in super().worst_cases(found, proof):
            yield placed
            # What the vertices leave of the value comes from a move along the ray.
            left, kept = (
                found.value - np.vdot(placed.weights, placed.costs),
                placed.weights[0] > 1e-9,
            )
            if self._ray[0] and left > 0:
                weights = placed.weights[:, kept] / placed.weights[:, kept].sum()
                sample = Sample(self.sample.model, Blocks(placed.outcomes[:, kept], weights))
                onwards = LipschitzObjective(sample, left / self._ray[0], *self._ray)
                yield from (replace(each, sure=False) for each in onwards.worst_cases(found, None))


def _steepest_ray(observed: Sample, slopes: Array, moves: Moves) -> tuple[float, Array]:
    """The steepest slope of an entry that can go on for ever, and a unit move along it."""
    support = observed.model.support
    endless = np.where(np.isinf([support.upper, support.lower]), slopes, 0)
    if np.isinf(endless).any():
        side, entry = np.argwhere(np.isinf(endless))[0]
        raise InexactError(
            f"With p=1, {support.label(entry)} needs {('an upper', 'a lower')[side]} bound: far "
            "out, the cost has no fixed slope"
            + " or no recourse" * bool(observed.model.has_recourse)
            + "."
        )
    side, entry = np.unravel_index(endless.argmax(), endless.shape)
    direction = (-1) ** side * moves.units * (np.arange(support.size) == entry)
    return max(float(endless.max()), 0.0), direction


def _corners(room: Array, stays: Array | bool, most: int) -> Array:
    """Each entry goes up by all its room, or down, or where it `stays`, nowhere."""
    allowed = np.vstack([room > 0, stays | (room == 0).all(axis=0)]).T
    options = [own[on] for own, on in zip(room.T @ [[1, 0, 0], [0, -1, 0]], allowed, strict=True)]
    _check(math.prod(map(len, options)), most)
    return np.array(list(itertools.product(*options)))


def _tips(room: Array, radius: float, most: int) -> Array:
    """Those of a 1-norm ball in a box: some entries go to an edge, and one takes what is left."""
    signs, axes = np.array([1, -1]), np.eye(room.shape[1])
    partial = np.zeros((1, room.shape[1]))
    for side, entry in np.argwhere((room > 0) & (room < radius)):
        fits = (np.abs(partial).sum(axis=1) + room[side, entry] < radius) & (partial[:, entry] == 0)
        partial = np.vstack(
            [partial, partial[fits] + signs[side] * room[side, entry] * axes[entry]]
        )
        _check(len(partial), most)
    tips: list[Array] = []
    for move in partial:
        left = radius - np.abs(move).sum()
        sides, entries = np.nonzero((room >= left * (1 - 1e-12)) & (move == 0))
        tips += [*(move + left * signs[sides, None] * axes[entries]), move]
        _check(len(tips), most)
    return np.array(tips)


def _check(count: int, most: int) -> None:
    if count > most:
        raise InexactError(
            f"Each observation would move to more than {most:,} vertices, which is the limit. "
            "Use fewer observations, name more entries in fixed, or take p=math.inf with norm=1."
        )
