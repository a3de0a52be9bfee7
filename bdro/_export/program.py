"""A compiled cone program, for inspection and export."""

import os
from collections.abc import Callable
from functools import cached_property
from typing import Any

import cvxpy as cp

from bdro._display.report import Report
from bdro._errors import ModelError
from bdro._export import formats
from bdro._export.head import SIGNATURE
from bdro._export.listing import group_table, size_rows
from bdro._export.source import Source


class Program:
    """The cone program behind a solve, in the user's units. Made by `Problem.compile`."""

    def __init__(self, source: Source, calibration: Callable[[], Source] | None = None) -> None:
        self._source, self._calibration = source, calibration

    @cached_property
    def cvxpy(self) -> cp.Problem:
        """A plain cvxpy problem in the declared variables, whose optimum is the user's optimum."""
        return self._source.problem()

    @cached_property
    def calibration(self) -> "Program":
        """The program that sets the "min-kl" radii. Its optimum is their mean."""
        if self._calibration is None:
            raise ModelError('Only BayesianDRO with radius="min-kl" has a calibration program.')
        return Program(self._calibration())

    def summary(self) -> str:
        """The declared problem, the method, the radii and the program's size."""
        return self._report().text()

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a .cbf, .json, .mps, .lp or .txt file; add .gz to compress it."""
        formats.write(path, self._source.export_model, self._listing)

    def _report(self) -> Report:
        source = self._source
        return Report(source.title, [*source.facts, *size_rows(source.whole.program)])

    def _listing(self) -> str:
        source = self._source
        table = group_table(source.whole.parts)
        return f"{self.summary()}\n\n{table}\n\n{SIGNATURE}\n"

    def __getstate__(self) -> dict[str, Any]:
        return {"_source": self._source, "_calibration": self._calibration}

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return self._report().html()
