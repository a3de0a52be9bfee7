import cvxpy as cp
import numpy as np
import pytest
from scipy import integrate, special, stats

import bdro
import problems
from bdro._families.fingerprint import fingerprint
from tests.references import DEMAND

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")


def solve(method, data, **support):
    shape = np.shape(data)[1:]
    problem = bdro.Problem(
        cp.Minimize(cp.norm1(cp.Variable(shape) - bdro.Uncertain(shape, **support)))
    )
    return problem.solve(method, data, seed=0)


def predictive(family, data, sampling="random", **support):
    """One outcome from each of many posterior draws."""
    method = bdro.BayesianAverage(family, n_posterior=4000, n_samples=1, sampling=sampling)
    return solve(method, data, **support).scenarios.outcomes[:, 0]


def student(column, mean, strength, shape, rate):
    n, total = len(column), strength + len(column)
    rate += n * column.var() / 2 + strength * n * (column.mean() - mean) ** 2 / (2 * total)
    scale = np.sqrt(rate * (total + 1) / ((shape + n / 2) * total))
    return stats.t(2 * shape + n, (strength * mean + column.sum()) / total, scale)


FEW = DEMAND[:4]


@pytest.mark.parametrize("sampling", ["random", "sobol"])
@pytest.mark.parametrize(
    ("family", "cdf"),
    [
        (bdro.Exponential((2, 30)), stats.lomax(6, scale=30 + FEW.sum()).cdf),
        (bdro.Normal((10, 2, 3, 50)), student(FEW, 10, 2, 3, 50).cdf),
        (bdro.Normal(), student(FEW, 0, 0, 0.5, 0).cdf),
        (bdro.LogNormal(), lambda x: student(np.log(FEW), 0, 0, 0.5, 0).cdf(np.log(x))),
        (bdro.MultivariateNormal((10, 2, 6, 100)), student(FEW, 10, 2, 3, 50).cdf),
    ],
)
def test_predictive_matches_its_closed_form(family, cdf, sampling):
    assert stats.kstest(predictive(family, FEW, sampling), cdf).pvalue > 1e-3


def test_poisson_predictive_is_negative_binomial():
    drawn, exact = predictive(bdro.Poisson((2, 1)), FEW), stats.nbinom(2 + FEW.sum(), 5 / 6)
    assert (drawn.mean(), drawn.std()) == pytest.approx((exact.mean(), exact.std()), rel=0.04)


def test_multivariate_normal_with_fewer_observations_than_entries():
    data = np.random.default_rng(0).normal(size=(5, 8)) * np.logspace(-2, 2, 8)
    scatter = 4 * np.cov(data.T)
    exact = (scatter + np.diag(np.diag(scatter)) / 4) * (6 / 5) / (15 - 8 - 1)
    sizes = np.sqrt(np.outer(np.diag(exact), np.diag(exact)))
    drawn = predictive(bdro.MultivariateNormal(), data)
    assert np.cov(drawn.T) / sizes == pytest.approx(exact / sizes, abs=0.15)


def test_categorical_enumerates_the_product_and_samples_a_large_one():
    data = np.array([[0, 1], [0, 2], [1, 2]])
    found = solve(
        bdro.BayesianAverage(bdro.Categorical(0.5), n_posterior=4000), data, values=[0, 1, 2]
    )
    assert found.scenarios.outcomes[0].tolist() == [[a, b] for a in range(3) for b in range(3)]
    exact = np.outer([2.5, 1.5, 0.5], [0.5, 1.5, 2.5]).ravel() / 4.5**2
    assert found.scenarios.weights.mean(axis=0) == pytest.approx(exact, abs=0.01)
    drawn = predictive(bdro.Categorical(), np.zeros((3, 8)), values=[0, 1, 2])
    assert drawn.shape == (4000, 8) and (drawn == 0).mean() == pytest.approx(4 / 6, abs=0.01)


@pytest.mark.parametrize(
    "family", [bdro.Exponential, bdro.Normal, bdro.LogNormal, bdro.MultivariateNormal]
)
@pytest.mark.parametrize("radius", ["min-kl", "kl"])
def test_default_priors_are_free_of_units(family, radius):
    method = bdro.BayesianDRO(family(), radius, n_posterior=10)
    grams, kilos = (problems.newsvendor(3, 8).solve(method, DEMAND * k, seed=0) for k in (1000, 1))
    assert grams.radii == pytest.approx(kilos.radii, abs=1e-8)
    assert grams.value == pytest.approx(1000 * kilos.value, rel=2e-6)


