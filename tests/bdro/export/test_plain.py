"""The plain form shows the model as declared, and has the optimum of the scaled one."""

import json
import pickle
import re
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import bdro
import problems
from tests.readers import read_with_highs, solve_file, values_by_name

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
DEMAND = [12, 30, 17]
SALES = pd.DataFrame({"bread": [12, 30, 17], "crème brûlée": [4, 9, 6.5]})
SIZE = {"n_posterior": 2, "n_samples": 3}


def read(folder, problem, method, data, extension=".lp"):
    """Each row by name as (lower, terms, upper), each column as (lower, upper), and the text."""
    problem.compile(method, data, seed=0).write(path := folder / f"model{extension}")
    lp = read_with_highs(path).getLp()
    stored, names = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_), lp.col_names_
    terms = [
        {n: v for n, v in zip(names, row, strict=True) if v}
        for row in sp.csc_array(stored).toarray()
    ]
    rows = zip(lp.row_lower_, terms, lp.row_upper_, strict=True)
    bounds = zip(lp.col_lower_, lp.col_upper_, strict=True)
    return (
        dict(zip(lp.row_names_, rows, strict=True)),
        dict(zip(names, bounds, strict=True)),
        path.read_text(),
    )


@pytest.mark.parametrize("extension", [".lp", ".mps"])
def test_the_newsvendor_shows_its_costs_and_data(tmp_path, extension):
    problem = problems.newsvendor(3, 8, max_order=2500)
    rows, bounds, text = read(tmp_path, problem, bdro.Empirical(), DEMAND, extension)
    assert len(rows) == 9 and bounds["order"] == (0, 2500)
    for s, demand in enumerate(DEMAND):
        over, under = f"pos_order_minus_demand(s{s})", f"pos_demand_minus_order(s{s})"
        assert rows[f"def_cost(s{s})"] == (0, {over: 3, under: 8, f"cost(s{s})": -1}, 0)
        assert rows[f"def_{over}"] == (-np.inf, {"order": 1, over: -1}, demand)
        assert rows[f"def_{under}"] == (demand, {"order": 1, under: 1}, np.inf)
    body = re.split(r"\n(?:Minimize|COLUMNS)\n", text)[1].removeprefix(" obj: 0 order ")
    assert not re.search(r"[:+-] 0 " if extension == ".lp" else r" 0\n", body)


def test_names_tell_the_block_the_scenario_and_the_datas_column(tmp_path):
    outcomes = np.arange(1.0, 13).reshape(2, 3, 2)
    problem = problems.multi_item_newsvendor([3, 1], [8, 5], budget=30, items=["tea", "oat milk"])
    rows, _, text = read(tmp_path, problem, bdro.BayesianAverage(bdro.Scenarios(outcomes)), None)
    for (b, s, item), value in np.ndenumerate(outcomes):
        assert (
            rows[f"def_pos_order_minus_demand(b{b},s{s},{['tea', 'oat_milk'][item]})"][2] == value
        )
    assert rows["constraint2"] == (-np.inf, {"order(tea)": 1, "order(oat_milk)": 1}, 30)
    assert "oat_milk for 'oat milk'" in text


def test_names_come_from_the_data_that_was_compiled(tmp_path):
    problem = problems.multi_item_newsvendor(3, 8, items=2)
    program = problem.compile(bdro.Empirical(), SALES)
    problem.solve(bdro.Empirical(), SALES.set_axis(["a", "b"], axis=1))
    program.write(path := tmp_path / "model.lp")
    found = values_by_name(path)
    assert (found["order(bread)"], found["order(creme_brulee)"]) == pytest.approx((30, 9))


def test_labels_are_not_lent_to_entries_in_another_order(tmp_path):
    x, demand = cp.Variable(2, name="x"), bdro.Uncertain(2, name="demand")
    problem = bdro.Problem(cp.Minimize(cp.sum(cp.pos(demand[::-1] - x[::-1]) + cp.abs(x))))
    _, bounds, _ = read(tmp_path, problem, bdro.Empirical(), SALES)
    assert {"pos(s0,0)", "abs_x(bread)"} <= set(bounds)


def test_a_maximisation_has_gains_and_a_minimum_is_one(tmp_path):
    stock, demand = cp.Variable(name="stock"), bdro.Uncertain(name="demand")
    problem = bdro.Problem(cp.Maximize(5 * cp.minimum(stock, demand) - 2 * stock))
    problem.compile(bdro.Empirical(), DEMAND).write(path := tmp_path / "model.lp")
    found = values_by_name(path)
    assert [found[f"minimum_stock_demand(s{s})"] for s in range(3)] == pytest.approx([12, 17, 17])
    assert [found[f"gain(s{s})"] for s in range(3)] == pytest.approx([60, 85, 85])


