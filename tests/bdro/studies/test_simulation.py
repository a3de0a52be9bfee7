import cvxpy as cp
import numpy as np
import pytest
from scipy import stats

import bdro
import problems
from bdro._solving.certificate.certificate import Certificate

SMALL = {"n_posterior": 5, "n_samples": 10}
AVERAGE = {"average": bdro.Empirical()}
TRUTH = stats.expon(scale=20)


def sample_mean_problem():
    x, outcome = cp.Variable(name="x"), bdro.Uncertain(name="outcome")
    return bdro.Problem(cp.Minimize(cp.square(x - outcome)))


def test_the_papers_formulas_by_hand():
    own = bdro.simulate(problems.newsvendor(3, 8), AVERAGE, TRUTH, 5, replications=12, seed=1)[
        "average"
    ]
    x = own.history["order"]
    tail = np.exp(-x / 20)
    means = 3 * (x - 20) + 11 * 20 * tail
    variances = 9 * ((x - 20) ** 2 + 400) + (64 - 9) * 800 * tail - means**2
    assert own.costs == pytest.approx(means, rel=1e-6)
    assert own.variances == pytest.approx(variances, rel=1e-6)
    assert own.mean == pytest.approx(means.mean(), rel=1e-6)
    assert own.variance == pytest.approx(variances.mean() + means.var(ddof=1), rel=1e-6)
    assert own.mean_se == pytest.approx(stats.sem(means), rel=1e-4)
    assert own.decisions["order"] == pytest.approx(x.mean())
    assert own.decisions_se["order"] == pytest.approx(stats.sem(x))


def test_the_sample_mean_has_its_known_risk():
    # x − outcome is normal with variance 1 + 1/n.
    study = bdro.simulate(sample_mean_problem(), AVERAGE, stats.norm(), 4, replications=100, seed=0)
    own = study["average"]
    assert abs(own.mean - 1.25) < 4 * own.mean_se
    assert abs(own.variance - 2 * 1.25**2) < 4 * own.variance_se


def test_methods_share_data_and_do_not_affect_each_other():
    problem, robust = problems.newsvendor(3, 8), bdro.BayesianDRO(bdro.Exponential(), **SMALL)
    methods = {**AVERAGE, "moved": bdro.WassersteinDRO(1), "robust": robust}
    study = bdro.simulate(problem, methods, TRUTH, 5, replications=4, seed=3)
    alone = bdro.simulate(problem, {"robust": robust}, TRUTH, 5, replications=4, seed=3)
    assert study["moved"].costs == pytest.approx(study["average"].costs, rel=1e-4)
    assert study["robust"].costs.tolist() == alone["robust"].costs.tolist()
    assert study["moved"].radius == 1
    assert study["robust"].radius_se > 0


def test_variables_keep_their_values():
    problem = problems.newsvendor(3, 8)
    problem.variables()[0].value = 4.0
    bdro.simulate(problem, AVERAGE, TRUTH, 5, replications=2)
    assert problem.variables()[0].value == 4.0


def test_a_profit_ranks_highest_first():
    x, demand = cp.Variable(name="order"), bdro.Uncertain(name="demand", lower=0)
    profit = bdro.Problem(cp.Maximize(-3 * cp.pos(x - demand) - 8 * cp.pos(demand - x)), [x >= 0])
    methods = {"timid": bdro.WassersteinDRO(200, p=2), **AVERAGE}
    gains, losses = (
        bdro.simulate(problem, methods, TRUTH, 20, replications=6, seed=0)
        for problem in (profit, problems.newsvendor(3, 8))
    )
    assert gains.ranking == losses.ranking == ["average", "timid"]
    assert gains["timid"].mean == pytest.approx(-losses["timid"].mean, rel=1e-4)
    assert gains.table().splitlines()[4].endswith("worse")
    assert "higher mean is better" in gains.table()


def test_contamination_spoils_its_share_of_the_data_and_not_the_truth():
    def run(contaminant):
        arguments = {"contamination": 0.2, "contaminant": contaminant, "replications": 4, "seed": 0}
        return bdro.simulate(sample_mean_problem(), AVERAGE, {0: 1}, 10, **arguments)["average"]

    fixed = run({100: 1})
    assert fixed.history["x"] == pytest.approx([20] * 4, rel=1e-2)
    assert fixed.costs == pytest.approx(fixed.history["x"] ** 2)
    assert np.ptp(run(lambda rng: {rng.uniform(0, 100): 1}).history["x"]) > 1


