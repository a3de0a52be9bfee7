"""The categorical likelihood on a finite support."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bdro._arguments import frozen_array
from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._families.base import Likelihood
from bdro._families.estimates import discrete_entropy
from bdro._families.law import Design, Law
from bdro._model.scenarios.blocks import Blocks, check_size
from bdro._model.support import Support, nearest_places

MAX_ENUMERATED = 2000


@dataclass(frozen=True)
class Categorical(Likelihood):
    """Each entry takes one of the declared `values`, with a Dirichlet prior on the probabilities.

    `prior` is the pseudo-count of every value, or one for each value in ascending order. A support
    of up to 2,000 points, over all entries, is enumerated with exact weights; a larger one sampled.
    """

    prior: float | Sequence[float] = 1.0
    _pure = True

    def __post_init__(self) -> None:
        counts = frozen_array("The prior of Categorical", self.prior)
        if counts.ndim > 1 or not (np.isfinite(counts) & (counts > 0)).all():
            raise ModelError(
                "The prior of Categorical is a positive number, or one for each value."
            )
        object.__setattr__(self, "prior", tuple(counts.tolist()) if counts.ndim else float(counts))

    def _updated(self, rows: Array, support: Support) -> list[Array]:
        updated = []
        for entry, values in enumerate(support.values):
            if values is None:
                raise ModelError(
                    f"Categorical needs a finite support, and {support.label(entry)} has none. "
                    "Declare it with values=[...], or choose a continuous family."
                )
            if np.ndim(self.prior) and np.size(self.prior) != len(values):
                raise ModelError(
                    f"The prior has {np.size(self.prior)} pseudo-counts, but "
                    f"{support.label(entry)} "
                    f"has {len(values)} values."
                )
            seen = np.bincount(nearest_places(values, rows[:, entry]), minlength=len(values))
            updated.append(seen + np.asarray(self.prior))
        return updated

    def _law(self, rows: Array, support: Support, design: Design) -> Law:
        counts = self._updated(rows, support)
        if design.sampling == "random":
            return _Finite(support, [design.rng.dirichlet(own, design.size) for own in counts])
        # A Dirichlet has too many dimensions for a grid, so quadrature spreads it as Sobol does.
        shapes = np.concatenate(counts)
        uniforms = Design(design.size, "sobol", design.rng).uniforms(len(shapes))
        gammas = special.gammaincinv(shapes, uniforms.T)
        by_entry = np.split(gammas, np.cumsum([len(own) for own in counts])[:-1], axis=1)
        return _Finite(support, [own / own.sum(axis=1, keepdims=True) for own in by_entry])

    def _predictive(self, rows: Array, support: Support) -> Law:
        return _Finite(
            support, [own[None] / own.sum() for own in self._updated(rows, support)], True
        )

    def _centre(self, rows: Array, support: Support) -> tuple[Law, float]:
        logs = [special.digamma(a) - special.digamma(a.sum()) for a in self._updated(rows, support)]
        law = _Finite(support, [special.softmax(own)[None] for own in logs], True)
        return law, -float(sum(map(special.logsumexp, logs)))


class _Finite(Law):
    def __init__(self, support: Support, probabilities: list[Array], exact: bool = False) -> None:
        self._support, self._probabilities, self.exact = support, probabilities, exact
        self._values = [values for values in support.values if values is not None]
        self.size, self.width = len(probabilities[0]), support.size

    def table(self) -> Blocks | None:
        if self._support.point_count > MAX_ENUMERATED:
            return None
        check_size(self.size, self._support.point_count, 1)
        weights = np.ones((self.size, 1))
        for own in self._probabilities:
            weights = (weights[:, :, None] * own[:, None]).reshape(self.size, -1)
        return Blocks(self._support.points()[None], np.where(weights > 1e-300, weights, 0))

    def nodes(self, reach: float) -> Blocks:
        if self.width > 1:
            return super().nodes(reach)
        return Blocks(self._support.points()[None], self._probabilities[0])

    def random(self, count: int, rng: np.random.Generator) -> Array:
        return self.quantiles(rng.random((self.size, count, self.width)))

    def quantiles(self, uniforms: Array) -> Array:
        outcomes = np.empty(uniforms.shape)
        for entry, (values, own) in enumerate(zip(self._values, self._probabilities, strict=True)):
            for block, edges in enumerate(np.cumsum(own, axis=1)[:, :-1]):
                outcomes[block, :, entry] = values[edges.searchsorted(uniforms[block, :, entry])]
        return outcomes

    def divergences(self, rows: Array) -> Array:
        total = np.zeros(self.size)
        for values, own, column in zip(self._values, self._probabilities, rows.T, strict=True):
            seen = np.log(own[:, nearest_places(values, column)])
            total -= seen.mean(axis=1) + discrete_entropy(column)
        return total
