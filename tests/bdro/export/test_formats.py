"""Each format keeps the program: its cones, numbers and optimum."""

import json
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from bdro._errors import ModelError
from bdro._export.fields import floats, records
from tests.export_models import (
    CONIC,
    LINEAR,
    MACHINE,
    conic_program,
    from_cvxpy,
    linear_model,
    seeded,
    written,
)
from tests.readers import NotSolved, mosek_rows, read_with_highs, read_with_mosek, solve_file

KINDS = ["second-order", "semidefinite", "exponential", "power", "general power", "all"]


@pytest.mark.parametrize("extension", CONIC)
@pytest.mark.parametrize("kind", KINDS)
def test_every_cone_keeps_its_optimum(tmp_path, extension, kind):
    model, optimum, decision = conic_program(kind)
    value, columns = solve_file(written(tmp_path, extension, model))
    assert value == pytest.approx(optimum, abs=1e-6)
    assert columns[:4] == pytest.approx(decision, abs=1e-3)
    assert len(columns) == len(model.form.c)


@pytest.mark.parametrize("kind", KINDS)
def test_mosek_finds_our_solution_in_its_own_cones(tmp_path, kind):
    # This would catch a cone that the writer and tests.readers both had the wrong way round.
    mosek = pytest.importorskip("mosek")
    model, optimum, _ = conic_program(kind)
    _, columns = solve_file(written(tmp_path, ".json", model))
    with read_with_mosek(written(tmp_path, ".cbf", model)) as task:
        task.putxx(mosek.soltype.itr, columns)
        assert max(task.getpviolacc(mosek.soltype.itr, range(task.getnumacc()))) < 1e-6
        assert task.getprimalobj(mosek.soltype.itr) == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize("extension", MACHINE)
@pytest.mark.parametrize("compressed", ["", ".gz"])
@pytest.mark.parametrize("maximize", [False, True])
def test_sense_constant_and_free_columns(tmp_path, extension, compressed, maximize):
    model = linear_model([1, 2], [[1, -1], [-1, 0]], [1, 3], zero=1, offset=2.5, maximize=maximize)
    value, columns = solve_file(written(tmp_path, extension + compressed, model))
    assert value == pytest.approx(8.5 if maximize else -8.5)
    assert columns == pytest.approx([-3, -4])


@pytest.mark.parametrize("extension", [".cbf", *LINEAR])
@pytest.mark.parametrize("integers", [(0,), (3,), (1, 2), (3, 0, 2), (0, 1, 2, 3)])
def test_integers_are_neither_binary_nor_non_negative(tmp_path, extension, integers):
    lower = np.array([-2.5, 3.5, -7.5, 1.5])
    model = linear_model(np.ones(4), -np.eye(4), -lower, integers=integers)
    _, columns = solve_file(written(tmp_path, extension, model))
    assert columns == pytest.approx(lower + 0.5 * np.isin(range(4), integers))


def test_cbf_holds_integers_with_cones(tmp_path):
    x = cp.Variable(1)
    model, _, _ = from_cvxpy(cp.Minimize(cp.sum(cp.exp(x) - 10 * x)), [], x)
    value, columns = solve_file(written(tmp_path, ".cbf", replace(model, integers=(0,))))
    assert (value, columns[0]) == pytest.approx((np.exp(2) - 20, 2))


@seeded
@given(seed=st.integers(0, 2**32), maximize=st.booleans(), conic=st.booleans())
@pytest.mark.parametrize("extension", MACHINE)
def test_random_programs(tmp_path_factory, extension, seed, maximize, conic):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 7, size=2)
    x, inside = cp.Variable(n), rng.uniform(-1, 1, n)
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.6)
    constraints = [A @ x <= A @ inside + 1, cp.abs(x) <= 3, x[0] - x[1] == inside[0] - inside[1]]
    if conic and extension in CONIC:
        step = x - inside
        cones = [
            cp.norm(A @ step) <= 1,
            cp.log_sum_exp(A @ step) <= np.log(m) + 0.5,
            cp.lambda_max(A @ cp.diag(step) @ A.T) <= 1,
            cp.PowCone3D(step[0] + 1, 2 - step[1], step[-1], rng.uniform(0.2, 0.8)),
        ]
        constraints += [cone for cone in cones if rng.random() < 0.6]
    goal = rng.normal(size=n) @ x + rng.normal()
    model, optimum, _ = from_cvxpy((cp.Maximize if maximize else cp.Minimize)(goal), constraints, x)
    value, columns = solve_file(written(tmp_path_factory.mktemp("random"), extension, model))
    x.value = columns[:n]
    assert value == pytest.approx(optimum, abs=1e-6)
    assert goal.value == pytest.approx(optimum, abs=1e-6)
    assert all(np.max(constraint.violation()) < 1e-5 for constraint in constraints[:3])


