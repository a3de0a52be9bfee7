"""Choosing, of the distributions that attain the value, one against which the decision is best."""

import contextlib

import numpy as np

from bdro._clock import OutOfTimeError
from bdro._errors import Error
from bdro._families.scenarios import Scenarios
from bdro._methods.base import Formulation
from bdro._model.scenarios.blocks import Blocks
from bdro._model.scenarios.sample import Sample
from bdro._results.proof import Proof
from bdro._results.solution import WorstCaseDistribution
from bdro._solving.certificate.certificate import Certificate, Evaluation
from bdro._solving.objectives.base import Distribution, Objective
from bdro._solving.objectives.scenario import ScenarioObjective, mean_objective
from bdro._solving.recourse.costs import NoRecourseError
from bdro._solving.routes import Settings, optimise

_LEAST_TOL = 1e-7


def worst_case(formulation: Formulation, proof: Proof) -> WorstCaseDistribution | None:
    objective, certificate = proof.objective, proof.certificate
    best, proven = certificate.incumbent, certificate.proven
    assert best is not None
    # A plain mean is its own worst case. The dual of a set of distributions only looks like one.
    is_mean = type(objective) is ScenarioObjective and objective.is_mean
    multipliers = proof.continuous.multipliers() if proven and not is_mean else None
    with contextlib.suppress(NoRecourseError, OutOfTimeError):
        if multipliers is None and not is_mean:
            best = _with_best_recourse(objective, best, certificate.accuracy)
        for found in objective.worst_cases(best, multipliers):
            slack = 2 * max(certificate.tol, _LEAST_TOL) * certificate.scale
            slack += 1e-11 * float(np.vdot(found.weights, np.abs(found.costs)))
            if not abs(np.vdot(found.weights, found.costs) - best.value) <= slack:
                continue
            # A decision that is integer, or not optimal, need not be the best against any.
            excused = certificate.integer or not proven
            if found.sure or excused or _least_cost(found, certificate) >= best.value - slack:
                return _laid_out(formulation, found)
    return None


def _with_best_recourse(objective: Objective, best: Evaluation, accuracy: float) -> Evaluation:
    """A solver leaves the recourse slack in scenarios of no weight, which then look as costly."""
    if best.recourse is None or best.usable:
        return best
    with contextlib.suppress(Error), np.errstate(all="ignore"):
        again = objective.evaluate(best.point, accuracy)
        # Infinite if a risk limit ties the scenarios together, and so holds the recourse back.
        if np.isfinite(again.value):
            return again
    return best


def _least_cost(found: Distribution, certificate: Certificate) -> float:
    # The constraints hold in the outcomes of no weight too.
    blocks = Blocks(found.outcomes, found.weights * len(found.weights) + 1e-100).pooled()
    objective = mean_objective(Sample(certificate.sample.model, blocks))
    try:
        return optimise(objective, Settings(tol=certificate.tol)).certificate.bound
    except Error:
        return -np.inf


def _laid_out(formulation: Formulation, found: Distribution) -> WorstCaseDistribution:
    mass = found.weights.sum(axis=1)
    if formulation.across:
        weights, shares = formulation.nominal.blocks.weights, mass / mass.sum()
    else:
        weights, shares = found.weights / mass[:, None], np.full(len(mass), 1 / len(mass))
    view = Scenarios._viewing(found.outcomes, weights, formulation.objective.sample.model.support)
    return WorstCaseDistribution(view.outcomes, view.weights, shares)
