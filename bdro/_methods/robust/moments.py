"""The worst distribution of a given mean and covariance."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from bdro._arguments import frozen_array, number
from bdro._arrays import Array
from bdro._data.labels import labels_of, positions
from bdro._errors import DataError, ModelError
from bdro._methods.base import Formulation, Method, Setting
from bdro._methods.robust.expectation import Ambiguity
from bdro._methods.robust.region import region_of
from bdro._methods.robust.worst_case import by_duality, on_whole_support
from reformulations.cones.builder import ProgramBuilder
from reformulations.robust.moments import MAX_ORDER, Atoms, TooLargeError, with_moments

# Correlations may miss symmetry or semidefiniteness by this much, since they were rounded.
_INPUT_ERROR = 1e-8
# A smaller eigenvalue of the correlations is rounding.
_NO_VARIANCE = 1e-12


@dataclass(frozen=True, repr=False)
class MomentDRO(Method):
    """The worst distribution on the support that has about this `mean` μ and `covariance` Σ:

        (E ξ − μ)ᵀ Σ⁻¹ (E ξ − μ) ≤ mean_radius²,   E (ξ − μ)(ξ − μ)ᵀ ⪯ covariance_factor × Σ.

    What is not given comes from the data, with the divisor N. The cost must be a sum of maxima of
    pieces affine in the outcome. See Delage and Ye, Operations Research 58(3), 2010.

    >>> import bdro, cvxpy as cp
    >>> order, demand = cp.Variable(), bdro.Uncertain(lower=0)
    >>> cost = 2 * cp.pos(order - demand) + 8 * cp.pos(demand - order)
    >>> print(f"{bdro.Problem(cp.Minimize(cost)).solve(MomentDRO(100, 20**2)).value:.1f}")  # Scarf
    80.0
    """

    mean: Any = None
    covariance: Any = None
    _: KW_ONLY
    mean_radius: float = 0.0
    covariance_factor: float = 1.0
    # The names that labelled moments came with.
    _labels: tuple[Any, Any] = field(default=(None, None), init=False, repr=False)
    _weighs = _needs_no_radius = True

    def __post_init__(self) -> None:
        self._set("mean_radius", number("mean_radius", self.mean_radius, least=0))
        self._set("covariance_factor", number("covariance_factor", self.covariance_factor, above=0))
        if hasattr(self.covariance, "loc") and set(self.covariance.index) == set(self.covariance):
            self._set("covariance", self.covariance.loc[self.covariance.columns])
        self._set("_labels", (labels_of(self.mean), labels_of(self.covariance)))
        for name in ("mean", "covariance"):
            if (value := getattr(self, name)) is not None:
                array = frozen_array(
                    name, list(value.values()) if isinstance(value, Mapping) else value
                )
                if not np.isfinite(array).all():
                    raise ModelError(f"{name} holds a NaN or infinite number.")
                self._set(name, tuple(array.ravel().tolist()) if array.ndim else float(array))

    def _formulate(self, setting: Setting) -> Formulation:
        model, support = setting.model, setting.model.support
        if any(values is not None for values in support.values):
            raise ModelError(
                "MomentDRO needs a convex support. Declare lower and upper, not values."
            )
        mean, root = self._moments(setting)
        region, centre = region_of(model), mean.clip(support.lower, support.upper)
        if (centre != mean).any() or region.nearest(centre[None])[1][0]:
            raise ModelError(
                "The mean lies outside the declared support. Correct it, or widen the support."
            )

        def restrict(atoms: Atoms, builder: ProgramBuilder) -> None:
            try:
                with_moments(atoms, mean, root, self.mean_radius, self.covariance_factor, builder)
            except TooLargeError:
                raise ModelError(
                    f"MomentDRO would need semidefinite matrices of order {root.shape[1]:,} for "
                    f"{atoms.mass.size:,} pieces. For a covariance of rank r and k pieces, the "
                    f"limit is k·r⁴ ≤ 4 × {MAX_ORDER}⁴, or else r ≤ {MAX_ORDER} with k ≤ r/2 + 2. "
                    "Declare a few factors as the uncertain quantity."
                ) from None

        sizes = np.linalg.norm(root, axis=1) + ~root.any(axis=1)
        ambiguity = Ambiguity(np.ones(1), restrict, False, sizes=sizes)
        return by_duality(setting, on_whole_support(model), ambiguity, mean)

    def _moments(self, setting: Setting) -> tuple[Array, Array]:
        """The mean, and a root of the covariance with a column for each direction that varies."""
        size = setting.model.support.size
        if self.mean is None or self.covariance is None:
            if setting.rows is None:
                raise DataError(
                    "MomentDRO needs both mean and covariance, or data to take them from."
                )
            seen = setting.observed()
            mean = seen.outcomes @ seen.weights
            centred = (seen.outcomes - mean[:, None]) * (np.ptp(seen.outcomes, axis=1) > 0)[:, None]
            covariance = centred * seen.weights @ centred.T
            mean = mean.clip(seen.outcomes.min(axis=1), seen.outcomes.max(axis=1))
        if self.mean is not None:
            if np.size(self.mean) not in (1, size):
                raise ModelError(
                    f"mean has {np.size(self.mean)} entries, but the outcome has {size}."
                )
            mean = np.broadcast_to(self.mean, size)[self._order(0, setting)]
        if self.covariance is not None:
            given, order = np.ravel(self.covariance), self._order(1, setting)
            if len(given) != size**2:
                raise ModelError(
                    f"covariance must be a {size} × {size} matrix, but has {len(given)} entries."
                )
            covariance = given.reshape(size, size)[np.ix_(order, order)]
        deviations = np.sqrt(np.abs(covariance.diagonal()))
        units = np.where(deviations > 0, deviations, 1)
        correlations = covariance / np.outer(units, units)
        values, vectors = np.linalg.eigh(correlations)
        if values[0] < -_INPUT_ERROR or np.abs(correlations - correlations.T).max() > _INPUT_ERROR:
            raise ModelError("covariance must be symmetric and positive semidefinite.")
        varies = values > _NO_VARIANCE
        return mean, deviations[:, None] * vectors[:, varies] * np.sqrt(values[varies])

    def _order(self, which: int, setting: Setting) -> Array:
        """Where each entry of the outcome stands in the mean, or in the covariance."""
        support, names = setting.model.support, self._labels[which]
        known = support.columns or (support.labels if len(support.uncertains) > 1 else None)
        if names is None or known is None:
            return np.arange(support.size)
        return np.array(positions(known, names, ("mean", "covariance")[which]))
