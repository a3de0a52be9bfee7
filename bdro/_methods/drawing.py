"""From a family and data to blocks of outcomes: the step that all Bayesian methods share."""

import copy
import math
from collections.abc import Callable, Hashable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bdro._arguments import choice, count
from bdro._arrays import Array
from bdro._data.labels import listed
from bdro._errors import ModelError
from bdro._families.base import Likelihood
from bdro._families.law import SAMPLINGS, Design, Law
from bdro._families.paths import posterior_law
from bdro._families.quadrature import reach_for
from bdro._families.regression.family import Regression, as_released
from bdro._families.regression.law import Fitted
from bdro._families.scenarios import Scenarios
from bdro._methods.base import Method, Sampling, Setting
from bdro._methods.min_kl.calibrator import Calibrator, MinKL
from bdro._methods.min_kl.radii import Calibration
from bdro._methods.robust.region import region_of
from bdro._methods.rules import CORRECTED_MIN_KL, CURRENT, ROBUST_REGRESSION, THOROUGH_MIN_KL, Rules
from bdro._model.scenarios.blocks import Blocks, check_size
from bdro._model.scenarios.sample import Sample
from bdro._model.support import Support

_POSTERIOR, _OUTCOMES, _CALIBRATION, _TAILS, _RESAMPLING = range(5)
# Clipping more than this share of the draws changes the family noticeably.
_CLIPPED = 0.05
# About so many paths stand in for the runs of a history that is shorter than one.
_RESAMPLED = 200


@dataclass(frozen=True, repr=False)
class Bayesian(Method):
    """`n_posterior` parameters are drawn from the posterior, and `n_samples` outcomes from each."""

    family: Any
    _: KW_ONLY
    n_posterior: int = 100
    n_samples: int = 100
    sampling: str = "random"
    # Not a field, so that it is no argument and stays out of a checkpoint's digest.
    _rules = CURRENT

    def __post_init__(self) -> None:
        if not isinstance(self.family, Likelihood | Scenarios):
            called = isinstance(self.family, type) and issubclass(self.family, Likelihood)
            hint = f"write {self.family.__name__}()" if called else "such as bdro.Exponential()"
            raise ModelError(f"family must be a family ({hint}) or Scenarios, not {self.family!r}.")
        self._set("n_posterior", count("n_posterior", self.n_posterior))
        self._set("n_samples", count("n_samples", self.n_samples))
        self._set("sampling", choice("sampling", self.sampling, SAMPLINGS))
        if isinstance(self.family, Scenarios) and self.sampling != "random":
            raise ModelError(
                f"Scenarios are already drawn, so sampling={self.sampling!r} cannot apply."
            )

    @property
    def _forecasts(self) -> bool:
        return isinstance(self.family, Regression | Fitted)

    def _draws(self, setting: Setting) -> "Draws":
        family, support = self.family, setting.model.support
        if isinstance(family, Scenarios):
            data = None if setting.rows is None else setting.rows.tobytes()
            return setting.model.cache.get(Draws, setting, self, lambda: family, key=(family, data))

        def law() -> Law:
            design = Design(self.n_posterior, self.sampling, setting.rng(_POSTERIOR))
            fitted, rows = self._fitted(setting)
            return posterior_law(fitted, rows, support, design)

        check_size(self.n_posterior, 1, support.size)
        return self._cached_draws(setting, "posterior", law)

    def _fitted(self, setting: Setting) -> tuple[Any, Array]:
        """The family once it has read the dates and features, if it does, and its rows."""
        family, rows, model = self.family, setting.rows, setting.model
        if not isinstance(family, Regression | Fitted) or rows is None:
            return family, setting.data
        if isinstance(family, Fitted):
            return family, rows
        key = (family, self._rules, rows.tobytes(), setting.past)
        fit = type(family)._fitted
        return model.cache.get(fit, family, rows, setting.past, model.support, key=key), rows

    def _tail_power(self, setting: Setting, predictive: bool = False) -> float | None:
        if isinstance(self.family, Scenarios):
            return None
        family = self._fitted(setting)[0]
        return family._predictive_tail_power if predictive else family.tail_power

    def _cached_draws(
        self, setting: Setting, kind: str, law: Callable[[], Law], samples: int = 0
    ) -> "Draws":
        """Reuse the last draws if only the radius or the risk measure has changed."""
        # A user's own family may have changed since, and an object() never matches.
        built_in = self.family._pure and type(self.family).__module__.split(".")[0] == "bdro"
        family: Hashable = self.family if built_in else object()
        sizes = (self.n_posterior, self.n_samples, self.sampling, self._rules)
        key = (family, kind, sizes, setting.seed, self._fitted(setting)[1].tobytes(), setting.past)
        return setting.model.cache.get(Draws, setting, self, law, samples, key=key)


