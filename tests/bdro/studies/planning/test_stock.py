import numpy as np
import pytest
from scipy import stats

import bdro
import problems

ITEMS = [f"item {number:02}" for number in range(12)]


def sales(periods, step="D", seed=0):
    """Synthetic: normal with mean 100 and deviation 10, in every period."""
    dates = (np.datetime64("2022-01", step) + np.arange(periods)).astype("datetime64[D]")
    sold = np.random.default_rng(seed).normal(100, 10, (len(ITEMS), periods)).round()
    return {
        "date": np.tile(dates, len(ITEMS)),
        "item": np.repeat(ITEMS, periods),
        "sold": sold.ravel(),
    }


def test_the_order_tops_up_to_the_base_stock_level():
    terms = {"lead_time": 3, "review": 4, "service": 0.95, "on_hand": 250, "due_2": 100}
    stock = {"item": ITEMS} | {name: [value] * len(ITEMS) for name, value in terms.items()}
    orders = bdro.plan(problems.replenishment, sales(140), by="item", stock=stock)
    service = stats.norm(700, 10 * np.sqrt(7)).cdf(350 + np.array(orders["order"]))
    assert 0.93 < service.mean() < 0.99
    assert np.mean(orders["expected_stock"]) == pytest.approx(50, abs=3)
    assert np.mean(orders["expected_demand"]) == pytest.approx(400, abs=4)
    assert {str(day) for day in orders["arrives"]} == {"2022-05-24"}


def test_an_item_in_stock_without_sales_gets_a_row_and_a_note():
    stock = {"item": [*ITEMS, "new"], "on_hand": [0] * 13, "service": [0.9] * 13}
    orders = bdro.plan(problems.replenishment, sales(30), by="item", stock=stock)
    assert orders["item"][-1] == "new" and "no sales" in orders[-1]["note"].lower()


def test_a_monthly_backtest_has_a_rival_that_knows_no_weekdays():
    orders = bdro.plan(problems.newsvendor(3, 8), sales(36, "M"), by="item", backtest=3)
    assert "last 8 periods" in str(orders) and "weekday" not in str(orders)
