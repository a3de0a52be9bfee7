"""What is left of the optimality conditions of a curved problem, which must not count as evidence.

A solver finds a smooth optimum to five digits. In a direction that no outcome affects, the rest
would read as proof that the decision is optimal under no distribution at all.
"""

import numpy as np

from bdro._arrays import Array
from bdro._methods.min_kl.tangent import Tangent
from bdro._model.scenarios.blocks import Blocks
from bdro._model.scenarios.sample import Sample
from bdro._solving.programs.assembly import assemble
from bdro._solving.solvers import clarabel
from reformulations.cones.affine import Affine
from reformulations.cones.builder import ProgramBuilder
from reformulations.cones.program import equal

_MAGNIFY = 1e4


def drift_at(observed: Sample, x: Array) -> Array | None:
    """The least subgradient of the sample average at x."""
    if observed.model.is_polyhedral:
        return None
    builder = ProgramBuilder("expanded")
    slopes, direction, unit = tangent_at(observed, x, observed.blocks).cones(builder)
    return _least_subgradient(builder, slopes.sum() / slopes.size, direction, unit)


def tangent_at(observed: Sample, x: Array, blocks: Blocks, drift: Array | None = None) -> Tangent:
    """With the drift of each scenario's recourse taken off too."""
    tangent, size = Tangent(observed, x, blocks, drift), observed.model.y.size
    if size and not observed.model.is_polyhedral:
        builder = ProgramBuilder("expanded")
        slopes, direction, unit = tangent.cones(builder, ridged=False)
        builder.require("still", equal(direction, 0.0), "only the recourse moves")
        moves = Affine.of_columns(direction.size, size * slopes.size)
        if (left := _least_subgradient(builder, slopes.sum(), moves, unit)) is not None:
            tangent.take_off_recourse(left.reshape(-1, size).T)
    return tangent


def _least_subgradient(
    builder: ProgramBuilder, slope: Affine, move: Affine, unit: float
) -> Array | None:
    """The least of k × slope + ‖move‖²/2 lies at −k times it."""
    length = builder.sum_of_squares("length", np.full(move.size, 0.5), move, 1.0, {})
    program = assemble(builder, _MAGNIFY * slope + length).program
    answer = clarabel.solve(program, {"tol_gap_abs": 1e-11})
    return -move.at(answer.x) * unit / _MAGNIFY if answer.is_solved else None
