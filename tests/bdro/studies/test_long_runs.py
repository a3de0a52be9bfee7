"""Workers, clusters, checkpoints and the progress bar."""

import io
import json
import signal
import subprocess
import sys

import cvxpy as cp
import joblib
import numpy as np
import pytest
import threadpoolctl
from scipy import stats

import bdro
import problems
from bdro._families.fingerprint import fingerprint
from bdro._studies.trials import Experiment

METHODS = {
    "average": bdro.Empirical(),
    "robust": bdro.BayesianDRO(bdro.Exponential(), n_posterior=5, n_samples=20),
}


def simulated(**changes):
    usual = {"problem": problems.newsvendor(3, 8), "methods": METHODS, "n": 5, "replications": 5}
    return bdro.simulate(**usual | {"truth": stats.expon(scale=20), "seed": 7} | changes)


def figures(study):
    return [(own.costs.tolist(), own.variance, own.radius) for own in study.values()]


@pytest.fixture
def trials_run(monkeypatch):
    indices, original = [], Experiment.trial

    def counted(*arguments):
        indices.append(arguments[-1])
        return original(*arguments)

    monkeypatch.setattr(Experiment, "trial", counted)
    return indices


def test_workers_change_nothing():
    assert figures(simulated(n_jobs=2)) == figures(simulated())


def test_a_dask_cluster_changes_nothing():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client, joblib.parallel_config(backend="dask"):
        remote = simulated(n_jobs=-1)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) >= 4
    assert figures(remote) == figures(simulated())


def test_a_trial_has_one_blas_thread():
    seen = []

    class Watching(bdro.Family):
        def posterior(self, column, size, rng):
            pools = threadpoolctl.threadpool_info()
            seen.extend(pool["num_threads"] for pool in pools if pool["user_api"] == "blas")
            return stats.expon(scale=np.full(size, column.mean()))

    with threadpoolctl.threadpool_limits(2):
        simulated(methods={"own": bdro.BayesianAverage(Watching(), n_posterior=2)}, replications=2)
    assert set(seen) == {1}


KILLED = """
import os, signal, sys
import cvxpy as cp, bdro
from scipy import stats
from bdro._studies.trials import Experiment

def problem():
    x, demand = cp.Variable(), bdro.Uncertain(lower=0)
    return bdro.Problem(cp.Minimize(3 * cp.pos(x - demand) + 8 * cp.pos(demand - x)), [x >= 0])

def study(**options):
    methods = {"kl": bdro.EmpiricalDRO(0.1)}
    return bdro.simulate(problem(), methods, stats.expon(), 5, replications=6, **options)

if __name__ == "__main__":
    original = Experiment.trial
    Experiment.trial = lambda *a: os.kill(os.getpid(), 9) if a[-1] == 4 else original(*a)
    study(checkpoint=sys.argv[1])
"""


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_killed_run_resumes_in_another_process_with_its_own_seed(tmp_path, trials_run):
    path = tmp_path / "study.jsonl"
    assert subprocess.run([sys.executable, "-c", KILLED, path]).returncode == -signal.SIGKILL
    script = {"__name__": "resumed"}
    exec(KILLED, script)
    cp.Variable()
    resumed = script["study"](checkpoint=path)
    assert trials_run == [4, 5]
    assert figures(resumed) == figures(script["study"](seed=resumed.seed))


