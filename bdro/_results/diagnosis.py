"""What the worst case at the returned decision says about the answer."""

import contextlib
from dataclasses import dataclass

import numpy as np

from bdro._arrays import Array
from bdro._clock import OutOfTimeError
from bdro._errors import SolverError
from bdro._methods.base import Formulation
from bdro._solving.certificate.certificate import Evaluation
from bdro._solving.objectives.scenario import Weighed
from bdro._solving.recourse.costs import NoRecourseError, best_costs

# A worst case that rests on fewer outcomes than this is typically several per cent too low.
_FEW_OUTCOMES = 50


@dataclass(frozen=True)
class Diagnosis:
    """`nominal` is the expected cost with no robustness, and `premium` its small-radius price."""

    nominal: float
    premium: float | None = None
    standard_error: float | None = None
    warnings: tuple[str, ...] = ()


def nominal_cost(formulation: Formulation, cut: Evaluation) -> float:
    if (
        cut.recourse is None
        and formulation.nominal is formulation.objective.sample
        and isinstance(cut.detail, Weighed)
    ):
        return float(np.vecdot(formulation.nominal.blocks.weights, cut.detail.costs).mean())
    return float(best_costs(formulation.nominal, cut.point).values @ formulation.nominal.weights)


def diagnose(formulation: Formulation, cut: Evaluation) -> Diagnosis:
    if formulation.nominal is not formulation.objective.sample or not isinstance(
        cut.detail, Weighed
    ):
        values, weights = (
            best_costs(formulation.nominal, cut.point).values,
            formulation.nominal.weights,
        )
        return Diagnosis(float(np.average(values, weights=weights / weights.max())))
    costs, p, q = cut.detail.costs, formulation.nominal.blocks.weights, cut.detail.weights
    if cut.recourse is not None and not cut.usable and (q * len(q) < 1e-3 * p).any():
        # A solver has no reason to find the best recourse in a scenario of no weight.
        with contextlib.suppress(NoRecourseError, SolverError, OutOfTimeError):
            costs = formulation.nominal.blocks.table(
                best_costs(formulation.nominal, cut.point).values
            )
    if formulation.across:
        costs, q = np.vecdot(p, costs)[None], q.sum(axis=1)[None]
        p = np.full(q.shape, 1 / q.size)
    means = np.vecdot(p, costs)
    premium = None
    warnings: tuple[str, ...] = ()
    if formulation.divergence is not None and formulation.radii.any():
        q_by_block = q * len(q)
        centred = costs - means[:, None]
        deviations = np.sqrt(np.vecdot(p * centred, centred))
        if formulation.divergence.curvature:
            premium = float(
                np.mean(
                    np.sqrt(2 * formulation.radii / formulation.divergence.curvature) * deviations
                )
            )
        warnings = _saturation(formulation, costs, p, q_by_block, deviations) + _bias(
            formulation, q_by_block
        )
        if warnings and formulation.radius_cause:
            warnings = _large_radius(formulation, q_by_block)
    return Diagnosis(
        float(means.mean()), premium, _standard_error(formulation, costs, p, q), warnings
    )


def _large_radius(formulation: Formulation, q: Array) -> tuple[str, ...]:
    """One warning with the cause, in place of one for each symptom."""
    if any(formulation.radius_cause in warning for warning in formulation.warnings):
        return ()
    return (
        f"The mean radius is {formulation.radii.mean():.2g}, so the worst case rests on about "
        f"{np.mean(1 / np.vecdot(q, q)):.0f} of {q.shape[1]:,} outcomes. "
        f"{formulation.radius_cause}",
    )


def _saturation(
    formulation: Formulation, costs: Array, p: Array, q: Array, deviations: Array
) -> tuple[str, ...]:
    top = (costs if p.min() > 0 else np.where(p > 0, costs, -np.inf)).max(axis=1)
    at_top = top - np.vecdot(q, costs) <= 1e-9 * deviations + 1e-15 * np.abs(top)
    count = int((at_top & (formulation.radii > 0) & (deviations > 1e-13 * np.abs(top))).sum())
    if not count:
        return ()
    where = "" if len(q) == 1 else f" in {count} of {len(q)} blocks"
    return (
        "The radius is so large that the worst case is the plain maximum over the "
        f"outcomes{where}, "
        "and a larger one changes nothing there. Use a smaller radius or more outcomes.",
    )


def _bias(formulation: Formulation, q: Array) -> tuple[str, ...]:
    """Warn when the adversary leans on the few most extreme of the drawn outcomes."""
    if not (formulation.sampling.draws if formulation.across else formulation.sampling.outcomes):
        return ()
    effective = float(np.mean(1 / np.vecdot(q, q)))
    if effective >= min(_FEW_OUTCOMES, 0.75 * q.shape[1]):
        return ()
    remedy = "Raise n_posterior."
    if not formulation.across:
        scalar = formulation.objective.sample.model.support.size == 1
        remedy = (
            'Use sampling="quadrature".' if scalar else 'Raise n_samples, with sampling="sobol".'
        )
    return (
        f"The worst case rests on about {effective:.0f} of {q.shape[1]:,} draws, which miss the "
        "tail that matters: the value is probably too optimistic and the decision biased. "
        f"{remedy}",
    )


def _standard_error(formulation: Formulation, costs: Array, p: Array, q: Array) -> float | None:
    """The Monte Carlo error of the value. That of the decision affects it only to second order."""
    draws = formulation.sampling.draws
    if draws == 1 and formulation.sampling.outcomes and not formulation.across:
        draws = costs.size
    if draws < 2:
        return None
    if len(costs) > 1:
        return float(np.std(np.vecdot(q, costs) * len(q), ddof=1) / np.sqrt(draws))
    # One more draw at cost c changes the risk by ∫ q/p dc: its influence function.
    order = np.argsort(costs[0])
    ratio = (q[0] / np.maximum(p[0], 1e-300))[order]
    influence = np.zeros(costs.size)
    influence[order[1:]] = np.cumsum(np.diff(costs[0, order]) * (ratio[1:] + ratio[:-1]) / 2)
    by_draw = (influence * p[0]).reshape(draws, -1).sum(axis=1) * draws
    return float(np.std(by_draw, ddof=1) / np.sqrt(draws))
