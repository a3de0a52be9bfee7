"""Calls that the first release took."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import bdro
import problems
from tests import readers
from tests.released.programs import NEWSVENDOR, PAIRS, SALES, TWO_ITEMS, cases

AVERAGE, FRAME = bdro.Empirical(), pd.DataFrame(PAIRS, columns=["rye", "wheat"])


@pytest.mark.parametrize(
    ("holding", "backorder"),
    [(["A", "B"], ["A", "B"]), ([7, 3], [7, 3]), (["rye", "wheat"], [7, 3]), ([0, 0], [0, 0])],
)
def test_costs_whose_labels_match_nothing_go_by_position(holding, backorder):
    with pytest.warns(bdro.ResultWarning, match="by position"):
        costs = pd.Series([2, 3], holding), pd.Series([7, 8], backorder)
        problem = problems.multi_item_newsvendor(*costs)
        solution = problem.solve(AVERAGE, FRAME)
    assert solution.value == pytest.approx(TWO_ITEMS.solve(AVERAGE, PAIRS).value)
    assert solution.columns == ("rye", "wheat")
    assert problem.cost(FRAME[["wheat", "rye"]]).mean() == pytest.approx(solution.value)


def test_after_a_solve_by_position_the_labels_still_name_the_items():
    problem = problems.multi_item_newsvendor(pd.Series([2, 3], ["A", "B"]), [7, 8])
    with pytest.warns(bdro.ResultWarning, match="by position"):
        value = problem.solve(AVERAGE, FRAME).value
    assert problem.cost({"B": FRAME.wheat, "A": FRAME.rye}).mean() == pytest.approx(value)


@pytest.mark.parametrize("holding", [pd.Series([2, 3], ["wheat", "oat"]), {"A": 2, "B": 3}])
def test_a_partial_match_or_a_mapping_of_other_names_is_an_error(holding):
    with pytest.raises(bdro.DataError, match="do not match"):
        problems.multi_item_newsvendor(holding, 8).solve(AVERAGE, FRAME)


@pytest.mark.parametrize("solver", [None, "HIGHS", "CLARABEL", "SCS"])
def test_cvxpys_own_arguments_change_nothing(solver):
    own = dict.fromkeys(["gp", "qcp", "nlp", "requires_grad", "enforce_dpp", "warm_start"], False)
    own |= {"ignore_dpp": True, "canon_backend": "SCIPY"}
    value = NEWSVENDOR.solve(AVERAGE, SALES, solver=solver, **own).value
    assert value == pytest.approx(NEWSVENDOR.solve(AVERAGE, SALES).value)
    with pytest.raises(bdro.SolverError):
        NEWSVENDOR.solve(AVERAGE, SALES, solver=solver, gp=True)


@pytest.mark.parametrize("problem", [NEWSVENDOR, cases()])
def test_highs_writes_its_model_and_its_log(problem, tmp_path, capfd):
    model, log = tmp_path / "model.mps", tmp_path / "log.txt"
    problem.solve(AVERAGE, SALES, solver="HIGHS", write_model_file=str(model), log_file=str(log))
    assert readers.read_with_highs(model).getNumRow() >= len(set(SALES))
    assert "HiGHS" in log.read_text() and not capfd.readouterr().out
    with pytest.warns(bdro.ResultWarning, match="not written"):
        lost = {"write_model_file": str(tmp_path / "absent" / "model.lp")}
        problem.solve(AVERAGE, SALES, solver="HIGHS", highs_options=lost)


@pytest.mark.parametrize("scaled", [False, True])
def test_the_variables_are_the_first_columns_of_an_lp_file(scaled, tmp_path):
    glpk, path = pytest.importorskip("swiglpk"), tmp_path / "model.lp"
    free, paid = cp.Variable(2, name="a"), cp.Variable(name="b", integer=True)
    late, demand = bdro.Recourse(name="c"), bdro.Uncertain(name="demand")
    cost = paid + cp.pos(late - free[1])
    problem = bdro.Problem(cp.Minimize(cost), [late >= demand, free <= paid, free >= 0])
    problem.compile(AVERAGE, np.array([3, 5])).write(path, scaled=scaled)
    read = glpk.glp_create_prob()
    assert glpk.glp_read_lp(read, None, str(path)) == 0
    names = [glpk.glp_get_col_name(read, column) for column in range(1, 6)]
    glpk.glp_delete_prob(read)
    assert names == readers.read_with_highs(path).getLp().col_names_[:5]
    assert names == ["a(0)", "a(1)", "b", *(["c(0)", "c(1)"] if scaled else ["c(s0)", "c(s1)"])]