def under_rules(method: Method, rules: Rules) -> Method:
    """The method as it computed under these rules."""
    if rules == CURRENT or not isinstance(method, Bayesian):
        return method
    earlier = copy.copy(method)
    object.__setattr__(earlier, "_rules", rules)
    if isinstance(method.family, Regression) and ROBUST_REGRESSION not in rules:
        object.__setattr__(earlier, "family", as_released(method.family))
    return earlier


@dataclass(frozen=True)
class Drawn:
    sample: Sample
    sampling: Sampling
    warnings: tuple[str, ...]


class Draws:
    """The distributions drawn for one data set and seed, and the outcomes drawn from them."""

    # What a pickle from a release lacks.
    _thorough = False
    _min_kl: MinKL | None = None

    def __init__(
        self,
        setting: Setting,
        method: Bayesian,
        draw: Callable[[], Law | Scenarios],
        samples: int = 0,
    ) -> None:
        self.setting = setting
        self.source = source = draw()
        self._sampling, self._samples = method.sampling, samples or method.n_samples
        self._corrected = CORRECTED_MIN_KL in method._rules
        self._thorough = THOROUGH_MIN_KL in method._rules
        self.size = len(source.weights) if isinstance(source, Scenarios) else source.size

    def drawn(self, radius: float) -> Drawn:
        """The scenarios. Only quadrature depends on the radius."""
        return self._draw(radius) if self._sampling == "quadrature" else self._sampled

    @cached_property
    def _sampled(self) -> Drawn:
        return self._draw(0.0)

    @property
    def is_sampled(self) -> bool:
        return self._sampling != "quadrature" and bool(self._sampled.sampling.outcomes)

    def _draw(self, radius: float) -> Drawn:
        blocks, sampled, clipped = self._blocks(_OUTCOMES, radius, self._samples)
        exact = isinstance(self.source, Law) and self.source.exact and not sampled
        sampling = Sampling(0 if exact else self.size, sampled, self._sampling == "quadrature")
        warnings: tuple[str, ...] = ()
        if clipped > _CLIPPED:
            warnings = (
                f"{clipped:.0%} of the family's draws fell outside the declared support and were "
                "clipped to it. A family that respects the support may fit better.",
            )
        if isinstance(self.source, Law) and self.source.fixed:
            labels = self.setting.model.support.one_period.labels
            names = listed([labels[entry] for entry in self.source.fixed])
            warnings += (f"Taken as certain, since the observations never vary: {names}.",)
        return Drawn(Sample(self.setting.model, blocks), sampling, warnings)

    @cached_property
    def _with_limits(self) -> Sample:
        model = self.setting.model
        moved = self.source.observed() if isinstance(self.source, Law) else None
        if moved is not None:
            moved = model.support.from_periods(moved)
        elif model.support.periods is None:
            return self.setting.observed()
        else:
            moved = _observed_paths(self.setting)
        return Sample.of(model, moved.clip(model.support.lower, model.support.upper))

    @cached_property
    def observed(self) -> Sample:
        """What the sample-average decision of "min-kl" is made from. Risk limits count apart."""
        sample = self._with_limits
        if not sample.model.limits:
            return sample
        return Sample(replace(sample.model, limits=()), sample.blocks)

    def min_kl(self) -> MinKL:
        """What was cut short by a time limit is not kept for the next solve."""
        if self._min_kl is not None:
            return self._min_kl
        found = Calibrator(
            self.observed,
            self._with_limits,
            draw=lambda count: self._blocks(_CALIBRATION, 1.0, count)[0],
            admit=lambda blocks: self._admitted(blocks)[0],
            rng=lambda: self.setting.rng(_TAILS),
            law=self.source if self.is_sampled and isinstance(self.source, Law) else None,
            size=self.size,
            samples=self._samples,
            independent=self.is_sampled and self._sampling == "random",
            corrected=self._corrected,
            thorough=self._thorough,
        ).run()
        self._min_kl = None if found.hurried else found
        return found

    @cached_property
    def calibration(self) -> Calibration:
        found = self.min_kl()
        if found.calibration is None:
            raise ModelError(" ".join(['"min-kl" has no calibration program here.', *found.notes]))
        return found.calibration

    def _blocks(self, stream: int, radius: float, count: int) -> tuple[Blocks, bool, float]:
        """The blocks, whether their outcomes are random, and the share that was clipped."""
        source, support = self.source, self.setting.model.support
        if isinstance(source, Scenarios):
            given = source._blocks(support)
            if self.setting.model.declaration.within:
                region_of(self.setting.model).admit(given.columns.T, "Outcome")
            return given, False, 0.0
        blocks = source.table()
        if blocks is None and self._sampling == "quadrature":
            blocks = source.nodes(reach_for(radius))
        sampled = blocks is None
        blocks = blocks or source.sample(count, self._sampling, self.setting.rng(stream))
        if not np.isfinite(blocks.outcomes.sum()):
            raise ModelError("The family drew infinite outcomes. Give it a more informative prior.")
        blocks, clipped = self._admitted(blocks)
        return blocks, sampled, clipped

    def _admitted(self, blocks: Blocks) -> tuple[Blocks, float]:
        """With the outcomes moved into the support, and the share that had to be."""
        support = self.setting.model.support
        blocks = Blocks(support.from_periods(blocks.outcomes), blocks.weights)
        clipped = _clip(blocks, support)
        if self.setting.model.declaration.within:
            rows = blocks.outcomes.reshape(-1, support.size)
            rows, moved = region_of(self.setting.model).nearest(rows)
            share = blocks.by_scenario(blocks.weights) @ moved / len(blocks.weights)
            blocks, clipped = (
                Blocks(rows.reshape(blocks.outcomes.shape), blocks.weights),
                max(clipped, share),
            )
        return blocks, clipped


def _observed_paths(setting: Setting) -> Array:
    """The runs of the rows. If there is none, paths that take each row equally often."""
    rows, support = setting.data, setting.model.support
    if len(runs := support.runs(rows)):
        return runs
    count = len(rows) * math.ceil(_RESAMPLED / len(rows))
    places = np.tile(np.arange(count)[:, None] % len(rows), support.periods or 1)
    paths = rows[setting.rng(_RESAMPLING).permuted(places, axis=0)]
    return support.from_periods(paths.reshape(count, support.size))


def _clip(blocks: Blocks, support: Support) -> float:
    """Clip the outcomes in place. Return the largest share of weight clipped in any one entry."""
    weights = blocks.by_scenario(blocks.weights) / len(blocks.weights)
    share = 0.0
    for entry, (lower, upper) in enumerate(zip(support.lower, support.upper, strict=True)):
        column = blocks.outcomes[..., entry]
        if column.min() < lower or column.max() > upper:
            share = max(share, float(weights @ ((column < lower) | (column > upper)).ravel()))
            np.clip(column, lower, upper, out=column)
    return share