def test_a_torn_last_line_is_run_again(tmp_path, trials_run):
    path = tmp_path / "study.jsonl"
    whole = simulated(checkpoint=path)
    path.write_bytes(path.read_bytes()[:-30])
    trials_run.clear()
    assert figures(simulated(checkpoint=path)) == figures(whole)
    assert figures(simulated(checkpoint=path)) == figures(whole)
    assert trials_run == [4]
    assert len([json.loads(line) for line in path.read_text().splitlines()]) == 6


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("problem", {"problem": problems.newsvendor(3, 8.000001)}),
        ("problem", {"problem": problems.newsvendor(3, 8, max_order=50)}),
        ("methods", {"methods": {"average": bdro.EmpiricalDRO(0.1)}}),
        ("truth", {"truth": stats.expon(scale=21)}),
        ("n", {"n": 6}),
        ("replications", {"replications": 3}),
        ("seed", {"seed": 8}),
        ("contamination", {"contamination": 0.2, "contaminant": stats.expon()}),
    ],
)
def test_other_settings_are_refused(tmp_path, name, change):
    usual = {"methods": {"average": bdro.Empirical()}, "replications": 2}
    path = usual["checkpoint"] = tmp_path / "study.jsonl"
    simulated(**usual)
    before = path.read_bytes()
    with pytest.raises(bdro.ModelError, match=rf"other settings \({name}\)"):
        simulated(**usual | change)
    assert path.read_bytes() == before


def test_a_backtest_refuses_other_data(tmp_path):
    def run(data):
        methods = {"average": bdro.Empirical()}
        bdro.backtest(problems.newsvendor(3, 8), methods, data, 2, checkpoint=tmp_path / "c")

    run([1, 2, 3, 4])
    with pytest.raises(bdro.ModelError, match=r"other settings \(data\)"):
        run([1, 2, 3, 5])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: "demand\n3\n", "not a bdro checkpoint"),
        (lambda text: text.replace('"version":2', '"version":3'), "has version 3"),
        (lambda text: text.replace('"rules":[', '"rules":["new",'), "later bdro, .* new"),
        (lambda text: text.replace('"rules"', '"other"'), "damaged at line 1"),
        (lambda text: text.replace('"index":1', '"index":2'), "damaged at line 3"),
        (lambda text: text.replace('"index":0', '"index"'), "damaged at line 2"),
    ],
)
def test_another_file_is_refused_and_left_alone(tmp_path, spoil, message):
    path = tmp_path / "study.jsonl"
    simulated(checkpoint=path, replications=2)
    path.write_text(text := spoil(path.read_text()))
    with pytest.raises(bdro.ModelError, match=message):
        simulated(checkpoint=path, replications=2)
    assert path.read_text() == text


def test_fingerprints_see_what_printing_hides():
    def declared(prices, weight=1.0, lower=0, integer=False):
        x, outcome = cp.Variable(len(prices), integer=integer), bdro.Uncertain(lower=lower)
        cost = cp.Parameter(value=weight) * (prices @ x) + cp.huber(x[0] - outcome)
        return bdro.Problem(cp.Minimize(cost), [x >= 0])

    def sampled(scale):
        return bdro.MCMC(stats.expon, lambda **theta: -theta["scale"] / scale, start={"scale": 1})

    ones, other = np.ones(2000), np.where(np.arange(2000) == 1000, 2.0, 1.0)
    makers = [
        lambda: declared(ones),
        lambda: declared(other),
        lambda: declared(ones, weight=2.0),
        lambda: declared(ones, lower=1),
        lambda: declared(ones, integer=True),
        lambda: bdro.BayesianAverage(bdro.Scenarios(ones[None])),
        lambda: bdro.BayesianAverage(bdro.Scenarios(other[None])),
        lambda: bdro.MCMC(stats.expon, {"scale": stats.gamma(2)}),
        lambda: bdro.MCMC(stats.expon, {"scale": stats.gamma(3)}),
        lambda: sampled(1.0),
        lambda: sampled(2.0),
    ]
    digests = [fingerprint(make()) for make in makers]
    assert len(set(digests)) == len(makers)
    assert digests == [fingerprint(make()) for make in makers]


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(monkeypatch, terminal):
    class Stream(io.StringIO):
        def isatty(self):
            return terminal

    monkeypatch.setattr(sys, "stderr", stream := Stream())
    simulated(replications=2)
    assert ("0/2" in stream.getvalue()) == terminal
