import dataclasses
import itertools
import json

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bdro
import problems
from bdro._cli.main import main
from tests.references import DEMAND

NAMES = [f"asset {place}" for place in range(40)]
RETURNS = np.random.default_rng(0).normal(size=(9, 40))


@pytest.fixture(scope="module")
def portfolio():
    return problems.portfolio(NAMES).solve(bdro.EmpiricalDRO(0.3), RETURNS)


def rows(solution, start, **decisions):
    changed = dataclasses.replace(solution, decisions=decisions or solution.decisions)
    return [(label, fact) for label, fact in changed._report().rows if label.startswith(start)]


def test_a_long_vector_lists_what_is_held_largest_first(portfolio):
    weights = portfolio.decisions["weights"]
    held = sorted(np.flatnonzero(weights > 1e-7), key=lambda place: -weights[place])
    *listed, rest = rows(portfolio, "weights")
    assert listed == [(f"weights[asset {place}]", f"{weights[place]:.6g}") for place in held]
    assert rest == ("weights[...]", f"{40 - len(held)} more entries, all 0")
    assert rest[1] in repr(portfolio) and rest[1] in portfolio._repr_html_()

    *panels, bars = portfolio.plot().axes
    assert [axes.get_xlabel() for axes in panels] == [NAMES[place] for place in held[:6]]
    assert [tick.get_text() for tick in bars.get_yticklabels()] == [NAMES[p] for p in held]
    assert [bar.get_width() for bar in bars.patches] == list(weights[held])


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.integers(-99, 99), min_size=1, max_size=60), st.integers(-12, 9))
def test_any_vector_in_any_unit_is_told_truly(portfolio, counts, power):
    unit = 10.0**power / 7
    exact = np.array(counts) * unit
    noisy = np.where(exact, exact, -1e-11 * np.abs(exact).max())
    told = dict(rows(portfolio, "x[", x=noisy[:, None]))
    rest = told.pop("x[...]", "0")
    places = [json.loads(label[1:])[0] for label in told]
    assert "-0" not in told.values()
    shown = [float(text.replace(",", "")) for text in told.values()]
    assert shown == pytest.approx(exact[places], rel=1e-5, abs=0)
    assert len(places) + int(rest.split()[0]) == len(counts)
    if len(counts) > 25:
        largest = sorted(filter(None, map(abs, counts)), reverse=True)[:25]
        assert [abs(counts[place]) for place in places] == largest


def test_the_rest_is_given_by_its_range(portfolio):
    long = np.r_[np.zeros(5), -2, np.arange(3.0, 30)]
    assert rows(portfolio, "x", x=long)[-1][1] == "8 more entries: 3 from -2 to 4, and 5 at 0"
    assert rows(portfolio, "x", x=np.zeros(30)) == [("x[...]", "30 entries, all 0")]
    many = {f"x{place}": np.array(place + 0.0) for place in range(100)}
    assert rows(portfolio, "x", **many)[0] == ("x99", "99")
    assert rows(portfolio, "decisions", **many)[0][1].startswith("75 more entries")


def test_small_entries_that_mean_something_are_not_noise(portfolio):
    assert rows(portfolio, "x", x=np.array([3e9, 1])) == [("x[0]", "3,000,000,000"), ("x[1]", "1")]
    shop = problems.multi_item_newsvendor(3, 8, items=2)
    solution = shop.solve(bdro.Empirical(), np.outer(DEMAND, [1, 1e-9]))
    assert rows(solution, "order", order=np.array([20, 2e-8]))[1] == ("order[1]", "2e-08")
    assert {fact for _, fact in rows(solution, "order", order=np.array([1e-15, -1e-24]))} == {"0"}


def test_a_single_decision_takes_no_panel():
    x, u = cp.Variable(name="x"), bdro.Uncertain(name="u")
    figure = bdro.Problem(cp.Minimize(cp.abs(2 * x - u))).solve(bdro.Empirical(), [1, 5, 6]).plot()
    assert len(figure.axes) == 1 and "x = 2.5" in figure.get_suptitle()
    assert "worst case" not in [line.get_label() for line in figure.axes[0].lines]


