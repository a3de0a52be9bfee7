import csv

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bdro

pytestmark = pytest.mark.filterwarnings("ignore:No candidate meets")
AVERAGE = {"average": bdro.Empirical()}
SERIES = np.round(40 + 12 * np.sin(np.arange(30.0) ** 2))


def stocked(constraints, shape=(), **support):
    order = cp.Variable(shape, name="order")
    demand = bdro.Uncertain(shape, name="demand", **support)
    return bdro.Problem(cp.Minimize(cp.sum(order)), constraints(order, demand))


def three_limits(order, demand):
    return [
        bdro.probability(demand <= order) >= 0.6,
        bdro.cvar(demand - order, 0.7) <= 1,
        bdro.expectation(cp.minimum(order, demand)) >= 30,
    ]


def tail_mean(losses, level, weights=None):
    excesses = (np.average(np.maximum(losses - t, 0), weights=weights) for t in losses)
    return min(t + excess / (1 - level) for t, excess in zip(losses, excesses, strict=True))


def test_a_simulation_meets_the_normal_closed_forms():
    truth = stats.norm(40, 5)
    own = bdro.simulate(stocked(three_limits), AVERAGE, truth, 8, replications=12, seed=0)[
        "average"
    ]
    order = own.history["order"]
    z = (order - 40) / 5
    chance, tail = truth.cdf(order), 40 + 5 * stats.norm.pdf(stats.norm.ppf(0.7)) / 0.3 - order
    sold = 40 - 5 * (stats.norm.pdf(z) - z * stats.norm.sf(z))
    assert [h.level for h in own.limits] == pytest.approx(
        [chance.mean(), tail.mean(), sold.mean()], abs=1e-4
    )
    assert [h.share for h in own.limits] == [np.mean(chance >= 0.6), np.mean(tail <= 1), 1]
    assert [(h.sense, h.limit) for h in own.limits] == [(">=", 0.6), ("<=", 1), (">=", 30)]
    assert own.limits[1].level_se == pytest.approx(stats.sem(tail), rel=1e-3)


@settings(max_examples=4, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 4), min_size=30, max_size=30), st.sampled_from([4, 5, 10]))
def test_a_backtest_pools_its_weighted_rows(weights, step):
    history = bdro.History(SERIES, weights=weights)
    study = bdro.backtest(stocked(three_limits), AVERAGE, history, 10, step=step)
    own, seen, weights = study["average"], SERIES[10:], weights[10:]
    order = np.repeat(own.history["order"], step)
    served = seen <= order + 1e-6
    expected = [
        np.average(served, weights=weights),
        tail_mean(seen - order, 0.7, weights),
        np.average(np.minimum(order, seen), weights=weights),
    ]
    assert [h.level for h in own.limits] == pytest.approx(expected)
    by_window = np.average(served.reshape(-1, step), 1, np.reshape(weights, (-1, step)))
    assert own.limits[0].share == pytest.approx(np.mean(by_window >= 0.6 - 1e-12))


def test_each_entry_of_a_vector_is_reported_everywhere(tmp_path):
    def limits(order, demand):
        tail = (bdro.cvar(demand - order, 0.5) <= [0, 1, 2, np.inf]).set_label("<tail>")
        return [tail, order >= 0, bdro.probability(demand[:2] <= order[:2]) >= 0.1]

    data = np.random.default_rng(0).gamma(9, size=(20, 4))
    study = bdro.backtest(stocked(limits, (4,)), AVERAGE, data, 10, step=5)
    tail, joint = study["average"].limits
    losses = data[10:] - np.repeat(study["average"].history["order"], 5, axis=0)
    assert tail.level == pytest.approx([tail_mean(column, 0.5) for column in losses.T])
    assert tail.holds.tolist() == (tail.level <= [0, 1, 2, np.inf]).tolist()
    assert joint.level == pytest.approx((losses[:, :2] <= 0).all(axis=1).mean())
    assert "<tail>: the worst of 4 entries" in repr(study)
    assert "&lt;tail&gt;" in study._repr_html_()
    assert "<tail>" in repr(study["average"])
    study.to_csv(tmp_path / "study.csv")
    (row,) = csv.DictReader((tmp_path / "study.csv").read_text("utf-8-sig").splitlines())
    assert float(row["level:<tail> [2]"]) == tail.level[2]


