"""What "min-kl" takes where it cannot be measured as defined. Each case leaves a warning."""

from dataclasses import replace

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._methods.min_kl.radii import Calibration, calibrate
from bdro._methods.min_kl.tangent import UnfitError, broken_by
from bdro._model.graph.evaluation import Evaluator
from bdro._model.scenarios.blocks import Blocks
from bdro._model.scenarios.sample import Sample
from bdro._solving.recourse.costs import NoRecourseError, best_costs
from reformulations.min_kl import covering_radii

# The weight of the observations that are added for their constraints: too little to move a mean.
_TRACE = 1e-7
# Up to so many observations are added for the limits that their recourse sets.
_MOST_ADDED = 100


def by_chance(observed: Sample, blocks: int, reason: str) -> tuple[Array, str]:
    """Under the right family, k decisions from N observations have a radius of about k/2N."""
    size, seen = observed.model.decisions, observed.count
    radius = size / (2 * seen)
    return np.full(blocks, radius), (
        f'"min-kl" could not be measured: {reason}. The radius is {radius:.3g}, which is what '
        f"chance alone gives {size:,} decision{'s' * (size > 1)} made from {seen:,} "
        f"observation{'s' * (seen > 1)}. Give the radius as a number to choose another."
    )


def completed(found: Calibration) -> Calibration:
    """A block without a radius takes the others' mean, leaving out those that are covered."""
    missing, notes, total = np.isnan(found.radii), found.notes, len(found.radii)
    if found.rough:
        notes += (
            f'For {found.rough} of {total} posterior draws, "min-kl" was solved to reduced '
            "accuracy, so their radius may be a little too small.",
        )
    if not missing.any():
        return replace(found, notes=notes)
    usual = ~missing & ~found.covers
    typical = found.radii[usual if usual.any() else ~missing].mean()
    why = "within its share of time_limit" if _clock.expired() else "at reasonable cost"
    notes += (
        f'For {missing.sum()} of {total} posterior draws, "min-kl" could not be measured {why}. '
        f"They take the others' mean radius, {typical:.3g}.",
    )
    return replace(found, radii=np.where(missing, typical, found.radii), notes=notes)


def where_feasible(
    observed: Sample, blocks: Blocks, x: Array, correct: bool, fault: str
) -> Calibration:
    """No distribution that makes x optimal has weight where x is infeasible.

    So the radius is −log P(x is feasible), plus the radius given that. The constraints that hold
    x in place on the observations still do.
    """
    weights = blocks.weights * blocks.table(_feasible(observed, x, blocks.columns))
    mass, size = weights.sum(axis=1), len(weights)
    live = np.flatnonzero(mass > 0)
    note = (
        f"The sample-average decision {fault} in {1 - mass.mean():.2%} of the drawn outcomes, so "
        '"min-kl" also counts the divergence of giving those no weight.'
    )
    radii, covers = np.full(size, np.nan), np.zeros(size, bool)
    if not len(live):
        raise UnfitError(fault)
    part, added = blocks.part(live), _binding(observed, x)
    outcomes = np.hstack([part.outcomes, np.tile(added, (len(part.outcomes), 1, 1))])
    weights = np.pad(weights[live], ((0, 0), (0, len(added))), constant_values=_TRACE)
    found = calibrate(
        observed, Blocks(outcomes, weights / weights.sum(axis=1)[:, None]), x, correct
    )
    covering, price = covering_radii(part.weights), -np.log(mass[live])
    covers[live] = found.covers | (found.radii + price > covering + 1e-3)
    radii[live] = np.where(covers[live], covering, found.radii + price)
    return replace(found, radii=radii, covers=covers, noise=found.noise - price, notes=(note,))


def _feasible(observed: Sample, x: Array, outcomes: Array) -> Array:
    """Flags the outcomes in which x meets the constraints at a finite cost."""
    model = observed.model
    feasible = ~broken_by(observed, x, outcomes)
    while feasible.any():
        _clock.check()
        places = np.flatnonzero(feasible)
        try:
            costs = best_costs(Sample.of(model, outcomes.T[places]), x).values
        except NoRecourseError as error:
            feasible[places[error.scenarios]] = False
        else:
            feasible[places] = np.isfinite(costs)
            break
    return feasible


def _binding(observed: Sample, x: Array) -> Array:
    """As rows, the observations that come closest to breaking each uncertain constraint."""
    model, rows = observed.model, observed.outcomes.T
    if model.has_recourse and len(rows) <= _MOST_ADDED:
        return rows
    nodes = [c.node for c in model.first_stage.conditions if c.node.varies]
    values = Evaluator(nodes, observed.outcomes).forward({model.x: x[:, None]})
    return rows[sorted({place for node in nodes for place in values[node].argmax(axis=1)})]
