"""How many outcomes "min-kl" is measured on, and what to say where they cannot measure it.

On n outcomes, k decisions find a radius of about k/2n in the noise alone.
"""

from collections.abc import Callable

import numpy as np

from bdro._arrays import Array
from bdro._methods.min_kl.radii import Calibration, calibrate
from bdro._methods.min_kl.tangent import Tangent
from bdro._model.model import Model
from bdro._model.scenarios.blocks import Blocks
from bdro._model.scenarios.sample import Sample

# Outcomes for each decision at first. With recourse, each outcome is a program of its own.
_EACH, _EACH_WITH_RECOURSE = 16, 4
_GROWTH = 4
# More are not drawn once the tables of outcomes or gradients would pass this many numbers.
_MOST_NUMBERS = 6_000_000
# The same for one block's gradients, where a cone solver has to take them.
_MOST_FOR_SOLVER = 20_000
# Among that many, a few outcomes land on a kink by accident. Up to this share of them do not call
# for the solver: the side that they take moves a radius far less than the draw itself does.
_CHANCE = 0.01
# So many blocks are measured again on half their outcomes, to see whether the count matters.
_TRIAL = 20
# From this mean radius on, a worst case rests on a small share of the outcomes.
_LARGE = 0.5


def most_outcomes(model: Model, blocks: int) -> int:
    return _MOST_NUMBERS // (blocks * max(model.decisions, model.support.size))


def first_count(model: Model, blocks: int, least: int) -> int:
    """How many outcomes each block is first measured on."""
    if model.decisions == 1:
        return least
    each = _EACH_WITH_RECOURSE if model.has_recourse else _EACH
    return max(least, min(model.decisions * each, most_outcomes(model, blocks)))


def calibrate_drawn(
    observed: Sample,
    x: Array,
    draw: Callable[[int], Blocks],
    blocks: int,
    least: int,
    independent: bool,
    kinks: bool,
) -> Calibration:
    """`draw(n)` gives n outcomes for each block. The noise of `independent` ones is taken off.

    With `kinks`, outcomes on kinks are no reason to measure on too few.
    """
    model, count = observed.model, first_count(observed.model, blocks, least)
    size, drawn = model.decisions, draw(count)
    if size == 1:
        return calibrate(observed, drawn, x)
    most, fewer = most_outcomes(model, blocks), max(_MOST_FOR_SOLVER // size, least)
    if count > fewer and not model.has_recourse:
        tangent = Tangent(observed, x, drawn.part(slice(1)))
        if tangent.linearised(_chance(observed, drawn)) is None:
            if kinks and fewer < _EACH_WITH_RECOURSE * size and tangent.linearised(kinked=True):
                return calibrate(observed, drawn, x, independent, kinked=True)
            return calibrate(observed, draw(fewer), x, independent)
    found = _measure(observed, drawn, x, independent)
    if np.isnan(found.radii).any() or not found.quick or most < 2 * count:
        return found
    if _is_settled(found, observed, independent):
        return found
    again = _measure(observed, draw(min(_GROWTH * count, most)), x, independent)
    # Where time ran out, a part of the better measurement says more than the whole of the first.
    return found if np.isnan(again.radii).all() else again


def _measure(observed: Sample, blocks: Blocks, x: Array, independent: bool) -> Calibration:
    return calibrate(observed, blocks, x, independent, _chance(observed, blocks))


def _chance(observed: Sample, blocks: Blocks) -> float:
    crowded = blocks.weights.shape[1] * observed.model.x.size > _MOST_FOR_SOLVER
    return _CHANCE if crowded and observed.model.has_subgradients else 0.0


def _is_settled(found: Calibration, observed: Sample, independent: bool) -> bool:
    """The correction is of first order, and falls short where few outcomes carry the gradient."""
    if found.covers.any():
        return False
    outcomes = found.blocks.outcomes
    half = Blocks.uniform(outcomes[:_TRIAL, : outcomes.shape[1] // 2])
    rough = _measure(observed, half, found.decision, independent).radii.mean()
    return bool(rough <= 1.1 * found.radii[:_TRIAL].mean() + 0.02)


def cause(found: Calibration, observed: Sample, drawn: bool) -> str:
    """Why the radii are large, and what to do about it. Empty if they are not."""
    if not found.covers.any() and found.radii.mean() < _LARGE:
        return ""
    size, seen, count = observed.model.decisions, observed.count, found.blocks.weights.shape[1]
    if size > 1 and count < _EACH_WITH_RECOURSE * size:
        remedy = "Raise n_samples" if drawn else "Give more outcomes"
        return (
            f'{count:,} outcomes are too few to measure "min-kl" for {size:,} decisions. '
            f"{remedy}, or give the radius as a number."
        )
    # Even under the right family, chance alone gives a radius of about size / (2 × seen).
    if size > 1 and 2 * size >= seen:
        return (
            f'"min-kl" adds up the chance errors of {size:,} decisions made from only {seen:,} '
            "observations. Give the radius as a number, or choose it with bdro.tune."
        )
    return (
        "The family may fit the data poorly: the sample-average decision is far from the best "
        f"under it{f', summed over {size:,} decisions' * (size > 1)}. Try another family, raise "
        "n_samples, or give the radius as a number."
    )


def covered_warning(found: Calibration, reason: str) -> tuple[str, ...]:
    if not found.covers.any():
        return ()
    return (
        f"For {found.covers.sum()} of {len(found.radii)} posterior draws, no reweighting of the "
        "outcomes makes the sample-average decision optimal, so their radius covers the whole "
        f"block. {reason}",
    )
