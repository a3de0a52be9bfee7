"""The routes to a proven decision, and the order in which they take their turns."""

import contextlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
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
from bdro._solving.objectives.scenario import ScenarioObjective
from bdro._solving.penalty import search_within_limits
from bdro._solving.programs.compiling import check_size, first_stage, size_fault
from bdro._solving.recourse.costs import has_fixed_recourse
from bdro._solving.reweighting import Reweighting, suits_reweighting
from bdro._solving.solvers.installed import CLARABEL, HIGHS, own_options
from bdro._solving.turns import Outcome, Route, take_turns
from bdro._solving.verdicts import check_bounds, check_data, check_first_stage

ALGORITHMS = ("auto", "conic", "decomposition")
CONIC, DECOMPOSITION = ALGORITHMS[1:]
# Cuts need a dense master, and a number of steps that grows with the decisions.
_MAX_DECOMPOSED, _MAX_SMOOTH, _MAX_MASTER = 400, 2000, 3000
_EXACT = 3e-8
# With so many recourse variables, and no more scenarios than this, the extensive form goes first.
_LARGE_RECOURSE, _MAX_EXTENSIVE = 100, 1500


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
    # Whether the user chose the solver or the cone program.
    is_chosen: bool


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
        _check_decomposable(objective, settings, default)
    sample.costs.check_defined()
    check_data(sample)

    options = own_options(settings.solver or default, settings.options)
    is_named = settings.algorithm != DECOMPOSITION and bool(settings.solver or options)
    is_chosen = is_named or settings.algorithm == CONIC
    verbosity = {"verbose": True} if settings.verbose else {}
    if is_chosen:
        outcome = _by_choice(objective, certificate, settings.solver, options | verbosity)
    else:
        routes = _routes(objective, certificate.integer, settings.algorithm, verbosity)
        outcome = take_turns(routes, certificate)
    with contextlib.suppress(_clock.OutOfTimeError):
        if certificate.incumbent is None:
            check_first_stage(sample)
        elif sample.model.has_recourse and certificate.gap > _EXACT:
            _improve_recourse(objective, certificate)
    if certificate.incumbent is None:
        raise _no_decision(outcome, is_chosen)
    return Result(certificate, outcome.algorithm, outcome.solver, is_chosen)


def _routes(
    objective: Objective, integer: bool, algorithm: str, options: Mapping[str, Any]
) -> list[Route]:
    """All that apply, the most promising first."""
    first = _first_algorithm(objective, integer)
    if algorithm == DECOMPOSITION and objective.has_cuts:
        first = DECOMPOSITION
    applies = {
        CONIC: size_fault(objective.sample, objective.size) is None,
        DECOMPOSITION: objective.has_cuts and objective.sample.model.x.size <= _MAX_DECOMPOSED,
    }
    routes = [
        Route(CONIC, partial(_by_cones, objective, None, options)),
        Route(DECOMPOSITION, partial(_by_decomposition, objective)),
    ]
    others = [r for r in routes if r.algorithm != first and applies[r.algorithm]]
    routes = [route for route in routes if route.algorithm == first] + others
    if not integer and isinstance(objective, ScenarioObjective) and suits_reweighting(objective):
        sample, search = objective.sample, Reweighting(objective)
        route = Route(CONIC if objective.is_mean else DECOMPOSITION, search.run, trust=10)
        is_large = sample.model.y.size >= _LARGE_RECOURSE and sample.count <= _MAX_EXTENSIVE
        routes.insert(0 if is_large and algorithm in ("auto", route.algorithm) else 1, route)
    return routes


def _by_choice(
    objective: Objective, certificate: Certificate, solver: str | None, options: Mapping[str, Any]
) -> Outcome:
    """The decision is that of the user's solver. bdro's own routes give only a bound, or a verdict.

    Where the solver gives no usable bound, or a costly one, ours comes first: the solver can then
    stop as soon as its decision is proven.
    """
    check_size(objective.sample, objective.size)
    routes = _routes(objective, certificate.integer, "auto", {})
    own = certificate.fresh(certificate.tol / 4, relaxed=not certificate.integer)

    def prove(routes: list[Route], seconds: float, rounds: float) -> None:
        with _clock.limited(seconds), contextlib.suppress(SolverError):
            take_turns(routes, own, rounds)
        certificate.prove(own.bound, own.multipliers())

    has_cheap_bound = routes[0].algorithm == DECOMPOSITION and not objective.is_polyhedral
    if solver not in (None, CLARABEL, HIGHS) or (has_cheap_bound and not certificate.integer):
        prove(routes[:1], _clock.remaining() / 2, rounds=1)
    chosen = Route(CONIC, partial(_by_cones, objective, solver, options, has_bound=own.proven))
    outcome = take_turns([chosen], certificate)
    if not (certificate.proven or own.proven or _clock.expired()):
        own.adopt(certificate)
        is_repeated = solver is None and not options
        if others := [r for r in routes if not (is_repeated and r.algorithm == CONIC)]:
            prove(others, _clock.remaining(), math.inf)
    return outcome


def _by_cones(
    objective: Objective,
    solver: str | None,
    options: Mapping[str, Any],
    certificate: Certificate,
    has_bound: bool = False,
) -> tuple[str, str | None]:
    if certificate.integer:
        check_bounds(certificate.sample.cached(first_stage).program)
        outer = OuterApproximation(objective, options)
        outer.run(certificate, solver)
        return outer.status, solver or HIGHS
    cones = ConeSolve(objective, certificate, solver, options, has_bound=has_bound)
    cones.run()
    return cones.status, cones.solver


def _by_decomposition(objective: Objective, certificate: Certificate) -> tuple[str, str | None]:
    check_bounds(certificate.sample.cached(first_stage).program)
    try:
        if isinstance(objective, Limited):
            search_within_limits(objective, certificate, _by_cuts)
        else:
            _by_cuts(objective, certificate)
    except (SolverError, np.linalg.LinAlgError) as error:
        return str(error), None
    return "it found no start", None


def _improve_recourse(objective: Objective, certificate: Certificate) -> None:
    """A solver's recourse is only as good as its gap; the value is that of the best one."""
    best = certificate.incumbent
    if best is not None and not best.usable and not _clock.expired():
        with contextlib.suppress(SolverError), np.errstate(all="ignore"):
            certificate.offer(objective.evaluate(best.point, certificate.accuracy))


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


def _check_decomposable(objective: Objective, settings: Settings, master: str) -> None:
    size = objective.sample.model.x.size
    if objective.has_cuts and size > _MAX_MASTER and not suits_kelley(objective):
        raise ModelError(
            f"The decomposition would have {size:,} variables, with those of the robust "
            f"constraints; the limit is {_MAX_MASTER:,}. Leave out algorithm."
        )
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


def _no_decision(outcome: Outcome, is_chosen: bool) -> Error:
    if _clock.expired() or not outcome.status:
        return SolverError(
            "No feasible decision was found within the time limit. Raise time_limit."
        )
    remedy = "Check the problem's scale."
    if is_chosen:
        remedy = (
            "Name no solver or algorithm, and bdro picks its own; or try another solver, a higher "
            "iteration limit, or fewer scenarios."
        )
    return SolverError(
        f"{outcome.solver} returned no feasible decision ({outcome.status}). {remedy}"
    )
