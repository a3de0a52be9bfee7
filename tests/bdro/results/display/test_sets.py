import cvxpy as cp
import numpy as np
import pytest

import bdro
from bdro._model.convexity import shown


def test_a_problem_shows_its_sets():
    x = cp.Variable(2, name="x", nonneg=True)
    gain = bdro.Uncertain(2, name="gain", lower=1, within=lambda g: [cp.sum(g) <= 5])
    size = bdro.Uncertain(2, name="size", lower=1, upper=3)
    fits = bdro.robust(size @ x <= 9, over=[cp.sum(size) <= 4])
    text = repr(bdro.Problem(cp.Maximize(gain @ x), [fits]))
    for part in ("over Sum(size) <= 4", "unobserved  size", "within      Sum(gain) <= 5"):
        assert part in text


def test_cvxpys_padding_is_left_out():
    x, t = cp.Variable((2, 2), name="x"), cp.Variable(name="t")
    assert shown(cp.sum(x, axis=1) <= 1) == "Sum(x, axis=1) <= 1.0"
    assert shown(x + t) == "x + t"
    assert shown(cp.multiply(cp.sum(x) + t, x)) == "(Sum(x) + t) * x"
    assert shown("Promote(mine, (2,))") == "Promote(mine, (2,))"


@pytest.mark.parametrize("uncertain_cost", [True, False])
def test_without_data_nothing_nominal_is_shown(uncertain_cost):
    order, demand = cp.Variable(name="order"), bdro.Uncertain(name="demand", lower=10, upper=20)
    cost = order + demand if uncertain_cost else order
    solution = bdro.Problem(cp.Minimize(cost), [demand <= order]).solve(bdro.WorstCase())
    assert np.isnan(solution.nominal)
    assert "nan" not in repr(solution) + solution._repr_html_()
    (axes,) = solution.plot().axes
    assert [line.get_label() for line in axes.lines] == ["worst case"] * uncertain_cost
    assert [bar.get_width() for bar in axes.patches] == pytest.approx([20] * (not uncertain_cost))
