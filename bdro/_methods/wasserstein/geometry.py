"""A cost's steepest slopes in the outcome, read from its graph without listing its pieces."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import HalfspaceIntersection, QhullError

from bdro._arrays import Array
from bdro._methods.wasserstein.ball import WassersteinBall
from bdro._model.graph.curvature import curved_nodes, recession_of
from bdro._model.graph.node import Node, in_order
from bdro._model.graph.pieces import Structure
from bdro._model.graph.product import Product
from bdro._model.graph.score import Score, score_of
from bdro._model.model import Model
from bdro._model.scenarios.sample import Sample
from bdro._solving.recourse.costs import NoRecourseError, best_costs
from reformulations.wasserstein import DUAL_NORM
from reformulations.wasserstein.moves import steepest_direction

# Directions are taken in slices of about this many numbers.
_SLICE = 2_000_000
# A polytope's vertices multiply with its dimension, so the search for the longest is limited.
_FEW_ENTRIES, _MOST_CUTS = 6, 100
# The relative error of a slope that is evaluated, and of one that a recourse's solver finds.
_ROUNDING, _SOLVER_ERROR = 1e-13, 1e-9


class CostGeometry:
    """The cost's convexity and slopes in the outcome, for any decision, after recourse."""

    def __init__(self, model: Model, ball: WassersteinBall) -> None:
        self._model, self._units, self._norm = model, ball.units, ball.norm
        self.structure = Structure(model.cost, model.support.lower, model.support.upper, ball.units)
        self._conditions = model.second_stage.conditions
        self._roots = [model.cost, *(c.stated for c in self._conditions)]
        self._curved = curved_nodes(self._roots, self.structure, model.holds_recourse)
        self.is_convex = self._curved is not None and not any(
            c.stated in self._curved for c in self._conditions if c.equality or c.cone
        )

    @cached_property
    def score(self) -> Score | None:
        if self._curved is None or self._model.has_recourse:
            return None
        return score_of(self._model.cost, self.structure, self._curved)

    @cached_property
    def _recession(self) -> Model | None:
        """The recession model: its cost at an outcome is the slope far out in that direction."""
        model = self._model

        def live(node: Node) -> bool:
            return self.structure.moves(node) or model.holds_recourse(node)

        if not self.is_convex or any(c.cone for c in self._conditions):
            return None
        if any(isinstance(node, Product) and live(node) for node in in_order(self._roots)):
            return None
        cost, *limits = [recession_of(root, live) for root in self._roots]
        if cost is None or None in limits:
            return None
        pairs = zip(self._conditions, limits, strict=True)
        conditions = tuple(replace(c, node=node) for c, node in pairs if node)
        return replace(model, cost=cost, conditions=conditions, domains=())

    def _slopes_along(self, directions: Array) -> Array:
        """Far along each row. Infinite where that is not known, or the recourse runs out."""
        slopes, left = np.full(len(directions), np.inf), np.arange(len(directions))
        while self._recession and len(left):
            sample = Sample.of(self._recession, directions[left] * self._units)
            try:
                slopes[left] = best_costs(sample, np.zeros(self._recession.x.size)).values
                break
            except NoRecourseError as failure:
                left = np.delete(left, failure.scenarios if len(failure.scenarios) else slice(None))
        return slopes

    @cached_property
    def slopes(self) -> Array:
        """Each entry's steepest slope upwards, and downwards, in its unit."""
        size = len(self._units)
        step = max(_SLICE // size, 1)
        axes = (np.eye(min(step, size - at), size, at) for at in range(0, size, step))
        found = [self._slopes_along(np.vstack([rows, -rows])).reshape(2, -1) for rows in axes]
        return np.where(self._units > 0, np.hstack(found), 0)

    @cached_property
    def steepest(self) -> tuple[float, Array] | None:
        """The Lipschitz constant, and a unit move that gains as much and never meets the box.

        No slope is longer than the vector of each entry's steepest slope. None unless one open
        direction reaches that length.
        """
        support, slopes = self._model.support, self.slopes.clip(0)
        if np.isinf(slopes).any():
            return None
        longest = float(np.linalg.norm(slopes.max(axis=0), DUAL_NORM[self._norm]))
        up, down = slopes * np.isinf([support.upper, support.lower])
        rounding = _SOLVER_ERROR if self._model.has_recourse else _ROUNDING
        for slope in (np.where(up >= down, up, -down), np.where(up > down, up, -down)):
            direction = steepest_direction(slope, self._norm)
            if self._slopes_along(direction[None])[0] >= longest * (1 - rounding):
                return longest, direction * self._units
        return self._longest_dual(longest) if self._model.has_recourse else None

    def _longest_dual(self, longest: float) -> tuple[float, Array] | None:
        """The same for a recourse, from its dual polytope, whose support function is the slope.

        A polytope around it is cut at its longest vertex until that vertex survives.
        """
        support, (moving,) = self._model.support, np.nonzero(self._units)
        if not 1 < len(moving) <= _FEW_ENTRIES or self._norm == 1:
            return None
        normals = np.vstack([np.eye(len(moving)), -np.eye(len(moving))])
        levels, direction = self.slopes[:, moving].ravel() / longest, np.zeros(support.size)
        # Raising the lowest faces puts 0 inside, and adds only short vertices.
        least = 0.1 / len(moving) ** 2
        for _ in range(_MOST_CUTS):
            faces = np.column_stack([normals, -levels.clip(least)])
            try:
                vertices = HalfspaceIntersection(faces, np.zeros(len(moving))).intersections
            except QhullError:
                return None
            lengths = np.linalg.norm(vertices, DUAL_NORM[self._norm], axis=1)
            direction[moving] = steepest_direction(vertices[lengths.argmax()], self._norm)
            is_open = np.isinf(np.where(direction > 0, support.upper, support.lower))
            slope, opened = self._slopes_along(np.array([direction, direction * is_open]))
            if slope >= longest * lengths.max() * (1 - _SOLVER_ERROR):
                found = float(slope), direction * is_open * self._units
                return found if opened >= slope * (1 - _SOLVER_ERROR) else None
            normals = np.vstack([normals, direction[moving]])
            levels = np.append(levels, slope / longest)
        return None
