"""Studies on a History: they follow time, and never look ahead."""

import numpy as np
import pandas as pd
import pytest

import bdro
import problems

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")

PROBLEM = problems.newsvendor(3, 8)
AVERAGE = {"m": bdro.Empirical()}
FORECAST = {"m": bdro.BayesianAverage(bdro.Regression(), n_posterior=10, n_samples=20)}
SALES = pd.Series(
    np.round(40 + 12 * np.sin(np.arange(14.0) ** 2)), pd.date_range("2024-01-01", periods=14)
)


def orders(methods, data, window, **options):
    return bdro.backtest(PROBLEM, methods, data, window, seed=0, **options)["m"].history["order"]


def best(values, weights=None):
    return float(np.quantile(values, 8 / 11, method="inverted_cdf", weights=weights))


def test_rows_are_sorted_and_the_window_may_expand():
    shuffled = SALES[:10].sample(frac=1, random_state=0)
    assert orders(AVERAGE, shuffled, 4) == pytest.approx(
        [best(SALES[n - 4 : n]) for n in range(4, 10)]
    )
    assert orders(AVERAGE, shuffled, 4, expanding=True) == pytest.approx(
        [best(SALES[:n]) for n in range(4, 10)]
    )


@pytest.mark.parametrize("methods", [AVERAGE, FORECAST])
def test_no_decision_sees_its_own_date_or_a_later_one(methods):
    values, dates = SALES.to_numpy(), SALES.index[np.arange(14) // 2]
    changed = np.where(np.arange(14) >= 10, values + 50, values)
    before, after = (orders(methods, pd.Series(v, dates), 7) for v in (values, changed))
    # Row 7 shares its date with the first window, so rows 8 to 13 are decided.
    assert len(before) == 6 and (before[:4] == after[:4]).all() and (before[4:] != after[4:]).all()


def test_given_comes_from_the_row_decided():
    dates = pd.date_range("2024-01-01", periods=60).delete([56, 57])
    offer = np.arange(58) % 3 == 0
    values = 20.0 + 40 * offer + 30 * (dates.day_of_week == 2)
    history = bdro.History(values, dates=dates, features={"offer": np.where(offer, "yes", "no")})
    assert orders(FORECAST, history, 54) == pytest.approx(values[54:], abs=6)


def test_censored_and_missing_rows_are_not_scored():
    history = bdro.History(SALES.mask(np.arange(14) == 12), censored=np.arange(14) == 10)
    study = bdro.backtest(PROBLEM, FORECAST, history, 9, seed=0)
    assert np.isnan(study["m"].costs).tolist() == [False, True, False, True, False]
    assert (
        study["m"].mean == pytest.approx(np.nanmean(study["m"].costs)) and not study["m"].failures
    )
    assert "1 of 5 rows are censored" in study.warnings[0] and "lack a value" in study.warnings[1]
    with pytest.raises(bdro.ModelError, match="censored"):
        bdro.backtest(PROBLEM, AVERAGE, bdro.History(SALES, censored=np.arange(14) == 10), 9)
    with pytest.raises(bdro.DataError, match="cost is unknown"):
        bdro.backtest(PROBLEM, FORECAST, bdro.History(SALES, censored=np.arange(14) > 9), 9)


def test_weights_count_in_the_decision_and_in_the_score():
    weights = 1.0 + np.arange(14) % 3 * 2.3
    own = bdro.backtest(PROBLEM, AVERAGE, bdro.History(SALES, weights=weights), 9)["m"]
    expected = [best(SALES.to_numpy()[n - 9 : n], weights[n - 9 : n]) for n in range(9, 14)]
    assert own.history["order"] == pytest.approx(expected)
    assert own.mean == pytest.approx(np.average(own.costs, weights=weights[9:]))


def test_tune_validates_dated_rows_forward():
    study = bdro.tune(PROBLEM, bdro.EmpiricalDRO(0), SALES[:12][::-1], [0], folds=3).study
    assert study[0].history["order"] == pytest.approx([best(SALES[:n]) for n in (3, 6, 9)])
    method = bdro.BayesianDRO(bdro.Regression(), n_posterior=10, n_samples=20)
    tuned = bdro.tune(PROBLEM, method, SALES.to_numpy(), [0], seed=0).study[0]
    assert tuned.history["order"] == pytest.approx(
        orders(FORECAST, SALES.to_numpy(), 7, expanding=True)
    )


def test_a_checkpoint_covers_the_whole_history(tmp_path):
    def study(expanding=False, **changes):
        parts = {
            "dates": SALES.index,
            "features": {"x": list("ab" * 7)},
            "censored": np.arange(14) == 1,
        }
        history = bdro.History(SALES.to_numpy(), **parts | changes)
        return orders(FORECAST, history, 12, expanding=expanding, checkpoint=tmp_path / "s")

    assert (study() == study()).all()
    for name, value in [
        ("dates", SALES.index.shift(1)),
        ("dates", None),
        ("features", {"x": list("ba" * 7)}),
        ("censored", None),
        ("weights", [1] * 14),
        ("expanding", True),
    ]:
        with pytest.raises(bdro.ModelError, match=rf"other settings \({name}\)"):
            study(**{name: value})


def test_checkpoints_that_know_no_dates_resume_on_dated_data(tmp_path):
    plain = orders(AVERAGE, SALES.to_numpy(), 12, checkpoint=tmp_path / "b")
    assert (orders(AVERAGE, SALES, 12, checkpoint=tmp_path / "b") == plain).all()
    plain, dated = (
        bdro.tune(PROBLEM, bdro.EmpiricalDRO(0), data, [0], checkpoint=tmp_path / "t").study
        for data in (SALES.to_numpy(), SALES)
    )
    assert dated[0].mean == plain[0].mean and "shuffled" in dated.warnings[0]
