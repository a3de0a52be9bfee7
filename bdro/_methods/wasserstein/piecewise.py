"""The worst case over a Wasserstein ball within a box, for a piecewise-affine cost."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial

import numpy as np

from bdro._arrays import Array
from bdro._methods.wasserstein.ball import WassersteinBall
from bdro._model.convexity import shown
from bdro._model.graph.evaluation import Evaluator, Values
from bdro._model.graph.expression import Canonicalizer
from bdro._model.graph.maxima import MAX_PIECES, TooManyPiecesError
from bdro._model.graph.node import Node, magnitude
from bdro._model.graph.pieces import Grouped, NotPiecewiseAffineError, Structure
from bdro._model.model import Model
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


class Link(Enum):
    """How the groups of pieces share the transport cost."""

    SUM = auto()
    LIPSCHITZ = auto()
    PATH = auto()


@dataclass(frozen=True)
class Pieces:
    grouped: Grouped
    link: Link

    @property
    def numbers(self) -> int:
        """About how many an evaluation holds for each observation."""
        breakpoints = _breakpoints(self.grouped) if self.link is Link.PATH else 1
        return self.grouped.slopes.size * breakpoints


class PiecewiseObjective(Objective):
    def __init__(self, sample: Sample, pieces: Pieces, ball: WassersteinBall) -> None:
        self.sample, self._ball, model = sample, ball, sample.model
        self.has_cuts, self.moves_kinks = model.has_subgradients, ball.p == np.inf
        grouped, link = pieces.grouped, pieces.link
        self._grouped, self._places = grouped, grouped.coordinates
        lower, upper = _box(model, grouped, ball)
        if link is Link.LIPSCHITZ:
            lower, upper = np.full(lower.shape, -np.inf), np.full(upper.shape, np.inf)
        points = ball.scaled(sample.outcomes.T)[:, self._places] * (self._places >= 0)
        if ball.p == np.inf:
            # An edge that no ball reaches needs no price.
            lower = np.where(points.min(axis=0) - ball.radius < lower, lower, -np.inf)
            upper = np.where(points.max(axis=0) + ball.radius > upper, upper, np.inf)
        box = points, lower, upper, ball.radius, ball.p, ball.norm
        weights = sample.weights / sample.weights.max()
        weights /= weights.mean()
        self._transport = BoxTransport(
            *box, joint=link is Link.LIPSCHITZ, weights=weights, own_slopes=grouped.slopes.varies
        )
        self._pieces = grouped.intercepts.size
        if link is Link.PATH:
            self._transport = ItemTransport(*box, counts=grouped.counts, weights=weights)
            self._pieces = math.prod(grouped.counts)
        # The uncertain entry behind each group and term of the cone program.
        self.coordinates = self._places.T if link is Link.PATH else self._places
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

        def table(root: Node, *shape: int) -> Array:
            return values[root].T.reshape((count, *shape) if root.varies else shape)

        grouped = self._grouped
        return table(grouped.slopes, groups, -1, width), table(grouped.intercepts, groups, -1)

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
        if self._ball.p < np.inf or (best := certificate.incumbent) is None:
            return super().proven_price(certificate)
        plan, _ = next(self._plans(best, certificate.multipliers()))
        slopes, _ = self._tables(
            self._evaluator.forward({self.sample.model.x: best.point[:, None]})
        )
        played = plan.point[:, None], np.arange(len(self._places)), plan.piece
        return float(plan.weight @ self._transport.widening(slopes)[played].sum(axis=1))

    def worst_cases(self, found: Evaluation, proof: Multipliers | None) -> Iterator[Distribution]:
        transport, real, support = self._transport, self._places >= 0, self.sample.model.support
        for plan, sure in self._plans(found, proof):
            if moved := moved_points(transport, plan):
                points, places = self.sample.outcomes.T[np.sort(plan.point)], self._places[real]
                points[:, places] = moved[0][:, real] * self._ball.units[places]
                points = points.clip(support.lower, support.upper)
                yield Distribution.at(self.sample, found.point, points, moved[1], sure)

    def _plans(
        self, found: Evaluation, proof: Multipliers | None
    ) -> Iterator[tuple[TransportPlan, bool]]:
        transport = self._transport
        if proof and proof.cuts:
            yield plan_of_cuts(transport, list(self._worst_cases_of_cuts(proof))), True
        elif proof:
            yield plan_of_multipliers(transport, of_the_risk(proof.rows)), True
        yield plan_of_cuts(transport, [(1.0, found.detail)]), False


def _box(model: Model, grouped: Grouped, ball: WassersteinBall) -> tuple[Array, Array]:
    places, support = grouped.coordinates, model.support
    return (
        np.where(places >= 0, ball.scaled(support.lower)[places], -np.inf),
        np.where(places >= 0, ball.scaled(support.upper)[places], np.inf),
    )


def _breakpoints(grouped: Grouped) -> int:
    """About how many places on the path an item may change its piece at."""
    return 3 * max(grouped.counts) ** 2


def pieces_of(model: Model, ball: WassersteinBall) -> Pieces | str:
    """The cost's pieces, or why they cannot be listed."""
    return model.cache.get(_pieces, model, ball, key=ball.key)


