"""A second measurement of "min-kl", where the first saw too little of the tails.

At a critical ratio of 0.99, the decision is balanced by a hundredth of the outcomes.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._errors import SolverError
from bdro._families.law import Law
from bdro._methods.min_kl.radii import Calibration, calibrate
from bdro._methods.min_kl.ridge import along_ridge
from bdro._methods.min_kl.sampling import most_outcomes
from bdro._methods.min_kl.tangent import UnfitError
from bdro._model.graph.evaluation import Evaluator
from bdro._model.scenarios.blocks import Blocks
from bdro._model.scenarios.sample import Sample
from bdro._solving.programs.units import guess_units
from bdro._solving.recourse.costs import CostOracle, NoRecourseError
from reformulations.min_kl import covering_radii

# A tail that is expected to hold fewer outcomes than this cannot be measured by counting them.
_FEW = 6
# A larger share is no tail: a small n_samples is then taken as it was asked for.
_TAIL = 0.15
# So many of the drawn outcomes show the sizes of the slopes.
_PROBES = 2000
# Each tail of each entry gets so many strata if there is room, and must get the least.
_STRATA, _LEAST_STRATA = 64, 3
# Few entries share so many outcomes. Where a block needs a solver, all entries share the second.
_OUTCOMES, _OUTCOMES_FOR_SOLVER = 3000, 768
# With more recourse than this, several times the outcomes would cost more than the solve.
_MOST_RECOURSE = 50
# Slopes by differences take a solve for each decision, at this share of its unit.
_MOST_DIFFERENCES, _STEP = 20, 1e-4
_THIN = (
    'The decision is balanced by outcomes too rare for "min-kl" to measure on this model, so the '
    "radii may be too large. Raise n_samples, or give the radius as a number."
)


def with_tails(
    found: Calibration,
    observed: Sample,
    law: Law,
    admit: Callable[[Blocks], Blocks],
    rng: Callable[[], np.random.Generator],
) -> Calibration:
    """Measure all blocks again if the balancing tail is thin, and else those that are covered.

    `admit` moves outcomes into the support.
    """
    count, covered = found.blocks.weights.shape[1], found.covers
    thin = _balancing_share(found, observed) < min(_FEW / count, _TAIL)
    # Where most are covered, the probes may have seen one side alone.
    chosen = np.arange(law.size) if thin or covered.mean() > 0.5 else np.flatnonzero(covered)
    if not len(chosen):
        return found
    kept = replace(found, notes=(*found.notes, _THIN)) if thin else found
    if observed.model.y.size > _MOST_RECOURSE:
        return kept
    try:
        if (blocks := _reaching_tails(found, observed, law, rng, thin)) is None:
            return kept
        blocks = admit(blocks)
        again = calibrate(observed, blocks.part(chosen), found.decision)
    except (UnfitError, SolverError, _clock.OutOfTimeError):
        return kept
    if np.isnan(again.radii).all():
        return kept
    # A ball that covers the block is the same ball at any larger radius.
    covering = covering_radii(found.blocks.weights)[chosen]
    radii, covers, noise = found.radii.copy(), covered.copy(), found.noise.copy()
    radii[chosen], noise[chosen] = np.where(again.covers, covering, again.radii), 0.0
    covers[chosen] = radii[chosen] >= covering
    radii[chosen] = np.minimum(radii[chosen], covering)
    better = chosen[~covers[chosen]]
    return replace(
        found,
        radii=radii,
        covers=covers,
        noise=noise,
        rough=found.rough * (len(chosen) < law.size) + again.rough,
        blocks=blocks if len(better) == law.size else _mixed(found.blocks, blocks, better),
    )


def _reaching_tails(
    found: Calibration,
    observed: Sample,
    law: Law,
    rng: Callable[[], np.random.Generator],
    thin: bool,
) -> Blocks | None:
    """Weighted outcomes, unless there is no room for enough to improve on the first."""
    if law.width == 1 and (cells := law.cells(_points(found, observed))):
        return cells
    if law.width > 1 and (blocks := _for_one_decision(found, observed, law, rng())):
        return blocks
    wanted = max(3 * _STRATA * law.width, _OUTCOMES)
    if not found.direct or observed.model.has_recourse:
        wanted = _OUTCOMES_FOR_SOLVER
    strata = min(wanted, most_outcomes(observed.model, law.size)) // (3 * law.width)
    doubles = 3 * law.width * strata >= 2 * found.blocks.weights.shape[1]
    return law.into_tails(strata, rng()) if strata >= _LEAST_STRATA and (thin or doubles) else None


def _for_one_decision(
    found: Calibration, observed: Sample, law: Law, rng: np.random.Generator
) -> Blocks | None:
    """Few outcomes, if they put enough on both sides of the decision."""
    model = observed.model
    if model.x.size > 1 or model.has_recourse or not model.has_subgradients:
        return None

    def slopes(outcomes: Array) -> Array:
        inside = outcomes.clip(model.support.lower[:, None], model.support.upper[:, None])
        gradients = _gradients(observed, found.decision, inside)
        assert gradients is not None
        return gradients[0]

    if (blocks := along_ridge(law, slopes, rng)) is None:
        return None
    table = blocks.table(slopes(blocks.columns))
    rarer = np.minimum((table > 0).sum(axis=1), (table < 0).sum(axis=1))
    return blocks if np.median(rarer) >= _FEW else None


def _balancing_share(found: Calibration, observed: Sample) -> float:
    """The least share of the outcomes whose steep slopes balance all others', in any decision."""
    columns = found.blocks.columns
    probes = columns[:, :: max(columns.shape[1] // _PROBES, 1)]
    slopes = _gradients(observed, found.decision, probes)
    if slopes is None and found.covers.any():
        slopes = _differences(observed, found.decision, probes[:, ::4])
    if slopes is None:
        return 1.0
    sides = np.array([slopes, -slopes]).clip(min=0)
    counts = np.count_nonzero(sides, axis=2)
    with np.errstate(all="ignore"):
        sizes = sides.sum(axis=2) / counts
        shares = sizes[::-1] / sizes.sum(axis=0)
    return float(shares[(counts < counts[::-1]) & np.isfinite(shares)].min(initial=1.0))


def _gradients(observed: Sample, x: Array, outcomes: Array) -> Array | None:
    """The cost's subgradients as (decisions, outcomes), if its graph gives them."""
    model = observed.model
    if model.has_recourse or not model.has_subgradients:
        return None
    evaluator = Evaluator([model.cost], outcomes)
    values = evaluator.forward({model.x: x[:, None]})
    pulled = evaluator.backward(values, {model.cost: np.ones((1, 1))}, None).get(model.x, 0.0)
    return np.broadcast_to(pulled, (len(x), outcomes.shape[1]))[: model.decisions]


def _differences(observed: Sample, x: Array, outcomes: Array) -> Array | None:
    if len(x) > _MOST_DIFFERENCES or observed.model.y.size > _MOST_RECOURSE:
        return None
    costs = CostOracle(Sample.of(observed.model, outcomes.T))
    steps = np.diag(_STEP * observed.cached(guess_units).around(x).unit)
    try:
        here = costs(x).values
        return np.array([costs(x + step).values - here for step in steps])
    except (NoRecourseError, SolverError):
        return None


def _points(found: Calibration, observed: Sample) -> Array:
    """Values of the one uncertain entry: where the cost may have kinks, and a grid around them."""
    seen, drawn = np.unique(observed.outcomes), np.sort(found.blocks.columns[0])
    points = np.concatenate([seen[:30], seen[-30:], drawn[:: len(drawn) // 60 + 1], drawn[-1:]])
    low, high = points.min(), points.max()
    steps = (high - low or 1.0) * np.geomspace(0.02, 4, 10)
    points = np.unique([*points, *(low - steps), *(high + steps)])
    if not (drawn % 1).any():
        points = np.unique([*points.round(), *np.arange(low // 1, min(high, low + 100))])
    return np.unique([*points, *_kinks(observed, found.decision, points)])


def _kinks(observed: Sample, x: Array, points: Array) -> Array:
    """Where the gradient jumps most. Without gradients, the decisions are the best guess."""
    if (slopes := _gradients(observed, x, points[None])) is None:
        return x[:20]
    starts = np.abs(np.diff(slopes)).sum(axis=0).argsort()[-8:]
    low, high, each = points[starts], points[starts + 1], np.arange(len(starts))
    for _ in range(4):
        grid = np.linspace(low, high, 129, axis=1)
        slopes = _gradients(observed, x, grid.reshape(1, -1))
        assert slopes is not None
        places = np.abs(np.diff(slopes.reshape(-1, *grid.shape))).sum(axis=0).argmax(axis=1)
        low, high = grid[each, places], grid[each, places + 1]
    return low


def _mixed(first: Blocks, second: Blocks, chosen: Array) -> Blocks:
    """The `chosen` blocks from the second, and the rest from the first. Gaps have no weight."""
    size, count = len(first.weights), max(first.weights.shape[1], second.weights.shape[1])
    outcomes, weights = np.zeros((size, count, first.outcomes.shape[2])), np.zeros((size, count))
    for blocks, places in ((first, np.setdiff1d(np.arange(size), chosen)), (second, chosen)):
        part, own = blocks.part(places), slice(blocks.weights.shape[1])
        outcomes[places, own], weights[places, own] = part.outcomes, part.weights
    return Blocks(outcomes, weights)