def test_a_portfolio_shows_its_returns(tmp_path):
    returns = pd.DataFrame({"AAPL": [0.01, 0.05], "BRK.B": [0.02, -0.01]})
    rows, _, _ = read(tmp_path, problems.portfolio(2), bdro.Empirical(), returns)
    assert rows["def_cost(s1)"][1] == {
        "weights(AAPL)": -0.05,
        "weights(BRK_B)": 0.01,
        "cost(s1)": -1,
    }


@pytest.mark.parametrize("support", [{"lower": 0}, {"values": [0, 12, 17, 30]}])
def test_a_wasserstein_ball_shows_its_radius_and_the_distances(tmp_path, support):
    order, demand = cp.Variable(name="order"), bdro.Uncertain(name="demand", **support)
    problem = bdro.Problem(cp.Minimize(9 * cp.pos(order - demand) + 2 * cp.pos(demand - order)))
    rows, _, text = read(tmp_path, problem, bdro.WassersteinDRO(0.7), DEMAND)
    sizes = {abs(value) for _, terms, _ in rows.values() for value in terms.values()}
    assert " obj: 0 order + 0.7 lambda + " in text and {9, 2, *DEMAND} <= sizes
    expected = problem.solve(bdro.WassersteinDRO(0.7), DEMAND).value
    assert solve_file(tmp_path / "model.lp")[0] == pytest.approx(expected)


def test_the_users_names_stay_theirs_in_cvxpy():
    x, cost, demand = cp.Variable(name="x"), cp.Variable(name="cost"), bdro.Uncertain()
    problem = bdro.Problem(cp.Minimize(cp.abs(x - demand) + cost), [cost >= x / 2])
    program = problem.compile(bdro.EmpiricalDRO(0.1), DEMAND)
    for stated in (program.cvxpy, program.plain_cvxpy):
        assert stated.var_dict["x"] is x and stated.var_dict["cost"] is cost


def two_stage():
    trucks, demand = cp.Variable(name="trucks", integer=True), bdro.Uncertain(2, name="demand")
    hired, late = bdro.Recourse(2, name="hired", nonneg=True), bdro.Recourse(name="late")
    limits = [(4 * trucks + hired >= demand).set_label("cover"), late >= demand[0] - 20, late >= 0]
    return bdro.Problem(cp.Minimize(5 * trucks + cp.sum(hired) * 2 + late + 7), limits)


def test_recourse_is_named_by_scenario_and_follows_the_variables(tmp_path):
    rows, bounds, _ = read(tmp_path, two_stage(), bdro.Empirical(), SALES, ".mps")
    assert rows["cover(s2,creme_brulee)"] == (
        6.5,
        {"trucks": 4, "hired(s2,creme_brulee)": 1},
        np.inf,
    )
    hired = [f"hired(s{s},{item})" for s in range(3) for item in ("bread", "creme_brulee")]
    assert list(bounds)[:10] == ["trucks", *hired, "late(s0)", "late(s1)", "late(s2)"]
    assert bounds["late(s1)"] == (10, np.inf)


def curved():
    x, demand = cp.Variable(2, name="x"), bdro.Uncertain(2, name="demand", lower=0)
    shape = cp.Variable((2, 2), name="shape", PSD=True)
    cost = cp.norm(x - demand) + cp.sum_squares(x) / 90 + cp.sum_largest(demand - x, 1)
    cost += cp.trace(shape) + cp.norm(x, 3) / 9 + cp.log_sum_exp(x - demand) / 9 - cp.min(x) / 9
    return bdro.Problem(cp.Minimize(cost), [shape[0, 1] == 1, x[0] >= 5, x[0] <= 5, x <= 1e3])


def only_recourse():
    hired, demand = bdro.Recourse(2, name="hired"), bdro.Uncertain(2, name="demand")
    return bdro.Problem(cp.Maximize(-cp.sum(hired)), [hired >= demand])


def items():
    return problems.multi_item_newsvendor([3, 1], [8, 5], budget=30, items=2)


CASES = [
    (items, bdro.BayesianDRO(bdro.Normal(), 0.2, **SIZE)),
    (items, bdro.BayesianRisk(bdro.Normal(), **SIZE)),
    *((items, bdro.EmpiricalDRO(0.1, divergence=d)) for d in ("tv", "burg", "chi2", "hellinger")),
    *((items, bdro.WassersteinDRO(2, p=p, norm=n)) for p in (1, 2) for n in (1, 2, np.inf)),
    (lambda: problems.cvar_portfolio(2), bdro.WassersteinDRO(0.1)),
    (lambda: problems.portfolio(2), bdro.EmpiricalDRO(0.1)),
    (lambda: problems.portfolio(2, values=np.unique(SALES)), bdro.WassersteinDRO(3, p=2)),
    (curved, bdro.Empirical()),
    (only_recourse, bdro.Empirical()),
]


