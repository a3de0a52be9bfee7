"""Settings, extensions, compression and refusals."""

import gzip
from dataclasses import replace

import clarabel
import numpy as np
import pytest

from bdro._errors import ModelError
from bdro._export.formats import write
from reformulations.cones.standard_form import Cones
from tests.export_models import (
    MACHINE,
    NAMED,
    linear_model,
    never,
    written,
)


def test_json_carries_settings(tmp_path):
    given = {"max_iter": np.int64(321), "max_step_fraction": 0.75, "time_limit": np.inf}
    path = written(tmp_path, ".json", replace(NAMED, settings=given))
    loaded = clarabel.load_from_file(str(path)).get_settings()
    assert {name: getattr(loaded, name) for name in given} == given


@pytest.mark.parametrize("given", [{"max_iters": 3}, {"max_iter": "many"}])
def test_json_refuses_what_is_no_setting(tmp_path, given):
    with pytest.raises(ModelError, match="max_iter"):
        written(tmp_path, ".json", replace(NAMED, settings=given))


@pytest.mark.parametrize("compressed", ["", ".gz"])
@pytest.mark.parametrize(
    ("extension", "conic", "integers", "message"),
    [
        (".mps", True, (), r"1 second-order cone and 4 exponential cones\. .* \.cbf or \.json "),
        (".lp", True, (0,), r"exponential cones\. Write it as \.cbf instead"),
        (".json", True, (0,), r"integer variables\. Write it as \.cbf instead"),
        (".json", False, (0,), r"integer variables\. Write it as \.cbf, \.mps or \.lp instead"),
    ],
)
def test_a_refusal_names_the_way_out_and_keeps_the_old_file(
    tmp_path, compressed, extension, conic, integers, message
):
    model = linear_model([1], np.ones(14), np.ones(14), integers=integers)
    if conic:
        model = replace(model, form=replace(model.form, cones=Cones(soc=(2,), exp=4)))
    path = tmp_path / f"program{extension}{compressed}"
    path.write_text("old")
    with pytest.raises(ModelError, match=message):
        write(path, lambda: model, never)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", ["a.xml", "a", "a.gz", "cbf", "a.cbf.zip", "a.cbf.gz.gz"])
def test_an_unknown_extension_is_refused_before_compiling(tmp_path, name):
    with pytest.raises(ModelError, match=r"\.cbf, \.json, \.mps, \.lp, \.txt"):
        write(tmp_path / name, never, never)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("extension", MACHINE)
def test_gz_holds_the_plain_file_in_any_letter_case(tmp_path, extension):
    packed = written(tmp_path, f".v2{extension.upper()}.Gz", NAMED).read_bytes()
    assert gzip.decompress(packed) == written(tmp_path, extension, NAMED).read_bytes()
    assert packed == written(tmp_path, f"{extension}.gz", NAMED).read_bytes()


def test_text_is_utf8_and_states_the_version_once(tmp_path):
    write(str(tmp_path / "a.txt"), never, lambda: "ε ≤ 1\n")
    assert (tmp_path / "a.txt").read_bytes() == "bdro export format 2\n\nε ≤ 1\n".encode()
    signed = "ε ≤ 1 (bdro export format 2)\n"
    write(tmp_path / "a.txt.gz", never, lambda: signed)
    assert gzip.decompress((tmp_path / "a.txt.gz").read_bytes()) == signed.encode()
