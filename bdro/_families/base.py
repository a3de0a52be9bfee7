"""What a family provides: the small protocol for users, and the fuller one of the built-ins."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np

from bdro._arguments import number
from bdro._arrays import Array
from bdro._errors import DataError, ModelError
from bdro._families.fixed import with_fixed
from bdro._families.independent import Bound, Independent
from bdro._families.law import Design, Law
from bdro._model.support import Support


class Likelihood(ABC):
    """A likelihood and a prior for the whole uncertain vector."""

    # The tail falls like exp(−x**tail_power): 0 if it is heavier than that, None if unknown.
    tail_power: ClassVar[float | None] = None
    # The same for the posterior predictive, and for the posterior of the mean.
    _predictive_tail_power: ClassVar[float | None] = None
    # Whether equal instances always give equal draws, so that these can be reused.
    _pure: ClassVar[bool] = False

    @abstractmethod
    def _law(self, rows: Array, support: Support, design: Design) -> Law: ...

    def _centre(self, rows: Array, support: Support) -> tuple[Law, float]:
        """The normalised exp(E log f_θ), and minus the log of its normalising constant."""
        raise ModelError(
            f'kind="expected" needs a conjugate family, which {type(self).__name__} is not. '
            'Use kind="predictive".'
        )

    def _predictive(self, rows: Array, support: Support) -> Law | None:
        """The posterior predictive, where it is known without drawing parameters."""
        return None


class Family(Likelihood):
    """A likelihood and a prior for one entry. It applies to each entry independently.

    To write your own, subclass this and define `posterior`. Set `tail_power` to k if the density
    falls like exp(−xᵏ), or to 0 if it is heavier, to be warned of infinite worst cases.
    """

    @abstractmethod
    def posterior(self, column: Array, size: int, rng: np.random.Generator) -> Any:
        """Draw `size` parameters from the posterior, given the observations of one entry.

        Return a frozen scipy.stats distribution whose parameters have shape (size,).
        """

    def _law(self, rows: Array, support: Support, design: Design) -> Law:
        check_not_finite(self, support)
        marginals = []
        for entry, column in enumerate(rows.T):
            with naming(support, entry):
                marginal = self.posterior(column.copy(), design.size, design.rng)
            if not hasattr(marginal, "ppf") or np.size(marginal.ppf(0.5)) not in (1, design.size):
                raise ModelError(
                    f"{type(self).__name__}.posterior must return a frozen scipy.stats "
                    f"distribution whose parameters have shape ({design.size},)."
                )
            if not np.isfinite(marginal.ppf(0.5)).all():
                raise ModelError(f"{type(self).__name__}.posterior drew invalid parameters.")
            marginals.append(marginal)
        return Independent(marginals, design.size)


class Conjugate(Family):
    """A family whose posterior has a quantile function, in `_parameters` dimensions."""

    _parameters: ClassVar[int] = 1
    _pure = True

    @abstractmethod
    def _marginal(self, column: Array, uniforms: Array, midpoints: bool) -> Bound:
        """The distributions at these quantiles. `midpoints` says that they are equally spaced."""

    @abstractmethod
    def _entry_centre(self, column: Array) -> tuple[Bound, float]: ...

    def _fixed(self, rows: Array) -> Array:
        """Flags the entries to which neither the data nor the prior gives any spread."""
        return np.zeros(rows.shape[1], bool)

    def posterior(self, column: Array, size: int, rng: np.random.Generator) -> Any:
        uniforms = Design(size, "random", rng).uniforms(self._parameters)
        bound = self._marginal(np.asarray(column, float), uniforms, False)
        return bound.dist(**bound.kwds)

    def _law(self, rows: Array, support: Support, design: Design) -> Law:
        check_not_finite(self, support)
        uniforms = design.uniforms(support.size * self._parameters)
        exact = design.sampling == "quadrature"
        fixed, shares = self._fixed(rows), np.split(uniforms, support.size)
        marginals = []
        for entry in np.flatnonzero(~fixed).tolist():
            with naming(support, entry):
                marginals.append(self._marginal(rows[:, entry], shares[entry], exact))
        return with_fixed(Independent(marginals, design.size, exact), rows, fixed)

    def _centre(self, rows: Array, support: Support) -> tuple[Law, float]:
        check_not_finite(self, support)
        fixed, centres = self._fixed(rows), []
        for entry in np.flatnonzero(~fixed).tolist():
            with naming(support, entry):
                centres.append(self._entry_centre(rows[:, entry]))
        law = Independent([c[0] for c in centres], 1, True)
        return with_fixed(law, rows, fixed), sum(c[1] for c in centres)


def check_not_finite(family: Likelihood, support: Support) -> None:
    if any(values is not None for values in support.values):
        raise ModelError(
            f"{type(family).__name__} draws outcomes outside the declared values. "
            "Use Categorical, or declare the support with lower and upper."
        )


@contextmanager
def naming(support: Support, entry: int) -> Iterator[None]:
    """Put the entry's name in front of a complaint about its data."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{support.label(entry)}: {error}") from None


def refuse_impossible(impossible: Array, column: Array, family: Likelihood, rule: str) -> None:
    if impossible.any():
        row = int(impossible.argmax())
        raise DataError(
            f"observation {row + 1} is {column[row]:g}, which is impossible under "
            f"{type(family).__name__}: it gives {rule}. Choose another family, such as Normal."
        )


def set_prior(family: Any, *names: str) -> None:
    """Check a frozen family's prior, and store it as a tuple. Only a mean may be negative."""
    prior = family.prior
    if isinstance(prior, str) or not hasattr(prior, "__len__") or len(prior) != len(names):
        raise ModelError(
            f"The prior of {type(family).__name__} is ({', '.join(names)}), not {prior!r}."
        )
    checked = tuple(
        number(f"The prior's {name}", value, least=None if name == "mean" else 0)
        for name, value in zip(names, prior, strict=True)
    )
    object.__setattr__(family, "prior", checked)
