"""Files of the shapes that planners and investors have. All data is synthetic."""

import csv
import inspect
import json
import shlex
from importlib.metadata import entry_points

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bdro
from bdro._cli.main import _parser, main
from bdro._cli.problem_help import PROBLEMS
from bdro._data.calendar import calendar_of
from bdro._data.files.sheet import sheet_of
from bdro._data.files.table import Table
from bdro._data.origin import Origin
from bdro._data.returns import check_returns, price_columns
from bdro._data.roles import Is, Roles
from bdro._errors import DataError
from problems import newsvendor

COSTS = "--set holding=3 --set backorder=8"
ONE, MANY = f"newsvendor f.csv {COSTS}", f"multi-item-newsvendor f.csv {COSTS}"
DAYS = np.datetime64("2026-03-02") + np.arange(24).astype("m8[D]")
TRADING = np.busday_offset("2026-03-02", np.arange(24), holidays=["2026-04-03"])
SOLD = np.random.default_rng(0).poisson((30, 9), (24, 2))
RETURNS = np.random.default_rng(0).normal((0.01, -0.01), 0.02, (24, 2))
PRICES = (20, 400) * (1 + RETURNS).cumprod(axis=0)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, columns, command="solve --method empirical --json"):
        with open("f.csv", "w", newline="") as file:
            csv.writer(file).writerows([list(columns), *zip(*columns.values(), strict=True)])
        status = main([*command.split(), *shlex.split(line)])
        out, err = capsys.readouterr()
        return json.loads(out) if status == 0 else None, err

    return run


@pytest.fixture
def follow(capsys):
    """Run the command that a message suggests, as printed."""

    def follow(message):
        assert main([*shlex.split(message.partition("run: bdro ")[2]), "--json"]) == 0
        return json.loads(capsys.readouterr().out)["orders"]

    return follow


def order(demand):
    return pytest.approx(np.quantile(demand, 8 / 11, axis=0, method="inverted_cdf"), abs=1e-2)


@pytest.mark.parametrize("rows", [np.arange(24)[::-1], np.random.default_rng(0).permutation(24)])
def test_last_takes_the_latest(run, rows):
    found, _ = run(f"{ONE} --last 6", {"date": DAYS[rows], "sales": (5 * rows + 1)})
    assert found["decisions"]["order"] == order(5 * np.arange(18, 24) + 1)


