"""Paths from a family that knows nothing of time: each period is a draw from one parameter."""

from functools import reduce

import numpy as np

from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._families.base import Likelihood
from bdro._families.categorical import MAX_ENUMERATED
from bdro._families.law import Design, Law
from bdro._families.regression.family import Regression
from bdro._families.regression.law import Fitted
from bdro._model.scenarios.blocks import Blocks, check_size
from bdro._model.support import Support, product_of


def posterior_law(family: Likelihood, rows: Array, support: Support, design: Design) -> Law:
    own, repeats = _drawn_on(family, support)
    return _repeated(family._law(rows, own, design), repeats)


def centre_law(family: Likelihood, rows: Array, support: Support) -> tuple[Law, float]:
    """The log density of a path is a sum over its periods, and so is the least radius."""
    own, repeats = _drawn_on(family, support)
    law, least = family._centre(rows, own)
    return _repeated(law, repeats), least * repeats


def predictive_law(family: Likelihood, rows: Array, support: Support) -> Law | None:
    """Periods that share a parameter are dependent, so one period's predictive does not do."""
    own, repeats = _drawn_on(family, support)
    return family._predictive(rows, own) if repeats == 1 else None


def _drawn_on(family: Likelihood, support: Support) -> tuple[Support, int]:
    """The support that the family draws on, and how many of its draws make an outcome."""
    if support.periods is None or isinstance(family, Regression | Fitted):
        return support, 1
    return support.one_period, support.periods


def _repeated(law: Law, periods: int) -> Law:
    return law if periods == 1 else _Repeated(law, periods)


def independent_periods(blocks: Blocks, periods: int) -> Blocks:
    """Every path through the outcomes that the blocks share, period by period."""
    (points,) = blocks.outcomes
    paths = points[product_of([np.arange(len(points))] * periods)]
    check_size(len(blocks.weights), len(paths), 1)
    weights = np.array([reduce(np.kron, [own] * periods) for own in blocks.weights])
    return Blocks(paths.reshape(1, len(paths), -1), np.where(weights > 1e-300, weights, 0))


class _Repeated(Law):
    def __init__(self, law: Law, periods: int) -> None:
        self._law, self._periods = law, periods
        self.size, self.width = law.size, law.width * periods
        self.exact, self.fixed = law.exact, law.fixed

    def random(self, count: int, rng: np.random.Generator) -> Array:
        return self._law.random(count * self._periods, rng).reshape(self.size, count, self.width)

    def quantiles(self, uniforms: Array) -> Array:
        by_period = uniforms.reshape(self.size, -1, self._law.width)
        return self._law.quantiles(by_period).reshape(uniforms.shape)

    def divergences(self, rows: Array) -> Array:
        return self._periods * self._law.divergences(rows)

    def table(self) -> Blocks | None:
        table = self._law.table()
        if table is None or table.weights.shape[1] ** self._periods > MAX_ENUMERATED:
            return None
        return independent_periods(table, self._periods)

    def nodes(self, reach: float) -> Blocks:
        raise ModelError(
            f'sampling="quadrature" needs one uncertain entry, not a path of {self._periods} '
            'periods. Use sampling="sobol".'
        )
