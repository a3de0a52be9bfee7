"""An entry that never varies does not block the others."""

import numpy as np
import pytest

import bdro
import problems

BREAD = np.random.default_rng(0).normal(30, 5, 12).round()


@pytest.mark.parametrize("sampling", ["random", "sobol"])
@pytest.mark.parametrize(
    ("family", "level"),
    [
        (bdro.Normal(), 0),
        (bdro.Normal(), 7),
        (bdro.LogNormal(), 0),
        (bdro.Exponential(), 0),
        (bdro.MultivariateNormal(), 7),
    ],
)
def test_it_is_ordered_exactly_and_the_other_as_if_alone(family, level, sampling):
    method = bdro.BayesianAverage(family, sampling=sampling)
    data = {"truffles": np.full(12, level), "bread": BREAD}
    with pytest.warns(bdro.ResultWarning, match="never vary.*truffles"):
        both = problems.multi_item_newsvendor(3, 8, items=2).solve(method, data, seed=0)
    alone = problems.newsvendor(3, 8).solve(method, BREAD, seed=1)
    assert both.decisions["order"][0] == pytest.approx(level, abs=1e-3)
    assert both.decisions["order"][1] == pytest.approx(alone.decisions["order"], rel=0.05)


@pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
@pytest.mark.parametrize("family", [bdro.Normal(), bdro.MultivariateNormal()])
def test_it_adds_nothing_under_any_radius(family):
    problem, data = problems.multi_item_newsvendor(3, 8, items=2), np.c_[BREAD, np.zeros(12)]
    for method in (
        bdro.BayesianDRO(family, n_posterior=10),
        bdro.BayesianDRO(family, "kl", n_posterior=10),
        bdro.BayesianSetDRO(family, 0.5, kind="expected", n_posterior=10),
    ):
        solution = problem.solve(method, data, seed=0)
        assert solution.status == "optimal"
        assert solution.decisions["order"][1] == pytest.approx(0, abs=1e-3)


def test_a_prior_with_a_spread_is_still_used():
    method = bdro.BayesianAverage(bdro.Normal((20, 1, 2, 9)), n_posterior=10)
    data = np.c_[BREAD, np.full(12, 20)]
    solution = problems.multi_item_newsvendor(3, 8, items=2).solve(method, data, seed=0)
    assert solution.decisions["order"][1] > 20.2
