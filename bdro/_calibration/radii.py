"""The min-kl radius: the least ball in which the sample-average decision can be optimal."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from bdro import _clock
from bdro._algorithms.routes import Settings, optimise
from bdro._arrays import Array
from bdro._calibration.linear import by_newton, on_a_line, with_fixed_recourse
from bdro._calibration.tangent import Tangent
from bdro._errors import SolverError
from bdro._graph.linear import Linear
from bdro._graph.maximum import Maximum
from bdro._graph.node import in_order
from bdro._graph.product import Product
from bdro._graph.reductions import Largest
from bdro._objectives.scenario import ScenarioObjective
from bdro._programs.assembly import assemble
from bdro._programs.compiling import check_size
from bdro._recourse.costs import has_fixed_recourse
from bdro._scenarios.blocks import Blocks
from bdro._scenarios.sample import Sample
from bdro._solvers import clarabel
from reformulations import min_kl
from reformulations.affine import Affine
from reformulations.ball import Ball
from reformulations.divergences import DIVERGENCES
from reformulations.parts import Parts

# The decision is solved far more tightly than the distance at which it counts as on a kink.
_ANCHOR_EFFORT = 1e-4
# A block's radius is rounding below this.
_ROUNDING = 1e-8
_MAGNIFY = 1e4
# Blocks are calibrated in slices of about this many numbers.
_SLICE = 300_000


@dataclass(frozen=True)
class Calibration:
    """`covered` counts the blocks that no distribution makes the decision optimal for."""

    radii: Array
    covered: int


def anchor(observed: Sample) -> Array:
    """The sample-average decision. Integers are relaxed, for a first-order condition."""
    mean = Ball(DIVERGENCES["kl"], observed.blocks.weights, np.zeros(1))
    found = optimise(
        ScenarioObjective(observed, mean), Settings(effort=_ANCHOR_EFFORT, relaxed=True)
    ).certificate
    if found.incumbent is None or not found.proven:
        raise SolverError(
            'The sample-average decision that "min-kl" starts from could not be solved accurately. '
            "Give the radius as a number."
        )
    return found.incumbent.point


def calibrate(observed: Sample, blocks: Blocks) -> Calibration:
    x, covering = anchor(observed), min_kl.covering_radii(blocks.weights)
    drift = drift_at(observed, x)
    radii = np.full(len(blocks.weights), np.nan)
    step = max(_SLICE // blocks.outcomes[0].size, 1)
    for start in range(0, len(radii), step):
        _clock.check()
        part = blocks.part(chosen := slice(start, start + step))
        if not observed.model.y.size:
            if len(x) == 1:
                few = part.merged()
                radii[chosen] = on_a_line(Tangent(observed, x, few, drift), few)
            if np.isnan(radii[chosen]).any():
                radii[chosen] = by_newton(Tangent(observed, x, part, drift), part)[0]
        elif observed.model.has_subgradients and has_fixed_recourse(Sample(observed.model, part)):
            radii[chosen] = with_fixed_recourse(observed, x, part, drift)
    for block in np.flatnonzero(np.isnan(radii)):
        _clock.check()
        single = blocks.part(slice(block, block + 1))
        radii[block] = _by_cones(*program(observed, x, single, drift), covering[block])
    covered = int((radii > covering + 1e-3).sum())
    return Calibration(np.where(radii < _ROUNDING, 0.0, np.minimum(radii, covering)), covered)


def drift_at(observed: Sample, x: Array) -> Array | None:
    """What is left of the sample's optimality condition at x, for a problem that is curved.

    A solver finds a smooth optimum to five digits. In a direction that no outcome affects, the
    rest would read as proof that x is optimal under no distribution at all.
    """
    model = observed.model
    nodes = in_order([model.cost, *(condition.node for condition in model.conditions)])
    if all(node.affine or isinstance(node, Linear | Product | Maximum | Largest) for node in nodes):
        return None
    parts = Parts("expanded")
    slopes, direction, unit = Tangent(observed, x, observed.blocks).cones(parts)
    # The least of derivative + ‖d‖²/2k lies at d = −k × the least subgradient.
    length = parts.sum_of_squares("length", np.full(len(x), 0.5), direction, 1.0, {})
    program = assemble(parts, _MAGNIFY * slopes.sum() / slopes.size + length).program
    answer = clarabel.solve(program, {"tol_gap_abs": 1e-11})
    return -answer.x[: len(x)] * unit / _MAGNIFY if answer.is_solved else None


def program(
    observed: Sample, x: Array, blocks: Blocks, drift: Array | None
) -> tuple[Affine, Parts]:
    """The cone program of all blocks: minimising the sum of the variable gives minus the radii."""
    check_size(observed, blocks.weights.size)
    shape = (*blocks.weights.shape, blocks.outcomes.shape[2])
    separate = Blocks(np.broadcast_to(blocks.outcomes, shape), blocks.weights)
    parts = Parts()
    slopes, _, _ = Tangent(observed, x, separate, drift).cones(parts)
    return min_kl.negated_radii(slopes, blocks.weights, parts), parts


def _by_cones(level: Affine, parts: Parts, covering: float) -> float:
    program = assemble(parts, 100 * level).program
    # The directions form a cone, along which a solver may drift for nothing unless it is charged.
    steadied = replace(program, P=Affine.of_columns(0, parts.width) * 1e-7)
    for settings, form in itertools.product(
        (clarabel.CAREFUL, clarabel.PATIENT), (program, steadied)
    ):
        answer = clarabel.solve(form, settings)
        if not answer.has_point:
            continue
        least, slack = float(level.at(answer.x)[0]), program.slack.at(answer.x)
        # What each row's slack, or its violation, is worth.
        worth = answer.z * slack / 100
        doubt = np.abs(worth[: program.linear]).sum() + abs(worth[program.linear :].sum())
        if answer.is_solved and doubt < max(1e-5, -least - covering):
            return 0.0 if least > -1e-7 else -least
    raise SolverError(
        f'Clarabel could not calibrate the radius "min-kl" ({answer.status}). Give it as a number.'
    )
