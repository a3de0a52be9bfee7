"""Checkpoints that commit 64262d0 wrote, on synthetic data, resume and end as they did there."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bdro
import problems

FOLDER = Path(__file__).with_name("first_release")
SALES = np.round(30 + 9 * np.cos(np.arange(32.0) ** 2))
PAIRS = np.column_stack([SALES, SALES[::-1] + 5])
FEW = {"n_posterior": 8, "n_samples": 40}
ONE_ITEM = {
    "average": bdro.Empirical(),
    "ball": bdro.EmpiricalDRO(0.1),
    "moved": bdro.WassersteinDRO(2, p=2),
    "default": bdro.BayesianDRO(bdro.Normal()),
    "counts": bdro.BayesianAverage(bdro.Poisson(), **FEW),
    "risk": bdro.BayesianRisk(bdro.LogNormal(), **FEW),
    "set": bdro.BayesianSetDRO(bdro.Normal(), 0.1, **FEW),
    "posterior": bdro.PosteriorDRO(bdro.Exponential(), 0.1, **FEW),
}
JOINT = {"joint": bdro.BayesianDRO(bdro.MultivariateNormal(), 0.1, **FEW)}
NEWSVENDOR, TWO_ITEMS = problems.newsvendor(2, 7), problems.multi_item_newsvendor([2, 3], [7, 8])
RETURNS = (PAIRS - 30) / 100
STUDIES = {
    "backtest": partial(bdro.backtest, NEWSVENDOR, ONE_ITEM, SALES, 12, step=5),
    "items": partial(bdro.backtest, TWO_ITEMS, JOINT, PAIRS, 12, step=5),
    "portfolio": partial(bdro.backtest, problems.cvar_portfolio(2), JOINT, RETURNS, 12, step=5),
    "simulate": partial(bdro.simulate, NEWSVENDOR, JOINT, stats.expon(0, 30), 8, replications=4),
    "tune": partial(bdro.tune, NEWSVENDOR, bdro.EmpiricalDRO(0), SALES, [0.05, 0.5], folds=4),
}


def decisions(lines):
    return [[attempt["decision"] for attempt in json.loads(line)["attempts"]] for line in lines]


@pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
@pytest.mark.parametrize("name", STUDIES)
def test_half_a_checkpoint_resumes(tmp_path, name):
    stored = (FOLDER / f"{name}.jsonl").read_text().splitlines(keepends=True)
    path = tmp_path / "study.jsonl"
    path.write_text("".join(stored[:3]))
    STUDIES[name](seed=0, checkpoint=path)
    lines = path.read_text().splitlines(keepends=True)
    assert lines[:3] == stored[:3] and len(lines) == len(stored) == 5
    # Both releases prove a gap of 1e-6, which fixes a smooth optimum to three digits.
    np.testing.assert_allclose(decisions(lines[3:]), decisions(stored[3:]), rtol=1e-3, atol=1e-3)


def simulation(scale, path):
    truth = stats.expon(0, scale)
    return bdro.simulate(NEWSVENDOR, JOINT, truth, 8, replications=4, seed=0, checkpoint=path)


@pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
def test_a_truth_that_differs_by_rounding_resumes_and_no_other(tmp_path):
    stored = "".join((FOLDER / "simulate.jsonl").read_text().splitlines(keepends=True)[:3])
    path = tmp_path / "study.jsonl"
    path.write_text(stored)
    for scale in (30.00001, 40):
        with pytest.raises(bdro.ModelError, match=r"other settings \(truth\)"):
            simulation(scale, path)
        assert path.read_text() == stored
    with pytest.warns(bdro.ResultWarning, match="not bit for bit"):
        study = simulation(30 * (1 + 1e-15), path)
    assert study.trials == 4 and path.read_text().startswith(stored)
