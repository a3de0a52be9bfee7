"""Shortcuts for a piecewise linear cost of one decision on an interval.

Each gives what the general method would, or None where the case is not clear.
"""

import numpy as np

from bdro._arrays import Array
from bdro._methods.min_kl.tangent import NEARNESS
from bdro._model.graph.evaluation import Evaluator
from bdro._model.scenarios.blocks import Blocks
from bdro._model.scenarios.kinks import kinks
from bdro._model.scenarios.sample import Sample
from bdro._solving.certificate.feasibility import Feasibility
from bdro._solving.programs.units import guess_units
from bdro._solving.sweep import interval_of, swept
from reformulations.min_kl import line as min_kl_line

# A pass takes about so many outcomes in all, at no fewer points than this.
_PASS, _FEWEST = 4000, 8
# A change below this share of the cost may be rounding.
_ROUNDING = 1e-11
# Slopes further apart than this ratio may be terms that cancel.
_RANGE = 1e6


def least_kink(observed: Sample) -> Array | None:
    """The sample-average decision, if it is a kink or a bound, and no other is as good."""
    if (interval := interval_of(observed)) is None or not len(bends := observed.cached(kinks)):
        return None
    observed.costs.check_defined()

    def means(points: Array) -> Array:
        return swept(observed.model, observed.outcomes, points) @ observed.weights

    points = np.unique(np.append(bends, interval).clip(*interval))
    points, most = points[np.isfinite(points)], max(_PASS // observed.outcomes.size, _FEWEST)
    while len(points) > 1:
        stride = -(-len(points) // most)
        best = stride * int(means(points[::stride]).argmin())
        points = points[max(best - stride + 1, 0) : best + stride]
    step = NEARNESS * observed.cached(guess_units).around(points).unit
    places = points + step * np.array([0, -1, 1, -2, 2])
    values = means(places)
    near, far = values[1:3] - values[0], values[3:] - values[0]
    # A convex cost that rises from a point in a straight line is nowhere lower on that side.
    rounding = _ROUNDING * np.abs(values).max()
    rises = (near > 10 * rounding) & (np.abs(far - 2 * near) <= rounding)
    is_least = (rises | (points == interval)).all() and np.isfinite(values).all()
    return points if is_least and observed.cached(Feasibility).holds(points) else None


def radii_by_slopes(observed: Sample, x: Array, blocks: Blocks) -> Array | None:
    """The derivative towards each side is the gradient just past the kinks that x is on."""
    model = observed.model
    if any(c.node.varies or not c.node.affine for c in model.conditions):
        return None
    if (interval := interval_of(observed)) is None:
        return None
    unit = observed.cached(guess_units).around(x).unit
    evaluator, radii = Evaluator([model.cost], blocks.columns), np.zeros(len(blocks.weights))
    for sign, edge in zip((-1, 1), interval, strict=True):
        if abs(edge - x) <= NEARNESS * unit:
            continue
        values = evaluator.forward({model.x: (x + sign * NEARNESS / 2 * unit)[:, None]})
        pulled = evaluator.backward(values, {model.cost: np.full((1, 1), float(sign))}, None)
        slopes = np.broadcast_to(pulled[model.x][0], blocks.columns.shape[1])
        sizes = np.abs(slopes)
        top, least = sizes.max(), sizes.min(where=sizes > 0, initial=np.inf)
        if not (top < _RANGE * least and top * unit > np.abs(values[model.cost]).max() / _RANGE):
            return None
        radii = np.maximum(radii, min_kl_line.radii(blocks.table(slopes / top), blocks.weights, 0))
    return radii
