"""The min-kl radius: the least ball in which the sample-average decision can be optimal."""

import contextlib
import itertools
from dataclasses import dataclass, replace

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._errors import SolverError
from bdro._methods.min_kl.drift import drift_at, tangent_at
from bdro._methods.min_kl.linear import by_newton, on_a_line, with_fixed_recourse
from bdro._methods.min_kl.piecewise import least_kink, radii_by_slopes
from bdro._methods.min_kl.rays import Rays
from bdro._methods.min_kl.tangent import Tangent
from bdro._model.scenarios.blocks import Blocks
from bdro._model.scenarios.sample import Sample
from bdro._solving.objectives.scenario import mean_objective
from bdro._solving.programs.assembly import assemble
from bdro._solving.programs.compiling import check_size, size_fault
from bdro._solving.recourse.costs import has_costly_recourse, has_fixed_recourse
from bdro._solving.routes import Settings, optimise
from bdro._solving.solvers import clarabel
from reformulations import min_kl
from reformulations.cones.affine import Affine
from reformulations.cones.builder import ProgramBuilder

# The decision is solved far more tightly than the distance at which it counts as on a kink.
_ANCHOR_EFFORT = 1e-4
# A block's radius is rounding below this.
_ROUNDING = 1e-8
# Active constraints that repeat each other make the solver's equations singular.
_REGULARISED = clarabel.CAREFUL | {"static_regularization_constant": 1e-7}
# Once so many blocks have defeated all settings of the solver, the rest get the first alone.
_PATIENCE = 2
# Blocks are calibrated in slices of about this many numbers.
_SLICE = 300_000
# Newton's method holds a dense matrix for each block: at most this many numbers at once.
_HESSIANS = 10_000_000
# Past this many variables, a sparse solver is faster unless the outcomes are as many.
_DENSE = 1000
# Large recourse is solved for about this many outcomes. The other blocks take their mean radius.
_MOST_PROGRAMS = 1000


@dataclass(frozen=True)
class Calibration:
    """`covers` flags the blocks that no distribution makes the decision optimal for.

    The radii were measured on `blocks` at `decision`, and `noise` was then taken off each. They
    are NaN where that failed, and `rough` of them are lower bounds. It was `quick` if few outcomes
    lay on kinks, and `direct` if few blocks needed a solver.
    """

    radii: Array
    covers: Array
    blocks: Blocks
    decision: Array
    noise: Array
    quick: bool
    direct: bool = False
    rough: int = 0
    notes: tuple[str, ...] = ()


def anchor(observed: Sample) -> tuple[Array, bool]:
    """The sample-average decision, and whether it is proven.

    Integers are relaxed, for a first-order condition.
    """
    if (x := least_kink(observed)) is not None:
        return x, True
    settings = Settings(effort=_ANCHOR_EFFORT, relaxed=True)
    found = optimise(mean_objective(observed), settings).certificate
    assert found.incumbent is not None
    return found.incumbent.point, found.proven


