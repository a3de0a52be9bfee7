"""Checkpoints that a release wrote, on synthetic data, resume and end as they did there."""

import json

import numpy as np
import pytest
from scipy import stats

import bdro
from tests.released import programs
from tests.released.programs import FIRST, JOINT, NEWSVENDOR


def decisions(lines):
    return [[attempt["decision"] for attempt in json.loads(line)["attempts"]] for line in lines]


@pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
@pytest.mark.parametrize(("release", "name"), programs.each(programs.studies))
def test_half_a_checkpoint_resumes(tmp_path, release, name):
    stored = programs.stored(release, f"{name}.jsonl").read_text().splitlines(keepends=True)
    path = tmp_path / "study.jsonl"
    path.write_text("".join(stored[:3]))
    programs.studies(release)[name](seed=0, checkpoint=path)
    lines = path.read_text().splitlines(keepends=True)
    assert lines[:3] == stored[:3] and len(lines) == len(stored) == 5
    # Both releases prove a gap of 1e-6, which fixes a smooth optimum to three digits.
    np.testing.assert_allclose(decisions(lines[3:]), decisions(stored[3:]), rtol=1e-3, atol=1e-3)


def simulation(scale, path):
    truth = stats.expon(0, scale)
    return bdro.simulate(NEWSVENDOR, JOINT, truth, 8, replications=4, seed=0, checkpoint=path)


@pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
def test_a_truth_that_differs_by_rounding_resumes_and_no_other(tmp_path):
    stored = "".join(
        programs.stored(FIRST, "simulate.jsonl").read_text().splitlines(keepends=True)[:3]
    )
    path = tmp_path / "study.jsonl"
    path.write_text(stored)
    for scale in (30.00001, 40):
        with pytest.raises(bdro.ModelError, match=r"other settings \(truth\)"):
            simulation(scale, path)
        assert path.read_text() == stored
    with pytest.warns(bdro.ResultWarning, match="not bit for bit"):
        study = simulation(30 * (1 + 1e-15), path)
    assert study.trials == 4 and path.read_text().startswith(stored)
