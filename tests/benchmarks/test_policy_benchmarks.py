import numpy as np
import pytest

import bdro
from benchmarks.policies import held_out, models, plain


def reservoir_stages(periods):
    """`models.hydro_thermal`, with columns for the level, hydro, spill and four thermal tiers."""
    stage = plain.Stage(
        cost=np.array([0.0, 0, 0, 10, 50, 200, 1000]),
        matrix=np.array([[1.0, 1, 1, 0, 0, 0, 0], [0, 1, 0, 1, 1, 1, 1]]),
        lower=np.zeros(7),
        upper=np.array([200, 100, np.inf, 30, 20, 20, np.inf]),
        demand=np.array([100.0]),
        inflows=np.repeat([20.0, 40, 60, 80, 140], [3, 5, 6, 4, 2])[:, None],
    )
    return [stage] * periods


@pytest.mark.parametrize("radius", [0, 0.1])
def test_the_plain_loop_closes_on_the_optimum(radius):
    model = models.hydro_thermal(3)
    optimum = model.policy(bdro.EmpiricalDRO(radius), tol=1e-7).value if radius else model.optimum
    *_, last = plain.plain_loop(reservoir_stages(3), np.array([100.0]), radius, 1e-4, 20)
    assert last.lower / (1 + 1e-6) <= optimum <= last.upper * (1 + 1e-6)
    assert last.gap <= 1e-4


@pytest.mark.parametrize("declare", [models.inventory, models.hydro_thermal])
def test_a_policy_meets_dynamic_programming(declare):
    model = declare(4)
    policy = model.policy(bdro.Empirical())
    assert policy.status == "optimal"
    assert policy.bound / (1 + 1e-7) <= model.optimum <= policy.value * (1 + 1e-7)


def test_ordering_up_to_levels_costs_what_the_policy_does():
    policy = models.inventory(3).policy(bdro.Empirical())
    paths = np.random.default_rng(0).poisson(10, (8, 3))
    assert held_out.inventory_costs(policy, paths) == pytest.approx(policy.simulate(paths).costs)
