"""The worst case over a Wasserstein ball within a box."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from bdro._arrays import Array
from bdro._methods.wasserstein.lipschitz import LipschitzObjective
from bdro._methods.wasserstein.moving import InexactError, Moves
from bdro._model.convexity import shown
from bdro._model.graph.evaluation import Evaluator, Values
from bdro._model.graph.expression import Canonicalizer
from bdro._model.graph.maxima import MAX_PIECES, TooManyPiecesError
from bdro._model.graph.node import Node, magnitude
from bdro._model.graph.pieces import Grouped, NotPiecewiseAffineError, Structure
from bdro._model.model import Model
from bdro._model.scenarios.blocks import MAX_NUMBERS
from bdro._model.scenarios.sample import Sample
from bdro._solving.certificate.certificate import Certificate, Evaluation
from bdro._solving.certificate.multipliers import Multipliers
from bdro._solving.objectives.base import Distribution, Objective, assessed
from bdro._solving.objectives.scenario import set_level
from reformulations.cones.affine import Affine
from reformulations.cones.duals import marking, of_the_risk
from reformulations.wasserstein import DUAL_NORM
from reformulations.wasserstein.box import BoxTransport
from reformulations.wasserstein.items import ItemTransport
from reformulations.wasserstein.moves import steepest_direction
from reformulations.wasserstein.plans import (
    TransportPlan,
    moved_points,
    plan_of_cuts,
    plan_of_multipliers,
)

# How the groups share the transport cost: as a sum, by the Lipschitz constant, or along a path.
_SUM, _JOINT, _PATH = "sum", "joint", "path"


def piecewise_objective(sample: Sample, moves: Moves) -> Objective:
    grouped, _ = _kept_groups(sample.model, moves)
    if moves.p == 1 and (found := _steepest_piece(sample.model, grouped, moves)):
        return LipschitzObjective(sample, moves.radius, *found)
    return TransportObjective(sample, moves)


class TransportObjective(Objective):
    def __init__(self, sample: Sample, moves: Moves) -> None:
        self.sample, self._moves, model = sample, moves, sample.model
        self.has_cuts, self.moves_kinks = model.has_subgradients, moves.p == np.inf
        grouped, link = _kept_groups(model, moves)
        self._grouped, self._places = grouped, grouped.coordinates
        numbers = grouped.slopes.size * (_turns(grouped) if link == _PATH else 1)
        if sample.count * numbers > MAX_NUMBERS:
            raise InexactError(
                f"Observations × pieces × coordinates is more than the limit of {MAX_NUMBERS:,}. "
                "Use fewer observations, or p=1 with norm=1, or p=2 with norm=2."
            )
        lower, upper = _box(model, grouped, moves)
        if link == _JOINT:
            lower, upper = np.full(lower.shape, -np.inf), np.full(upper.shape, np.inf)
        points = moves.scaled(sample.outcomes.T)[:, self._places] * (self._places >= 0)
        if moves.p == np.inf:
            # An edge that no ball reaches needs no price.
            lower = np.where(points.min(axis=0) - moves.radius < lower, lower, -np.inf)
            upper = np.where(points.max(axis=0) + moves.radius > upper, upper, np.inf)
        ball = points, lower, upper, moves.radius, moves.p, moves.norm
        weights = sample.weights / sample.weights.max()
        weights /= weights.mean()
        self._transport = BoxTransport(
            *ball, joint=link == _JOINT, weights=weights, own_slopes=grouped.slopes.varies
        )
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
        return transport.p != 2 and (transport.norm != 2 or single)

    def evaluate(self, x: Array, accuracy: float, y: Array | None = None) -> Evaluation:
        source = self.sample.model.x
        values = self._evaluator.forward({source: x[:, None]})
        slopes, intercepts = (values[root] for root in self.roots[:2])
        if not np.isfinite(slopes.sum() + intercepts.sum()):
            return Evaluation(x, np.inf)
        pieces = self._tables(values)
        found = assessed(partial(self._transport.assess, *pieces), accuracy)
        gradient = None
        if self.has_cuts:
            tables = zip(self.roots, (found.moment, found.mass), strict=False)
            seeds = {root: table.reshape(-1, root.size).T for root, table in tables}
            pulled = self._evaluator.backward(values, seeds, np.ones(self.sample.count))
            gradient = pulled.get(source, 0 * x).ravel()
            gradient = gradient if np.isfinite(gradient).all() else None
        return Evaluation(x, found.value, found.floor, gradient, found, worst_case=found)

    def _tables(self, values: Values) -> tuple[Array, Array]:
        """The slopes and intercepts. Those that fixed entries affect are by observation first."""
        (groups, width), count = self._places.shape, self.sample.count
        slopes, intercepts = (
            values[root].T.reshape(*[count] * root.varies, groups, -1, *last)
            for root, last in zip(self.roots, ([width], []), strict=False)
        )
        return slopes, intercepts

    def express(self, express: Canonicalizer) -> Affine:
        # A slope may be curved in the decision only where the outcome's sign makes the cost
        # monotone in that term, so the bound that stands for the term is tight at the optimum.
        slopes, intercepts, cost = self.roots
        builder = express.builder
        set_level(builder, express.typical(cost), np.zeros(1))
        rise = self._transport.radius * float(magnitude(express.typical(slopes)).max())
        builder.spread = max(builder.spread / np.sqrt(len(self._places)), rise)
        pieces = express(slopes), express(intercepts)
        with marking(builder):
            return self._transport.cones(*pieces, builder)

    def radius_price(self, found: Evaluation) -> float:
        return float(found.detail.price)

    def proven_price(self, certificate: Certificate) -> float | None:
        if self._moves.p < np.inf or (best := certificate.incumbent) is None:
            return super().proven_price(certificate)
        plan, _ = next(self._plans(best, certificate.multipliers()))
        slopes, _ = self._tables(
            self._evaluator.forward({self.sample.model.x: best.point[:, None]})
        )
        played = plan.point[:, None], np.arange(len(self._places)), plan.piece
        return float(plan.weight @ self._transport.widening(slopes)[played].sum(axis=1))

    def worst_cases(self, found: Evaluation, proof: Multipliers | None) -> Iterator[Distribution]:
        ball, real, support = self._transport, self._places >= 0, self.sample.model.support
        for plan, sure in self._plans(found, proof):
            if moved := moved_points(ball, plan):
                points, places = self.sample.outcomes.T[np.sort(plan.point)], self._places[real]
                points[:, places] = moved[0][:, real] * self._moves.units[places]
                points = points.clip(support.lower, support.upper)
                yield Distribution.at(self.sample, found.point, points, moved[1], sure)

    def _plans(
        self, found: Evaluation, proof: Multipliers | None
    ) -> Iterator[tuple[TransportPlan, bool]]:
        ball = self._transport
        if proof and proof.cuts:
            yield plan_of_cuts(ball, list(self._worst_cases_of_cuts(proof))), True
        elif proof:
            yield plan_of_multipliers(ball, of_the_risk(proof.rows)), True
        yield plan_of_cuts(ball, [(1.0, found.detail)]), False


def _box(model: Model, grouped: Grouped, moves: Moves) -> tuple[Array, Array]:
    places, support = grouped.coordinates, model.support
    return (
        np.where(places >= 0, moves.scaled(support.lower)[places], -np.inf),
        np.where(places >= 0, moves.scaled(support.upper)[places], np.inf),
    )


def _turns(grouped: Grouped) -> int:
    """About how many places on the path an item may change its piece at."""
    return 3 * max(grouped.counts) ** 2


def _kept_groups(model: Model, moves: Moves) -> tuple[Grouped, str]:
    return model.cache.get(_grouped, model, moves, key=moves.key)


def _grouped(model: Model, moves: Moves) -> tuple[Grouped, str]:
    """The pieces, and what links their groups."""
    p, norm = moves.p, moves.norm
    try:
        structure = Structure(model.cost, model.support.lower, model.support.upper, moves.units)
        grouped = structure.grouped(separate=True)
        if p == norm or len(grouped.coordinates) == 1:
            return grouped, _SUM
        if p == np.inf or grouped.slopes.varies:
            return structure.grouped(separate=False), _SUM
        unbounded = np.isinf(_box(model, grouped, moves)).all()
        if p == 1 and (unbounded or _steepest_piece(model, grouped, moves)):
            return grouped, _JOINT
        pays = math.prod(grouped.counts) > min(_turns(grouped) * max(grouped.counts), MAX_PIECES)
        if (
            norm != 1
            and grouped.coordinates.shape[1] == 1
            and pays
            and not grouped.intercepts.varies
        ):
            return grouped, _PATH
        return structure.grouped(separate=False), _SUM
    except NotPiecewiseAffineError as failure:
        raise InexactError(
            f"WassersteinDRO has no exact form here: the term {shown(failure.source)} is not "
            "convex and piecewise affine in the uncertain quantity."
        ) from None
    except TooManyPiecesError:
        hint = "" if p == norm else " With p=1 and norm=1, or any p equal to norm, items separate."
        raise InexactError(
            f"WassersteinDRO would expand {shown(model.declaration.objective.args[0], 100)} into "
            f"too many affine pieces; the limit is {MAX_PIECES:,}.{hint}"
        ) from None


def _steepest_piece(model: Model, grouped: Grouped, moves: Moves) -> tuple[float, Array] | None:
    """A fixed Lipschitz constant and a unit move that gains it, if the box never stops that."""
    if grouped.slopes.terms:
        return None
    (lower, upper), places, norm = _box(model, grouped, moves), grouped.coordinates, moves.norm
    slopes = grouped.slopes.constant.reshape(len(lower), -1, lower.shape[1])
    open_slopes = slopes * np.isinf(np.where(slopes > 0, upper[:, None], lower[:, None]))
    every, opened = (np.linalg.norm(s, DUAL_NORM[norm], axis=2) for s in (slopes, open_slopes))
    if (opened.max(axis=1) < every.max(axis=1)).any():
        return None
    slope = np.zeros(model.support.size)
    chosen = open_slopes[np.arange(len(places)), opened.argmax(axis=1)]
    slope[places[places >= 0]] = chosen[places >= 0]
    return float(np.linalg.norm(slope, DUAL_NORM[norm])), steepest_direction(
        slope, norm
    ) * moves.units