def test_year_and_month_columns_order_the_rows(run):
    n = np.arange(24)[::-1]
    found, _ = run(f"{ONE} --last 3", {"Year": 2024 + n // 12, "Month": n % 12 + 1, "x": 3 * n})
    assert found["decisions"]["order"] == order([63, 66, 69])


@pytest.mark.parametrize("label", ["{}", "2026-W{:02}"])
def test_numbered_periods_may_count_down(run, label):
    weeks = np.arange(12, 0, -1)
    found, _ = run(f"{ONE} --last 2", {"week": map(label.format, weeks), "x": 3 * weeks})
    assert found["decisions"]["order"] == order([33, 36])


def test_stores_are_not_pooled_over_numbered_weeks(run, follow):
    found, err = run(ONE, {"week": np.arange(48) // 2, "store": [1, 2] * 24, "sales": SALES})
    assert found is None and "--by store" in err
    assert [row["store"] for row in follow(err)] == ["1", "2"]


def test_a_per_cent_sign_is_not_divided_twice(run):
    found, _ = run("portfolio f.csv --percent", {"A": ["1.5%", "-2%"], "B": [3, -1]})
    assert np.ravel(found["scenarios"]["outcomes"]) == pytest.approx([0.015, 0.03, -0.02, -0.01])


def test_ambiguous_dates_are_asked_about_only_where_they_matter(run):
    file = {"date": ["01/02/2026", "02/01/2026", "01/03/2026", "03/01/2026"], "x": [1, 2, 3, 4]}
    assert run(ONE, file)[0]["decisions"]["order"] == order([1, 2, 3, 4])
    found, err = run(f"{ONE} --last 1", file)
    assert found is None and "--date-order" in err
    for flag, latest in {"--date-order dmy": 3, "--date-order mdy": 4, "--as-is": 4}.items():
        assert run(f"{ONE} --last 1 {flag}", file)[0]["decisions"]["order"] == order([latest])
    either_way = {"date": ["03/01/2026", "02/01/2026", "01/01/2026"], "x": [7, 2, 3]}
    assert run(f"{ONE} --last 1", either_way)[0]["decisions"]["order"] == order([7])


def test_an_unreadable_date_is_named_where_the_order_matters(run):
    file = {"date": [*DAYS[:5], "soon"], "x": SOLD[:6, 0]}
    assert run(ONE, file)[0] is not None
    found, err = run(f"{ONE} --last 2", file)
    assert found is None and "row 7" in err


TWICE, SALES = DAYS.repeat(2), SOLD.ravel()
TIMES = [f"{9 + n % 2}:{n + 10}" for n in range(48)]


@pytest.mark.parametrize(
    ("columns", "flags"),
    [
        ({"date": TWICE, "store": [1] * 48, "item": [1, 2] * 24, "sales": SALES}, "item sales"),
        ({"date": TWICE, "my ware": ["rye", "bun"] * 24, "n": SALES}, "'my ware' n"),
        ({"date": TWICE, "wh": [17, 42] * 24, "n": SALES}, "wh n"),
        ({"Date": TWICE, "Time": TIMES, "Receipt": range(48), "Item": [*"abc"] * 16}, "Item"),
        ({"Date": TWICE, "beleg": range(5001, 5049), "was": [*"abc"] * 16}, "was"),
        (
            {
                "at": [f"{day} {time}" for day, time in zip(TWICE, TIMES, strict=True)],
                "product": [*"abc"] * 16,
                "unit price": [2.5] * 48,
                "qty": SALES,
            },
            "product qty",
        ),
    ],
)
@pytest.mark.parametrize("command", ["solve", "compare", "export -o m.lp"])
def test_several_series_are_sent_to_plan(run, follow, columns, flags, command):
    key, *quantity = shlex.split(flags)
    found, err = run(MANY, columns, command)
    rest = ["--column", *quantity] if quantity else ["--count"]
    expected = ["bdro", "plan", "newsvendor", "f.csv", "--by", key, *rest, *COSTS.split()]
    assert found is None and shlex.split(err.partition("run: ")[2]) == expected
    assert [row[key] for row in follow(err)] == sorted(set(map(str, columns[key])))


def test_rows_are_pooled_only_on_request(run):
    file = {"date": TWICE, "item": ["a", "b"] * 24, "sales": SALES}
    assert run(f"{ONE} --column sales", file)[0] is None
    assert run(f"{ONE} --as-is", file)[0]["decisions"]["order"] == order(SALES)


def test_hours_of_one_series_are_accepted(run):
    hours = DAYS[0] + np.arange(48).astype("m8[h]") + np.timedelta64(0, "s")
    found, err = run(ONE, {"at": hours, "weather": ["sun", "rain", "fog"] * 16, "bikes": SALES})
    assert found["decisions"]["order"] == order(SALES) and "plan" not in err


@pytest.mark.parametrize("names", [["d_1", "d_2", "d_3"], DAYS[:3], ["Jan", "Feb", "Mar"]])
@pytest.mark.parametrize("flags", ["", "--missing drop --delimiter , --header 1"])
def test_a_column_for_each_day_is_sent_to_plan(run, follow, names, flags):
    file = {"item": ["rye", "bun"], **dict(zip(names, SOLD, strict=False))}
    found, err = run(f"{MANY} {flags}", file)
    assert found is None and "bdro plan newsvendor f.csv --by item" in err
    direct = bdro.plan(newsvendor(3, 8), {str(name): cells for name, cells in file.items()})
    found = [(row["item"], row["order"]) for row in follow(err)]
    assert found == list(zip(["bun", "rye"], direct["order"], strict=True))


def test_numbered_items_are_not_days(run):
    file = {"scenario": ["low", "high"], "d1": [1, 5], "d2": [2, 7], "d3": [3, 4]}
    assert run(MANY, file)[0]["columns"] == ["d1", "d2", "d3"]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Month", [12] * 9 + [1] * 15),
        ("StoreID", [12] * 24),
        ("store", [12] * 24),
        ("jour", np.arange(24) % 7),
        ("dd", np.arange(24) + 2),
        ("yy", [2026] * 24),
        ("n", np.arange(24) + 1),
        ("is_holiday", [0] * 23 + [1]),
    ],
)
def test_identifiers_and_the_calendar_are_left_out_unless_chosen(run, name, values):
    file = {"date": DAYS, "shop": SOLD[:, 0], name: values, "day": SOLD[:, 1]}
    found, err = run(MANY, file)
    assert found["columns"] == ["shop", "day"] and repr(name) in err
    assert run(f"{MANY} --column shop --column {name}", file)[0]["columns"] == ["shop", name]


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.1, 1, 5, 50, 5000]), st.integers(2, 24))
def test_counts_are_never_taken_for_identifiers(seed, mean, count):
    column = np.random.default_rng(seed).poisson(mean, count).astype(float)
    origin = Origin(sheet_of({"rye": column, "bun": column}), np.arange(count))
    assert Roles(origin, DAYS[:count].astype("M8[s]"))[0].kind is Is.QUANTITY


