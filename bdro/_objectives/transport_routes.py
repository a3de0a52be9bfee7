"""Which exact form a transport ball takes for a given cost and support."""

from bdro._errors import ModelError
from bdro._objectives.base import Objective
from bdro._objectives.destinations import on_finite_support
from bdro._objectives.lipschitz import LipschitzObjective
from bdro._objectives.moving import ALTERNATIVES, Moves
from bdro._objectives.transport import TransportObjective, steepest
from bdro._scenarios.sample import Sample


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
    if model.y.size or any(condition.node.varies for condition in model.conditions):
        raise ModelError(
            "WassersteinDRO takes recourse and uncertain constraints on a finite support only. "
            + ALTERNATIVES
        )
    if moves.p == 1 and (
        found := model.kept("steepest", moves.key, lambda: steepest(model, moves))
    ):
        return LipschitzObjective(observed, moves.radius, *found)
    return TransportObjective(observed, moves)
