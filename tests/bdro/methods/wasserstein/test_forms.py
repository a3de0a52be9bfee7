"""A form that cannot take a problem says why, and the next one is tried."""

import math

import cvxpy as cp
import numpy as np
import pytest

import bdro
from bdro._methods.wasserstein import destinations, forms

DATA = np.array([[1.0, 2, 3], [3, 1, 2]])


def declare(cost):
    x, u = cp.Variable(3), bdro.Uncertain(3, lower=0, upper=4)
    return bdro.Problem(cp.Minimize(cost(x - u)))


@pytest.mark.parametrize(("p", "norm"), [(1, 1), (math.inf, 1), (math.inf, math.inf)])
def test_too_many_vertices_are_refused(monkeypatch, p, norm):
    monkeypatch.setattr(destinations, "MAX_VERTICES", 6)
    with pytest.raises(bdro.ModelError, match=r"piecewise affine.*more than 3 vertices.*Otherwise"):
        declare(cp.sum_squares).solve(bdro.WassersteinDRO(1.5, p=p, norm=norm), DATA)


def test_pieces_past_the_limit_leave_the_problem_to_the_vertices(monkeypatch):
    method = bdro.WassersteinDRO(0.5, p=math.inf, norm=1)
    by_pieces = declare(cp.norm1).solve(method, DATA).value
    monkeypatch.setattr(forms, "MAX_NUMBERS", 1)
    assert declare(cp.norm1).solve(method, DATA).value == pytest.approx(by_pieces, rel=1e-6)
    with pytest.raises(bdro.ModelError, match=r"more than the limit of 1\..*is exact for p=1"):
        declare(cp.norm1).solve(bdro.WassersteinDRO(0.5, p=2), DATA)
