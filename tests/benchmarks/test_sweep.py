from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import bdro
from benchmarks.sweep import changes
from benchmarks.sweep.case import Case, draw_case
from benchmarks.sweep.generator import draw_model
from benchmarks.sweep.judge import judge, trial
from benchmarks.sweep.methods import empirical_ball
from benchmarks.sweep.model import Affine, Term
from benchmarks.sweep.reference import Reference

UNDRAWN = {"scenarios": SimpleNamespace(outcomes=None, weights=None), "radii": None}


@pytest.mark.parametrize("first", range(0, 150, 15))
def test_a_slice_of_the_sweep(first):
    verdicts = {str(case): trial(case) for case in map(draw_case, range(first, first + 15))}
    assert {case: v for case, v in verdicts.items() if v.outcome != "proven"} == {}


RARE = {
    "an SVD that does not converge": 8248,
    "a noisy plane that misleads presolve": 8642,
    "a point that HiGHS rejects for rounding": 14557,
    "no recourse, and no subgradient to say so": 14561,
    "a noisy plane that crashes branch and bound": 26795,
}


@pytest.mark.parametrize("name", RARE)
def test_rare_cases(name):
    assert trial(draw_case(RARE[name])).outcome == "proven"


def plain_case(kind, seed=0):
    rng = np.random.default_rng(seed)
    setting = empirical_ball(rng)
    model = draw_model(rng, kind, setting.scope, setting.data)
    return Case(seed, kind, setting, model, model, (), {"algorithm": "auto"}, False)


def reference_of(case, model=None):
    seen = SimpleNamespace(setting=case.setting, clean=model or case.clean)
    return Reference(seen, SimpleNamespace(**UNDRAWN))


def answer(case, decision, value, bound, status="optimal"):
    sign, whole = case.clean.objective_unit, case.clean.integers
    decisions = {"whole": decision[:whole], "real": decision[whole:]}
    fields = {"value": sign * value, "bound": sign * bound, "status": status}
    return SimpleNamespace(decisions=decisions, **fields, **UNDRAWN)


@pytest.mark.parametrize("kind", ["linear", "quadratic", "conic", "integer", "recourse"])
def test_the_judge_catches_doctored_answers(kind):
    case = plain_case(kind)
    reference = reference_of(case)
    best = np.array(reference.witness().decision)
    value = reference.value(best)
    step = 1e-5 * max(abs(value), 1)

    def verdict(*args):
        found = judge(case, answer(case, *args))
        return f"{found.outcome}: {found.reason}"

    assert verdict(best, value, value) == "proven: "
    assert verdict(best, value, value - step, "inaccurate").startswith("unproven")
    assert verdict(best, value, value - step).startswith("fault: open gap")
    assert verdict(best, value, -np.inf).startswith("fault: open gap")
    assert verdict(best, value - step, value - step).startswith("fault: wrong value")
    assert verdict(best, np.nan, value).startswith("fault: wrong value")
    assert verdict(best, value, value + step).startswith("fault: wrong bound")
    outside = np.r_[case.clean.upper[0] + 1e-4, best[1:]]
    assert verdict(outside, value, value).startswith("fault: infeasible decision")
    assert verdict(best * np.nan, value, value).startswith("fault: infeasible decision")

    # Only the twin can expose this one: a feasible decision, truly valued, but not the best.
    away = 1e3 * np.sign(best[0] - (case.clean.lower[0] + case.clean.upper[0]) / 2)
    push = Term("sum", Affine(np.eye(1, len(best)), np.zeros(1)), away)
    pushed = replace(case.clean, terms=(push, *case.clean.terms))
    poor = np.array(reference_of(case, pushed).witness().decision)
    cost = reference.value(poor)
    assert verdict(poor, cost, cost).startswith("fault: wrong bound")


@pytest.mark.parametrize(
    ("truth", "error", "outcome"),
    [
        ("solvable", bdro.InfeasibleError(), "fault"),
        ("solvable", bdro.UnboundedError(), "fault"),
        ("solvable", ValueError(), "fault"),
        ("solvable", bdro.SolverError(), "unproven"),
        ("infeasible", bdro.InfeasibleError(), "proven"),
        ("infeasible", bdro.UnboundedError(), "fault"),
        ("unbounded", bdro.UnboundedError(), "proven"),
        ("unbounded", SimpleNamespace(status="inaccurate"), "fault"),
    ],
)
def test_the_judge_weighs_errors_against_the_truth(truth, error, outcome):
    case = plain_case("linear")
    assert judge(replace(case, clean=replace(case.clean, truth=truth)), error).outcome == outcome


@pytest.mark.parametrize("change", changes.CHANGES)
@pytest.mark.parametrize("kind", ["conic", "integer", "recourse"])
def test_a_change_keeps_the_best_decision_and_its_cost(change, kind):
    case = plain_case(kind, seed=1)
    clean, model = reference_of(case), change(np.random.default_rng(0), case.clean)
    best = np.array(clean.witness().decision)
    changed = reference_of(replace(case, setting=replace(case.setting, points=model.data)), model)
    assert changed.violation(best / model.units) < 1e-6
    assert changed.value(best / model.units) == pytest.approx(clean.value(best), rel=1e-10)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(2451, id="the twin's Wasserstein dual on HiGHS"),
        pytest.param(2433, id="the twin's costs in larger units"),
        pytest.param(1273, id="min-kl beside a penalty"),
        pytest.param(2397, id="a constant that is rounding has no spread"),
        pytest.param(911, id="a blunted binary choice is left out"),
        pytest.param(2942, id="a blunted choice inside its range is left out"),
        pytest.param(2436, id="a repair that goes astray"),
        pytest.param(3496, id="a retry around the solver's own point"),
        pytest.param(1683, id="a negligible term that has no floor"),
        pytest.param(3756, id="the same with second-order cones"),
    ],
)
def test_hard_cases(seed):
    assert trial(draw_case(seed)).outcome == "proven"
