"""Synthetic peaks, holidays and promotions, whose true quantiles are known."""

import pickle

import numpy as np
import pytest
from dateutil.easter import easter
from scipy import stats

import bdro
import problems
from bdro._families.regression.multipliers import multipliers


def order(sales, dates, service=0.8, given=None, features=None, **arguments):
    history = bdro.History(sales, dates=dates[: len(sales)], features=features)
    method = bdro.BayesianAverage(bdro.Regression(**arguments))
    solution = problems.newsvendor(1 - service, service).solve(method, history, given=given, seed=0)
    return float(solution.decisions["order"])


def days_to(last, count, step=1):
    return np.datetime64(last) - step * np.arange(count)[::-1]


def found(sales, dates, features=None, holidays=None):
    sales, dates = np.atleast_2d(sales)[:, :-1] * 1.0, dates.astype("M8[s]")
    return multipliers(sales, sales < 0, dates, features or {}, "auto", holidays)


@pytest.mark.parametrize("factor", [4, 0.25, 0])
def test_a_date_is_learned_from_two_years(factor):
    dates = days_to("2025-08-19", 800)
    rates = np.where(np.strings.endswith(dates.astype(str), "08-19"), 100 * factor, 100)
    sales = np.random.default_rng(0).poisson(rates)
    best = stats.poisson.ppf(0.8, 100 * factor)
    assert order(sales[:-1], dates) == pytest.approx(best, rel=0.3)
    assert order(sales[:-2], dates) == pytest.approx(108, rel=0.05)


def test_easter_is_followed_in_weekly_data():
    dates = days_to("2025-04-14", 276, 7)
    weeks = np.array([easter(year) for year in range(2020, 2026)], "M8[D]") - 6
    sales = np.random.default_rng(0).poisson(100 + 300 * np.isin(dates, weeks))
    assert order(sales[:-1], dates) == pytest.approx(417, rel=0.1)
    assert order(sales[:-3], dates) == pytest.approx(108, rel=0.1)


def test_one_peak_is_an_outlier_unless_many_series_share_it():
    dates = days_to("2025-08-19", 400)
    sales = np.random.default_rng(0).poisson(100 + 300 * (dates == dates[-366]), (20, 400))
    alone = found(sales[0], dates)
    assert alone is None or alone.logs[0, -1] == 0
    assert (found(sales, dates).logs[:, -1] > np.log(2)).all()


def test_a_new_shop_closes_when_the_others_do():
    dates = days_to("2025-12-25", 800)
    closed = np.strings.endswith(dates.astype(str), "12-25")
    sales = np.random.default_rng(0).poisson(100 * ~closed, (5, 800)) * 1.0
    sales[0, :-100] = np.nan
    assert (found(sales, dates).closed[:, -1] > 0.8).all()


def test_noise_seldom_gets_a_factor():
    dates, rng = days_to("2025-08-19", 800), np.random.default_rng(0)
    each = [found(rng.poisson(100, 800), dates, {"x": rng.normal(size=800)}) for _ in range(20)]
    assert np.mean([0 if own is None else (own.logs != 0).mean() for own in each]) < 0.005


def test_the_eve_of_one_holiday_teaches_of_another():
    dates = days_to("2025-10-02", 240)
    eves = np.array(["2025-04-17", "2025-04-30", "2025-05-28", "2025-06-18"], "M8[D]")
    sales = np.random.default_rng(0).poisson(100 + 100 * np.isin(dates, eves))[:-1]
    assert order(sales, dates, 0.5) == pytest.approx(100, rel=0.05)
    assert order(sales, dates, 0.5, holidays="DE-BW") > 140


def test_a_promotion_multiplies_and_widens():
    rng, dates = np.random.default_rng(0), days_to("2025-08-18", 600, 7)
    on = rng.random(599) < 0.3
    sales = np.where(on, 250, 50) * np.exp(np.where(on, 0.6, 0.2) * rng.normal(size=599))
    for promo, best in (1, 671), (0, 69.5):
        ordered = order(sales, dates, 0.95, {"promo": promo}, {"promo": on * 1}, season=None)
        assert ordered == pytest.approx(best, rel=0.15)


def test_an_additive_feature_is_left_to_the_regression():
    rng, dates = np.random.default_rng(0), days_to("2025-08-18", 200)
    heat = rng.uniform(0, 30, 200)
    assert found(50 + 8 * heat + rng.normal(0, 5, 200), dates, {"heat": heat}) is None


@pytest.mark.parametrize("code", ["XX", "DE-XX", "", 3])
def test_an_unknown_calendar_is_refused(code):
    with pytest.raises(bdro.ModelError, match="holidays"):
        bdro.Regression(holidays=code)


def test_holidays_need_days_or_weeks():
    months = np.arange("2020-01", "2023-01", dtype="M8[M]").astype("M8[D]")
    with pytest.raises(bdro.DataError, match="daily or weekly"):
        order(np.arange(35) + 50, months, holidays="US")


def test_the_calendar_is_shown_and_stored():
    family = pickle.loads(pickle.dumps(bdro.Regression(holidays="DE-BW")))
    assert repr(family) == "Regression(holidays='DE-BW')"