def calibrate(
    observed: Sample,
    blocks: Blocks,
    x: Array,
    correct: bool = False,
    chance: float = 0.0,
    kinked: bool = False,
) -> Calibration:
    """A share `chance` of the outcomes may be taken to lie on a kink by accident.

    If the blocks are known to be `kinked`, they go to that method at once, and can be corrected.
    """
    covering, drift = min_kl.covering_radii(blocks.weights), drift_at(observed, x)
    radii, noise = np.full(len(covering), np.nan), np.zeros(len(covering))
    dense = _is_dense(len(x), blocks.weights.shape[1])
    newton = dense and not observed.model.has_recourse
    on_kinks, by_solver, rough, rays = 0, 0, 0, Rays()
    with contextlib.suppress(_clock.OutOfTimeError):
        if is_costly := blocks.weights.size > _MOST_PROGRAMS and has_costly_recourse(observed):
            first = slice(max(_MOST_PROGRAMS // blocks.weights.shape[1], 1))
            radii[first], _, noise[first] = with_fixed_recourse(
                observed, x, blocks.part(first), drift
            )
        elif dense and not kinked:
            _in_slices(observed, blocks, x, drift, chance, radii, noise)
        for block in [] if is_costly else np.flatnonzero(np.isnan(radii)).tolist():
            if _is_late(radii):
                break
            single = blocks.part(chosen := slice(block, block + 1))
            try:
                tangent = tangent_at(observed, x, single, drift)
            except SolverError:
                continue
            # One outcome that falls on a kink by chance must not send a whole slice to the solver.
            if newton:
                found = by_newton(tangent, single, chance=chance, kinked=kinked)
                radii[chosen], _, noise[chosen] = found
            elif not dense:
                radii[block] = rays.radius(tangent, single.weights[0])
            if newton and not kinked and np.isnan(radii[block]):
                radii[chosen], on_kinks = (
                    by_newton(tangent, single, kinked=True).radii,
                    on_kinks + 1,
                )
            if np.isnan(radii[block]) and not size_fault(Sample(observed.model, single), 0):
                patient = rough + np.isnan(radii[:block]).sum() < _PATIENCE
                radii[block], exact = _by_cones(tangent, single.weights, patient)
                by_solver += 1
                rough += not exact and not np.isnan(radii[block])
    few = max(len(radii) / 10, 1)
    covers = radii > covering + 1e-3
    radii = np.where(radii < _ROUNDING, 0.0, np.minimum(radii, covering))
    noise = np.fmin(noise, radii) if correct else np.zeros(len(radii))
    quick = newton and not kinked and on_kinks <= few
    return Calibration(radii - noise, covers, blocks, x, noise, quick, by_solver <= few, rough)


def _is_late(radii: Array) -> bool:
    """The first radius may take the clock's grace too."""
    _clock.check()
    return _clock.expired() and not np.isnan(radii).all()


def _in_slices(
    observed: Sample,
    blocks: Blocks,
    x: Array,
    drift: Array | None,
    chance: float,
    radii: Array,
    noise: Array,
) -> None:
    """Fill in the radii, and their noise, that can be found for many blocks at once."""
    step = max(min(_SLICE // blocks.outcomes[0].size, _HESSIANS // len(x) ** 2), 1)
    for start in range(0, len(radii), step):
        if _is_late(radii):
            break
        part = blocks.part(chosen := slice(start, start + step))
        if not observed.model.has_recourse:
            if len(x) == 1:
                few = part.merged()
                found = radii_by_slopes(observed, x, few)
                if found is None:
                    found = on_a_line(Tangent(observed, x, few, drift), few)
                radii[chosen] = found
            if np.isnan(radii[chosen]).any():
                tangent = Tangent(observed, x, part, drift)
                radii[chosen], _, noise[chosen] = by_newton(tangent, part, chance=chance)
        elif observed.model.has_subgradients and has_fixed_recourse(Sample(observed.model, part)):
            radii[chosen], _, noise[chosen] = with_fixed_recourse(observed, x, part, drift)


def _is_dense(size: int, outcomes: int) -> bool:
    return size <= max(_DENSE, 4 * outcomes)


def program(observed: Sample, found: Calibration) -> tuple[Affine, ProgramBuilder]:
    """The cone program of all blocks: minimising the sum of the variable gives minus the radii."""
    x, blocks = found.decision, found.blocks
    check_size(observed, blocks.weights.size)
    shape = (*blocks.weights.shape, blocks.outcomes.shape[2])
    separate = Blocks(np.broadcast_to(blocks.outcomes, shape), blocks.weights)
    builder = ProgramBuilder()
    slopes, _, _ = tangent_at(observed, x, separate, drift_at(observed, x)).cones(builder)
    slopes += np.repeat(found.noise, shape[1])
    return min_kl.negated_radii(slopes, blocks.weights, builder), builder


def _by_cones(tangent: Tangent, weights: Array, patient: bool) -> tuple[float, bool]:
    """The radius, and whether it is exact. Any feasible direction gives a lower bound, or NaN."""
    builder, covering = ProgramBuilder(), float(min_kl.covering_radii(weights)[0])
    level = min_kl.negated_radii(tangent.cones(builder)[0], weights, builder)
    program = assemble(builder, 100 * level).program
    # The directions form a cone, along which a solver may drift for nothing unless it is charged.
    steadied = replace(program, P=Affine.of_columns(0, builder.width) * 1e-7)
    attempts = itertools.product(
        (clarabel.CAREFUL, _REGULARISED, clarabel.PATIENT), (program, steadied)
    )
    bound = np.nan
    for settings, form in itertools.islice(attempts, None if patient else 1):
        answer = clarabel.solve(form, settings)
        if not answer.has_point:
            continue
        least, slack = float(level.at(answer.x)[0]), program.slack.at(answer.x)
        # What each row's slack, or its violation, is worth.
        worth = answer.z * slack / 100
        doubt = np.abs(worth[: program.linear]).sum() + abs(worth[program.linear :].sum())
        if form is steadied:
            doubt += abs(form.value(answer.x) / 100 - least)
        if answer.is_solved and doubt < max(1e-5, -least - covering):
            return 0.0 if least > -1e-7 else -least, True
        if answer.is_solved or answer.status == "AlmostSolved":
            bound = np.fmax(bound, max(-least, 0.0))
        if _clock.expired():
            break
    return bound, False
