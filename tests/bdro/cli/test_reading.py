"""Saying what was read, the form of questions, and inputs that stay whole. Data is synthetic."""

import json
import os
import pickle
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bdro
from bdro._cli.command_text import settled_command
from bdro._cli.main import _parser, main
from bdro._data.questions import Question, command_line, option, shell_word
from problems import newsvendor

COSTS = "--set holding=3 --set backorder=8"
DAYS = np.datetime64("2026-03-02") + np.arange(14).astype("m8[D]")
SALES = "date,product,sold,price\n" + "".join(
    f"{day},{name},{size + at % 3},2.5\n"
    for at, day in enumerate(DAYS)
    for name, size in (("rye", 20), ("bun", 5))
)
WEEKS = "date,rye,remark\n" + "".join(
    f"{DAYS[0] + np.timedelta64(7 * week, 'D')},{30 + week % 4},ok\n" for week in range(12)
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("sales.csv").write_text(SALES)
    Path("weeks.csv").write_text(WEEKS)

    def run(line):
        return main(shlex.split(line)), *capsys.readouterr()

    return run


def test_a_plan_opens_with_its_reading_everywhere(run):
    line = f"plan newsvendor sales.csv --by product --column sold --last 10 {COSTS}"
    expected = (
        "Read sales.csv: the quantity is 'sold', summed for each day; 2 series, by 'product'.\n"
        "From 2026-03-06 to 2026-03-15, in steps of 1 day. "
        "Left out: 'price'; the first 4 of 14 periods."
    )
    assert run(line)[1].startswith(expected)
    assert run(line.replace("plan", "read"))[1].startswith(expected)
    assert json.loads(run(f"{line} --json")[1])["reading"] == expected
    orders = bdro.plan(newsvendor(3, 8), "sales.csv", by="product", column="sold", last=10)
    assert pickle.loads(pickle.dumps(orders)).reading == expected
    assert str(orders).startswith(expected)


@pytest.mark.parametrize("command", ["solve --method empirical", "compare --window 10 --radii 0.1"])
def test_solve_and_compare_open_with_their_reading(run, command):
    line = f"{command} newsvendor weeks.csv {COSTS}"
    reading = bdro.read_data("weeks.csv").reading
    assert "the quantity is 'rye'" in reading
    assert "2026-03-02 to 2026-05-18, in steps of 1 week. Left out: 'remark'." in reading
    assert run(line)[1].startswith(reading)
    assert json.loads(run(f"{line} --json")[1])["reading"] == reading


def test_read_shows_the_roles_and_the_series(run):
    status, out, _ = run(f"read sales.csv --by product --count {COSTS} -o x.csv --json")
    found = json.loads(out)
    assert status == 0 and not os.path.exists("x.csv") and "counted" in found["reading"]
    assert [own["values"] for own in found["series"]] == [[1] * 14] * 2
    roles = {column["name"]: column["role"] for column in found["columns"]}
    assert roles["product"] == "a key of series" and roles["price"].startswith("left out")


def test_read_shows_the_roles_before_it_asks(run):
    rows = [f"{d},{s},{p},{4 + len(p)}" for d in DAYS for s in "AB" for p in ("rye", "cake")]
    Path("two keys.csv").write_text("\n".join(["date,store,product,sold", *rows]))
    status, out, err = run("read 'two keys.csv'")
    assert status == 2 and "named for what was sold" in out
    assert "4 series" in run(err.partition("run: bdro ")[2])[1]


@pytest.mark.parametrize(
    ("name", "value", "flag", "argument"),
    [
        ("by", "drink", "--by drink", 'by="drink"'),
        ("by", ["a", "Part no"], '--by a --by "Part no"', 'by=["a", "Part no"]'),
        ("by", [], "--total", "by=[]"),
        ("count", True, "--count", "count=True"),
        ("header", 0, "--header 0", "header=0"),
        ("column", "-x", "--column=-x", 'column="-x"'),
    ],
)
def test_a_setting_is_spelled_for_its_reader(name, value, flag, argument):
    with command_line():
        assert option(name, value) == flag
    assert option(name, value) == argument


def test_a_question_pickles_as_a_plain_error():
    copy = pickle.loads(pickle.dumps(Question("Which?", "by", "a")))
    assert type(copy) is bdro.DataError and str(copy) == "Which?"


@pytest.mark.parametrize(
    ("before", "name", "value", "after"),
    [
        ("--column money --by a", "count", True, "--by a --count"),
        ("--by=a --json", "by", ["a", "b c"], '--json --by a --by "b c"'),
        ("--total", "by", "a", "--by a"),
        ("--by a", "by", [], "--total"),
        ("--header 1 --json", "header", 2, "--json --header 2"),
    ],
)
def test_an_answer_replaces_its_rivals(before, name, value, after):
    words = f"plan newsvendor f.csv {before}".split()
    line = settled_command(_parser().parse_args(words), words, Question("", name, value))
    assert line == f"bdro plan newsvendor f.csv {after}"


@pytest.mark.skipif(not shutil.which("sh"), reason="needs a POSIX shell")
@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.text("aé1 %&^$!`'\"\\(){}<>|;*#~,=", max_size=6), min_size=5, max_size=20))
def test_a_shell_reads_each_word_back(words):
    line = " ".join(shell_word(word, windows=False) for word in words)
    printed = subprocess.run(["sh", "-c", f"printf '%s\\n' {line}"], capture_output=True)
    assert printed.stdout.decode().split("\n")[:-1] == words


