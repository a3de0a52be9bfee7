import csv
import io
import warnings

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bdro._data.files.reading import read_data
from bdro._errors import DataError

quick = settings(
    max_examples=80,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
tables = st.integers(1, 3).flatmap(
    lambda width: st.lists(
        st.lists(st.integers(-(10**8), 10**8), min_size=width, max_size=width),
        min_size=1,
        max_size=5,
    )
)


@quick
@given(
    integers=tables,
    places=st.integers(0, 4),
    marks=st.sampled_from(
        [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")]
    ),
    delimiter=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    has_title=st.booleans(),
    has_dates=st.booleans(),
)
def test_saved_table_comes_back_or_asks_for_the_decimal_mark(
    saved, integers, places, marks, delimiter, encoding, has_title, has_dates
):
    decimal, thousands = marks
    values = [[float(f"{integer}e-{places}") for integer in row] for row in integers]
    names = ["bread", "milk", "eggs"][: len(values[0])]
    local = str.maketrans({".": decimal, ",": thousands})
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerows([["Shop report"], []] * has_title + [["date"] * has_dates + names])
    for day, row in enumerate(values, 1):
        cells = [f"{value:,.{places}f}".translate(local) for value in row]
        writer.writerow([f"{day:02}.01.2024"] * has_dates + cells)
    path = saved(text.getvalue().encode(encoding))

    with warnings.catch_warnings(action="ignore"):
        stated = read_data(path, decimal=decimal)
        assert (list(stated.columns), stated.values.tolist()) == (names, values)
        try:
            detected = read_data(path)
        except DataError as error:
            assert "decimal=" in str(error)
        else:
            # Plain CSV with 1.234 in it means a decimal point.
            assert detected == stated or (delimiter, thousands, places) == (",", ".", 0)


@quick
@given(
    st.lists(st.sampled_from([*'0125,,;;.\t\n\n\n "-%ax', "Total", "n/a", "1/2/24"]), max_size=30)
)
def test_any_text_is_read_or_refused_in_one_line(saved, pieces):
    try:
        with warnings.catch_warnings(action="ignore"):
            table = read_data(saved("".join(pieces)))
    except DataError as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert min(table.shape) > 0
