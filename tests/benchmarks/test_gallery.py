import pytest

import bdro
from benchmarks.gallery import MODELS

SMALL = {
    "dispatch": {"hours": 4},
    "dispatch_recourse": {"hours": 4},
    "unit_commitment": {"hours": 3},
    "mean_variance": {"assets": 8},
    "scenario_variance": {"assets": 8},
    "market_impact": {"assets": 8},
    "cardinality": {"assets": 8},
    "kelly": {"assets": 8},
    "index_tracking": {"assets": 5},
    "logistic": {"features": 3},
    "svm": {"features": 3},
    "quantile_regression": {"features": 3},
    "huber_regression": {"features": 3},
    "shipping": {"plants": 2, "markets": 4},
    "facility_location": {"sites": 3, "markets": 6},
    "lot_sizing": {"periods": 4},
    "staffing": {"hours": 6},
    "appointments": {"patients": 4},
    "airline_seats": {"legs": 3, "fares": 6},
}


def small(name):
    return MODELS[name](observations=20, **SMALL.get(name, {}))


@pytest.mark.parametrize("name", MODELS)
def test_the_sample_average_agrees_with_the_twin(name):
    model = small(name)
    solution = model.problem.solve(bdro.Empirical(), model.data, time_limit=20)
    assert model.solve_twin(0, 20) == (solution.status, pytest.approx(solution.value, rel=1e-5))


@pytest.mark.parametrize("name", [name for name in MODELS if not small(name).integer])
def test_the_kl_ball_agrees_with_the_twin(name):
    model = small(name)
    solution = model.problem.solve(bdro.EmpiricalDRO(0.05), model.data, time_limit=20)
    # The twin's exponential cones are good to about four digits.
    assert model.solve_twin(0.05, 20) == (solution.status, pytest.approx(solution.value, rel=1e-4))


@pytest.mark.parametrize("name", ["farmer", "assemble_to_order", "shipping"])
def test_the_family_suits_the_data(name):
    model = small(name)
    method = bdro.BayesianDRO(model.family, n_posterior=3, n_samples=20)
    assert model.problem.solve(method, model.data, seed=0, time_limit=20).status == "optimal"
