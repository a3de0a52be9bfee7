"""What a method is: a way from data to an objective."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import partial

import numpy as np

from bdro._arrays import Array
from bdro._data.past import NO_PAST, Past
from bdro._errors import DataError
from bdro._model.idle_states import without_idle_states
from bdro._model.model import Model
from bdro._model.risks import Chance
from bdro._model.scenarios.blocks import Blocks, check_size
from bdro._model.scenarios.sample import Sample
from bdro._model.support import run_weights
from bdro._solving.objectives.base import Objective
from bdro._solving.objectives.limited import with_limits
from bdro._solving.objectives.scenario import same_measure
from reformulations.divergences.base import Divergence

CONSERVATIVE = (
    "A probability limit is met through its CVaR bound, which is conservative: the constraint will "
    "usually hold more often than asked, at some cost."
)


@dataclass(frozen=True)
class Setting:
    """What a method is applied to. `rows` is None where no data was given.

    A row is one period. For paths, the rows are in time order and all have weight.
    """

    model: Model
    rows: Array | None
    seed: int
    past: Past = NO_PAST
    warnings: tuple[str, ...] = ()

    @property
    def data(self) -> Array:
        if self.rows is None:
            raise DataError("This method needs data: pass the observations, one a row.")
        return self.rows

    def alone(self) -> "Setting":
        """For a period by itself, where a state that is only handed on plays no part."""
        model = without_idle_states(self.model)
        return self if model is self.model else replace(self, model=model)

    def rng(self, stream: int) -> np.random.Generator:
        """Separate streams keep the scenarios the same whether or not a radius is calibrated."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(stream,)))

    def observed(self) -> Sample:
        """The observed outcomes as one block. Those of no weight are left out."""
        rows, weights = self._outcomes()
        key = rows.tobytes(), None if weights is None else weights.tobytes()
        return self.model.cache.get(_weighted_sample, self.model, rows, weights, key=key)

    def _outcomes(self) -> tuple[Array, Array | None]:
        """The rows and their weights. For paths, the runs of the rows."""
        rows, weights, support = self.data, self.past.weights, self.model.support
        if (periods := support.periods) is None:
            return rows, weights
        if len(rows) < periods:
            raise DataError(
                f"This method takes each run of {periods} consecutive rows as a path, but the data "
                f"has only {len(rows)}. Pass more rows, or use a Bayesian method: its family "
                "draws paths from any number."
            )
        check_size(1, len(rows) - periods + 1, support.size)
        runs = support.admit(support.runs(rows), "the run from observation")
        return runs, run_weights(weights, periods)


def _weighted_sample(model: Model, rows: Array, weights: Array | None) -> Sample:
    if weights is None:
        return Sample.of(model, rows)
    shares = weights / weights.max()
    shares /= shares.sum()
    return Sample(model, Blocks(rows[None, shares > 0], shares[None, shares > 0]))


@dataclass(frozen=True)
class Sampling:
    """Where a formulation's scenarios carry Monte Carlo error."""

    # The number of independent groups of scenarios; 0 where nothing was drawn.
    draws: int = 0
    # Whether the outcomes within a block were drawn too, rather than enumerated.
    outcomes: bool = False
    # Whether the user asked for an answer free of sampling error.
    exact: bool = False


@dataclass(frozen=True)
class Formulation:
    """A method's objective, and what is needed to judge and report its solution.

    `divergence` is set where `radii` measure one. `across` says that the risk measure acts on the
    blocks' means. `tail_power` is that of the distribution whose tail the adversary inflates.
    """

    objective: Objective
    radii: Array
    nominal: Sample
    divergence: Divergence | None = None
    across: bool = False
    sampling: Sampling = field(default_factory=Sampling)
    tail_power: float | None = None
    warnings: tuple[str, ...] = ()
    # Why a rule made the radii large, if it did.
    radius_cause: str = ""
    # The same worst case of another model's cost, if it is not a risk measure on the same sample.
    measure: Callable[[Model], Objective] | None = None
    # False where there is no distribution to take an expected cost under, only a typical outcome.
    has_nominal: bool = True


class Method(ABC):
    """Subclasses are frozen dataclasses."""

    # Whether it honours unequal weights on the observations.
    _weighs = False
    # Whether it takes a worst case though it has no radius.
    _needs_no_radius = False

    @property
    def _forecasts(self) -> bool:
        """Whether it reads dates, features, censoring and missing values."""
        return False

    @abstractmethod
    def _formulate(self, setting: Setting) -> Formulation: ...

    def _formulate_with_limits(self, setting: Setting) -> Formulation:
        formulation = self._formulate(setting.alone())
        objective, warnings = formulation.objective, setting.warnings + formulation.warnings
        if objective.sample.model.limits:
            measure = formulation.measure or partial(same_measure, objective)
            objective = with_limits(objective, measure)
        if any(isinstance(limit, Chance) for limit in setting.model.declaration.limits):
            warnings += (CONSERVATIVE,)
        return replace(formulation, objective=objective, warnings=warnings)

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        shown = []
        for entry in fields(self):  # type: ignore[arg-type]
            value = getattr(self, entry.name)
            if not entry.repr:
                continue
            if entry.name == "family":
                shown.append(repr(value))
            elif isinstance(value, tuple) and len(value) > 6 and entry.name != "fixed":
                shown.append(f"{entry.name}=<{len(value)} numbers, mean {np.mean(value):g}>")
            elif entry.default is MISSING or value != entry.default or not entry.kw_only:
                shown.append(f"{entry.name}={value!r}")
        return f"{type(self).__name__}({', '.join(shown)})"