def test_robust_and_ordinary_constraints_count_outcomes_and_leave_the_ranking_alone():
    def constraints(order, demand):
        unseen = bdro.Uncertain(name="unseen", lower=0, upper=1)
        guarded = bdro.robust(demand <= order + 10, over=[demand <= 45])
        return [demand <= order, guarded, bdro.robust(unseen <= order)]

    methods = {"worst": bdro.WorstCase(), **AVERAGE}
    study = bdro.backtest(stocked(constraints, lower=0, upper=60), methods, SERIES, 2, step=7)
    order = np.repeat(study["average"].history["order"], 7) + 1e-6
    expected = [np.mean(SERIES[2:] <= order + spare) for spare in (0, 10)]
    assert [h.level for h in study["average"].limits] == pytest.approx(expected)
    assert expected[0] < 1
    assert [h.level for h in study["worst"].limits] == [1, 1]
    assert study.ranking == ["average", "worst"]


def test_tune_takes_the_cheapest_radius_that_holds_or_else_the_nearest():
    problem = stocked(lambda order, demand: [bdro.expectation(cp.pos(demand - order)) <= 0.5])
    data = np.random.default_rng(0).gamma(9, size=15)
    method, radii = bdro.WassersteinDRO(0), [0, 0.05, 0.3, 0.4]
    tuned = bdro.tune(problem, method, data, radii, folds=3, seed=0)
    holding = [r for r in radii if tuned.study[r].limits[0].level <= 0.5]
    assert 0 not in holding
    assert tuned.radius == min(holding)
    assert "breaks a limit" in repr(tuned)
    with pytest.warns(bdro.ResultWarning, match="No candidate meets every risk limit"):
        assert bdro.tune(problem, method, data, [0, 1e-3], folds=3, seed=0).radius == 1e-3


def test_tune_varies_a_moment_set():
    problem = stocked(lambda order, demand: [bdro.expectation(demand) <= order])
    tuned = bdro.tune(problem, bdro.MomentDRO(), SERIES, [0.5, (1, 4)], folds=2, seed=0)
    assert tuned.method == bdro.MomentDRO(mean_radius=0.5)
    assert tuned.study[1, 4].method == bdro.MomentDRO(mean_radius=1, covariance_factor=4)
    assert tuned.study[1, 4].radius == 1


def test_a_resumed_checkpoint_gives_the_same_figures(tmp_path):
    path, problem = tmp_path / "study.jsonl", stocked(three_limits)
    first = bdro.backtest(problem, AVERAGE, SERIES, 10, step=5, checkpoint=path)
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:3]))
    again = bdro.backtest(problem, AVERAGE, SERIES, 10, step=5, checkpoint=path)
    assert repr(again) == repr(first)


def test_a_method_that_never_solves_has_no_figures():
    methods = {"worst": bdro.WorstCase(), **AVERAGE}
    with pytest.warns(bdro.ResultWarning, match="failed"):
        study = bdro.backtest(stocked(three_limits), methods, SERIES, 10, step=10)
    assert np.isnan([[h.level, h.share] for h in study["worst"].limits]).all()
    assert "not solved" in repr(study)


def test_a_limit_on_recourse_is_judged_by_the_cheapest_recourse():
    order, demand = cp.Variable(name="order", nonneg=True), bdro.Uncertain(name="demand", upper=60)
    rush = bdro.Recourse(name="rush", nonneg=True)
    constraints = [order + rush >= demand, bdro.expectation(rush) <= 1]
    constraints.append(bdro.probability(rush <= 0) >= 0.1)
    constraints.append(bdro.robust(order >= demand / 2))
    problem = bdro.Problem(cp.Minimize(order + 2 * rush), constraints)
    with pytest.warns(bdro.ResultWarning, match="cheapest recourse"):
        own = bdro.backtest(problem, AVERAGE, SERIES, 10, step=10)["average"]
    order = np.repeat(own.history["order"], 10)
    assert own.costs == pytest.approx(order + 2 * np.maximum(SERIES[10:] - order, 0))
    short = np.maximum(SERIES[10:] - order, 0)
    assert [h.level for h in own.limits] == pytest.approx([short.mean(), np.mean(short < 1e-6), 1])


def test_an_equality_holds_within_noise():
    problem = stocked(lambda order, demand: [bdro.expectation(demand) == order])
    methods = {"wrong": bdro.MomentDRO(20, 1), **AVERAGE}
    study = bdro.backtest(problem, methods, SERIES, 10, step=5)
    assert [study[label].limits[0].holds for label in methods] == [False, True]


def test_a_truth_must_lie_within_the_declared_set():
    problem = stocked(three_limits, within=lambda demand: [demand <= 45])
    with pytest.raises(bdro.DataError, match="True outcome"):
        bdro.simulate(problem, AVERAGE, stats.uniform(30, 16), 3)
