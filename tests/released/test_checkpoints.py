"""Checkpoints that a release wrote, on synthetic data, resume and end as they did there."""

import json

import numpy as np
import pytest
from scipy import stats

import bdro
from bdro._methods import rules
from tests.released import changed_studies, programs
from tests.released.programs import FIRST, JOINT, NEWSVENDOR, RELEASES, SECOND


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


def lines_of(release, name):
    return changed_studies.stored(release, name).read_text().splitlines(keepends=True)


def figures(lines, name):
    found = [attempt[name] for line in lines for attempt in json.loads(line)["attempts"]]
    return np.hstack(found)


@pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
@pytest.mark.parametrize("name", changed_studies.STUDIES)
@pytest.mark.parametrize("release", RELEASES)
def test_a_study_carries_on_under_the_rules_of_its_release(tmp_path, release, name):
    stored, path = lines_of(release, name), tmp_path / "study.jsonl"
    path.write_text("".join(stored[:3]))
    changed_studies.STUDIES[name](seed=0, checkpoint=path)
    lines = path.read_text().splitlines(keepends=True)
    assert lines[:3] == stored[:3] and len(lines) == len(stored) == 5
    for figure in ("radius", "decision", "mistake"):
        new, old = figures(lines[3:], figure), figures(stored[3:], figure)
        np.testing.assert_allclose(new, old, rtol=2e-3, atol=1e-5)


def test_tied_decisions_resume_with_a_warning(tmp_path):
    stored, path = lines_of(FIRST, "tied"), tmp_path / "study.jsonl"
    path.write_text("".join(stored[:3]))
    with pytest.warns(bdro.ResultWarning, match="decisions tie"):
        changed_studies.TIED(seed=0, checkpoint=path)
    radii = figures(path.read_text().splitlines()[3:], "radius")
    # The release broke the ties otherwise, so its rules are the measure, and not its radii.
    path.write_text(json.dumps(json.loads(stored[0]) | {"version": 2, "rules": []}) + "\n")
    changed_studies.TIED(seed=0, checkpoint=path)
    assert radii.tolist() == figures(path.read_text().splitlines()[3:], "radius").tolist()


def test_a_file_that_mixes_two_releases_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "study.jsonl"
    path.write_text(
        text := "".join([*lines_of(FIRST, "simulate")[:3], lines_of(SECOND, "simulate")[3]])
    )
    with pytest.raises(bdro.ModelError, match=r"no one release.*Name another"):
        changed_studies.STUDIES["simulate"](seed=0, checkpoint=path)
    assert path.read_text() == text


@pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_new_file_names_its_rules_and_they_are_followed(tmp_path, n_jobs):
    study, path = changed_studies.STUDIES["simulate"], tmp_path / "study.jsonl"
    study(seed=0, checkpoint=path)
    head = json.loads(path.read_text().splitlines()[0])
    assert (head["version"], set(head["rules"])) == (2, rules.CURRENT)
    path.write_text(json.dumps(head | {"rules": []}) + "\n")
    radius = study(seed=0, checkpoint=path, n_jobs=n_jobs)["min-kl"].radius
    assert radius == pytest.approx(figures(lines_of(FIRST, "simulate")[1:], "radius").mean(), 2e-3)


def test_rows_that_stay_out_of_date_order_are_pointed_out(tmp_path):
    path = tmp_path / "study.jsonl"
    path.write_text("".join(lines_of(FIRST, "backtest")))
    with pytest.warns(bdro.ResultWarning, match="begun without the dates"):
        changed_studies.STUDIES["backtest"](checkpoint=path)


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