def numbers_read(path):
    """The costs, constant, matrix and right-hand sides of a linear minimisation."""
    if path.suffix == ".cbf":
        with read_with_mosek(path) as task:
            matrix, sides = mosek_rows(task)
            return task.getc(), task.getcfix(), -matrix.toarray(), sides
    if path.suffix == ".json":
        content = json.loads(path.read_bytes())
        stored = tuple(content["A"][key] for key in ("nzval", "rowval", "colptr"))
        matrix = sp.csc_array(stored).toarray()[:-1, :-1]
        return content["q"][:-1], content["q"][-1], matrix, content["b"][:-1]
    lp = read_with_highs(path).getLp()
    matrix = sp.csc_array((lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_))
    return lp.col_cost_[:-1], lp.col_cost_[-1], matrix.toarray()[:, :-1], lp.row_upper_


@pytest.mark.parametrize("extension", MACHINE)
@pytest.mark.parametrize("size", [5, 200])
def test_numbers_read_back_exactly(tmp_path, extension, size):
    rng = np.random.default_rng(size)
    shape = size + 2, size
    numbers = rng.choice([-1, 1], shape) * 10 ** rng.uniform(-8, 14, shape)
    numbers[2, :5] = 1, -10, 0.1, 1e-7, 12.5
    c, b, A = numbers[0], numbers[1], numbers[2:]
    model = linear_model(c, A, b, zero=2, offset=np.float64(1 / 3))
    read = numbers_read(written(tmp_path, extension, model))
    for found, expected in zip(read, (c, 1 / 3, A, b), strict=True):
        np.testing.assert_array_equal(found, expected)


def test_decimals_are_exact_over_the_whole_range():
    bits = np.random.default_rng(0).integers(0, 0x7FF << 52, 50_000)
    round_ones = np.array(
        [float(f"1e{k}") for k in range(-323, 309)] + [2.0**k for k in range(-1074, 1024)]
    )
    neighbours = [np.nextafter(round_ones, 0), round_ones, np.nextafter(round_ones, np.inf)]
    sizes = np.concatenate([bits.view(float), *neighbours, [np.finfo(float).max]])
    values = np.append(sizes, -sizes)
    text = b"".join(records(floats(values), b","))
    np.testing.assert_array_equal(json.loads(b"[%b]" % text[:-1]), values)


@pytest.mark.parametrize("extension", MACHINE)
def test_unused_columns_and_empty_rows_keep_their_places(tmp_path, extension):
    model = linear_model([0, 1, 0], [[0, 0, 0], [0, -1, 0], [0, 0, 0]], [0, 2, 1], zero=1)
    value, columns = solve_file(written(tmp_path, extension, model))
    assert (value, len(columns), columns[1]) == pytest.approx((-2, 3, -2))


@pytest.mark.parametrize("extension", MACHINE)
def test_an_impossible_empty_row_stays_impossible(tmp_path, extension):
    path = written(tmp_path, extension, linear_model([1], [[-1], [0]], [2, -1]))
    with pytest.raises(NotSolved, match="Infeasible"):
        solve_file(path)


@pytest.mark.parametrize("extension", MACHINE)
def test_a_program_without_rows(tmp_path, extension):
    value, columns = solve_file(written(tmp_path, extension, linear_model([0], [], [], offset=4.0)))
    assert (value, len(columns)) == pytest.approx((4, 1))


@pytest.mark.parametrize("extension", MACHINE)
def test_an_infinite_upper_limit_is_no_limit(tmp_path, extension):
    model = linear_model([1, 1], [[0, 1], [1, 0], [-1, 0]], [1, np.inf, 3], zero=1)
    assert solve_file(written(tmp_path, extension, model))[1] == pytest.approx([-3, 1])


@pytest.mark.parametrize(
    ("model", "part"),
    [
        (linear_model([np.nan], [1], [1]), "objective"),
        (linear_model([1], [1], [1], offset=np.inf), "objective"),
        (linear_model([1], [np.inf], [1]), "coefficients"),
        (linear_model([1], [1], [-np.inf]), "constraint constants"),
        (linear_model([1], [1], [np.inf], zero=1), "constraint constants"),
    ],
)
def test_other_non_finite_numbers_are_refused(tmp_path, model, part):
    with pytest.raises(ModelError, match=part):
        written(tmp_path, ".cbf", model)


@pytest.mark.parametrize("extension", LINEAR)
def test_numbers_that_highs_would_change_are_flagged(tmp_path, extension):
    def content(coefficient, side):
        return written(tmp_path, extension, linear_model([1], [coefficient], [side])).read_text()

    assert "Caution" not in content(1, 1)
    assert "small_matrix_value" in content(1e-10, 1)
    assert "large_matrix_value" in content(1e16, 1)
    assert "infinite_bound" in content(1, 1e21)
