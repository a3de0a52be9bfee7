"""Routes take turns on one certificate, which keeps the best decision and bound of all."""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bdro import _clock
from bdro._errors import SolverError
from bdro._solving.certificate.certificate import Certificate
from bdro._solving.solvers.usage import recording

# What a solution names as its solver where bdro's own code did all the work.
NO_SOLVER = "bdro"
# Of the solvers that a route used, the first of these did its main work.
_PRECEDENCE = ("HIGHS", "CLARABEL", "DAQP")
# A turn ends after so many seconds without progress, and more for each coefficient of the model.
_PATIENCE, _PATIENCE_EACH = 2.0, 2e-5
# The first route has this many times the patience of the others. Each round has as many times more.
_PREFERENCE = 4
_SHARE = 2 / 3


@dataclass(frozen=True)
class Route:
    """`run` returns how it ended, and the solver behind its decision if one alone was."""

    algorithm: str
    run: Callable[[Certificate], tuple[str, str | None]]
    # A route that cannot show its progress, but is sure to end, gets this many times the patience.
    trust: float = 1.0


@dataclass
class Outcome:
    """The route behind the best decision, or else the first, and how it ended."""

    algorithm: str
    solver: str = NO_SOLVER
    status: str = ""


def take_turns(
    routes: Sequence[Route], certificate: Certificate, rounds: float = math.inf
) -> Outcome:
    """Until the decision is proven, time runs out, or each route has ended of itself."""
    sample, waiting = certificate.sample, list(routes)
    patience = _PATIENCE + _PATIENCE_EACH * sample.count * sample.model.coefficients
    outcome, failure = None, None
    while waiting and rounds > 0:
        for route in list(waiting):
            if (
                certificate.proven
                or (_clock.expired() and certificate.incumbent)
                or _clock.overdue()
            ):
                waiting = []
                break
            # Under a time limit, a route that stalls leaves time for the others.
            own = patience * route.trust if route is waiting[0] else patience / _PREFERENCE
            own = min(own, _SHARE * _clock.remaining())
            is_last = len(waiting) == 1 and rounds == math.inf
            before = certificate.incumbent
            with _clock.limited(_clock.remaining(), math.inf if is_last else own):
                found, error = _turn(route, certificate)
                if not _clock.turn().has_stalled:
                    waiting.remove(route)
            if outcome is None or certificate.incumbent is not before:
                outcome = found
            failure = failure or error
        patience, rounds = _PREFERENCE * patience, rounds - 1
        if _clock.expired():
            break
    if failure and certificate.incumbent is None:
        raise failure
    return outcome or Outcome(routes[0].algorithm)


def _turn(route: Route, certificate: Certificate) -> tuple[Outcome, SolverError | None]:
    status, solver, failure = "", None, None
    # Overflow and NaN come with bad guesses, and fail the certificate's tests.
    with recording() as used, np.errstate(all="ignore"):
        try:
            with contextlib.suppress(_clock.OutOfTimeError):
                status, solver = route.run(certificate)
        except SolverError as error:
            failure = error
    others = sorted(used - set(_PRECEDENCE))
    main = next((name for name in (*others, *_PRECEDENCE) if name in used), NO_SOLVER)
    return Outcome(route.algorithm, solver or main, status), failure
