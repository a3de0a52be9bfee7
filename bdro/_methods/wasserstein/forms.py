"""The exact forms of the worst case in a Wasserstein ball. The first that accepts is applied."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._methods.wasserstein.ball import WassersteinBall
from bdro._methods.wasserstein.destinations import VertexObjective, Vertices, on_finite_support
from bdro._methods.wasserstein.geometry import CostGeometry
from bdro._methods.wasserstein.lipschitz import LipschitzObjective
from bdro._methods.wasserstein.piecewise import (
    Pieces,
    PiecewiseObjective,
    pieces_of,
    steepest_piece,
)
from bdro._methods.wasserstein.regularised import (
    LipschitzLoss,
    Regularised,
    ScoredLoss,
    SquaredLoss,
)
from bdro._methods.wasserstein.shifted import ShiftedLoss
from bdro._model.model import Model
from bdro._model.scenarios.blocks import MAX_NUMBERS
from bdro._model.scenarios.sample import Sample
from bdro._model.state import next_remedy
from bdro._solving.objectives.base import Objective
from bdro._solving.programs.compiling import size_fault
from bdro._solving.recourse.costs import has_fixed_recourse

# Up to this many observations × entries, pieces are quick, and they find more saddle points.
_FEW_NUMBERS = 2000
_REGULARISED: dict[float, type[Regularised]] = {
    1: LipschitzLoss,
    2: SquaredLoss,
    np.inf: ShiftedLoss,
}
_ALTERNATIVES = "use EmpiricalDRO or BayesianDRO, or declare a finite support with values=."


class ExactForm(ABC):
    """It accepts a problem that it `covers`, unless there is an `obstacle`."""

    def __init__(self, observed: Sample, ball: WassersteinBall) -> None:
        self.observed, self.model, self.ball = observed, observed.model, ball

    @property
    def geometry(self) -> CostGeometry:
        return _geometry(self.model, self.ball)

    @abstractmethod
    def covers(self) -> bool:
        """Whether the problem is of the kind that this form is for."""

    def obstacle(self) -> str | None:
        """Why it cannot take this problem of its kind, in words for the user."""
        return None

    @abstractmethod
    def apply(self) -> Objective: ...


class NothingMoves(ExactForm):
    def covers(self) -> bool:
        return not self.ball.moving.any()

    def apply(self) -> Objective:
        return LipschitzObjective(self.observed, self.ball.radius, 0.0, self.ball.units)


class FiniteSupport(ExactForm):
    """Any cost, at each point of the support."""

    def covers(self) -> bool:
        return all(_are_finite(self.model, self.ball))

    def apply(self) -> Objective:
        return on_finite_support(self.observed, self.ball)


class LipschitzCost(ExactForm):
    """The mean + the radius × a Lipschitz constant that is found without listing any pieces."""

    def covers(self) -> bool:
        return self.ball.p == 1 and self._steepest is not None

    @cached_property
    def _steepest(self) -> tuple[float, Array] | None:
        return self.geometry.steepest

    def apply(self) -> Objective:
        assert self._steepest is not None
        return LipschitzObjective(self.observed, self.ball.radius, *self._steepest)


class LipschitzPieces(LipschitzCost):
    """The same, with the constant read from the affine pieces."""

    @cached_property
    def _steepest(self) -> tuple[float, Array] | None:
        if self.model.has_recourse or isinstance(pieces := pieces_of(self.model, self.ball), str):
            return None
        return steepest_piece(self.model, pieces.grouped, self.ball)


class AffinePieces(ExactForm):
    """The dual program on a box."""

    def covers(self) -> bool:
        return not self.model.has_recourse

    def obstacle(self) -> str | None:
        if isinstance(pieces := pieces_of(self.model, self.ball), str):
            return pieces
        if self.observed.count * pieces.numbers > MAX_NUMBERS:
            return (
                f"Observations × pieces × coordinates is more than the limit of {MAX_NUMBERS:,}. "
                "Use fewer observations, or p=1 with norm=1, or p=2 with norm=2."
            )
        return None

    def apply(self) -> Objective:
        pieces = pieces_of(self.model, self.ball)
        assert isinstance(pieces, Pieces)
        return PiecewiseObjective(self.observed, pieces, self.ball)


class LossOfScore(ExactForm):
    """A convex loss of one affine score, regularised by the norm of the score's slope."""

    def covers(self) -> bool:
        return self.geometry.score is not None

    @cached_property
    def _loss(self) -> ScoredLoss:
        assert self.geometry.score is not None
        return ScoredLoss(self.observed, self.geometry.score, self.ball)

    def obstacle(self) -> str | None:
        return _REGULARISED[self.ball.p].obstacle(self._loss)

    def apply(self) -> Objective:
        return _REGULARISED[self.ball.p](self._loss)


