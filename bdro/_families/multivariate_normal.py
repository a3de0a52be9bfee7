"""The multivariate normal likelihood."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from bdro._arguments import frozen_array, number
from bdro._arrays import Array
from bdro._errors import DataError, ModelError
from bdro._families.base import Likelihood, check_not_finite
from bdro._families.estimates import continuous_entropy, untied
from bdro._families.fixed import constant_entries, with_fixed
from bdro._families.law import Design, Law
from bdro._model.scenarios.blocks import check_size
from bdro._model.support import Support


@dataclass(frozen=True)
class MultivariateNormal(Likelihood):
    """Jointly normal entries, with a normal-inverse-Wishart prior (mean, strength, dof, scale).

    Σ is inverse-Wishart(dof, scale), and μ given Σ is N(mean, Σ/strength). The default has no
    opinion on μ, d + 2 degrees of freedom, and the sample variances as a diagonal scale. It is free
    of units, and works with fewer observations than entries.
    """

    prior: tuple[Any, float, float, Any] | None = None
    tail_power = 2.0
    _predictive_tail_power = 0.0
    _pure = True

    def __post_init__(self) -> None:
        if self.prior is None:
            return
        if not isinstance(self.prior, tuple | list) or len(self.prior) != 4:
            raise ModelError("The prior of MultivariateNormal is (mean, strength, dof, scale).")
        mean = np.atleast_1d(frozen_array("The prior's mean", self.prior[0]))
        scale = np.atleast_2d(frozen_array("The prior's scale", self.prior[3]))
        square = scale.shape == (len(scale),) * 2 and np.allclose(scale, scale.T, atol=0)
        if not square or not np.linalg.eigvalsh(scale).min() > 0:
            raise ModelError("The prior's scale must be a symmetric positive definite matrix.")
        if mean.shape not in ((1,), (len(scale),)) or not np.isfinite(mean).all():
            raise ModelError(f"The prior's mean must be one finite number, or {len(scale)}.")
        strength = number("The prior's strength", self.prior[1], least=0)
        dof = number("The prior's dof", self.prior[2], above=len(scale) - 1)
        prior = (tuple(mean.tolist()), strength, dof, tuple(map(tuple, scale.tolist())))
        object.__setattr__(self, "prior", prior)

    def _fixed(self, rows: Array) -> Array:
        return constant_entries(rows) & (self.prior is None)

    def _updated(self, rows: Array, support: Support) -> tuple[Array, float, float, Array]:
        check_not_finite(self, support)
        count, width = rows.shape
        if self.prior is None and not np.ptp(rows, axis=0).all():
            raise DataError(
                f"The observations of {support.label(int(np.ptp(rows, axis=0).argmin()))} do not "
                "differ, which leaves its spread unknown. Give a prior, such as MultivariateNormal("
                f"prior=(0, 0, {width + 2}, expected covariance matrix))."
            )
        average = rows.mean(axis=0)
        scatter = (rows - average).T @ (rows - average)
        prior = self.prior or (0.0, 0.0, width + 2.0, np.diag(np.diag(scatter)) / (count - 1))
        mean, strength, dof, scale = np.array(prior[0]), prior[1], prior[2], np.array(prior[3])
        if len(scale) != width:
            raise ModelError(f"The prior is for {len(scale)} entries, but the problem has {width}.")
        total, apart = strength + count, average - mean
        scale = scale + scatter + strength * count / total * np.outer(apart, apart)
        return average - strength / total * apart, total, dof + count, scale

    def _law(self, rows: Array, support: Support, design: Design) -> Law:
        fixed = self._fixed(rows)
        mean, strength, dof, scale = self._updated(rows.compress(~fixed, axis=1), support)
        check_size(design.size, len(mean), len(mean))
        drawn = stats.invwishart.rvs(dof, scale, size=design.size, random_state=design.rng)
        roots = np.linalg.cholesky(np.reshape(drawn, (design.size, *scale.shape)))
        noise = special.ndtri(design.uniforms(len(mean))).T
        means = mean + (roots @ noise[..., None])[..., 0] / np.sqrt(strength)
        return with_fixed(_Gaussians(means, roots), rows, fixed)

    def _centre(self, rows: Array, support: Support) -> tuple[Law, float]:
        fixed = self._fixed(rows)
        mean, strength, dof, scale = self._updated(rows.compress(~fixed, axis=1), support)
        shortfall = np.log(dof / 2) - special.digamma((dof - np.arange(len(mean))) / 2)
        law = _Gaussians(mean[None], np.linalg.cholesky(scale / dof)[None])
        return with_fixed(law, rows, fixed), float((1 / strength + shortfall).sum()) / 2


class _Gaussians(Law):
    def __init__(self, means: Array, roots: Array) -> None:
        self._means, self._roots = means[:, None], roots
        self.size, self.width = means.shape

    def random(self, count: int, rng: np.random.Generator) -> Array:
        return self._means + rng.standard_normal((self.size, count, self.width)) @ self._roots.mT

    def quantiles(self, uniforms: Array) -> Array:
        return self._means + special.ndtri(uniforms) @ self._roots.mT

    def divergences(self, rows: Array) -> Array:
        # Whitened, the model's entries are independent standard normals.
        white = np.linalg.solve(self._roots, (untied(rows) - self._means).mT)
        entropies = [sum(map(continuous_entropy, block)) for block in white]
        return -stats.norm.logpdf(white).mean(axis=2).sum(axis=1) - entropies
