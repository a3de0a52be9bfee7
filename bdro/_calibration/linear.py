"""The min-kl radii by Newton's method, where the directional derivative is linear."""

import numpy as np
import scipy.linalg

from bdro._arrays import Array
from bdro._calibration.tangent import Tangent
from bdro._programs.compiling import first_stage
from bdro._programs.units import guess_units
from bdro._recourse.linear import FixedRecourse
from bdro._recourse.stages import Stages
from bdro._scenarios.blocks import Blocks
from bdro._scenarios.sample import Sample
from reformulations import min_kl_newton

# Gradients are read this far from the decision, in its units: past its own error, and no further.
_STEP = 2e-6
_TRIES = 2


def by_newton(tangent: Tangent, blocks: Blocks) -> tuple[Array, Array]:
    """Each block's radius, or NaN where this fails, and the direction that proves it."""
    count, linearised = len(blocks.weights), tangent.linearised()
    if linearised is None:
        return np.full(count, np.nan), np.zeros((count, 0))
    gradients, walls, planes, ridge, sizes = linearised
    # Directions that stay on the equalities, and on pairs of opposite walls.
    opposite = (walls @ walls.T < -1 + 1e-12).any(axis=1)
    planes, walls = np.vstack([planes, walls[opposite]]), walls[~opposite]
    basis = np.eye(len(sizes))
    if len(planes):
        basis = scipy.linalg.null_space(planes, rcond=1e-9)
        gradients, walls, ridge = gradients @ basis, walls @ basis, basis.T @ ridge @ basis
        walls = walls[np.abs(walls).max(axis=1, initial=0) > 1e-9]
    if not gradients.any():
        return np.zeros(count), np.zeros((count, len(sizes)))
    table = gradients.reshape(len(blocks.outcomes), -1, gradients.shape[1])
    table = np.broadcast_to(table, (*blocks.weights.shape, table.shape[2]))
    radii, directions = min_kl_newton.radii(table, blocks.weights, walls, ridge)
    return radii, directions @ basis.T / sizes


def with_fixed_recourse(observed: Sample, x: Array, blocks: Blocks, drift: Array | None) -> Array:
    """A subgradient in each scenario stands in for the derivative, which can only be larger.

    A block's radius is exact if they agree along the direction found, and otherwise NaN.
    """
    shape = (*blocks.weights.shape, blocks.outcomes.shape[2])
    blocks = Blocks(np.broadcast_to(blocks.outcomes, shape), blocks.weights)
    stages, unit = Stages(Sample(observed.model, blocks)), observed.kept(guess_units).around(x).unit
    recourse, bounds = FixedRecourse(stages), observed.kept(first_stage).program

    def gradients(directions: Array) -> Array | None:
        lengths = np.abs(directions).max(axis=1, keepdims=True).clip(min=1e-300)
        points = x + _STEP * unit * directions / lengths
        points = np.clip(points, bounds.lower[: len(x)], bounds.upper[: len(x)])
        first = stages.first(np.repeat(points, shape[1], axis=0).T)
        solved = recourse.solve(first)
        feasible = solved is not None and solved[0].feasible.all()
        return stages.gradient(first, solved[1], None) if solved and feasible else None

    radii = np.full(shape[0], np.nan)
    slopes = gradients(np.tile(0.5 + np.arange(len(x)) * 0.618 % 0.5, (shape[0], 1)))
    for _ in range(_TRIES):
        if slopes is None or not np.isnan(radii).any():
            break
        found, directions = by_newton(Tangent(observed, x, blocks, drift, slopes), blocks)
        if not directions.size or (along := gradients(directions)) is None:
            break
        moves = np.repeat(directions * unit, shape[1], axis=0).T
        missed = np.abs(((along - slopes) * moves).sum(axis=0)).reshape(shape[:2]).max(axis=1)
        radii, slopes = np.where(np.isnan(radii) & (missed < 1e-6), found, radii), along
    return radii
