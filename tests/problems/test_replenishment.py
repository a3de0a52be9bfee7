"""Against a unit-by-unit simulation, enumeration, and the base-stock formulas."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bdro
import problems
from bdro._problem import declaration_of
from bdro._studies.planning.stock import Inventory

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")


def simulated(order, path, terms):
    """For each period: the old units left, those of the order, and the demand that is short."""
    lead, life = terms["lead_time"], terms["shelf_life"] or 10**6
    shelf, waiting, rows = [(0, "old")] * terms["on_hand"], 0, []
    for period, demand in enumerate(path):
        due = terms["due"][period] if period < len(terms["due"]) else 0
        shelf += [(period, "old" if period <= lead else "later")] * due
        shelf += [(period, "order")] * (order if period == lead else 0)
        wanted = int(demand) + waiting
        short, shelf = max(wanted - len(shelf), 0), shelf[wanted:]
        waiting, kinds = 0 if terms["lost_sales"] else short, [kind for _, kind in shelf]
        rows.append((kinds.count("old"), kinds.count("order"), short))
        shelf = [unit for unit in shelf if period - unit[0] + 1 < life]
    return np.array(rows)[lead:]


def cost(order, path, terms):
    rows, review = simulated(order, path, terms), terms["review"]
    return rows[:review, 0].sum() + rows[:, 1].sum() + 6 * rows[:review, 2].sum()


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_the_order_is_the_best_of_all_by_simulation(seed):
    rng = np.random.default_rng(seed)
    lead, life = int(rng.integers(4)), [None, None, 1, 2, 4][rng.integers(5)]
    terms = {
        "lead_time": lead,
        "review": int(rng.integers(1, 4)),
        "on_hand": int(rng.integers(8)),
        "due": rng.integers(0, 4, rng.integers(lead + (2 if life else 4))).tolist(),
        "lost_sales": bool(rng.random() < 0.6),
        "shelf_life": life,
    }
    pack, least = [(1, 0), (1, 0), (3, 0), (1, 7), (2, 5)][rng.integers(5)]
    problem = pickle.loads(
        pickle.dumps(problems.replenishment(1, 6, pack=pack, min_order=least, **terms))
    )
    paths = rng.poisson(3, (12, declaration_of(problem).support.periods))
    solution = problem.solve(bdro.BayesianAverage(bdro.Scenarios(paths[None])))
    orders = [q for q in range(0, 30, pack) if q == 0 or q >= least]
    best = min(np.mean([cost(q, path, terms) for path in paths]) for q in orders)
    assert solution.status == "optimal" and solution.value == pytest.approx(best, rel=2e-6)

    figures = Inventory.of(problem).figures(5, paths, np.full(12, 1 / 12))
    short = [simulated(5, path, terms)[: terms["review"], 2].any() for path in paths]
    assert figures["chance_of_selling_out"] == pytest.approx(np.mean(short))


def known_poisson(mean):
    return bdro.BayesianAverage(bdro.Poisson((1e6 * mean, 1e6))), [mean]


def test_backorders_give_the_base_stock_level():
    terms = {"lead_time": 2, "review": 3, "on_hand": -4, "due": [10, 15], "lost_sales": False}
    solution = problems.replenishment(1, 9, **terms).solve(*known_poisson(10), seed=1)
    levels = np.arange(100)
    met = np.mean([stats.poisson.cdf(levels, 10 * periods) for periods in (3, 4, 5)], axis=0)
    assert solution.decisions["order"] == pytest.approx(levels[met >= 0.9][0] - 21, abs=1)


@pytest.mark.parametrize("service", [0.8, 0.95])
def test_a_service_level_is_the_quantile_of_the_demand_to_cover(service):
    problem = problems.replenishment(lead_time=3, review=4, on_hand=80, service=service)
    order = problem.solve(*known_poisson(20), seed=1).decisions["order"]
    assert order == pytest.approx(stats.poisson.ppf(service, 140) - 80, abs=1)
    order = (
        problems.newsvendor(service=service).solve(*known_poisson(20), seed=1).decisions["order"]
    )
    assert order == pytest.approx(stats.poisson.ppf(service, 20), abs=1)


def test_goods_that_keep_for_one_period_are_a_newsvendor():
    sales = [31, 12, 18, 44, 25, 19, 27, 22, 36, 15, 20, 29]
    ours = problems.replenishment(3, 8, shelf_life=1).solve(bdro.Empirical(), sales)
    assert ours.value == pytest.approx(
        problems.newsvendor(3, 8).solve(bdro.Empirical(), sales).value
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs holding and backorder, or else service"),
        ({"holding": 1, "backorder": 2, "service": 0.9}, "one or the other"),
        ({"service": 95}, "between 0 and 1"),
        ({"service": 0.9, "lead_time": 1.5}, "lead_time must be a whole number"),
        ({"service": 0.9, "on_hand": -1}, "on_hand must be a number of 0 or more"),
        ({"service": 0.9, "due": [3, "x"]}, "due must be a number"),
        ({"service": 0.9, "review": 3, "shelf_life": 2}, "expires before the next"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(bdro.ModelError, match=message):
        problems.replenishment(**arguments)
