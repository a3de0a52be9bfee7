"""From a model and its draws to "min-kl" radii. It never fails where a given radius would not."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._errors import InfeasibleError, ModelError, SolverError, UnboundedError
from bdro._families.law import Law
from bdro._methods.min_kl.fallback import by_chance, completed, where_feasible
from bdro._methods.min_kl.limits import OUTCOMES, limit_radii
from bdro._methods.min_kl.linear import released_steps
from bdro._methods.min_kl.radii import Calibration, anchor, calibrate
from bdro._methods.min_kl.sampling import calibrate_drawn, first_count
from bdro._methods.min_kl.tails import with_tails
from bdro._methods.min_kl.tangent import UnfitError
from bdro._model.scenarios.blocks import MAX_NUMBERS, Blocks
from bdro._model.scenarios.sample import Sample

# Most of a time limit is left for the decision.
_TIME_SHARE = 0.4
_LATE = "its share of time_limit ran out"
_FAILURES = (
    InfeasibleError,
    UnboundedError,
    SolverError,
    ModelError,
    UnfitError,
    _clock.OutOfTimeError,
)
_UNPROVEN = (
    'The sample-average decision that "min-kl" starts from is not proven optimal, so the radii are '
    "those of the best one found."
)


@dataclass(frozen=True)
class MinKL:
    """The radii, the cost's own calibration if it has one, and the warnings."""

    radii: Array
    calibration: Calibration | None = None
    notes: tuple[str, ...] = ()
    hurried: bool = False


@dataclass(frozen=True)
class Calibrator:
    """`observed` is the sample without its risk limits, and `limited` with them.

    `draw(n)` gives n outcomes for each of `size` blocks, from `law` if they are sampled. `admit`
    moves other outcomes into the support. `corrected` and `thorough` are named in `rules.py`.
    """

    observed: Sample
    limited: Sample
    _: KW_ONLY
    draw: Callable[[int], Blocks]
    admit: Callable[[Blocks], Blocks]
    rng: Callable[[], np.random.Generator]
    law: Law | None
    size: int
    samples: int
    independent: bool
    corrected: bool
    thorough: bool

    def run(self) -> MinKL:
        steps = nullcontext() if self.thorough else released_steps()
        with steps, _clock.limited(min(_TIME_SHARE * _clock.remaining(), _clock.remaining())):
            found = self._raised_by_limits(self._of_cost())
            return replace(found, hurried=_clock.expired())

    def _of_cost(self) -> MinKL:
        model = self.limited.model
        if model.limits and not (model.cost.varies or model.has_recourse):
            return MinKL(np.zeros(self.size))
        try:
            found = self._measured()
        except _FAILURES as error:
            # Without its limits, a problem may have no optimum.
            if model.limits and isinstance(error, UnboundedError):
                return MinKL(np.zeros(self.size))
            return self._instead(error)
        return MinKL(found.radii, found, found.notes)

    def _raised_by_limits(self, found: MinKL) -> MinKL:
        model = self.limited.model
        if not model.limits:
            return found
        count = max(
            min(OUTCOMES, MAX_NUMBERS // (4 * self.size * model.support.size)), self.samples
        )
        try:
            own = MinKL(np.zeros(self.size) + limit_radii(self.limited, lambda: self.draw(count)))
        except _FAILURES as error:
            own = self._instead(error)
        notes = tuple(dict.fromkeys(found.notes + own.notes))
        return MinKL(np.maximum(found.radii, own.radii), found.calibration, notes)

    def _measured(self) -> Calibration:
        observed, (x, proven) = self.observed, anchor(self.observed)
        try:
            found = self._as_defined(x)
        except UnfitError as fault:
            if not self.thorough:
                raise
            blocks = self.draw(first_count(observed.model, self.size, self.samples))
            correct = self.independent and observed.model.decisions > 1
            found = where_feasible(observed, blocks, x, correct, str(fault))
        if np.isnan(found.radii).all():
            raise SolverError("the calibration program is too large, or too hard for Clarabel")
        return completed(found if proven else replace(found, notes=(*found.notes, _UNPROVEN)))

    def _as_defined(self, x: Array) -> Calibration:
        if self.law is None or not self.corrected:
            return calibrate(self.observed, self.draw(self.samples), x)
        found = calibrate_drawn(
            self.observed, x, self.draw, self.size, self.samples, self.independent, self.thorough
        )
        if not self.thorough or np.isnan(found.radii).any():
            return found
        return with_tails(found, self.observed, self.law, self.admit, self.rng)

    def _instead(self, error: Exception) -> MinKL:
        if _clock.expired():
            reason = _LATE
        elif isinstance(error, InfeasibleError | UnboundedError):
            verdict = "infeasible" if isinstance(error, InfeasibleError) else "unbounded"
            reason = f"the sample-average problem that it starts from is {verdict}"
        elif isinstance(error, UnfitError):
            reason = f"the sample-average decision {error} in the drawn scenarios"
        else:
            reason = str(error).split(". ")[0].rstrip(".")
        # A checkpoint of a release holds these failures, and resumes with them.
        if not self.thorough:
            if isinstance(error, UnfitError):
                raise ModelError(f'"min-kl" is undefined: {reason}.') from None
            raise error
        radii, note = by_chance(self.observed, self.size, reason)
        return MinKL(radii, notes=(note,))
