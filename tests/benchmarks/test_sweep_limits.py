from dataclasses import replace

import numpy as np
import pytest

from benchmarks.sweep import judge_limited
from benchmarks.sweep.limited import draw_limited

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("method", ["WorstCase", "MomentDRO"])
@pytest.mark.parametrize(("unit", "integer"), [(1e-6, False), (1e6, False), (1.0, True)])
def test_sets_in_any_unit_and_with_integers(method, unit, integer):
    case = replace(draw_limited(0), method_name=method, unit=unit, integer=integer)
    case = replace(case, risks=(("cvar", np.ones(case.data.shape[1])),), norm=2)
    found = judge_limited.checks(case, 60)
    assert [next(found)[1].outcome for _ in range(3)] == ["proven"] * 3


def test_the_judges_catch_doctored_answers():
    case = replace(draw_limited(0), method_name="kl", unit=1.0, integer=False, risks=(), norm=2)
    problem, (robust,) = case.declare()
    solution = problem.solve(case.method, case.observations)
    worst = solution.worst_case
    even = replace(worst, weights=np.full(worst.weights.shape, 1 / worst.weights.size))
    for judge, change in [
        (judge_limited.judge_answer, {"value": solution.value - 0.01}),
        (judge_limited.judge_worst_case, {"worst_case": even}),
        (judge_limited.judge_radius_price, {"radius_price": 1.2 * solution.radius_price}),
    ]:
        assert judge(case, solution).outcome == "proven"
        assert judge(case, replace(solution, **change)).outcome == "fault"
    for factor, outcome in [(1, "proven"), (1.2, "fault")]:
        prices = [factor * robust.dual_value]
        assert judge_limited.judge_prices(case, solution, prices).outcome == outcome