@pytest.mark.parametrize("data", [[7], [7, 7, 7]])
def test_degenerate_data_works_or_names_a_prior(data):
    problem = problems.newsvendor(3, 8)
    for method in (
        bdro.Empirical(),
        bdro.EmpiricalDRO(0.5),
        bdro.WassersteinDRO(1, p=2),
        bdro.BayesianDRO(bdro.Exponential(), n_posterior=5),
        bdro.BayesianDRO(bdro.Poisson(), n_posterior=5),
        bdro.BayesianDRO(bdro.Normal((7, 1, 2, 4)), n_posterior=5),
    ):
        assert problem.solve(method, data, seed=0).status == "optimal"
    assert problem.solve(bdro.EmpiricalDRO(0.5), data, algorithm="conic").status == "optimal"
    for family in (bdro.Normal(), bdro.LogNormal(), bdro.MultivariateNormal()):
        with pytest.raises(bdro.DataError, match=rf"{type(family).__name__}\(prior="):
            problem.solve(bdro.BayesianDRO(family), data)


@pytest.mark.parametrize(
    ("family", "data", "message"),
    [
        (bdro.Exponential(), [0, 0], r"prior=\(1, typical"),
        (bdro.Exponential(), [1, -2], "observation 2 is -2.*impossible under Exponential"),
        (bdro.Poisson(), [1.5], "impossible under Poisson"),
        (bdro.LogNormal(), [0, 1], "impossible under LogNormal"),
        (bdro.Categorical(), [1, 2], "values="),
        (bdro.Scenarios(np.ones((2, 3, 4))), [1], r"must have shape \(2, 3\)"),
    ],
)
def test_data_that_does_not_fit(family, data, message):
    with pytest.raises(bdro.Error, match=message):
        solve(bdro.BayesianAverage(family), data)


@pytest.mark.parametrize(
    "arguments",
    [([1, 2],), ([[1, np.nan]],), ([[1, 2]], [[1, -1]]), ([[1, 2]], [[0, 0]]), ([[1, 2]], [1, 1])],
)
def test_bad_scenarios(arguments):
    with pytest.raises(bdro.DataError):
        bdro.Scenarios(*arguments)


def test_draws_are_clipped_to_the_box_with_a_warning():
    with pytest.warns(bdro.ResultWarning, match="clipped"):
        drawn = predictive(bdro.Exponential(), FEW, lower=0, upper=45)
    assert drawn.max() == 45


class Uniform(bdro.Family):
    def posterior(self, column, size, rng):
        return stats.uniform(0, column.max() * (1 + rng.pareto(len(column), size)))


@pytest.mark.parametrize("sampling", ["random", "sobol", "quadrature"])
def test_a_users_own_family(sampling):
    method = bdro.BayesianAverage(Uniform(), n_posterior=400, sampling=sampling)
    drawn = solve(method, DEMAND).scenarios
    assert (drawn.outcomes * drawn.weights).sum() / 400 == pytest.approx(44 * 12 / 11 / 2, rel=0.02)


def test_mcmc_matches_a_conjugate_posterior(recwarn):
    """An inverse-gamma prior on the scale is a gamma prior on the rate."""
    family = bdro.MCMC(stats.expon, {"scale": stats.invgamma(2, scale=30)})
    scales = family.posterior(DEMAND, 500, np.random.default_rng(0)).mean()
    assert stats.kstest(scales, stats.invgamma(14, scale=30 + DEMAND.sum()).cdf).pvalue > 1e-3
    assert not [w for w in recwarn if "not mixed" in str(w.message)]


@pytest.mark.parametrize("start", [None, {"loc": 20}])
def test_mcmc_with_newer_distributions_and_a_partial_start(start):
    """The scale is all but fixed, so the mean's posterior is the conjugate normal."""
    prior = {
        "loc": stats.truncate(stats.Normal(mu=20, sigma=3), lb=0),
        "scale": stats.Uniform(a=9.99, b=10.01),
    }
    family = bdro.MCMC(stats.norm, prior, start=start, steps=1000)
    before = fingerprint(family)
    means = family.posterior(DEMAND, 500, np.random.default_rng(0)).mean()
    precision = 1 / 9 + len(DEMAND) / 100
    exact = stats.norm((20 / 9 + DEMAND.sum() / 100) / precision, precision**-0.5)
    assert stats.kstest(means, exact.cdf).pvalue > 1e-3
    assert fingerprint(family) == before and "truncate(Normal(" in repr(family)


