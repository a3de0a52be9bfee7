"""The examples in the README, the docs and the docstrings run as written."""

import doctest
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import bdro
from bdro._cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.fixture(autouse=True)
def in_a_folder_with_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page):
    names = {"__name__": "__main__"}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), names)
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        if line.startswith("bdro "):
            assert main(shlex.split(line, comments=True)[1:]) == 0, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_reach_their_files_and_headings(page):
    links = re.findall(r'(?:\]\(|src=")(?!https?:)([^)"#]*)#?([^)"]*)', page.read_text("utf-8"))
    for name, anchor in links:
        target = page.parent / (name or page.name)
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], name


@pytest.mark.filterwarnings("error::bdro.ResultWarning")
def test_the_readme_shows_what_it_prints_and_does_not_warn(capsys):
    command = blocks(PAGES[0], "sh")[0].split("\nbdro ")[1].replace("\\\n", " ")
    runs = [lambda: main(shlex.split(command)), lambda: exec(blocks(PAGES[0], "python")[0], {})]
    for run, shown in zip(runs, blocks(PAGES[0], "text"), strict=True):
        run()
        assert capsys.readouterr().out.splitlines()[:5] == shown.splitlines()[:5]


@pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
@pytest.mark.parametrize(
    ("name", "expected"),
    [("shipping", "Optimal"), ("whole_cases", "Optimal"), ("convergence", "limit")],
)
def test_example(name, expected, capsys):
    runpy.run_path(f"examples/{name}.py", run_name="__main__")
    assert expected in capsys.readouterr().out


def test_docstrings():
    public = {name: getattr(bdro, name) for name in bdro.__all__}
    names, finder = {**public, "bdro": bdro, "cp": cp, "np": np}, doctest.DocTestFinder()
    tests = [t for each in public.values() for t in finder.find(each, module=False, globs=names)]
    results = list(map(doctest.DocTestRunner().run, tests))
    assert sum(r.attempted for r in results) > 5 and not any(r.failed for r in results)


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert [name for name in bdro.__all__ if f"`{name}" not in reference] == []
