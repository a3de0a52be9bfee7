"""Importance sampling for one decision that a tail of many entries together balances.

Strata in each entry's own tails seldom reach a tail of their sum, so they take thousands of
outcomes. Here the normal scores are stretched along the direction in which the slope changes.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from bdro._arrays import Array
from bdro._families.law import Law
from bdro._model.scenarios.blocks import Blocks

# The outcomes that find the direction, in all, and those that are then drawn for each block.
_PILOT, _OUTCOMES = 2000, 150
_STRETCH = 2.0
# Past this score, a probability rounds to 1.
_FAR = 8.0


def along_ridge(
    law: Law, slopes: Callable[[Array], Array], rng: np.random.Generator
) -> Blocks | None:
    """`slopes` takes outcomes as (entries, scenarios). A poor direction costs precision only."""

    def outcomes(scores: Array) -> Array:
        return law.quantiles(special.ndtr(scores.clip(-_FAR, _FAR)))

    pilot = _STRETCH * rng.standard_normal((law.size, -(-_PILOT // law.size), law.width))
    found = slopes(outcomes(pilot).reshape(-1, law.width).T)
    direction = (found - found.mean()) @ pilot.reshape(-1, law.width)
    if not 0 < (length := np.linalg.norm(direction)) < np.inf:
        return None
    direction /= length
    shape = law.size, _OUTCOMES
    places = _STRETCH * special.ndtri((np.arange(_OUTCOMES) + rng.random(shape)) / _OUTCOMES)
    scores = rng.standard_normal((*shape, law.width))
    scores += (places - scores @ direction)[..., None] * direction
    weights, drawn = np.exp(places**2 * (_STRETCH**-2 - 1) / 2), outcomes(scores)
    return (
        Blocks(drawn, weights / weights.sum(axis=1)[:, None]) if np.isfinite(drawn).all() else None
    )
