import cvxpy as cp
import numpy as np
import pytest

from benchmarks import twin
from benchmarks.sweep.methods import DIVERGENCES
from benchmarks.sweep.wasserstein import Transport
from benchmarks.sweep.worst_case import evaluate

rng = np.random.default_rng(0)
COSTS, WEIGHTS = rng.normal(5, 2, 24), rng.dirichlet(np.full(6, 3), 4)
RADII = np.array([0, 0.02, 0.5, 5])
RISKS = {
    "mean": twin.Mean(WEIGHTS),
    **{name: twin.Ball(WEIGHTS, RADII, name) for name in DIVERGENCES},
    **{f"shared {name}": twin.Ball(WEIGHTS, RADII / 10, name, True) for name in DIVERGENCES},
    "posterior ball": twin.PosteriorBall(WEIGHTS, 0.1),
    "cvar": twin.PosteriorCvar(WEIGHTS, 0.6, 0.7),
    "variance": twin.PosteriorVariance(WEIGHTS, 2.0),
    "transport": Transport(np.abs(np.arange(5)[:, None] - np.arange(24)), 1.5),
}


@pytest.mark.parametrize("name", RISKS)
def test_the_dual_program_meets_the_worst_case_in_numpy(name):
    program = twin.Formulation(cp.Constant(COSTS)).program(RISKS[name])
    assert twin.solve(program, 10) == pytest.approx(evaluate(RISKS[name], COSTS), rel=1e-6)
