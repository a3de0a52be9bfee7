"""Transport balls in which each observation has a list of points to go to."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._methods.wasserstein.moving import Moves
from bdro._model.scenarios.sample import Sample
from bdro._model.support import product_of
from bdro._solving.objectives.scenario import ScenarioObjective
from reformulations.wasserstein.finite import FiniteTransport

MAX_ROUTES = 2_000_000


def on_finite_support(observed: Sample, moves: Moves) -> ScenarioObjective:
    """Every entry that moves has listed values."""
    model, moving = observed.model, moves.moving
    lists = [v for v, on in zip(model.support.values, moving, strict=True) if on and v is not None]
    (sources, mass), count = distinct(observed), math.prod(map(len, lists))
    if len(sources) * count > MAX_ROUTES:
        raise ModelError(
            f"{len(sources):,} distinct observations × {count:,} points of the support is more "
            f"than the limit of {MAX_ROUTES:,}. Declare the support as a box, or use EmpiricalDRO."
        )
    grid, units = product_of(lists), moves.units[moving]
    distances = cdist(sources[:, moving] / units, grid / units, "minkowski", p=moves.norm)
    if moves.p == np.inf:
        # A point at just the radius is within reach, whatever the rounding.
        distances = np.where(distances <= moves.radius * (1 + 1e-9), 0, np.inf)
    # Observations that agree in their fixed entries share their destinations.
    kinds, kind = np.unique(sources * ~moving, axis=0, return_inverse=True)
    places = kind.reshape(-1, 1) * count + np.arange(count)
    own = places[np.arange(len(places)), distances.argmin(axis=1)]
    used, targets = np.unique(
        np.where(np.isinf(distances), own[:, None], places), return_inverse=True
    )
    points = kinds[used // count]
    points[:, moving] = grid[used % count]
    sample = model.cache.get(Sample.of, model, points, key=points.tobytes())
    transport = FiniteTransport(
        distances, targets.reshape(places.shape), mass, moves.radius, moves.p
    )
    return ScenarioObjective(sample, transport, moves.p / moves.radius if moves.p < np.inf else 0)


def distinct(observed: Sample) -> tuple[Array, Array]:
    """The distinct observations, and the weight of each."""
    blocks = observed.blocks
    sources, places = np.unique(blocks.outcomes[0], axis=0, return_inverse=True)
    counts = np.bincount(places.ravel(), blocks.weights[0] / blocks.weights.max())
    return sources, counts / counts.sum()
