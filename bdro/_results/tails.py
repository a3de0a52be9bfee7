"""Whether the exact worst case is infinite, so that any sampled one is an artefact."""

import numpy as np

from bdro._arrays import Array
from bdro._clock import OutOfTimeError
from bdro._errors import Error, ModelError
from bdro._methods.base import Formulation
from bdro._model.graph.elementwise import Huber, Logistic
from bdro._model.graph.linear import Linear
from bdro._model.graph.maximum import Maximum
from bdro._model.graph.node import Outcome, in_order
from bdro._model.graph.product import Product
from bdro._model.graph.reductions import Reduction
from bdro._model.model import Model
from bdro._model.scenarios.sample import Sample
from bdro._solving.recourse.costs import NoRecourseError, best_costs
from reformulations.divergences import DIVERGENCES

# Distances, in spreads of the outcomes, between which the cost's growth is measured.
_DISTANCES = (1e3, 1e5, 1e7)


def check_tail(formulation: Formulation, x: Array) -> tuple[str, ...]:
    """A warning if the worst case at x is infinite; an error if an exact answer was asked for."""
    if formulation.divergence is None or not formulation.radii.any():
        return ()
    power, any_tail = formulation.tail_power, formulation.divergence.reaches_any_tail
    if power is None:
        return ()
    if any_tail:
        cause, power = "this divergence lets weight escape arbitrarily far", 0.0
    elif formulation.divergence is DIVERGENCES["chi2"]:
        # A χ² ball needs only a finite variance.
        return ()
    else:
        cause = "the tail is too heavy for how fast the cost grows"
    model = formulation.objective.sample.model
    if power >= 1 and model.cache.get(_is_lipschitz, model):
        return ()
    entry = _growing_entry(formulation, x, power + 0.25)
    if entry is None:
        return ()
    fact = (
        f"The exact worst case is infinite: {model.support.label(entry)} is unbounded, and {cause}."
    )
    remedy = "Declare lower and upper bounds on it, or use KL BayesianDRO with a lighter tail."
    if formulation.sampling.exact:
        raise ModelError(f"{fact} {remedy}")
    return (f"{fact} This answer holds for the drawn outcomes only. {remedy}",)


def _is_lipschitz(model: Model) -> bool:
    gentle = (Outcome, Linear, Maximum, Reduction, Huber, Logistic)
    return not model.has_recourse and all(
        isinstance(node, gentle) or (isinstance(node, Product) and not node.children[1].varies)
        for node in in_order([model.cost])
        if node.varies
    )


def _growing_entry(formulation: Formulation, x: Array, degree: float) -> int | None:
    """An unbounded entry along which the cost grows faster than this power."""
    sample = formulation.objective.sample
    model, support = sample.model, sample.model.support
    weights = sample.blocks.by_scenario(sample.blocks.weights) / len(sample.blocks.weights)
    centre = sample.outcomes @ weights
    spread = np.abs(sample.outcomes - centre[:, None]) @ weights
    # A family that never draws below 0 has no lower tail, whatever was declared.
    open_below = np.isinf(support.lower) & (
        (formulation.tail_power == 2) | (sample.outcomes.min(axis=1) < 0)
    )
    entries = np.append(np.flatnonzero(np.isinf(support.upper)), np.flatnonzero(open_below))
    signs = np.where(np.arange(len(entries)) < np.isinf(support.upper).sum(), 1, -1)
    if not len(entries):
        return None
    moves = np.eye(support.size)[:, entries] * signs * spread[entries]
    probes = centre[:, None] + np.hstack([0 * moves[:, :1], *(step * moves for step in _DISTANCES)])
    try:
        costs = best_costs(Sample.of(model, probes.T), x).values
        usual = np.ptp(best_costs(Sample.of(model, sample.few.T), x).values) + abs(costs[0])
    except (NoRecourseError, Error, OutOfTimeError):
        return None
    near, middle, far = np.split(costs[1:] - costs[0], 3)
    # Slopes, since a falling linear term would make a rising square seem to grow faster.
    slopes = np.diff([0 * near, near, middle, far], axis=0) / np.diff([0, *_DISTANCES])[:, None]
    ratio = _DISTANCES[2] / _DISTANCES[1]
    faster = slopes[2] > slopes[1] * ratio ** (degree - 1)
    if degree > 1:
        bends = np.diff(slopes, axis=0)
        faster &= (bends[1] > bends[0] * ratio ** (degree - 1)) & (
            bends[1] > 1e-6 * np.abs(slopes[2])
        )
    # The solver's noise in x must not pass for a slope.
    growing = np.isposinf(far) | (faster & (far > 1e-9 * _DISTANCES[2] * usual))
    return int(entries[growing.argmax()]) if growing.any() else None
