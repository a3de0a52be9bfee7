"""Transport balls in which each observation has a list of points to go to.

These are the points of a finite support, or vertices, at one of which a convex cost is largest. For
p = ∞ they are the vertices of each ball within the box. For p = 1 and the 1-norm the transport cost
is linear on each orthant around an observation, so each entry stays, goes to an edge of the box, or
goes to infinity at its steepest slope.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._methods.wasserstein.ball import WassersteinBall
from bdro._methods.wasserstein.lipschitz import LipschitzObjective
from bdro._model.scenarios.blocks import MAX_NUMBERS, Blocks
from bdro._model.scenarios.sample import Sample
from bdro._model.support import product_of
from bdro._solving.certificate.certificate import Evaluation
from bdro._solving.certificate.multipliers import Multipliers
from bdro._solving.objectives.base import Distribution
from bdro._solving.objectives.scenario import ScenarioObjective
from reformulations.wasserstein.finite import FiniteTransport

MAX_ROUTES, MAX_VERTICES = 2_000_000, 100_000
# A point at just the radius is within reach, whatever the rounding of the data, or of a difference.
_DATA_ROUNDING, _ROUNDING = 1e-9, 1e-12
# A point of less weight is a solver's noise.
_NO_WEIGHT = 1e-9


def on_finite_support(observed: Sample, ball: WassersteinBall) -> ScenarioObjective:
    """Every entry that moves has listed values."""
    model, moving = observed.model, ball.moving
    lists = [v for v, on in zip(model.support.values, moving, strict=True) if on and v is not None]
    (sources, mass), count = distinct(observed), math.prod(map(len, lists))
    if len(sources) * count > MAX_ROUTES:
        raise ModelError(
            f"{len(sources):,} distinct observations × {count:,} points of the support is more "
            f"than the limit of {MAX_ROUTES:,}. Declare the support as a box, or use EmpiricalDRO."
        )
    grid, units = product_of(lists), ball.units[moving]
    distances = cdist(sources[:, moving] / units, grid / units, "minkowski", p=ball.norm)
    if ball.p == np.inf:
        distances = np.where(distances <= ball.radius * (1 + _DATA_ROUNDING), 0, np.inf)
    # Observations that agree in their fixed entries share their destinations.
    kinds, kind = np.unique(sources * ~moving, axis=0, return_inverse=True)
    places = kind.reshape(-1, 1) * count + np.arange(count)
    own = places[np.arange(len(places)), distances.argmin(axis=1)]
    used, targets = np.unique(
        np.where(np.isinf(distances), own[:, None], places), return_inverse=True
    )
    points = kinds[used // count]
    points[:, moving] = grid[used % count]
    sample = model.cache.get(Sample.of, model, points, key=points.tobytes())
    transport = FiniteTransport(distances, targets.reshape(places.shape), mass, ball.radius, ball.p)
    return ScenarioObjective(sample, transport, ball.p / ball.radius if ball.p < np.inf else 0)


def distinct(observed: Sample) -> tuple[Array, Array]:
    """The distinct observations, and the weight of each."""
    blocks = observed.blocks
    sources, places = np.unique(blocks.outcomes[0], axis=0, return_inverse=True)
    counts = np.bincount(places.ravel(), blocks.weights[0] / blocks.weights.max())
    return sources, counts / counts.sum()


@dataclass(frozen=True)
class Vertices:
    """`slopes` holds each entry's steepest upwards, and downwards, or infinity."""

    observed: Sample
    slopes: Array
    ball: WassersteinBall

    def obstacle(self) -> str | None:
        model, p = self.observed.model, self.ball.p
        if p == 2 or self._norm not in (1, p):
            return (
                "A cost that is convex in the outcome is exact for p=1 with norm=1, and for "
                "p=math.inf with norm=1 or norm=math.inf."
            )
        if np.isinf(self._far_slopes).any():
            side, entry = np.argwhere(np.isinf(self._far_slopes))[0]
            lacks = "no fixed slope or no recourse" if model.has_recourse else "no fixed slope"
            return (
                f"With p=1, {model.support.label(entry)} needs {('an upper', 'a lower')[side]} "
                f"bound: far out, the cost has {lacks}."
            )
        if self.steps is None:
            return (
                f"Each observation would move to more than {self._most:,} vertices, which is the "
                "limit. Use fewer observations, name more entries in fixed, or take p=math.inf "
                "with norm=1."
            )
        return None

    @property
    def _norm(self) -> float:
        """For a single entry, all norms are the same."""
        return self.ball.norm if self.ball.moving.sum() > 1 else self.ball.p

    @property
    def _far_slopes(self) -> Array:
        """The slopes where an entry can go to infinity, and 0 elsewhere."""
        support = self.observed.model.support
        is_open = np.isinf([support.upper, support.lower]) & (self.ball.p == 1)
        return np.where(is_open, self.slopes, 0)

    @cached_property
    def ray(self) -> tuple[float, Array]:
        """The steepest of these slopes, and a unit move along it."""
        slopes, units = self._far_slopes, self.ball.units
        side, entry = np.unravel_index(slopes.argmax(), slopes.shape)
        direction = (-1) ** side * units * (np.arange(len(units)) == entry)
        return max(float(slopes.max()), 0.0), direction

    @cached_property
    def sources(self) -> tuple[Array, Array]:
        return distinct(self.observed)

    @property
    def _most(self) -> int:
        points = self.sources[0]
        return min(MAX_VERTICES, MAX_NUMBERS // points.shape[1]) // len(points)

    @cached_property
    def steps(self) -> list[Array] | None:
        """The moves from each source to its vertices. None if they are too many."""
        ball, found = self.ball, []
        rooms = ball.room(self.observed.model.support, self.sources[0])
        # A move that gains no more than one to infinity is never needed.
        for room in np.where(self.slopes[:, None] > self.ray[0], rooms, 0).swapaxes(0, 1):
            if ball.p == 1:
                own = _corners(room, True, self._most)
            elif self._norm == 1:
                own = _tips(room, ball.radius, self._most)
            else:
                # An observation on an edge of the box is itself an end of its interval.
                on_edge = ((room == 0) & (self.slopes > 0)).any(axis=0)
                own = _corners(room.clip(max=ball.radius), on_edge, self._most)
            if own is None:
                return None
            found.append(own)
        return found


class VertexObjective(ScenarioObjective):
    def __init__(self, vertices: Vertices) -> None:
        model, ball, steps = vertices.observed.model, vertices.ball, vertices.steps
        assert steps is not None
        support, (sources, mass) = model.support, vertices.sources
        self.moves_kinks, self._ray = ball.p == np.inf, vertices.ray
        ends = np.repeat(sources, [*map(len, steps)], axis=0) + np.vstack(steps) * ball.units
        points, places = np.unique(
            ends.clip(support.lower, support.upper), axis=0, return_inverse=True
        )
        real = np.arange(max(map(len, steps))) < np.array([[len(own)] for own in steps])
        distances, targets = np.full(real.shape, np.inf), np.zeros(real.shape, int)
        distances[real] = np.abs(np.vstack(steps)).sum(axis=1) if ball.p == 1 else 0
        targets[real] = places.ravel()
        risk = FiniteTransport(distances, targets, mass, ball.radius, ball.p, self._ray[0])
        super().__init__(Sample.of(model, points), risk, 1 / ball.radius)

    def worst_cases(self, found: Evaluation, proof: Multipliers | None) -> Iterator[Distribution]:
        for on_vertices in super().worst_cases(found, proof):
            yield on_vertices
            # What the vertices leave of the value comes from a move along the ray.
            left = found.value - np.vdot(on_vertices.weights, on_vertices.costs)
            held = on_vertices.weights[0] > _NO_WEIGHT
            if self._ray[0] and left > 0:
                weights = on_vertices.weights[:, held] / on_vertices.weights[:, held].sum()
                sample = Sample(self.sample.model, Blocks(on_vertices.outcomes[:, held], weights))
                onwards = LipschitzObjective(sample, left / self._ray[0], *self._ray)
                yield from (replace(each, sure=False) for each in onwards.worst_cases(found, None))


def _corners(room: Array, stays: Array | bool, most: int) -> Array | None:
    """Each entry goes up by all its room, or down, or where it `stays`, nowhere."""
    allowed = np.vstack([room > 0, stays | (room == 0).all(axis=0)]).T
    options = [own[on] for own, on in zip(room.T @ [[1, 0, 0], [0, -1, 0]], allowed, strict=True)]
    if math.prod(map(len, options)) > most:
        return None
    return np.array(list(itertools.product(*options)))


def _tips(room: Array, radius: float, most: int) -> Array | None:
    """Vertices of a 1-norm ball in a box: some entries go to an edge, and one takes the rest."""
    signs, axes = np.array([1, -1]), np.eye(room.shape[1])
    partial = np.zeros((1, room.shape[1]))
    for side, entry in np.argwhere((room > 0) & (room < radius)):
        fits = (np.abs(partial).sum(axis=1) + room[side, entry] < radius) & (partial[:, entry] == 0)
        partial = np.vstack(
            [partial, partial[fits] + signs[side] * room[side, entry] * axes[entry]]
        )
        if len(partial) > most:
            return None
    tips: list[Array] = []
    for move in partial:
        left = radius - np.abs(move).sum()
        sides, entries = np.nonzero((room >= left * (1 - _ROUNDING)) & (move == 0))
        tips += [*(move + left * signs[sides, None] * axes[entries]), move]
        if len(tips) > most:
            return None
    return np.array(tips)
