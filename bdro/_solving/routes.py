"""Which algorithm goes first, and which gives the second opinion."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bdro import _clock
from bdro._errors import Error, InfeasibleError, ModelError, SolverError
from bdro._solving.certificate.certificate import Certificate
from bdro._solving.conic import ConeSolve
from bdro._solving.decomposition.kelley import search_by_kelley, suits_kelley
from bdro._solving.decomposition.search import decompose
from bdro._solving.integer.cutting import CuttingPlanes
from bdro._solving.integer.outer import OuterApproximation
from bdro._solving.objectives.base import Objective
from bdro._solving.objectives.limited import Limited
from bdro._solving.penalty import search_within_limits
from bdro._solving.programs.compiling import first_stage, size_fault
from bdro._solving.recourse.costs import has_fixed_recourse
from bdro._solving.solvers.installed import CLARABEL, HIGHS, own_options
from bdro._solving.verdicts import check_bounds, check_data, check_first_stage

ALGORITHMS = ("auto", "conic", "decomposition")
CONIC, DECOMPOSITION = ALGORITHMS[1:]
# Cuts need a dense master, and a number of steps that grows with the decisions.
_MAX_DECOMPOSED, _MAX_SMOOTH, _MAX_MASTER = 400, 2000, 3000
_EXACT = 3e-8


@dataclass(frozen=True)
class Settings:
    solver: str | None = None
    algorithm: str = "auto"
    tol: float = 1e-6
    # Searches aim at this share of `tol`, where the decision itself is wanted to many digits.
    effort: float = 1.0
    # Whether integer decisions are taken as continuous.
    relaxed: bool = False
    verbose: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)
    report: Callable[[Certificate], None] | None = None


@dataclass(frozen=True)
class Result:
    certificate: Certificate
    algorithm: str
    solver: str


def _first_algorithm(objective: Objective, integer: bool) -> str:
    sample, model = objective.sample, objective.sample.model
    size, work = model.x.size, objective.size
    cones = 0 if objective.is_polyhedral else work
    curved_limits = any(c.node.varies and not c.node.affine for c in model.conditions)
    most = min(max(40, sample.count // 10), _MAX_DECOMPOSED)
    table = [
        (not objective.has_cuts, CONIC),
        # The dual of a worst case leaves no scenarios to take apart.
        (sample.count == 1 and bool(model.auxiliary), CONIC),
        (suits_kelley(objective), DECOMPOSITION),
        (size > _MAX_SMOOTH, CONIC),
        (size_fault(sample, objective.size) is not None, DECOMPOSITION),
        # One integer lies next to the minimum on an interval.
        (integer and size == 1 and not model.has_recourse and not curved_limits, DECOMPOSITION),
        # Few integers before much recourse: Benders' cuts keep each node small.
        (
            integer and sample.count * model.y.size >= 500 * size and has_fixed_recourse(sample),
            DECOMPOSITION,
        ),
        # Risk limits add a cone for each scenario and limit, of which planes are slow to learn.
        (integer and bool(model.limits) and size <= 12 and work > 300, DECOMPOSITION),
        # Branch and bound does best on exact rows, until there are too many of them.
        (integer, CONIC if work <= 1000 else DECOMPOSITION),
        # The simplex method follows all scenarios from one decision to the next at little cost.
        (sample.count >= 30 * size + 100 and has_fixed_recourse(sample), DECOMPOSITION),
        # Each evaluation would be a program of its own.
        (model.has_recourse or curved_limits, CONIC),
        (size <= 8, DECOMPOSITION),
        # A few dozen steps, whatever the number of decisions, against a cone for each scenario.
        (size <= _MAX_SMOOTH and cones >= 200 and objective.is_smooth, DECOMPOSITION),
        # The master's work grows with the decisions, the cone program's with what is curved.
        (size <= most and cones + objective.bends >= 25 * size, DECOMPOSITION),
    ]
    return next((algorithm for applies, algorithm in table if applies), CONIC)


def optimise(objective: Objective, settings: Settings) -> Result:
    """Run the first algorithm, and the others for as long as nothing is proven."""
    try:
        return _optimised(objective, settings)
    except InfeasibleError as error:
        error._objective = objective
        raise


def _optimised(objective: Objective, settings: Settings) -> Result:
    sample = objective.sample
    certificate = Certificate(sample, settings.tol, settings.relaxed, settings.effort)
    certificate.report = settings.report
    default = HIGHS if certificate.integer else CLARABEL
    if settings.algorithm == DECOMPOSITION:
        _check_unconfigured(settings, default)
        size = sample.model.x.size
        if objective.has_cuts and size > _MAX_MASTER and not suits_kelley(objective):
            raise ModelError(
                f"The decomposition would have {size:,} variables, with those of the robust "
                f"constraints; the limit is {_MAX_MASTER:,}. Leave out algorithm."
            )
    sample.costs.check_defined()
    check_data(sample)

    is_configured = settings.solver or own_options(default, settings.options)
    named = settings.algorithm != DECOMPOSITION and bool(is_configured)
    first = CONIC if named or not objective.has_cuts else settings.algorithm
    first = _first_algorithm(objective, certificate.integer) if first == "auto" else first
    result = Result(certificate, first, (settings.solver or default) if first == CONIC else default)
    # What the user chose is never replaced: the others only seek a bound, or a verdict.
    chosen = named or settings.algorithm == CONIC
    with contextlib.suppress(_clock.OutOfTimeError):
        others, status = _second_opinions(objective, first, named), ""
        # A decomposition that suits the model less than the cone program leaves it half the time.
        sharing = settings.algorithm == DECOMPOSITION == first and CONIC in others
        sharing = sharing and _first_algorithm(objective, certificate.integer) == CONIC
        with _clock.limited(_clock.remaining() / (2 if sharing else 1)):
            with contextlib.suppress(_clock.OutOfTimeError):
                status, solver = _run(first, objective, certificate, settings)
                result = replace(result, solver=solver or result.solver)
            others += [first] * (sharing and _clock.expired())
        _clock.check()
        for algorithm in others:
            if certificate.proven or (_clock.expired() and certificate.incumbent):
                break
            before, other = certificate.incumbent, certificate
            if chosen:
                other = certificate.fresh(settings.tol / 4, settings.relaxed)
                other.adopt(certificate)
            with contextlib.suppress(SolverError):
                _run(algorithm, objective, other, Settings())
            certificate.prove(other.bound, other.multipliers())
            if certificate.incumbent is not before:
                result = replace(result, algorithm=algorithm)
        if certificate.incumbent is None:
            check_first_stage(sample)
        elif (
            sample.model.has_recourse
            and certificate.gap > _EXACT
            and not certificate.incumbent.usable
        ):
            # A solver's recourse is only as good as its gap; the value is that of the best one.
            with contextlib.suppress(SolverError), np.errstate(all="ignore"):
                certificate.offer(
                    objective.evaluate(certificate.incumbent.point, certificate.accuracy)
                )
    if certificate.incumbent is None:
        raise _no_decision(result.solver, "" if _clock.expired() else status, chosen)
    return result


def _second_opinions(objective: Objective, first: str, named: bool) -> list[str]:
    fits = size_fault(objective.sample, objective.size) is None
    cuts = objective.has_cuts and objective.sample.model.x.size <= _MAX_DECOMPOSED
    able = [algorithm for algorithm, can in ((CONIC, fits), (DECOMPOSITION, cuts)) if can]
    others = [algorithm for algorithm in able if named or algorithm != first]
    return sorted(others, key=lambda algorithm: algorithm != _first_algorithm(objective, False))


def _run(
    algorithm: str, objective: Objective, certificate: Certificate, settings: Settings
) -> tuple[str, str | None]:
    """Returns how the solver says that it ended, and its name if it had a choice."""
    integer = certificate.integer
    if integer or algorithm == DECOMPOSITION:
        check_bounds(certificate.sample.cached(first_stage).program)
    # Overflow and NaN come with bad guesses, and fail the certificate's tests.
    with np.errstate(all="ignore"):
        if algorithm == DECOMPOSITION:
            try:
                if isinstance(objective, Limited):
                    search_within_limits(objective, certificate, _by_cuts)
                else:
                    _by_cuts(objective, certificate)
            except (SolverError, np.linalg.LinAlgError) as error:
                return str(error), None
            return "it found no start", HIGHS if suits_kelley(objective) else None
        options = own_options(settings.solver or (HIGHS if integer else CLARABEL), settings.options)
        options |= {"verbose": True} if settings.verbose else {}
        if integer:
            outer = OuterApproximation(objective, options)
            outer.run(certificate, settings.solver)
            return outer.status, None
        cones = ConeSolve(objective, certificate, settings.solver, options)
        cones.run()
        return cones.status, cones.solver


def _by_cuts(objective: Objective, certificate: Certificate) -> None:
    if certificate.integer:
        CuttingPlanes(objective, certificate).run()
    elif suits_kelley(objective):
        search_by_kelley(objective, certificate)
        sample = objective.sample
        last_resort = sample.model.x.size <= _MAX_MASTER and size_fault(sample, objective.size)
        if last_resort and not certificate.proven:
            decompose(objective, certificate)
    else:
        decompose(objective, certificate)


def _check_unconfigured(settings: Settings, master: str) -> None:
    if settings.solver not in (None, CLARABEL, master):
        raise ModelError(
            f"The decomposition runs on {master}, so it cannot use {settings.solver}. "
            "Leave out either solver or algorithm."
        )
    if options := own_options(master, settings.options):
        raise ModelError(
            f"The decomposition takes no solver options, but got {', '.join(options)}. "
            "Leave out either the options or algorithm."
        )


def _no_decision(solver: str, status: str, chosen: bool) -> Error:
    if not status:
        return SolverError(
            "No feasible decision was found within the time limit. Raise time_limit."
        )
    remedy = (
        "Name no solver or algorithm, or try another." if chosen else "Check the problem's scale."
    )
    return SolverError(f"{solver} returned no feasible decision ({status}). {remedy}")