def test_recourse_gives_the_direct_problems_results():
    x, demand = cp.Variable(name="order"), bdro.Uncertain(name="demand", lower=0)
    left, short = bdro.Recourse(nonneg=True), bdro.Recourse(nonneg=True)
    staged = bdro.Problem(cp.Minimize(3 * left + 8 * short), [left - short == x - demand, x >= 0])
    two, one = (
        bdro.simulate(problem, AVERAGE, TRUTH, 5, replications=3, seed=0)["average"]
        for problem in (staged, problems.newsvendor(3, 8))
    )
    assert two.costs == pytest.approx(one.costs, rel=1e-3)
    assert two.variance == pytest.approx(one.variance, rel=1e-3)


def test_an_outcome_without_recourse_makes_the_mean_infinite():
    x, demand, sold = cp.Variable(), bdro.Uncertain(lower=0), bdro.Recourse()
    problem = bdro.Problem(cp.Minimize(x + sold), [sold >= demand, sold <= x])
    with pytest.warns(bdro.ResultWarning, match="infinite mean"):
        study = bdro.simulate(problem, AVERAGE, {1: 0.999, 5: 0.001}, 2, replications=2, seed=0)
    assert study["average"].mean == np.inf
    assert study["average"].failures == 0


def test_integer_decisions():
    cases, demand = cp.Variable(name="cases", integer=True), bdro.Uncertain(lower=0)
    cost = 3 * cp.pos(6 * cases - demand) + 8 * cp.pos(demand - 6 * cases)
    problem = bdro.Problem(cp.Minimize(cost), [cases >= 0, cases <= 20])
    methods = {"robust": bdro.EmpiricalDRO(0.1)}
    own = bdro.simulate(problem, methods, TRUTH, 5, replications=3, seed=0)["robust"]
    x = 6 * np.round(own.history["cases"])
    assert own.costs == pytest.approx(3 * (x - 20) + 220 * np.exp(-x / 20), rel=1e-6)


def test_failed_solves_are_counted_shown_and_ranked_last():
    # The exponential family refuses a sample that is all 0.
    methods = {"fragile": bdro.BayesianAverage(bdro.Exponential(), **SMALL)}
    methods |= {**AVERAGE, "timid": bdro.WassersteinDRO(500, p=2)}
    with pytest.warns(bdro.ResultWarning, match="'fragile' failed in"):
        study = bdro.simulate(
            problems.newsvendor(3, 8), methods, {0: 0.5, 10: 0.5}, 1, replications=16, seed=0
        )
    own, zeros = study["fragile"], study["average"].history["order"] < 1
    assert 0 < own.failures == zeros.sum() < 16
    assert list(own.reasons) == np.flatnonzero(zeros).tolist()
    assert np.isnan(own.costs).tolist() == zeros.tolist()
    assert own.mean == pytest.approx(own.costs[~zeros].mean())
    assert own.mean < study["timid"].mean
    assert study.ranking[-1] == "fragile"
    assert f"{own.failures} of 16" in study.table()


def test_a_solve_that_is_not_proven_optimal_has_failed(monkeypatch):
    monkeypatch.setattr(Certificate, "prove", lambda *_: None)
    methods = {"hurried": bdro.EmpiricalDRO(0.1)}
    problem = problems.multi_item_newsvendor(3, 8, items=3)
    with pytest.warns(bdro.ResultWarning, match="failed in 2 of 2"):
        study = bdro.simulate(problem, methods, TRUTH, 9, replications=2, seed=0)
    assert np.isnan(study["hurried"].mean)
    assert "not solved" in study.table()


def test_a_mistake_surfaces_in_the_first_replication():
    problem, wrong = problems.newsvendor(3, 8), {"wrong": bdro.BayesianDRO(bdro.Categorical())}
    with pytest.raises(bdro.ModelError, match="Categorical needs a finite support"):
        bdro.simulate(problem, wrong, TRUTH, 5, replications=10**6)
    with pytest.warns(bdro.ResultWarning) as caught:
        bdro.simulate(problem, wrong | AVERAGE, TRUTH, 5, replications=2)
    assert "failed in the first replication" in str(caught[0].message)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problem": "newsvendor"}, "must be a bdro.Problem"),
        ({"methods": [bdro.Empirical()]}, "must map labels"),
        ({"methods": {}}, "must map labels"),
        ({"methods": {"a": bdro.Empirical}}, "must be a method"),
        ({"n": 0}, "n must be"),
        ({"replications": 1}, "replications must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"seed": -1}, "seed"),
        ({"checkpoint": True}, "path of a file"),
        ({"contamination": 0.1}, "needs a contaminant"),
        ({"contamination": 20, "contaminant": TRUTH}, "at most 1"),
        ({"contamination": 0.2, "contaminant": "noise"}, "contaminant: Give"),
    ],
)
def test_bad_arguments(arguments, message):
    usual = {"problem": problems.newsvendor(3, 8), "methods": AVERAGE, "truth": TRUTH, "n": 5}
    with pytest.raises(bdro.ModelError, match=message):
        bdro.simulate(**usual | arguments)