@pytest.mark.parametrize(
    ("prior", "start", "message"),
    [
        ({"a": stats.Normal}, None, "prior of a"),
        ({"a": stats.gamma}, None, "prior of a"),
        ({"a": stats.Binomial(n=3, p=0.5)}, None, "prior of a"),
        ({"a": stats.Normal(mu=[1, 2])}, None, "prior of a"),
        ({"a": stats.expon()}, {"b": 1}, "start names 'b'"),
        ({"a": stats.expon()}, {"a": "x"}, "finite number"),
        ({"a": stats.expon()}, [1], "start maps"),
        (lambda a, scale: 0, {"a": 1}, "start must name.*scale"),
    ],
)
def test_mcmc_refuses(prior, start, message):
    with pytest.raises(bdro.ModelError, match=message):
        bdro.MCMC(stats.gamma, prior, start=start)


def test_mcmc_with_a_joint_prior_warns_when_the_chains_are_short():
    family = bdro.MCMC(
        stats.gamma, lambda a, scale: -a / 5 - scale / 20, start={"a": 3, "scale": 8}, steps=40
    )
    with pytest.warns(bdro.ResultWarning, match="not mixed"):
        solution = solve(bdro.BayesianDRO(family, "half-kl", n_posterior=10), DEMAND)
    assert 15 < solution.scenarios.outcomes.mean() < 35


def mean_kl_radius(family, data, rule="kl", **support):
    method = bdro.BayesianDRO(family, rule, n_posterior=5, n_samples=5)
    return solve(method, data, **support).radii.mean()


@pytest.mark.parametrize("decimals", [12, 1])
def test_the_kl_rule_tends_to_the_true_divergence(decimals):
    truth = stats.gamma(4, scale=5)
    data = truth.rvs((40_000, 2), random_state=0).round(decimals)
    exact = np.log(20) + 1 - truth.entropy()
    assert mean_kl_radius(bdro.Exponential(), data[:, 0]) == pytest.approx(exact, abs=0.015)
    assert mean_kl_radius(bdro.Exponential(), data, "half-kl") == pytest.approx(exact, abs=0.015)
    correct = stats.norm(20, 5).rvs((40_000, 2), random_state=0).round(decimals)
    assert mean_kl_radius(bdro.Normal(), correct[:, 0]) < 0.015
    assert mean_kl_radius(bdro.MultivariateNormal(), correct) < 0.03


def test_the_kl_rule_on_a_finite_support_is_the_plug_in():
    solution = solve(bdro.BayesianDRO(bdro.Categorical(), "kl"), [0, 0, 0, 2], values=[0, 1, 2])
    exact = special.rel_entr([0.75, 0, 0.25], solution.scenarios.weights).sum(axis=1)
    assert solution.radii == pytest.approx(exact)


@pytest.mark.parametrize("family", [bdro.Exponential(), bdro.Normal(), bdro.Poisson()])
def test_the_kl_rule_is_finite_on_ties_and_zeros(yaz, family):
    assert (yaz.values == 0).any()
    for column in yaz.columns:
        assert 0 <= mean_kl_radius(family, yaz[column]) < 3


@pytest.mark.parametrize(
    "family",
    [
        bdro.Exponential(),
        bdro.Normal(),
        bdro.LogNormal(),
        bdro.Poisson(),
        bdro.MultivariateNormal(),
    ],
)
def test_the_least_radius_of_the_expected_set(family):
    """It is −log ∫ exp(E log f_θ), here by sampling θ and integrating numerically."""
    same = bdro.Normal((0, 0, 1.5, FEW.var(ddof=1) / 2))
    drawn = (same if isinstance(family, bdro.MultivariateNormal) else family).posterior(
        FEW, 20_000, np.random.default_rng(0)
    )
    if isinstance(family, bdro.Poisson):
        total = np.exp(drawn.logpmf(np.arange(80)[:, None]).mean(axis=1)).sum()
    else:
        grid = np.linspace(max(drawn.support()[0][0] + 1e-6, -50), 250, 400)
        total = integrate.simpson(np.exp(drawn.logpdf(grid[:, None]).mean(axis=1)), x=grid)
    with pytest.raises(bdro.ModelError, match="least radius is") as caught:
        solve(bdro.BayesianSetDRO(family, 0, kind="expected"), FEW)
    assert float(str(caught.value).split()[-1].rstrip(".")) == pytest.approx(
        -np.log(total), rel=0.04
    )
