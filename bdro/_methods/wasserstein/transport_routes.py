"""Which exact form a transport ball takes for a given cost and support."""

import contextlib

from bdro._errors import ModelError
from bdro._methods.wasserstein.destinations import on_finite_support
from bdro._methods.wasserstein.lipschitz import LipschitzObjective
from bdro._methods.wasserstein.moving import InexactError, Moves
from bdro._methods.wasserstein.regularised import LipschitzLoss, Regularised, SquaredLoss
from bdro._methods.wasserstein.shifted import ShiftedLoss
from bdro._methods.wasserstein.steepness import Shape
from bdro._methods.wasserstein.transport import piecewise_objective
from bdro._methods.wasserstein.vertices import VertexObjective
from bdro._model.scenarios.sample import Sample
from bdro._solving.objectives.base import Objective
from bdro._solving.programs.compiling import size_fault
from bdro._solving.recourse.costs import has_fixed_recourse

# Up to this many observations × entries, pieces are quick, and they find more saddle points.
_FEW_NUMBERS = 2000
_REGULARISED: dict[float, type[Regularised]] = {1: LipschitzLoss, 2: SquaredLoss}
_ALTERNATIVES = "use EmpiricalDRO or BayesianDRO, or declare a finite support with values=."


def transport_objective(observed: Sample, moves: Moves) -> Objective:
    model = observed.model
    listed = {v is not None for v, on in zip(model.support.values, moves.moving, strict=True) if on}
    if not listed:
        return LipschitzObjective(observed, moves.radius, 0.0, moves.units)
    if listed == {True}:
        return on_finite_support(observed, moves)
    if True in listed:
        raise ModelError(
            "WassersteinDRO needs the entries that move to be all finite or all a box, and this "
            "support is mixed. Name one kind in fixed, declare the values' range with lower and "
            "upper, or use EmpiricalDRO."
        )
    shape = model.cache.get(Shape, model, moves, key=moves.key)
    for condition in model.conditions:
        if shape.structure.moves(condition.stated) and not model.holds_recourse(condition.stated):
            raise ModelError(
                f"WassersteinDRO takes the uncertain constraint {condition} on a finite support "
                f"only. Write it as bdro.robust(constraint), or {_ALTERNATIVES}"
            )
    if any(model.holds_recourse(limit.node) for limit in model.limits):
        raise _no_recourse("A risk limit must not hold recourse.")
    if moves.p == 1 and shape.steepest:
        return LipschitzObjective(observed, moves.radius, *shape.steepest)
    return (_with_recourse if model.has_recourse else _without_recourse)(observed, shape, moves)


def _without_recourse(observed: Sample, shape: Shape, moves: Moves) -> Objective:
    regularised = _REGULARISED.get(moves.p, ShiftedLoss)
    # Fixed entries would give each observation pieces of its own.
    prefers_score = observed.count * moves.moving.sum() > _FEW_NUMBERS or not moves.moving.all()
    if prefers_score and shape.score and shape.score.slope.decides:
        with contextlib.suppress(InexactError):
            return regularised(observed, shape.score, moves)
    reasons = []
    try:
        return piecewise_objective(observed, moves)
    except InexactError as reason:
        reasons.append(reason)
    try:
        if shape.score:
            return regularised(observed, shape.score, moves)
    except InexactError as reason:
        reasons.append(reason)
    try:
        if shape.is_convex:
            return VertexObjective(observed, shape.slopes, moves)
    except InexactError as reason:
        reasons.append(reason)
    raise ModelError(f"{' '.join(map(str, reasons[:2]))} Otherwise {_ALTERNATIVES}")


def _with_recourse(observed: Sample, shape: Shape, moves: Moves) -> Objective:
    reason = "The entries that move must not multiply the recourse, nor make the cost concave."
    try:
        if shape.is_convex:
            found = VertexObjective(observed, shape.slopes, moves)
            if not (fault := size_fault(found.sample, 0)) or has_fixed_recourse(found.sample):
                return found
            reason = f"On its {found.sample.count:,} vertices, the program {fault}."
    except InexactError as cause:
        reason = str(cause)
    raise _no_recourse(reason)


def _no_recourse(reason: str) -> ModelError:
    return ModelError(
        f"WassersteinDRO has no exact form for this recourse. {reason} Otherwise replace the "
        "recourse by a decision rule, such as y0 + Y @ demand, with its constraints in "
        f"bdro.robust(...), or {_ALTERNATIVES}"
    )
