"""Names and notes reach the file, and stay text."""

import json

import highspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.export_models import LINEAR, MACHINE, NAMED, seeded, staircase, written
from tests.readers import read_with_highs, read_with_mosek, solve_file

AWKWARD = [
    *["", " ", "x", "X", "x", "x_2", "aux", "r0", "obj", "RHS", "BND", "MARKER", "'MARKER'"],
    *["free", "End", "st", "s.t.", "Subject To", "bounds", "bin", "General", "max", "semi", "sos"],
    *["NAME", "OBJSENSE", "objsense_a", "ROWS", "RANGES", "ENDATA", "QSECTION", "maxed", "minor"],
    *["inf", "inflow", "nanny", "e", "E12", "2nd", "0x1p3", "-1", "a+b <= 3", "x(0)", "a:b"],
    *["größe", "数量", "θ", "\ud800", "a\0b", "\\", "*\\", "/* a", "$a", "long" * 500],
    *["a\nEnd\n", "a\rENDATA", "a\u2028b", "\nOBJSENSE\nMAX\n", "\nOBJBCOORD\n5\n", '"}'],
]


@pytest.mark.parametrize("extension", MACHINE)
def test_awkward_names_and_notes_are_inert(tmp_path, extension):
    path = written(tmp_path, extension, staircase(AWKWARD, notes=tuple(AWKWARD)))
    value, columns = solve_file(path)
    assert columns == pytest.approx(-np.arange(len(AWKWARD)), abs=1e-6)
    assert value == pytest.approx(-sum(range(len(AWKWARD))))
    lines = path.read_bytes().decode("ascii").split("\n")
    assert all(line.isprintable() for line in lines)
    assert extension == ".json" or max(map(len, lines)) <= 255


texts = st.lists(st.sampled_from(AWKWARD), max_size=3).map("".join)


@seeded
@given(names=st.lists(texts, min_size=1, max_size=5), notes=st.lists(texts, max_size=3))
@pytest.mark.parametrize("extension", MACHINE)
def test_random_names_and_notes_are_inert(tmp_path_factory, extension, names, notes):
    model = staircase(names, notes=tuple(notes))
    _, columns = solve_file(written(tmp_path_factory.mktemp("text"), extension, model))
    assert columns == pytest.approx(-np.arange(len(names)), abs=1e-6)


@pytest.mark.parametrize("extension", LINEAR)
def test_columns_are_named_after_variables(tmp_path, extension):
    path = written(tmp_path, extension, NAMED)
    lp = read_with_highs(path).getLp()
    assert (lp.sense_ == highspy.ObjSense.kMaximize) == (extension == ".lp")
    assert lp.col_names_[:9] == [
        *["order_size(0,0)", "order_size(0,1)", "order_size(1,0)", "order_size(1,1)"],
        *["lambda", "order_size_2(0)", "_inflow", "aux(0)", "aux(1)"],
    ]
    assert "5: 'order-size', shape (1,), named order_size_2(...)" in path.read_text()


@pytest.mark.parametrize("extension", LINEAR)
def test_mosek_too_reads_the_sense_and_a_negative_constant(tmp_path, extension):
    mosek = pytest.importorskip("mosek")
    with read_with_mosek(written(tmp_path, extension, NAMED)) as task:
        keys, lower, _ = task.getvarboundslice(0, task.getnumvar())
        fixed = [j for j, key in enumerate(keys) if key == mosek.boundkey.fx]
        constant = task.getcfix() + sum(task.getcj(j) * lower[j] for j in fixed)
        assert (constant, task.getobjsense()) == (
            (-2, mosek.objsense.maximize) if extension == ".lp" else (2, mosek.objsense.minimize)
        )


@pytest.mark.parametrize("extension", [".cbf", *LINEAR])
def test_comments_hold_the_version_the_columns_and_the_notes(tmp_path, extension):
    text = written(tmp_path, extension, NAMED).read_text()
    assert text[2:].startswith("bdro export format 2\n")
    for part in ["0 to 3: 'order size', shape (2, 2)", "6: 'inflow', scalar", "7 to 8: auxiliary"]:
        assert part in text
    assert "radius 0.1" in text


def test_json_describes_the_way_back(tmp_path):
    about = json.loads(written(tmp_path, ".json", NAMED).read_bytes())["bdro"]
    assert about["format"] == "bdro export format 2"
    assert (about["sense"], about["objective_factor"]) == ("maximize", -1)
    assert about["constant_column"] == 9
    assert about["variables"][:2] == [
        {"name": "order size", "shape": [2, 2], "first_column": 0},
        {"name": "λ", "shape": [], "first_column": 4},
    ]
    assert about["notes"] == ["radius 0.1"]