def test_a_model_may_take_the_month(run, tmp_path):
    (tmp_path / "m.py").write_text(
        "import cvxpy as cp, bdro\nx = cp.Variable(2, name='x')\n"
        "problem = bdro.Problem(cp.Minimize(cp.sum_squares(x - bdro.Uncertain(2, name='level'))))"
    )
    found, _ = run("m.py f.csv", {"Month": np.arange(24) % 12 + 1, "price": PRICES[:, 0]})
    assert found["decisions"]["x"] == pytest.approx([6.5, PRICES[:, 0].mean()], abs=1e-2)


def test_missing_days(run):
    file = {"date": DAYS[[0, 6, 13, 19, 23]], "qty": [4, 5, 3, 6, 4]}
    found, err = run(ONE, file)
    assert found["decisions"]["order"] == order(file["qty"]) and "19 days are missing" in err
    assert run(f"{ONE} --missing-days closed", file)[1] == ""
    assert run(f"{ONE} --missing-days zero", file)[0]["decisions"]["order"] == order([0])
    assert "3 days are missing" in run(f"{ONE} --last 2", file)[1]


def test_a_dropped_row_is_not_a_day_without_sales(run):
    file = {"date": DAYS[[0, 1, 2, 4]], "qty": [4, "", 3, 6]}
    found, _ = run(f"{ONE} --missing drop --missing-days zero", file)
    assert np.ravel(found["scenarios"]["outcomes"]).tolist() == [4, 3, 0, 6]


@pytest.mark.parametrize(
    ("dates", "missing", "unit"),
    [
        ("2026-01-05 2026-01-12 2026-01-26", ["2026-01-19"], "week"),
        ("2026-01-30 2026-02-27 2026-04-30", ["2026-03-31"], "month"),
        ("2025-03-31 2025-06-30 2025-09-30 2025-12-31", [], "quarter"),
    ],
)
def test_longer_periods_miss_no_days(dates, missing, unit):
    found = calendar_of(np.array(dates.split(), "M8[s]"))
    assert (found.missing.astype(str).tolist(), found.unit) == (missing, unit)