@pytest.mark.parametrize(("declare", "method"), CASES)
def test_both_forms_have_the_optimum_of_the_solve(tmp_path, declare, method):
    problem = declare()
    program = pickle.loads(pickle.dumps(problem.compile(method, SALES, seed=0)))
    expected = pytest.approx(problem.solve(method, SALES, seed=0).value, rel=1e-5)
    assert program.plain_cvxpy.solve("CLARABEL") == expected
    for scaled in (False, True):
        program.write(tmp_path / "model.txt", scaled=scaled)
        for name in ("model.json", "model.cbf"):
            program.write(tmp_path / name, scaled=scaled)
            assert solve_file(tmp_path / name)[0] == expected


@pytest.mark.parametrize(("declare", "method"), CASES)
def test_the_groups_of_a_plain_json_file_cover_it(tmp_path, declare, method):
    declare().compile(method, SALES, seed=0).write(path := tmp_path / "model.json", scaled=False)
    content = json.loads(path.read_bytes())
    about, extra = content["bdro"], content["bdro"]["constant_column"] is not None
    for groups, size in [(about["columns"], len(content["q"])), (about["rows"], len(content["b"]))]:
        places = [g["first"] + k for g in groups for k in range(g["count"])]
        assert places == list(range(size - extra))
        assert not [g["name"] for g in groups if "(entry)" in g["name"]]


def test_the_plain_cvxpy_problem_has_the_users_variables_and_numbers():
    problem = two_stage()
    plain = problem.compile(bdro.Empirical(), SALES).plain_cvxpy
    assert plain.solve("HIGHS") == pytest.approx(5 * 4 + 2 * (14 + 1) / 3 + 10 / 3 + 7)
    assert problem.variables()[0].value == pytest.approx(4)
    assert plain.var_dict["hired"].value == pytest.approx([0, 0, 14, 0, 1, 0])


def test_the_defaults_and_the_listing(tmp_path):
    program = problems.newsvendor(3, 8).compile(bdro.Empirical(), DEMAND)
    for extension in ("lp", "mps", "txt", "cbf", "json"):
        program.write(default := tmp_path / f"a.{extension}")
        program.write(asked := tmp_path / f"b.{extension}", scaled=extension in ("cbf", "json"))
        assert default.read_bytes() == asked.read_bytes()
    text = (tmp_path / "a.txt").read_text("utf-8")
    assert "order + pos_demand_minus_order(s1) >= 30\n" in text
    assert "3 pos_order_minus_demand(s2) + 8 pos_demand_minus_order(s2) - cost(s2) = 0\n" in text
    with pytest.raises(bdro.ModelError, match="scaled must be"):
        program.write(tmp_path / "c.lp", scaled="no")


def test_a_program_and_its_calibration_work_in_another_process(tmp_path):
    problem, method = items(), bdro.BayesianDRO(bdro.Normal(), n_posterior=3, n_samples=20)
    solution = problem.solve(method, SALES, seed=0)
    script = (
        "import pickle, sys; p = pickle.load(sys.stdin.buffer); c = p.calibration;"
        "c.write(sys.argv[1], scaled=False);"
        "print(*(q.solve('CLARABEL') for q in (p.cvxpy, p.plain_cvxpy, c.cvxpy, c.plain_cvxpy)))"
    )
    stored = pickle.dumps(problem.compile(method, SALES, seed=0))
    command = [sys.executable, "-c", script, path := tmp_path / "radii.json"]
    printed = subprocess.run(command, input=stored, capture_output=True, check=True).stdout
    expected = [solution.value] * 2 + [solution.radii.mean()] * 2
    assert list(map(float, printed.split())) == pytest.approx(expected, rel=1e-5, abs=1e-6)
    assert solve_file(path)[1][:3] == pytest.approx(solution.radii, abs=1e-5)


def test_a_deeply_nested_program_can_be_pickled():
    x, demand = cp.Variable(name="x"), bdro.Uncertain(name="demand")
    cost = cp.abs(x - demand)
    for _ in range(150):
        cost = cp.maximum(cost, 1)
    program = bdro.Problem(cp.Minimize(cost)).compile(bdro.Empirical(), DEMAND)
    assert pickle.loads(pickle.dumps(program)).plain_cvxpy.solve("HIGHS") == pytest.approx(19 / 3)