class LargeLossOfScore(LossOfScore):
    """The same, where it is quicker than the pieces."""

    def covers(self) -> bool:
        moving = self.ball.moving
        # Fixed entries would give each observation pieces of its own.
        if self.observed.count * moving.sum() <= _FEW_NUMBERS and moving.all():
            return False
        return self.geometry.score is not None and self.geometry.score.slope.decides


class ConvexCost(ExactForm):
    """A cost that is convex in the outcome, as that of linear recourse is, at the vertices."""

    def covers(self) -> bool:
        return self.geometry.is_convex

    @cached_property
    def _vertices(self) -> Vertices:
        return Vertices(self.observed, self.geometry.slopes, self.ball)

    @cached_property
    def _objective(self) -> Objective:
        return VertexObjective(self._vertices)

    def obstacle(self) -> str | None:
        if (reason := self._vertices.obstacle()) or not self.model.has_recourse:
            return reason
        sample = self._objective.sample
        if (fault := size_fault(sample, 0)) and not has_fixed_recourse(sample):
            return f"On its {sample.count:,} vertices, the program {fault}."
        return None

    def apply(self) -> Objective:
        return self._objective


FORMS: tuple[type[ExactForm], ...] = (
    NothingMoves,
    FiniteSupport,
    LipschitzCost,
    LargeLossOfScore,
    LipschitzPieces,
    AffinePieces,
    LossOfScore,
    ConvexCost,
)


def transport_objective(observed: Sample, ball: WassersteinBall) -> Objective:
    model = observed.model
    if not all(_are_finite(model, ball)):
        _check_box(model, ball)
    obstacles: dict[type[ExactForm], str] = {}
    for kind in FORMS:
        if (form := kind(observed, ball)).covers():
            if (reason := form.obstacle()) is None:
                return form.apply()
            obstacles[kind] = reason
    if model.has_recourse:
        reason = "The entries that move must not multiply the recourse, nor make the cost concave."
        raise _no_recourse(model, obstacles.get(ConvexCost, reason))
    # The remedy for a loss of a score is nearer at hand than that for any convex cost.
    second = obstacles.get(LossOfScore) or obstacles.get(ConvexCost)
    reasons = " ".join(filter(None, [obstacles[AffinePieces], second]))
    raise ModelError(f"{reasons} Otherwise {_ALTERNATIVES}")


def _geometry(model: Model, ball: WassersteinBall) -> CostGeometry:
    return model.cache.get(CostGeometry, model, ball, key=ball.key)


def _are_finite(model: Model, ball: WassersteinBall) -> list[bool]:
    """For each entry that moves, whether its values are listed."""
    return [model.support.values[entry] is not None for entry in np.flatnonzero(ball.moving)]


def _check_box(model: Model, ball: WassersteinBall) -> None:
    """Refuses what no form takes once an entry moves within an interval."""
    if any(_are_finite(model, ball)):
        raise ModelError(
            "WassersteinDRO needs the entries that move to be all finite or all a box, and this "
            "support is mixed. Name one kind in fixed, declare the values' range with lower and "
            "upper, or use EmpiricalDRO."
        )
    structure = _geometry(model, ball).structure
    for condition in model.conditions:
        if structure.moves(condition.stated) and not model.holds_recourse(condition.stated):
            raise ModelError(
                f"WassersteinDRO takes the uncertain constraint {condition} on a finite support "
                f"only. Write it as bdro.robust(constraint), or {_ALTERNATIVES}"
            )
    if any(model.holds_recourse(limit.node) for limit in model.limits):
        raise _no_recourse(model, "A risk limit must not hold recourse.")


def _no_recourse(model: Model, reason: str) -> ModelError:
    if remedy := next_remedy(model.declaration.recourse):
        return ModelError(f"WassersteinDRO has no exact form here. {remedy}, or {_ALTERNATIVES}")
    return ModelError(
        f"WassersteinDRO has no exact form for this recourse. {reason} Otherwise replace the "
        "recourse by a decision rule, such as y0 + Y @ demand, with its constraints in "
        f"bdro.robust(...), or {_ALTERNATIVES}"
    )
