"""Jumps in level and items that stop, on synthetic data."""

import numpy as np
import pytest
from scipy import stats

import bdro
from bdro._families.law import Design
from bdro._families.regression.family import as_released
from bdro._families.regression.law import Fitted
from bdro._methods.drawing import under_rules
from bdro._methods.rules import SECOND_RELEASE
from bdro._model.support import Support

FAMILY = bdro.Regression()
MONDAY = np.datetime64("2025-01-06", "s")


def outlook_of(values, days=7, ahead=1, family=FAMILY):
    values = np.atleast_2d(values).astype(float)
    dates = MONDAY + (days * np.arange(values.shape[1] + ahead)).astype("m8[D]")
    return family._outlook(values, np.zeros(values.shape, bool), dates, {}, True, ahead)


def outcomes(outlook):
    support = Support([bdro.Uncertain(len(outlook.nothing))])
    law = Fitted(outlook)._law(None, support, Design(50, "random", np.random.default_rng(0)))
    return law.random(40, np.random.default_rng(1)).reshape(-1, law.width)


def sales(means, series=12):
    return np.random.default_rng(7).poisson(means, (series, len(means)))


@pytest.mark.parametrize(("old", "new"), [(100, 200), (200, 100), (500, 30)])
@pytest.mark.parametrize("rows", [1, 2, 3, 5, 20])
def test_a_new_level_is_followed_from_its_third_row(old, new, rows):
    orders = np.quantile(outcomes(outlook_of(sales([old] * 45 + [new] * rows))), 0.8, axis=0)
    right = stats.poisson.ppf(0.8, new if rows >= 3 else old)
    assert np.median(orders) == pytest.approx(right, rel=0.15)


def test_a_jump_carries_the_season_along_its_paths():
    week = np.array([1, 1, 1, 1, 1.5, 3, 0.5])
    values = sales(np.resize(week, 74) * np.repeat([200, 50], [70, 4]))
    means = outcomes(outlook_of(values, days=1, ahead=7)).reshape(-1, 7, 12).mean(axis=(0, 2))
    assert means == pytest.approx(50 * np.roll(week, -4), rel=0.15)


def test_a_jump_in_one_series_leaves_the_others_as_released():
    values = sales([100] * 40)
    values[0, -4:] *= 3
    new, old = (outlook_of(values, family=f).amount for f in (FAMILY, as_released(FAMILY)))
    assert (new.mean[1:] == old.mean[1:]).all()
    assert (new.mean[0] != old.mean[0]).any()


@pytest.mark.parametrize(("days", "zeros"), [(1, 14), (7, 6), (30, 6)])
def test_an_item_that_has_stopped_has_no_demand(days, zeros):
    values = sales([20] * 50, series=2)
    values[0, -zeros:] = 0
    outlook = outlook_of(values, days, ahead=3)
    assert outlook.stopped.tolist() == [True, False]
    assert outcomes(outlook).any(axis=0).tolist() == [False, True] * 3


@pytest.mark.parametrize(
    ("means", "days"),
    [
        ([20] * 50 + [0] * 9, 1),
        (([20] * 6 + [0] * 6) * 3, 30),
        ([0] * 10 + [50] + [0] * 40, 30),
        ([0] * 30, 7),
    ],
    ids=["a break", "out of season", "one sale", "not launched"],
)
def test_a_pause_is_no_stop(means, days):
    assert not outlook_of(sales(means, series=1), days).stopped.any()


def test_a_collapse_is_never_forecast_above_its_largest_day():
    assert 0 < outcomes(outlook_of([5000, 400, 0, 0, 0], days=1)).max() <= 5000


def test_rows_that_share_a_date_count_as_undated():
    values = sales([50] * 70, series=1).astype(float)
    dated, undated = (
        outcomes(FAMILY._outlook(values, values < 0, dates, {}, True))
        for dates in (MONDAY + (np.arange(71) // 70).astype("m8[D]"), None)
    )
    assert (dated == undated).all()


def test_the_rules_of_a_release_reach_the_family_and_leave_the_users_own():
    method, values = bdro.BayesianAverage(FAMILY), sales([20] * 40 + [0] * 10, series=1)
    earlier = under_rules(method, SECOND_RELEASE)
    assert outcomes(outlook_of(values, family=earlier.family)).any()
    assert not outcomes(outlook_of(values, family=method.family)).any()
