import pickle

import numpy as np
import pytest

from bdro._data.files.table import Table
from bdro._errors import DataError

TABLE = Table(["Bread", "milk"], [[1, 2], [3, 4], [5, 6]], ignored=["date"])


def test_selection():
    assert TABLE["bread"].tolist() == [1, 3, 5]
    assert TABLE[["milk", "Bread"]] == Table(["milk", "Bread"], [[2, 1], [4, 3], [6, 5]])
    assert TABLE[-1:] == Table(TABLE.keys(), [[5, 6]])
    assert (len(TABLE), TABLE.shape, "milk" in TABLE) == (3, (3, 2), True)
    with pytest.raises(DataError, match="'Bread', 'milk'"):
        TABLE["eggs"]


def test_values_are_copied_and_stay_read_only():
    values = np.ones((2, 1))
    table = Table(["a"], values)
    values[0] = 9
    assert table["a"].tolist() == [1, 1]
    assert not np.asarray(table).flags.writeable
    assert np.array(table).flags.writeable
    with pytest.raises(AttributeError):
        table.columns = ("b",)


def test_pickling():
    copy = pickle.loads(pickle.dumps(TABLE))
    assert (copy, copy.ignored, copy.values.flags.writeable) == (TABLE, ("date",), False)


@pytest.mark.parametrize("names", [["a"], ["a", "a"]])
def test_names_must_fit_the_values(names):
    with pytest.raises(DataError):
        Table(names, [[1, 2]])


def test_repr():
    assert repr(TABLE[:1]) == "Table: 1 row, 2 columns (ignored: date)\nBread  milk\n    1     2"
    assert len(repr(Table(["a"], np.arange(100))).splitlines()) == 13
