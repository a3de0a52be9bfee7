"""The min-kl radii by Newton's method, where the directional derivative is linear."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

import numpy as np
import scipy.linalg

from bdro import _clock
from bdro._arrays import Array
from bdro._methods.min_kl.tangent import Tangent
from bdro._model.scenarios.blocks import Blocks
from bdro._model.scenarios.sample import Sample
from bdro._solving.programs.compiling import first_stage
from bdro._solving.programs.units import guess_units
from bdro._solving.recourse.linear import FixedRecourse
from bdro._solving.recourse.stages import Stages
from reformulations.min_kl import line as min_kl_line
from reformulations.min_kl import newton as min_kl_newton
from reformulations.min_kl.newton import Radii

# Gradients are read this far from the decision, in its units: past its own error, and no further.
_STEP = 2e-6
_ROUNDS = 12
# Newton's method takes blocks in batches of about this many numbers, which stay in the cache.
_BATCH = 200_000
_RISE = ContextVar("rise", default=0.5)


@contextlib.contextmanager
def released_steps() -> Iterator[None]:
    """Step as the releases did. Where that cycles, a solver takes over, and the noise stays."""
    token = _RISE.set(1.0)
    try:
        yield
    finally:
        _RISE.reset(token)


def on_a_line(tangent: Tangent, blocks: Blocks) -> Array:
    """Each block's radius for one decision, which can only rise or fall. NaN where this fails."""
    radii = np.zeros(len(blocks.weights))
    for sign in (1.0, -1.0):
        slopes, allowed, ridge = tangent.along(sign)
        free = (blocks.table(allowed) | (blocks.weights == 0)).all(axis=1, keepdims=True)
        found = min_kl_line.radii(blocks.table(slopes) * free, blocks.weights, ridge)
        radii = np.maximum(radii, found)
    return radii


def by_newton(
    tangent: Tangent,
    blocks: Blocks,
    pieces: Array | None = None,
    chance: float = 0.0,
    kinked: bool = False,
) -> Radii:
    """Each block's radius, or NaN where this fails, and the direction that proves it.

    `pieces`, as (scenarios, pieces, decisions), are more subgradients, in the tangent's units.
    A single block may be `kinked`: its outcomes may lie on any number of kinks.
    """
    count, linearised = len(blocks.weights), tangent.linearised(chance, kinked)
    failed = Radii(np.full(count, np.nan), np.zeros((count, 0)), np.zeros(count))
    if linearised is None:
        return failed
    gradients, kinks, owners, inequalities, equalities, ridge, sizes, kept = linearised
    gradients = gradients[:, None]
    if pieces is not None:
        gradients = np.concatenate([gradients, pieces / sizes], axis=1)
    # Directions that stay on the equalities, and on pairs of opposite inequalities.
    opposite = (inequalities @ inequalities.T < -1 + 1e-12).any(axis=1)
    equalities, inequalities = (
        np.vstack([equalities, inequalities[opposite]]),
        inequalities[~opposite],
    )
    basis = np.eye(len(sizes))
    if len(equalities):
        basis = scipy.linalg.null_space(equalities, rcond=1e-9)
        gradients = np.tensordot(gradients, basis, 1)
        kinks, inequalities, ridge = kinks @ basis, inequalities @ basis, basis.T @ ridge @ basis
        inequalities = inequalities[np.abs(inequalities).max(axis=1, initial=0) > 1e-9]
    directions = np.zeros((count, len(kept)))
    if not gradients.any():
        return Radii(np.zeros(count), directions, np.zeros(count))
    table = gradients.reshape(len(blocks.outcomes), -1, *gradients.shape[1:])
    table = np.broadcast_to(table, (*blocks.weights.shape, *table.shape[2:]))
    radii, _, noise = failed
    step = max(_BATCH // (table[0].size + inequalities.size + ridge.size), 1)
    for start in range(0, count, step):
        if start and _clock.expired():
            break
        batch = slice(start, start + step)
        with contextlib.suppress(np.linalg.LinAlgError):
            radii[batch], found, noise[batch] = min_kl_newton.radii(
                table[batch],
                blocks.weights[batch],
                inequalities,
                ridge,
                (kinks, owners),
                _RISE.get(),
            )
            directions[batch, kept] = found @ basis.T / sizes
    return Radii(radii, directions, noise)


def with_fixed_recourse(observed: Sample, x: Array, blocks: Blocks, drift: Array | None) -> Radii:
    """The largest of a few subgradients stands in for the derivative, which can only be larger.

    A block's radius is exact once they agree along the direction found, and otherwise NaN.
    """
    shape = (*blocks.weights.shape, blocks.outcomes.shape[2])
    blocks = Blocks(np.broadcast_to(blocks.outcomes, shape), blocks.weights)
    stages, unit = (
        Stages(Sample(observed.model, blocks)),
        observed.cached(guess_units).around(x).unit,
    )
    recourse, bounds = FixedRecourse(stages), observed.cached(first_stage).program

    def gradients(directions: Array) -> Array | None:
        lengths = np.abs(directions).max(axis=1, keepdims=True).clip(min=1e-300)
        points = x + _STEP * unit * directions / lengths
        points = np.clip(points, bounds.lower[: len(x)], bounds.upper[: len(x)])
        first = stages.first(np.repeat(points, shape[1], axis=0).T)
        solved = recourse.solve(first)
        if solved is None or not solved[0].feasible.all():
            return None
        return stages.gradient(first, solved[1], None).T.reshape(*shape[:2], len(x))

    radii, live = np.full(shape[0], np.nan), np.arange(shape[0])
    directions = np.tile(0.5 + np.arange(len(x)) * 0.618 % 0.5, (shape[0], 1))
    result = Radii(radii, directions, np.zeros(shape[0]))
    if (slopes := gradients(directions)) is None:
        return result
    pieces = slopes[:, :, None]
    for _ in range(_ROUNDS):
        _clock.check()
        part, flat = blocks.part(live), pieces.reshape(-1, *pieces.shape[2:])
        more = flat[:, 1:] * unit - (0 if drift is None else drift)
        found, moves, noise = by_newton(Tangent(observed, x, part, drift, flat[:, 0].T), part, more)
        if not moves.size:
            break
        directions[live] = moves
        if (slopes := gradients(directions)) is None:
            break
        new = slopes[live][:, :, None]
        missed = np.einsum("bjkn,bn->bjk", new - pieces, moves * unit).min(axis=2) > 1e-6
        open_ = missed.any(axis=1) & ~np.isnan(found)
        radii[live[~open_]], result.noise[live[~open_]] = found[~open_], noise[~open_]
        live, pieces = live[open_], _with_new(pieces[open_], new[open_], missed[open_])
        if not len(live):
            break
    return result


def _with_new(pieces: Array, new: Array, missed: Array) -> Array:
    """Copies of the first piece fill the places that an outcome does not need."""
    pieces = np.concatenate([pieces, pieces[:, :, :1]], axis=2)
    used = 1 + (pieces != pieces[:, :, :1]).any(axis=3).sum(axis=2)
    pieces[(*np.nonzero(missed), used[missed])] = new[missed][:, 0]
    return pieces[:, :, : (used + missed).max(initial=1)]