def test_weighted_data_is_drawn_at_its_weights():
    history = bdro.History([30, 10, 20], weights=[2, 1, 1])
    figure = problems.newsvendor(3, 8).solve(bdro.Empirical(), history).plot()
    (dots,) = (line for line in figure.axes[0].lines if line.get_label().startswith("data"))
    assert list(dots.get_ydata()) == pytest.approx([0.125, 0.375, 0.75])


def test_the_names_of_many_bars_do_not_overlap():
    names = [f"a very long name for the product that has the number {n}" for n in range(40)]
    shop = problems.multi_item_newsvendor(3, 8, items=names)
    figure = shop.solve(bdro.Empirical(), RETURNS + 10).plot()
    figure.draw_without_rendering()
    ticks = figure.axes[-1].get_yticklabels()
    assert len({tick.get_text() for tick in ticks}) == 25
    boxes = [tick.get_window_extent() for tick in ticks]
    assert not any(one.overlaps(other) for one, other in itertools.pairwise(boxes))


def test_short_json_is_the_long_one_without_the_scenarios(tmp_path, capsys):
    (tmp_path / "d.csv").write_text("\n".join(map(str, ["tea", *DEMAND])))
    rest = "--set holding=3 --set backorder=8 --set max_order=0.5 --method empirical-dro"
    rest += " --radius 0.1"
    printed = []
    for flag in ("--json", "--json-short"):
        assert main(["solve", "newsvendor", flag, str(tmp_path / "d.csv"), *rest.split()]) == 0
        printed.append(json.loads(capsys.readouterr().out) | {"seconds": 0, "seed": 0})
    long, short = printed
    assert long.pop("scenarios") and long.pop("worst_case")
    assert short == long
    # Below every observation, one more unit saves a backorder whatever the distribution.
    (limit,) = short["binding"]
    assert "order <= 0.5" in limit["constraint"] and limit["price"] == pytest.approx(8, rel=1e-4)
    assert short["radius_price"] > 0


def test_binding_constraints_are_listed_with_their_prices():
    x, u = cp.Variable(40, name="x"), bdro.Uncertain(40, name="u", labels=NAMES)
    gains = np.arange(40.0) - 30 + np.array([[-1], [1]])

    def listed(constraints):
        problem = bdro.Problem(cp.Maximize(u @ x), constraints)
        found = problem.solve(bdro.Empirical(), gains)._report().rows
        return [(label.strip(), fact) for label, fact in found if "price" in label + fact]

    # Each bound is worth its entry's mean gain.
    found = listed([x >= 0, 2 * x <= 1, cp.sum(x) <= 99])
    assert found[:2] == [("price[asset 0]", "30"), ("price[asset 1]", "29")]
    assert found[5] == ("price[...]", "35 more entries: 25 from 1 to 25, and 10 at 0")
    assert found[6] == ("price[39]", "4.5") and len(found) == 12
    *found, rest = listed([x <= 1, *(entry >= 0 for entry in x)])
    assert found == [("price", str(price)) for price in range(30, 22, -1)]
    assert rest == ("binding", "23 more constraints, priced at up to 22")


def test_the_report_prices_the_radius_and_the_budget():
    # Moving demand up by one unit costs one backorder.
    solution = problems.newsvendor(3, 8).solve(bdro.WassersteinDRO(1), DEMAND)
    assert rows(solution, "price of the radius")[0][1].startswith("8 (")
    shop = problems.multi_item_newsvendor(3, 8, budget=5, items=2)
    tight = shop.solve(bdro.Empirical(), np.c_[DEMAND, DEMAND])
    assert rows(tight, "binding") == [("binding", "Sum(order) <= 5.0")]
    assert "price" not in repr(problems.newsvendor(3, 8).solve(bdro.Empirical(), DEMAND))
