"""Joint paths of several periods, on synthetic data."""

import numpy as np
import pytest
from scipy import stats

import bdro
from bdro._data.past import Past
from bdro._families.law import Design
from bdro._families.regression import evidence
from bdro._families.regression.evidence import Projection, Series
from bdro._families.regression.periods import walk_divergences, walked
from bdro._model.support import Support

MONDAY = np.datetime64("2025-01-06", "s")
DAY = np.timedelta64(1, "D")


def law_of(values, periods, past=None, family=None):
    rows = np.reshape(values, (len(values), -1)).astype(float)
    support = Support([bdro.Uncertain(rows.shape[1], periods=periods, lower=0)])
    fitted = (family or bdro.Regression())._fitted(rows, past or Past(), support)
    return fitted._law(rows, support, Design(200, "random", np.random.default_rng(0)))


def paths_of(law, sampling="random"):
    return law.sample(40, sampling, np.random.default_rng(1)).outcomes.reshape(-1, law.width)


def walk_covariance(noise, steps):
    return np.diag(noise) + np.minimum.outer(steps.cumsum(), steps.cumsum())


def test_moments_match_a_dense_gaussian_process():
    rng, rows, ahead, drift = np.random.default_rng(0), 15, 4, 0.3
    columns, gaps = rng.normal(size=(7, 1, rows + ahead)), rng.uniform(1, 2, rows)
    columns[0, :, rows:] = 0
    precisions, variances = rng.uniform(0.5, 2, (1, rows)), np.full((1, 7), 0.7)
    groups, one = [slice(2, 5), slice(5, 7)], np.ones(1)
    series = Series(columns[..., : rows + 1], precisions, gaps, groups, one, one)
    chances = np.zeros((1, 1, 2, len(evidence.VARIANCES)))
    chances[0, 0, 1, 5] = 1
    mean, covariance = Projection(series, np.array([[drift]])).moments(
        variances, np.array([0, 0.5]), columns[..., rows + 1 :], chances, 2 * chances
    )
    times = np.concatenate([[0], gaps[:-1], np.zeros(ahead)]).cumsum()
    main, other, borrowed = columns[2:5, 0], columns[5:, 0], 0.5 * columns[1, 0]
    kernel = 1e6 + drift * np.minimum.outer(times, times) + 0.7 * other.T @ other
    kernel += evidence.VARIANCES[5] * main.T @ main
    gain = np.linalg.solve(kernel[:rows, :rows] + np.diag(1 / precisions[0]), kernel[:rows, rows:])
    assert mean[0] == pytest.approx(
        borrowed[rows:] + (columns[0, 0] - borrowed)[:rows] @ gain, abs=1e-4
    )
    left = kernel[rows:, rows:] - kernel[rows:, :rows] @ gain
    assert covariance[0] == pytest.approx(2 * left, abs=1e-4)


def test_the_filter_gives_the_walks_covariance_and_divergence():
    shift, noise, steps, other_noise, other_steps = np.random.default_rng(0).uniform(size=(5, 6, 1))
    own = walk_covariance(noise[:, 0], steps[:, 0])
    assert walked(np.eye(6), noise, steps) == pytest.approx(np.linalg.cholesky(own))
    inverse = np.linalg.inv(walk_covariance(other_noise[:, 0], other_steps[:, 0]))
    twice = np.trace(inverse @ own) - 6 - np.linalg.slogdet(inverse @ own)[1]
    twice += shift[:, 0] @ inverse @ shift[:, 0]
    found = walk_divergences(shift, noise, steps, other_noise, other_steps)
    assert found.sum() == pytest.approx(twice / 2)


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_a_weeks_total_has_the_service_that_a_kalman_filter_says(sampling):
    rng = np.random.default_rng(5)
    values = 400 + 4 * rng.normal(size=(182, 20)).cumsum(axis=0) + 8 * rng.normal(size=(182, 20))
    level, variance = values[0], 64
    for row in values[1:]:
        gain = (variance + 16) / (variance + 16 + 64)
        level, variance = level + gain * (row - level), 64 * gain
    truth = stats.norm(7 * level, np.sqrt(49 * variance + 16 * 140 + 7 * 64))
    totals = paths_of(law_of(values, 7), sampling).reshape(-1, 7, 20).sum(axis=1)
    assert truth.cdf(np.quantile(totals, 0.95, axis=0)).mean() == pytest.approx(0.95, abs=0.02)


def test_paths_follow_the_calendar_and_its_closed_days():
    week = np.array([40, 40, 40, 40, 60, 120, 0])
    values = np.random.default_rng(0).poisson(np.resize(week, 73)[:, None] * [1, 10])
    dates = MONDAY + DAY * np.arange(74)
    law = law_of(values, 9, Past(dates[:-1], date=dates[-1]))
    expected = (np.resize(week, 82)[73:, None] * [1, 10]).ravel()
    assert paths_of(law).mean(axis=0) == pytest.approx(expected, rel=0.15, abs=3)
    assert law.observed().mean(axis=0) == pytest.approx(expected, rel=0.15, abs=3)


@pytest.mark.parametrize(("labels", "usual"), [((0.0, 1.0), 120), (("no", "yes"), 100)])
def test_a_feature_is_given_once_or_for_the_first_periods(labels, usual):
    flags = np.arange(100) % 5 == 0
    values = np.random.default_rng(0).poisson(100 + 100 * flags)

    def means(given):
        past = Past(features={"offer": np.array(labels)[1 * flags]}, given={"offer": given})
        return paths_of(law_of(values, 3, past)).mean(axis=0)

    assert means(labels[1]) == pytest.approx([200] * 3, rel=0.06)
    assert means(np.array(labels)) == pytest.approx([100, 200, usual], rel=0.06)
    with pytest.raises(bdro.DataError, match="4 values for 3 periods"):
        means(np.array(labels * 2))


@pytest.mark.parametrize("values", [[7], [5, 9], [0, 0, 0], [0, 40, 0, 55]])
def test_a_history_shorter_than_the_path_still_gives_paths(values):
    law = law_of(values, 20)
    assert law.observed().shape[1] == 20
    assert np.isfinite(law.observed()).all()
    assert np.isfinite(paths_of(law)).all()
    assert (paths_of(law).max() > 0) == any(values)
