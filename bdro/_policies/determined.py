"""A period whose equations leave no choice after the outcome, so that no program need be solved."""

from functools import partial

import numpy as np

from bdro._arrays import Array
from bdro._model.graph.copying import rebuilt
from bdro._model.graph.evaluation import Evaluator, Values
from bdro._model.graph.linear import Linear, dense, mapped, stacked, total
from bdro._model.graph.node import Node, in_order
from bdro._model.graph.opaque import Opaque
from bdro._model.model import Model
from bdro._model.scenarios.costs import Costs
from bdro._policies.outer import OuterApproximation, heights
from bdro._solving.certificate.feasibility import NOISE
from bdro._solving.recourse.extensive import NoRecourseError

# A constraint may be missed by this share of its terms, as a master problem leaves it.
_ROUNDING = 1e-8
_WORST_CONDITION = 1e6


class Determined:
    """The model with its recourse written out. The cost-to-go, its last entry, is left at 0."""

    def __init__(self, model: Model, recourse: Linear, handed: Array) -> None:
        stage, self._x, self._handed, self._recourse = model.second_stage, model.x, handed, recourse
        limits = [c.node for c in (*stage.conditions, *stage.domains) if not c.equality]
        copies: dict[Node, Node] = {model.y: recourse}
        for node in in_order([model.cost, *limits]):
            if node is not model.y:
                children = [copies[child] for child in node.children]
                copies[node] = rebuilt(node, children) if model.holds_recourse(node) else node
        self._cost, self._limits = copies[model.cost], [copies[node] for node in limits]
        self._discount = float(dense(model.cost.terms[model.y])[0, -1])

    @classmethod
    def of(cls, model: Model, handed: Array) -> "Determined | None":
        stage, size = model.second_stage, model.y.size - 1
        equations = [c.node for c in stage.conditions if c.equality]
        nodes = in_order([stage.cost, *(c.node for c in stage.conditions)])
        if any(c.cone for c in stage.conditions) or any(isinstance(n, Opaque) for n in nodes):
            return None
        if sum(node.size for node in equations) != size:
            return None
        system = stacked(equations)
        if [child for child in system.terms if model.holds_recourse(child)] != [model.y]:
            return None
        matrix = dense(system.terms[model.y])[:, :-1]
        if np.linalg.cond(matrix) > _WORST_CONDITION:
            return None
        rest = system.only(lambda child: child is not model.y)
        rest = total([rest, Linear({}, system.constant)])
        return cls(model, mapped(np.vstack([-np.linalg.inv(matrix), np.zeros(size)]), rest), handed)

    def evaluator(self, outcomes: Array) -> Evaluator:
        return Evaluator([self._cost, self._recourse, *self._limits], outcomes)

    def at(self, evaluator: Evaluator, x: Array, future: OuterApproximation) -> Costs:
        values, count = evaluator.forward({self._x: x[:, None]}), evaluator.outcomes.shape[1]
        y = np.broadcast_to(values[self._recourse], (self._recourse.size, count)).copy()

        def gradient(seeds: Values, weights: Array) -> Array:
            seeds = {
                node: seed if node.varies else (seed * weights).sum(axis=1, keepdims=True)
                for node, seed in seeds.items()
                if node.decides
            }
            pulled = evaluator.backward(values, seeds, weights)
            return np.asarray(pulled.get(self._x, np.zeros((len(x), 1)))[:, 0])

        # Each constraint's excess, the node that it reads, and its rows' slopes in that node.
        slopes = np.zeros((len(future.limits), len(y)))
        slopes[:, self._handed], following = future.limits[:, :-1], y[self._handed].T
        limits = [(values[node], node, np.eye(node.size)) for node in self._limits]
        limits.append((heights(future.limits, following).T, self._recourse, slopes))
        for own, node, rows in limits:
            excess = np.broadcast_to(own, (len(own), count))
            if excess.max(initial=0) <= 0:
                continue
            tops = excess.max(axis=1)
            for row in np.argsort(-tops)[: (tops > 0).sum()]:
                worst = int(excess[row].argmax())
                slope = gradient({node: rows[row][:, None]}, np.eye(1, count, worst)[0])
                terms = np.abs(slope) @ np.abs(x) + np.abs(own[row]).max()
                if (broken := excess[row] > _ROUNDING * terms + NOISE * np.abs(y).max()).any():
                    raise NoRecourseError(np.flatnonzero(broken), float(tops[row]), slope)
        levels = heights(future.cuts, following)
        y[-1], prices = levels.max(axis=1), np.zeros(y.shape)
        prices[self._handed] = self._discount * future.cuts[levels.argmax(axis=1), :-1].T
        pulled = partial(gradient, {self._cost: np.ones((1, 1)), self._recourse: prices})
        return Costs(values[self._cost][0] + self._discount * y[-1], pulled, recourse=y)