@pytest.mark.parametrize(("flag", "values"), [("--prices", PRICES), ("--percent", 100 * RETURNS)])
def test_prices_and_per_cents_are_refused_and_converted(run, flag, values):
    file = {"Date": TRADING[::-1], "A": values[::-1, 0], "B": values[::-1, 1]}
    found, err = run("cvar-portfolio f.csv", file)
    assert found is None and f"Add {flag}" in err
    found, err = run(f"portfolio f.csv {flag} --last 20", file)
    assert np.array(found["scenarios"]["outcomes"][0]) == pytest.approx(RETURNS[-20:])
    assert "missing" not in err


def test_compare_passes_the_conversion_on(run):
    file = {"Date": TRADING, "A": PRICES[:, 0], "B": PRICES[:, 1]}
    line = "portfolio f.csv --prices --window 21 --radii 0.1 --family normal"
    assert "--prices --last 21" in run(line, file, "compare --json")[0]["recommendation"]["command"]


@pytest.mark.parametrize(
    ("columns", "closes"),
    [
        ("Open,High,Low,Close,Adj Close,Volume", "Adj Close"),
        ("A.Open,A.Close,A.Volume,B.Open,B.Close", "A.Close,B.Close"),
        ("Price,Open,High,Low,Vol.", "Price"),
        ("LOW,OPEN,KO,Volume", "LOW,OPEN,KO"),
    ],
)
def test_the_closing_prices(columns, closes):
    assert price_columns(columns.split(",")) == closes.split(",")


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.integers(0, 10**6),
    st.sampled_from([(1, 0.008), (1, 0.05), (7, 0.1), (30, 0.02), (30, 0.2), (365, 0.25)]),
    st.integers(24, 100),
)
def test_fractions_pass_and_their_per_cents_and_prices_do_not(seed, kind, count):
    step, deviation = kind
    moves = np.expm1(deviation * 0.8 * np.random.default_rng(seed).standard_t(5, (count, 3)))
    dates = (DAYS[0] + step * np.arange(count).astype("m8[D]")).astype("M8[s]")
    check_returns(cash(moves), dates, False)
    for flag, values in {"--percent": 100 * moves, "--prices": 50 * (1 + moves).cumprod(0)}.items():
        with pytest.raises(DataError, match=f"Add {flag}"):
            check_returns(Table([*"ABC"], values), dates, False)


def cash(moves):
    return Table([*"ABC", "cash"], np.c_[moves, np.full(len(moves), 0.003)])


def test_a_refund_is_named_by_its_row_in_the_file(run):
    found, err = run(MANY, {"date": DAYS[:4][::-1], "rye": [4, 6, 2, 5], "bun": [-1, 3, 8, 2]})
    assert found is None and "row 2, column 'bun'" in err and "refund" in err


def test_a_product_that_never_sold_and_the_output(run, tmp_path):
    file = {"date": DAYS, "=bread": SOLD[:, 0], "truffles": [0] * 24}
    found, _ = run(f"{MANY} --seed 0 -o o.csv", file, "solve --json")
    head, bread, truffles = csv.reader((tmp_path / "o.csv").read_text().splitlines())
    assert head == ["decision", "entry", "value", "status"]
    assert (bread[1], float(bread[2])) == ("'=bread", pytest.approx(found["decisions"]["order"][0]))
    assert (truffles[1], float(truffles[2])) == ("truffles", pytest.approx(0, abs=1e-4))
    assert "is the data file" in run(f"{MANY} -o f.csv", file)[1]


def test_the_help_is_in_step_with_the_problems():
    known = entry_points(group="bdro.problems")
    assert PROBLEMS.keys() == known.names
    for name, (_, arguments, example) in PROBLEMS.items():
        assert list(arguments) == [
            p.name if p.default is p.empty else f"{p.name}={p.default}".lower()
            for p in inspect.signature(known[name].load()).parameters.values()
            if p.name not in ("items", "assets")
        ]
        used = _parser().parse_args(["solve", name, *example.split()]).set
        assert {text.split("=")[0] for text in used} <= {a.split("=")[0] for a in arguments}
