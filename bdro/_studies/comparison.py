"""The figures of a study, which its table, picture and records are made from."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import cvxpy as cp

from bdro._arrays import Array
from bdro._model.convexity import shown
from bdro._problem import declaration_of
from bdro._studies.carrying import KEPT_TOO_LONG
from bdro._studies.estimates import Estimate, Noise
from bdro._studies.gauges import limits_on_recourse
from bdro._studies.performance import Performance, performances
from bdro._studies.ranking import BREAKS, Standing, paired, standings
from bdro._studies.running import Run


class Comparison(Mapping[Any, Performance]):
    def __init__(
        self,
        run: Run,
        title: str,
        noise: Noise,
        places: Sequence[Array] | None = None,
        doubts: Sequence[str] = (),
    ) -> None:
        self.title, self.seed, self.trials = title, run.seed, len(run.trials)
        self.seconds = sum(trial.seconds for trial in run.trials)
        self.maximize = isinstance(run.problem.objective, cp.Maximize)
        self._labels = declaration_of(run.problem).support.names
        self._noise, self._results = noise, performances(run, noise, places)
        self._standings = standings(self._results, noise, self.maximize)
        self._noun = run.protocol.noun
        self.warnings = (*doubts, *self._faults(run), *self._unmet(run))

    def __getitem__(self, label: Any) -> Performance:
        return self._results[label]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def ranking(self) -> list[Any]:
        """The labels, best mean first. Methods that fail more, or break a limit, come later."""
        return [standing.label for standing in self._standings]

    @property
    def standings(self) -> list[Standing]:
        """In the order of `ranking`: each `label`, how far `behind` it is, and its `verdict`."""
        return list(self._standings)

    @property
    def trial_noun(self) -> str:
        """What a trial is here: "replication", "window" or "fold"."""
        return self._noun

    @property
    def data_labels(self) -> Any:
        """The labels of each uncertain quantity's entries, or None where it has none."""
        return self._labels

    def difference(self, first: Any, second: Any) -> Estimate:
        """The mean of `first` less that of `second`, as `.value` and `.standard_error`.

        It is paired by trial, so far more precise than the two means' own errors suggest.
        """
        return paired(self[first], self[second], self._noise)

    def _unmet(self, run: Run) -> Iterator[str]:
        if (first := self._standings[0]).verdict == BREAKS:
            least = self[first.label].failures
            failing = any(least < own.failures < self.trials for own in self.values())
            among = ", among those that fail least" if failing else ""
            yield (
                f"No candidate meets every risk limit out of sample{among}. "
                f"{first.label!r} comes nearest. Try larger radii, or more data."
            )
        for limit in limits_on_recourse(declaration_of(run.problem)):
            yield (
                f"{shown(limit)} is judged, like the cost, by each outcome's cheapest recourse. "
                "Another recourse might do better by the limit."
            )

    def _faults(self, run: Run) -> Iterator[str]:
        noun = self._noun
        stays = " The state stays as it was there." if run.protocol.carries else ""
        for label, own in self.items():
            if own.failures:
                index, reason = next(iter(own.reasons.items()))
                yield (
                    f"{label!r} failed in {own.failures} of {self.trials} {noun}s, which its "
                    f"figures leave out.{stays} In {noun} {index + 1}: {reason}"
                )
            kept = [text for text in own.warnings if text.endswith(KEPT_TOO_LONG)]
            yield from (f"{label!r}: {text}" for text in kept)
            if math.isinf(own.mean) and not kept:
                yield (
                    f"{label!r} has an infinite mean: for some outcomes its decision has no "
                    f"feasible recourse or no finite objective.{stays}"
                )
