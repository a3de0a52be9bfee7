"""The worst case over a Wasserstein ball within a box."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from bdro._arrays import Array
from bdro._certificate.certificate import Evaluation
from bdro._certificate.multipliers import Multipliers
from bdro._declaring.convexity import shown
from bdro._declaring.model import Model
from bdro._errors import ModelError
from bdro._graph.evaluation import Evaluator
from bdro._graph.expression import Expresser
from bdro._graph.maxima import MAX_PIECES, TooManyPiecesError
from bdro._graph.node import Node, magnitude
from bdro._graph.pieces import Grouped, NotPiecewiseAffineError, Structure
from bdro._graph.steepness import open_steepest
from bdro._objectives.base import Adversary, Objective, assessed
from bdro._objectives.lipschitz import LipschitzObjective
from bdro._objectives.scenario import set_level
from bdro._scenarios.blocks import MAX_NUMBERS
from bdro._scenarios.sample import Sample
from reformulations.affine import Affine
from reformulations.duals import marking, of_the_risk
from reformulations.moves import DUAL_NORM, steepest_direction
from reformulations.wasserstein_box import BoxTransport
from reformulations.wasserstein_items import ItemTransport
from reformulations.wasserstein_plans import Plan, mixed, moved_points, priced

_ALTERNATIVES = "Use EmpiricalDRO or BayesianDRO, or declare a finite support with values=."


# How the groups share the transport cost: as a sum, by the Lipschitz constant, or along a path.
_SUM, _JOINT, _PATH = "sum", "joint", "path"


def box_objective(sample: Sample, radius: float, p: int, norm: float) -> Objective:
    model = sample.model
    if model.y.size or any(condition.node.varies for condition in model.conditions):
        raise ModelError(
            "WassersteinDRO takes recourse and uncertain constraints on a finite support only. "
            + _ALTERNATIVES
        )
    if p == 1 and (found := model.kept(f"steepest {norm}", None, lambda: _steepest(model, norm))):
        # A sample of its own, so that the result is not diagnosed as a reweighting.
        own = Sample(model, sample.blocks)
        return LipschitzObjective(own, radius, *found)
    return TransportObjective(sample, radius, p, norm)


class TransportObjective(Objective):
    def __init__(self, sample: Sample, radius: float, p: int, norm: float) -> None:
        self.sample, model = sample, sample.model
        self.has_cuts = model.has_subgradients
        grouped, link = _kept_groups(model, p, norm)
        self._grouped, self._places = grouped, grouped.coordinates
        numbers = grouped.slopes.size * (_turns(grouped) if link == _PATH else 1)
        if sample.count * numbers > MAX_NUMBERS:
            raise ModelError(
                f"Observations × pieces × coordinates is more than the limit of {MAX_NUMBERS:,}. "
                "Use fewer observations, or p=1 with norm=1, or p=2 with norm=2."
            )
        lower, upper = _box(model, grouped)
        if link == _JOINT:
            lower, upper = np.full(lower.shape, -np.inf), np.full(upper.shape, np.inf)
        points = sample.outcomes.T[:, self._places] * (self._places >= 0)
        ball = points, lower, upper, radius, p, norm
        weights = sample.weights / sample.weights.max()
        weights /= weights.mean()
        self._transport = BoxTransport(*ball, joint=link == _JOINT, weights=weights)
        self._pieces = grouped.intercepts.size
        if link == _PATH:
            self._transport = ItemTransport(*ball, counts=grouped.counts, weights=weights)
            self._pieces = math.prod(grouped.counts)
        # The uncertain entry behind each group and term of the cone program.
        self.coordinates = self._places.T if link == _PATH else self._places
        self._evaluator = Evaluator(self.roots[:2], sample.outcomes)

    @property
    def roots(self) -> list[Node]:
        return [self._grouped.slopes, self._grouped.intercepts, self.sample.model.cost]

    @property
    def size(self) -> int:
        # Past the limit on pieces, only the path is practical: every coordinate counts.
        beyond = isinstance(self._transport, ItemTransport) and self._pieces > MAX_PIECES
        return self.sample.count * self._pieces * (len(self._places) if beyond else 1)

    @property
    def is_polyhedral(self) -> bool:
        transport = self._transport
        single = transport.points.shape[2] == 1 and not transport.joint
        return transport.p == 1 and (transport.norm != 2 or single)

    def evaluate(self, x: Array, accuracy: float, y: Array | None = None) -> Evaluation:
        source = self.sample.model.x
        values = self._evaluator.forward({source: x[:, None]})
        slopes, intercepts = (values[root] for root in self.roots[:2])
        if not np.isfinite(slopes.sum() + intercepts.sum()):
            return Evaluation(x, np.inf)
        groups, width = self._places.shape
        pieces = slopes.reshape(groups, -1, width), intercepts.reshape(groups, -1)
        found = assessed(partial(self._transport.assess, *pieces), accuracy)
        gradient = None
        if self.has_cuts:
            seeds = {
                self.roots[0]: found.moment.reshape(-1, 1),
                self.roots[1]: found.mass.reshape(-1, 1),
            }
            gradient = self._evaluator.backward(values, seeds, None).get(source, 0 * x).ravel()
            gradient = gradient if np.isfinite(gradient).all() else None
        return Evaluation(x, found.value, found.floor, gradient, found, reply=found)

    def express(self, express: Expresser) -> Affine:
        # A slope may be curved in the decision only where the outcome's sign makes the cost
        # monotone in that term, so the bound that stands for the term is tight at the optimum.
        slopes, intercepts, cost = self.roots
        parts = express.parts
        set_level(parts, express.typical(cost), np.zeros(1))
        rise = self._transport.radius * float(magnitude(express.typical(slopes)).max())
        parts.spread = max(parts.spread / np.sqrt(len(self._places)), rise)
        pieces = express(slopes), express(intercepts)
        with marking(parts):
            return self._transport.cones(*pieces, parts)

    def radius_price(self, found: Evaluation) -> float:
        return float(found.detail.price)

    def adversaries(self, found: Evaluation, proof: Multipliers | None) -> Iterator[Adversary]:
        ball, real = self._transport, self._places >= 0
        for plan, sure in self._plans(found, proof):
            if moved := moved_points(ball, plan):
                points = np.empty((len(moved[1]), self.sample.model.support.size))
                points[:, self._places[real]] = moved[0][:, real]
                yield Adversary.at(self.sample, found.point, points, moved[1], sure)

    def _plans(self, found: Evaluation, proof: Multipliers | None) -> Iterator[tuple[Plan, bool]]:
        ball = self._transport
        if proof and proof.cuts:
            yield mixed(ball, list(self._replies(proof))), True
        elif proof:
            yield priced(ball, of_the_risk(proof.rows)), True
        yield mixed(ball, [(1.0, found.detail)]), False


def _box(model: Model, grouped: Grouped) -> tuple[Array, Array]:
    places, support = grouped.coordinates, model.support
    return (
        np.where(places >= 0, support.lower[places], -np.inf),
        np.where(places >= 0, support.upper[places], np.inf),
    )


def _turns(grouped: Grouped) -> int:
    """About how many places on the path an item may change its piece at."""
    return 3 * max(grouped.counts) ** 2


def _kept_groups(model: Model, p: int, norm: float) -> tuple[Grouped, str]:
    return model.kept(f"pieces {p} {norm}", None, lambda: _grouped(model, p, norm))


def _grouped(model: Model, p: int, norm: float) -> tuple[Grouped, str]:
    """The pieces, and what links their groups."""
    try:
        structure = Structure(model.cost, model.support.lower, model.support.upper)
        grouped = structure.grouped(separate=True)
        if p == norm or len(grouped.coordinates) == 1:
            return grouped, _SUM
        unbounded = np.isinf(_box(model, grouped)).all()
        if p == 1 and (unbounded or _steepest_piece(model, grouped, norm)):
            return grouped, _JOINT
        pays = math.prod(grouped.counts) > min(_turns(grouped) * max(grouped.counts), MAX_PIECES)
        if norm != 1 and grouped.coordinates.shape[1] == 1 and pays:
            return grouped, _PATH
        return structure.grouped(separate=False), _SUM
    except NotPiecewiseAffineError as failure:
        raise ModelError(
            "WassersteinDRO needs a cost that is a sum of maxima of pieces affine in the uncertain "
            f"quantity, and the term {shown(failure.source)} is not. {_ALTERNATIVES}"
        ) from None
    except TooManyPiecesError:
        hint = "" if p == norm else "With p=1 and norm=1, or p=2 and norm=2, the items separate. "
        raise ModelError(
            f"WassersteinDRO would expand {shown(model.declaration.objective.args[0], 100)} into "
            f"too many affine pieces; the limit is {MAX_PIECES:,}. {hint}{_ALTERNATIVES}"
        ) from None


def _steepest(model: Model, norm: float) -> tuple[float, Array] | None:
    """A Lipschitz constant that no decision changes, and an open unit move that gains it."""
    found = open_steepest(model.cost, model.support.lower, model.support.upper, norm)
    return found or _steepest_piece(model, _kept_groups(model, 1, norm)[0], norm)


def _steepest_piece(model: Model, grouped: Grouped, norm: float) -> tuple[float, Array] | None:
    """The same from the pieces, if the box never stops a move along each group's steepest one."""
    if grouped.slopes.decides:
        return None
    (lower, upper), places = _box(model, grouped), grouped.coordinates
    slopes = grouped.slopes.constant.reshape(len(lower), -1, lower.shape[1])
    open_slopes = slopes * np.isinf(np.where(slopes > 0, upper[:, None], lower[:, None]))
    every, opened = (np.linalg.norm(s, DUAL_NORM[norm], axis=2) for s in (slopes, open_slopes))
    if (opened.max(axis=1) < every.max(axis=1)).any():
        return None
    slope = np.zeros(model.support.size)
    chosen = open_slopes[np.arange(len(places)), opened.argmax(axis=1)]
    slope[places[places >= 0]] = chosen[places >= 0]
    return float(np.linalg.norm(slope, DUAL_NORM[norm])), steepest_direction(slope, norm)