def _pieces(model: Model, ball: WassersteinBall) -> Pieces | str:
    structure = Structure(model.cost, model.support.lower, model.support.upper, ball.units)
    try:
        grouped = structure.grouped(separate=True)
        if link := _link(model, grouped, ball):
            return Pieces(grouped, link)
        return Pieces(structure.grouped(separate=False), Link.SUM)
    except NotPiecewiseAffineError as failure:
        return (
            f"WassersteinDRO has no exact form here: the term {shown(failure.source)} is not "
            "convex and piecewise affine in the uncertain quantity."
        )
    except TooManyPiecesError:
        separates = ball.p == ball.norm
        hint = "" if separates else " With p=1 and norm=1, or any p equal to norm, items separate."
        return (
            f"WassersteinDRO would expand {shown(model.declaration.objective.args[0], 100)} into "
            f"too many affine pieces; the limit is {MAX_PIECES:,}.{hint}"
        )


def _link(model: Model, grouped: Grouped, ball: WassersteinBall) -> Link | None:
    """None where the groups must be expanded into one."""
    groups, width = grouped.coordinates.shape
    if ball.p == ball.norm or groups == 1:
        return Link.SUM
    if ball.p == np.inf or grouped.slopes.varies:
        return None
    unbounded = np.isinf(_box(model, grouped, ball)).all()
    if ball.p == 1 and (unbounded or steepest_piece(model, grouped, ball)):
        return Link.LIPSCHITZ
    if ball.norm == 1 or width > 1 or grouped.intercepts.varies:
        return None
    path_length = _breakpoints(grouped) * max(grouped.counts)
    return Link.PATH if math.prod(grouped.counts) > min(path_length, MAX_PIECES) else None


def steepest_piece(
    model: Model, grouped: Grouped, ball: WassersteinBall
) -> tuple[float, Array] | None:
    """A fixed Lipschitz constant and a unit move that gains it, if the box never stops that."""
    if grouped.slopes.terms:
        return None
    (lower, upper), places, norm = _box(model, grouped, ball), grouped.coordinates, ball.norm
    slopes = grouped.slopes.constant.reshape(len(lower), -1, lower.shape[1])
    open_slopes = slopes * np.isinf(np.where(slopes > 0, upper[:, None], lower[:, None]))
    every, opened = (np.linalg.norm(s, DUAL_NORM[norm], axis=2) for s in (slopes, open_slopes))
    if (opened.max(axis=1) < every.max(axis=1)).any():
        return None
    slope = np.zeros(model.support.size)
    chosen = open_slopes[np.arange(len(places)), opened.argmax(axis=1)]
    slope[places[places >= 0]] = chosen[places >= 0]
    direction = steepest_direction(slope, norm) * ball.units
    return float(np.linalg.norm(slope, DUAL_NORM[norm])), direction
