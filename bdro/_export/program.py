"""A compiled cone program, for inspection and export."""

import contextlib
import os
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.lin_ops import lin_utils

from bdro._errors import Error, ModelError
from bdro._export import formats
from bdro._export.first_release import converted
from bdro._export.head import SIGNATURE
from bdro._export.later import Later
from bdro._export.listing import listing, size_rows
from bdro._export.source import Source
from bdro._migrations import upgraded, versioned
from bdro._results.display.report import Report


class Program:
    """The cone program behind a solve, in the user's units. Made by `Problem.compile`."""

    def __init__(self, source: Source, calibration: Later[Source] | None = None) -> None:
        self._source, self._calibration = source, calibration

    @cached_property
    def cvxpy(self) -> cp.Problem:
        """A cvxpy problem in the declared variables, whose optimum is the user's optimum.

        Its other variables and its constraints are scaled, if their numbers are far from 1.
        """
        return self._source.problem(True)

    @cached_property
    def plain_cvxpy(self) -> cp.Problem:
        """The same as `cvxpy` with nothing scaled: the user's own numbers, in named variables."""
        return self._source.problem(False)

    @cached_property
    def calibration(self) -> "Program":
        """The program that sets the "min-kl" radii. Its optimum is their mean."""
        if self._calibration is None:
            raise ModelError('Only BayesianDRO with radius="min-kl" has a calibration program.')
        return Program(self._calibration())

    def summary(self) -> str:
        """The declared problem, the method, the radii and the program's size."""
        return self._report().text()

    def write(self, path: str | os.PathLike[str], *, scaled: bool | None = None) -> None:
        """Write a .cbf, .json, .mps, .lp or .txt file; add .gz to compress it.

        The plain form is the model as declared, with named rows and columns; the scaled form
        suits a solver. By default .lp, .mps and .txt are plain, and .cbf and .json are scaled.
        """
        if not isinstance(scaled, bool | np.bool_ | None):
            raise ModelError(f"scaled must be True, False or None, not {scaled!r}.")
        readable = formats.extension_of(path) in formats.READABLE
        is_scaled = not readable if scaled is None else bool(scaled)
        source = self._source
        formats.write(
            path,
            lambda: source.export_model(is_scaled, holds_bounds=readable),
            lambda: f"{self.summary()}\n\n{listing(source, is_scaled)}\n\n{SIGNATURE}\n",
        )

    def _report(self) -> Report:
        source = self._source
        return Report(source.title, [*source.facts, *size_rows(source.program)])

    def __getstate__(self) -> dict[str, Any]:
        sources = self._source, None, self._calibration
        return versioned({"sources": sources, "ids": lin_utils.ID_COUNTER.count})

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded(self, state)
        if "sources" not in state:
            self._source, self._calibration = converted(state["_source"]), None
            return
        # cvxpy tells variables apart by a counter, which starts again in a new process.
        lin_utils.ID_COUNTER.count = max(lin_utils.ID_COUNTER.count, state["ids"])
        self._source, plain, self._calibration = state["sources"]
        # The second release compiled its two forms apart.
        if plain is not None:
            with contextlib.suppress(Error):
                self._source = plain()

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return self._report().html()
