import datetime
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import bdro
import problems

DAYS = pd.date_range("2024", periods=2)
CONTAINERS = {
    "rows": lambda cell: [[1, 2], [3, 4], [5, cell]],
    "objects": lambda cell: np.array([[1, 2], [3, 4], [5, cell]], object),
    "mapping": lambda cell: {"a": [1, 3, 5], "b": [2, 4, cell]},
    "frame": lambda cell: pd.DataFrame(
        {"a": [1, 3, 5], "b": pd.Series([2, 4, cell], dtype=object)}
    ),
}


def solve(data):
    return problems.portfolio(["a", "b"]).solve(bdro.Empirical(), data)


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize(
    "cell",
    [
        *(None, pd.NA, pd.NaT, np.inf, "n/a", b"x", True, np.True_, 1j, np.complex64(1), 10**400),
        *(DAYS[0], datetime.date(2024, 1, 1), np.datetime64("2024", "ns"), pd.Period("2024")),
        *(datetime.timedelta(1), np.timedelta64(1, "ns"), np.timedelta64("NaT", "s"), object()),
    ],
    ids=lambda cell: type(cell).__name__,
)
def test_a_bad_cell_is_placed(container, cell):
    with pytest.raises(bdro.DataError, match=r"Observation 3 of returns\[b\] is"):
        solve(CONTAINERS[container](cell))


@pytest.mark.parametrize(
    ("column", "row"),
    [
        (DAYS, 1),
        (DAYS.as_unit("ns").to_numpy(), 1),
        (DAYS.tz_localize("UTC"), 1),
        (DAYS - DAYS[0], 1),
        (pd.Categorical(["x", "y"]), 1),
        (pd.Series([True, False], dtype=object), 1),
        (pd.array([1, None], "Int64"), 2),
        (pd.array([True, None], "boolean"), 2),
        (pd.array(["1", None], "string"), 2),
    ],
)
def test_a_bad_column_is_placed(column, row):
    for data in ({"a": [1, 2], "b": column}, pd.DataFrame({"a": [1, 2], "b": column})):
        with pytest.raises(bdro.DataError, match=rf"Observation {row} of returns\[b\] is"):
            solve(data)
    with pytest.raises(bdro.DataError, match=f"Observation {row} of day is"):
        problems.newsvendor(3, 8).solve(bdro.Empirical(), pd.DataFrame({"day": column}))


def test_dates_in_rows_and_in_scenarios():
    dates = DAYS.as_unit("ns").to_numpy()
    with pytest.raises(bdro.DataError, match=r"Observation 1 of returns\[a\] is '2024"):
        solve([dates, dates])
    with pytest.raises(bdro.DataError, match="dates"):
        bdro.Scenarios(dates[None])


@pytest.mark.parametrize(
    "data",
    [
        pd.DataFrame({"a": [0.1, 0.2], "b": [True, False]}),
        [[0.1, True], [0.2, False]],
        [[Decimal("0.1"), Fraction(1, 4)], ["0.2", np.float32(0.75)]],
    ],
)
def test_other_kinds_of_number_count(data):
    assert solve(data).value == pytest.approx(-0.5)