def test_words_for_cmd():
    for word in ("Part no", "R&D", "a^b", "VAT 20%", "it's", "Sales $", r"C:\my files\a.csv"):
        assert shell_word(word, windows=True) == shell_word(word, windows=False) == f'"{word}"'
    assert shell_word("%a%", windows=True) == '""^%"a"^%""'


@pytest.mark.parametrize("link", [os.link, os.symlink])
@pytest.mark.parametrize(
    ("line", "source", "name"),
    [
        ("plan newsvendor sales.csv --output", "sales.csv", "x.csv"),
        ("plan newsvendor sales.csv --costs weeks.csv --plot", "weeks.csv", "x.png"),
        ("solve model.py weeks.csv --output", "model.py", "x.csv"),
        ("compare newsvendor weeks.csv --checkpoint", "weeks.csv", "x.json"),
        ("export model.py:problem weeks.csv --output", "model.py", "x.lp"),
    ],
)
def test_no_output_overwrites_an_input(run, link, line, source, name):
    Path("model.py").write_text("import problems\nproblem = problems.newsvendor(3, 8)\n")
    link(source, name)
    status, _, err = run(f"{line} {name}")
    assert status == 2 and "would overwrite" in err


@pytest.mark.parametrize("command", ["plan", "solve", "compare"])
def test_nor_one_that_comes_by_redirection(run, monkeypatch, command):
    with open("weeks.csv") as stream:
        monkeypatch.setattr(sys, "stdin", stream)
        status, _, err = run(f"{command} newsvendor - {COSTS} -o weeks.csv")
    assert status == 2 and "would overwrite" in err and Path("weeks.csv").read_text() == WEEKS


@pytest.mark.parametrize(
    "text",
    [
        "Getränk,Jan,Feb,Mar,Apr\ntea,4,5,4,6\ncoffee,20,22,21,23\n",
        "Getränk,Jan,Feb,Mar,Apr\ntea,4,,4,6\ncoffee,20,22,21,23\n",
        "date,product,sold\n"
        + "".join(f"{day},{'ab'[at % 2]},{5 + at % 3}\n" for at, day in enumerate(DAYS)),
    ],
)
def test_solve_is_not_fooled_where_plan_is_not(run, text):
    Path("f.csv").write_text(text, "utf-8")
    status, _, err = run(f"solve multi-item-newsvendor f.csv {COSTS}")
    assert status == 2 and "2 series" in run(err.partition("run: bdro ")[2])[1]
