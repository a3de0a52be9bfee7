"""Small programs for the tests of the file writers."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from hypothesis import settings

from bdro._export.formats import write
from bdro._export.model import ExportModel, NamedShape
from reformulations.cones.standard_form import ConeForm, Cones, cone_form

CONIC = [".cbf", ".json"]
LINEAR = [".mps", ".lp"]
MACHINE = CONIC + LINEAR
seeded = settings(max_examples=12, derandomize=True, database=None, deadline=None)


def written(folder, extension, model):
    path = folder / f"program{extension}"
    write(path, lambda: model, never)
    return path


def never():
    raise AssertionError("this was not needed")


def linear_model(c, A, b, *, zero=0, offset=0.0, maximize=False, **fields):
    cones = Cones(zero=zero, nonneg=len(b) - zero)
    matrix = sp.csc_array(np.array(A, float).reshape(len(b), len(c)))
    form = ConeForm(np.array(c, float), offset, matrix, np.array(b, float), cones)
    return ExportModel(form, maximize, **{"variables": (NamedShape("x", (len(c),)),), **fields})


def staircase(names, **fields):
    """Scalar number k is at least −k, and their sum is minimised."""
    variables = tuple(NamedShape(name, ()) for name in names)
    n = len(names)
    return linear_model(np.ones(n), -np.eye(n), np.arange(n), variables=variables, **fields)


def from_cvxpy(objective, constraints, x):
    """The model to export, with the optimum and decision that cvxpy finds."""
    maximize = isinstance(objective, cp.Maximize)
    minimised = cp.Minimize(-objective.expr) if maximize else objective
    form = cone_form(cp.Problem(minimised, constraints), [x])
    optimum = cp.Problem(objective, constraints).solve(cp.CLARABEL)
    return ExportModel(form, maximize, (NamedShape("x", x.shape),)), optimum, x.value


def conic_program(kind):
    x = cp.Variable(4)
    # No two entries are alike, so a triangle in the wrong order changes the optimum.
    matrix = cp.bmat([[x[0], 0.3, x[3]], [0.3, x[1], 0.7 - x[3]], [x[3], 0.7 - x[3], 2 * x[2]]])
    cones = {
        "second-order": [cp.norm(x - [2, 3, 4, 1.5]) <= 1],
        "semidefinite": [matrix >> 0, matrix[1:, 1:] >> np.diag([0.5, 0.1])],
        "exponential": [cp.log_sum_exp(-x) <= 0.5],
        "power": [
            cp.PowCone3D(x[0], x[1], 2, 0.3),
            cp.PowCone3D(x[2], x[3], 1, 0.8),
            cp.PowCone3D(x[1], x[2], 1, 0.3),
        ],
        "general power": [cp.PowConeND(x[:3], 0.1 * x[3] + 2.5, np.array([0.2, 0.3, 0.5]))],
    }
    chosen = [c for name, group in cones.items() if kind in (name, "all") for c in group]
    objective = cp.Maximize(7 - np.array([1, 2, 3, 0.5]) @ x)
    return from_cvxpy(objective, [*chosen, x >= -1, x[0] + x[3] == 4], x)


NAMED = linear_model(
    np.ones(9),
    -np.eye(9),
    np.ones(9),
    variables=(
        NamedShape("order size", (2, 2)),
        NamedShape("λ", ()),
        NamedShape("order-size", (1,)),
        NamedShape("inflow", ()),
    ),
    notes=("radius 0.1",),
    offset=2.0,
    maximize=True,
)
