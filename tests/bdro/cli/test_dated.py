import json
import shlex

import numpy as np
import pytest

import bdro
import problems
from bdro._cli.main import main
from bdro._cli.recommendation import recommended
from bdro._data.patterns import pattern_note
from bdro._methods.same_weekday import SameWeekday

# Synthetic, from a Monday. The day after the 33rd is a Saturday.
DATES = np.datetime64("2024-01-01") + np.arange(400).astype("m8[D]")
WEEK = np.array([20, 20, 20, 20, 40, 120, 70])[np.arange(400) % 7]
DEMAND = np.random.default_rng(0).poisson(WEEK).astype(float)
NEWSVENDOR = problems.newsvendor(3, 8)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = [f"{day},{sold:g}" for day, sold in zip(DATES[:33], DEMAND, strict=False)]
    files = {"my sales.csv": rows, "newest first.csv": rows[::-1]}
    for name, lines in files.items():
        (tmp_path / name).write_text("\n".join(["date,rye bread", *lines]))
    (tmp_path / "plain.csv").write_text("\n".join(["rye bread", *map(str, DEMAND[:33])]))

    def run(command, flags, file="my sales.csv"):
        costs = ["--set", "holding=3", "--set", "backorder=8"]
        status = main([command, "newsvendor", file, *costs, *shlex.split(flags)])
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("flags", "file", "level"),
    [
        ("", "my sales.csv", 120),
        ("--last 28", "newest first.csv", 120),
        ("--date 2024-02-05", "my sales.csv", 20),
        ("--season 7", "plain.csv", 120),
    ],
)
def test_regression_orders_for_the_weekday(run, flags, file, level):
    status, out, err = run(
        "solve", f"--family regression --radius 0.01 --seed 0 --json {flags}", file
    )
    assert (status, err) == (0, "")
    assert json.loads(out)["decisions"]["order"] == pytest.approx(level, abs=2 * level**0.5)


def test_the_default_ignores_the_pattern_and_says_so(run):
    _, out, err = run("solve", "--seed 0 --json")
    _, plain, plain_err = run("solve", "--seed 0 --json", "plain.csv")
    assert json.loads(out)["decisions"] == json.loads(plain)["decisions"]
    (note,) = [line for line in err.splitlines() if "weekday" in line]
    assert "--family regression" in note
    assert "--season 7" in plain_err


@pytest.mark.parametrize(
    ("flags", "file", "message"),
    [
        ("--season 7", "my sales.csv", "--season applies only"),
        ("--date 2024-03-01", "my sales.csv", "--date applies only"),
        ("--family regression --prior 1,1", "my sales.csv", "--prior does not apply"),
        ("--family regression --season weekly", "my sales.csv", "season is"),
        ("--method same-weekday", "plain.csv", "needs dates"),
        ("--missing-days zero", "plain.csv", "needs dates"),
    ],
)
def test_a_mistake_is_one_line(run, flags, file, message):
    status, out, err = run("solve", flags, file)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


@pytest.mark.parametrize("file", ["my sales.csv", "newest first.csv"])
def test_compare_ends_with_a_command_that_orders_for_saturday(run, capsys, file):
    status, out, _ = run("compare", "--window 24 --radii 0.1 --seed 0 --column 'rye bread'", file)
    assert status == 0 and "same-weekday" in out and "bayesian-dro regression min-kl" in out
    assert main([*shlex.split(out.splitlines()[-1])[1:], "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["decisions"]["order"] == pytest.approx(125, abs=20)


def test_a_checkpoint_made_without_dates_resumes(run):
    flags = "--window 31 --radii 0.1 --checkpoint saved.jsonl --json"
    before, after = (json.loads(run("compare", flags, f)[1]) for f in ("plain.csv", "my sales.csv"))
    assert after["methods"] == before["methods"]


def test_a_lucky_radius_is_not_recommended_but_a_clear_one_is():
    noise = np.random.default_rng(1).gamma(4, 5, 60)
    methods = {"empirical": bdro.Empirical(), "tuned": bdro.EmpiricalDRO(0.001)}
    label, reason = recommended(bdro.backtest(NEWSVENDOR, methods, noise, 10))
    assert label == "empirical" and "cannot tell" in reason
    methods["tuned"] = bdro.EmpiricalDRO(3.0)
    study = bdro.backtest(NEWSVENDOR, methods, noise + 50 * np.arange(60)[::-1], 10)
    assert recommended(study)[0] == "tuned"


def test_the_picture_has_error_bars():
    study = bdro.backtest(NEWSVENDOR, {"a": bdro.Empirical()}, DEMAND[:30], 10, step=2)
    across, up = (bars.get_segments()[0] for bars in study.plot().axes[0].collections)
    assert np.ptp(across[:, 0]) == pytest.approx(2 * study["a"].mean_se)
    assert np.ptp(up[:, 1]) == pytest.approx(2 * study["a"].variance_se)


@pytest.mark.parametrize(("count", "used"), [(75, slice(19, 75, 7)), (5, slice(5))])
def test_same_weekday_takes_the_last_eight_or_else_all(count, used):
    order = np.random.default_rng(0).permutation(count)
    history = bdro.History(DEMAND[order], dates=DATES[order])
    solution = NEWSVENDOR.solve(SameWeekday(), history, given={"date": DATES[count]})
    assert sorted(solution.scenarios.outcomes.ravel()) == sorted(DEMAND[used])


def test_noise_seldom_shows_a_pattern_and_a_drift_does():
    rng = np.random.default_rng(0)
    draws = (rng.poisson, lambda mean, size: rng.lognormal(mean, 2, size))
    alarms = [
        pattern_note(draw(mean, (count, width)), DATES[:count]) is not None
        for draw in draws
        for mean in (0.1, 20)
        for count, width in [(14, 1), (60, 1), (200, 3)] * 50
    ]
    assert np.mean(alarms) < 0.02
    rising = rng.poisson(np.linspace(20, 35, 60))[:, None]
    assert "shows a drifting level" in pattern_note(rising, DATES[:60])
