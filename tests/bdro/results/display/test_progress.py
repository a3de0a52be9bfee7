import contextlib
import io
import re
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import bdro
import problems
from bdro import _problem
from bdro._results.display import progress
from tests.references import DEMAND


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.checking = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        if "checking" in text:
            self.checking.set()
        return super().write(text)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_REDRAW_SECONDS", 0.001)


def solve(**options):
    return problems.newsvendor(3, 8).solve(bdro.EmpiricalDRO(0.1), DEMAND, **options)


def test_the_line_is_drawn_during_a_long_call_and_erased(impatient, monkeypatch):
    terminal, assemble = Terminal(), _problem.solution_from
    monkeypatch.setattr(
        _problem, "solution_from", lambda *given: terminal.checking.wait(30) and assemble(*given)
    )
    with contextlib.redirect_stderr(terminal):
        solution = solve()
    *_, last, blank = filter(None, terminal.getvalue().split("\r"))
    shown = re.fullmatch(r"bdro: checking, \d+ s, best (\S+), gap (\S+) *", last)
    assert float(shown[1]) == pytest.approx(solution.value) and float(shown[2]) <= 1e-6
    assert blank == " " * len(last.rstrip()) and "\n" not in terminal.getvalue()


def test_a_short_solve_shows_nothing(monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 1e4)
    with contextlib.redirect_stderr(Terminal()) as terminal:
        solve()
    assert terminal.getvalue() == ""


def test_pipes_studies_workers_and_logs_get_no_line(impatient, monkeypatch):
    with contextlib.redirect_stderr(io.StringIO()) as pipe:
        solve()
    with contextlib.redirect_stderr(Terminal()) as terminal, ThreadPoolExecutor() as pool:
        solve(verbose=True)
        pool.submit(solve).result()
        bdro.backtest(problems.newsvendor(3, 8), {"mean": bdro.Empirical()}, DEMAND, 5)
        monkeypatch.setattr(progress.multiprocessing, "parent_process", object)
        solve()
    assert pipe.getvalue() == "" and "bdro:" not in terminal.getvalue()
