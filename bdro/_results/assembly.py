"""From a finished search to a `Solution`, in the user's terms."""

import contextlib
import time
from dataclasses import replace

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._errors import Error
from bdro._families.regression.family import Regression
from bdro._families.scenarios import Scenarios
from bdro._methods.base import Formulation, Method, Setting
from bdro._methods.drawing import Bayesian
from bdro._methods.wasserstein.method import WassersteinDRO
from bdro._model.graph.linear import Linear
from bdro._model.graph.node import in_order
from bdro._model.model import Model
from bdro._results.diagnosis import diagnose
from bdro._results.prices import Duals, duals
from bdro._results.proof import Proof
from bdro._results.solution import Context, Solution
from bdro._results.tails import check_tail
from bdro._results.worst_case import worst_case
from bdro._solving.routes import Result, Settings, optimise

_MOSTLY_CENSORED = 0.75
_STEP = 0.01


def solution_from(
    method: Method,
    setting: Setting,
    formulation: Formulation,
    result: Result,
    explain: bool,
    started: float,
) -> Solution:
    model, certificate = setting.model, result.certificate
    best, support = certificate.incumbent, model.support
    assert best is not None
    status, doubts = _status(result)
    found, proof = diagnose(formulation, best), Proof(formulation.objective, certificate)

    def users(value: float) -> float:
        return float(model.sign * (value + model.offset)) + 0.0

    reading = None if found.premium is None else users(found.nominal + found.premium)
    nominal = formulation.nominal.blocks
    paired = model.cache.get(_paired, model)
    return Solution(
        status=status,
        value=users(certificate.value),
        bound=users(min(certificate.bound, certificate.value)),
        gap=certificate.gap,
        decisions=model.split(best.point),
        radii=formulation.radii,
        nominal=users(found.nominal) if formulation.has_nominal else np.nan,
        standard_error=found.standard_error,
        scenarios=Scenarios._viewing(nominal.outcomes, nominal.weights, support),
        worst_case=worst_case(formulation, proof) if explain else None,
        radius_price=_radius_price(method, setting, proof) if explain else None,
        method=method,
        algorithm=result.algorithm,
        solver=result.solver,
        seed=setting.seed,
        columns=support.one_period.columns,
        warnings=(
            *doubts,
            *formulation.warnings,
            *check_tail(formulation, best.point),
            *found.warnings,
            *_censoring(setting),
        ),
        _context=Context(
            model.sign < 0,
            support.columns or support.labels,
            setting.rows,
            reading,
            paired,
            setting.past,
            _fitted(method, setting) if explain else None,
            duals(proof) if explain else Duals(),
            None if support.periods is None else support.places,
            tuple((state.name(), state.initial) for state in model.declaration.states),
        ),
        seconds=time.perf_counter() - started,
    )


def _fitted(method: Method, setting: Setting) -> Array | None:
    if not isinstance(method, Bayesian) or not isinstance(method.family, Regression):
        return None
    family, rows = method._fitted(setting.alone())
    return family.outlook.scale.outcomes(family.outlook.amount.fitted).T[-len(rows) :]


def _censoring(setting: Setting) -> tuple[str, ...]:
    share = 0 if setting.past.censored is None else setting.past.censored.mean(axis=0).max()
    warning = (
        f"{share:.0%} of the observations are only lower bounds, so the data says little about "
        "how large the quantity can be. Stock more for a while to find out."
    )
    return (warning,) * bool(share > _MOSTLY_CENSORED)


def _status(result: Result) -> tuple[str, tuple[str, ...]]:
    certificate = result.certificate
    if certificate.proven:
        return "optimal", ()
    fact = f"its checked gap is {certificate.gap:.2g}, above tol={certificate.tol:g}"
    if _clock.expired():
        return "time_limit", (f"Time ran out. The decision is feasible, but {fact}.",)
    remedy = "Accept a larger tol, or check the problem's scale."
    if result.is_chosen:
        remedy = (
            "Raise the solver's iteration limit, accept a larger tol (SCS suits 1e-3), or name no "
            "solver or algorithm."
        )
    return "inaccurate", (f"The decision is feasible but not proven optimal: {fact}. {remedy}",)


def _radius_price(method: Method, setting: Setting, proof: Proof) -> float | None:
    # At radius 0 a transport ball is solved as the sample average, which knows no distances.
    if not hasattr(method, "radius") or (isinstance(method, WassersteinDRO) and not method.radius):
        return None
    objective, certificate = proof.objective, proof.certificate
    price = objective.proven_price(proof.continuous)
    if price is None and certificate.proven and isinstance(method, WassersteinDRO):
        # The radius moves the scenarios themselves, so the slope is taken from a second solve.
        with contextlib.suppress(Error, _clock.OutOfTimeError):
            narrower = replace(method, radius=(1 - _STEP) * method.radius)._formulate_with_limits(
                setting
            )
            below = optimise(narrower.objective, Settings(tol=certificate.tol)).certificate
            if below.proven:
                price = max(certificate.value - below.value, 0) / (_STEP * method.radius)
    return None if price is None else objective.sample.model.sign * price + 0.0


def _paired(model: Model) -> dict[int, int]:
    """The entries that appear as decision − entry, like demand beside an order."""
    pairs: dict[int, int] = {}
    for node in in_order(model.cost.children):
        if isinstance(node, Linear) and set(node.terms) == {model.x, model.xi}:
            left, right = node.terms[model.x], node.terms[model.xi]
            (rows, decisions), (same, entries) = left.nonzero(), right.nonzero()
            one_each = np.array_equal(rows, np.arange(node.size)) and np.array_equal(rows, same)
            if one_each and (left[rows, decisions] == -right[rows, entries]).all():
                pairs |= {int(j): int(i) for i, j in zip(decisions, entries, strict=True)}
    return pairs
