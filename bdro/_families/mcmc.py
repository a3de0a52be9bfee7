"""Any scipy.stats likelihood with any prior, sampled by emcee."""

import inspect
import numbers
import warnings
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from bdro import _clock
from bdro._arguments import count, number
from bdro._arrays import Array
from bdro._errors import DataError, ModelError, ResultWarning
from bdro._families.base import Family
from bdro._families.scipy_kinds import draws, is_discrete

_WALKERS_PER_PARAMETER = 16
# A chain is trusted once its kept half is this many autocorrelation times long.
_MIXED = 25


@dataclass(frozen=True, eq=False, repr=False)
class MCMC(Family):
    """A `likelihood` from scipy.stats whose posterior is sampled by emcee.

    `prior` maps each parameter's name to a distribution, frozen or such as `stats.Normal()`, or to
    a number that fixes it. `start` gives plausible values; the parameters that it leaves out start
    from their priors. For a joint prior, pass a function of the named parameters that returns the
    log density, and a `start` for each. The first half of the `steps` is discarded.

    >>> from scipy import stats
    >>> family = MCMC(stats.gamma, {"a": stats.expon(scale=5), "scale": stats.expon(scale=20)})
    """

    likelihood: Any
    prior: Mapping[str, Any] | Callable[..., float]
    _: KW_ONLY
    start: Mapping[str, float] | None = None
    steps: int = 2000
    tail_power: float | None = None  # type: ignore[misc]

    def __post_init__(self) -> None:
        count("steps", self.steps, least=10)
        if not callable(self.likelihood) or not hasattr(self.likelihood, "rvs"):
            raise ModelError("likelihood must be a scipy.stats family, such as stats.gamma.")
        if self.start is not None:
            if not hasattr(self.start, "keys"):
                raise ModelError(f"start maps parameters' names to numbers, unlike {self.start!r}.")
            object.__setattr__(self, "start", dict(self.start))
        if isinstance(self.prior, Mapping):
            object.__setattr__(self, "prior", dict(self.prior))
            for name in self._names:
                _check_prior(name, self.prior[name])
        elif not callable(self.prior) or not self.start:
            raise ModelError("prior is a mapping by parameter name, or a function with start=.")
        self._check_start()
        if not self._names:
            raise ModelError("Every parameter is fixed, so there is nothing to learn.")
        try:
            self.likelihood(**dict.fromkeys([*self._names, *self._fixed], 1))
        except TypeError:
            shapes = f"{self.likelihood.shapes}, " if self.likelihood.shapes else ""
            raise ModelError(
                f"The prior names {', '.join([*self._names, *self._fixed])}, but the parameters of "
                f"{self.likelihood.name} are {shapes}and optionally loc and scale."
            ) from None

    def _check_start(self) -> None:
        start = self.start or {}
        for name in start.keys() & self._names:
            number(f"start[{name!r}]", start[name])
        if not isinstance(self.prior, Mapping):
            try:
                inspect.signature(self.prior).bind(**start)
            except TypeError as cause:
                raise ModelError(f"start must name each parameter of the prior: {cause}.") from None
        elif (unknown := start.keys() - self.prior.keys()) and self._names - start.keys():
            raise ModelError(f"start names {unknown.pop()!r}, which has no prior.")

    def __repr__(self) -> str:
        def shown(prior: Any) -> str:
            if not hasattr(prior, "dist"):
                return getattr(prior, "__qualname__", " ".join(str(prior).split()))
            arguments = [*map(str, prior.args), *(f"{k}={v}" for k, v in prior.kwds.items())]
            return f"{prior.dist.name}({', '.join(arguments)})"

        prior = shown(self.prior)
        if isinstance(self.prior, Mapping):
            prior = "{" + ", ".join(f"{k!r}: {shown(v)}" for k, v in self.prior.items()) + "}"
        start = f", start={self.start}" if self.start else ""
        return f"MCMC({self.likelihood.name}, {prior}{start}, steps={self.steps})"

    @property
    def _fixed(self) -> dict[str, Any]:
        listed = self.prior if isinstance(self.prior, Mapping) else {}
        return {name: value for name, value in listed.items() if isinstance(value, numbers.Real)}

    @property
    def _names(self) -> list[str]:
        listed = self.prior if isinstance(self.prior, Mapping) else self.start or {}
        return [name for name in listed if name not in self._fixed]

    def posterior(self, column: Array, size: int, rng: np.random.Generator) -> Any:
        try:
            import emcee
        except ImportError:
            raise ModelError("MCMC needs emcee: install bdro with its mcmc extra.") from None
        start = self._walkers(column, rng)
        moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.StretchMove(), 0.2)]
        sampler = emcee.EnsembleSampler(
            *start.shape, self._log_posterior, args=(column,), vectorize=True, moves=moves
        )
        state = np.random.RandomState(rng.integers(2**32)).get_state()
        with np.errstate(invalid="ignore"):
            initial = emcee.State(start, random_state=state)
            for _ in sampler.sample(initial, iterations=self.steps, skip_initial_state_check=True):
                _clock.check()
            chain = sampler.get_chain(discard=self.steps // 2)
            memory = float(emcee.autocorr.integrated_time(chain, tol=0).max())
            # Walkers stuck in separate modes each look well mixed on their own.
            apart = float((chain.mean(axis=0).var(axis=0) / chain.var(axis=0).mean(axis=0)).max())
        if not (_MIXED * memory <= len(chain) and apart < 0.2):
            warnings.warn(
                f"The MCMC chains have not mixed: {len(chain)} kept steps, autocorrelation time "
                f"{memory:.0f}, R-hat {np.sqrt(1 + apart):.2f}. Raise steps, or tighten the prior.",
                ResultWarning,
                stacklevel=2,
            )
        pool = chain.reshape(-1, chain.shape[2])
        drawn = rng.choice(pool, size, replace=size > len(pool))
        return self.likelihood(**self._fixed, **dict(zip(self._names, drawn.T, strict=True)))

    def _walkers(self, column: Array, rng: np.random.Generator) -> Array:
        """The likeliest of many candidates."""
        walkers = _WALKERS_PER_PARAMETER * len(self._names)
        shape = (40 * walkers, len(self._names))
        start = self.start or {}
        candidates = rng.standard_normal(shape) if start else np.empty(shape)
        for name, own in zip(self._names, candidates.T, strict=True):
            if name in start:
                own[:] = start[name] + 0.1 * (start[name] or 1) * own
            else:
                assert isinstance(self.prior, Mapping)
                own[:] = draws(self.prior[name], len(own), rng)
        scores = self._log_posterior(candidates, column)
        if np.isfinite(scores).sum() < walkers:
            raise DataError(
                f"the observations are impossible under {self.likelihood.name} for nearly all "
                "parameters of the prior. Check the likelihood and the prior, or give start=."
            )
        return candidates[np.argsort(-scores)[:walkers]]

    def _log_posterior(self, points: Array, column: Array) -> Array:
        named = dict(zip(self._names, points.T, strict=True))
        density = getattr(self.likelihood, "logpmf", None) or self.likelihood.logpdf
        with np.errstate(all="ignore"):
            if isinstance(self.prior, Mapping):
                prior = np.sum([self.prior[name].logpdf(v) for name, v in named.items()], axis=0)
            else:
                prior = np.array([self.prior(**dict(zip(named, p, strict=True))) for p in points])
            scores = prior + density(column[:, None], **self._fixed, **named).sum(axis=0)
        return np.where(np.isfinite(scores), scores, -np.inf)


def _check_prior(name: str, prior: Any) -> None:
    try:
        usable = not is_discrete(prior) and np.size(prior.logpdf(np.ones(1))) == 1
    except (AttributeError, TypeError):
        usable = False
    if not usable:
        raise ModelError(
            f"The prior of {name} must be a number, or one continuous distribution with its "
            "parameters, such as stats.gamma(2) or stats.Normal(mu=0, sigma=1)."
        )
