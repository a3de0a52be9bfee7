"""HiGHS, for linear, quadratic and mixed-integer linear programs."""

import tempfile
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from bdro import _clock
from bdro._arrays import Array
from bdro._data.files.atomic import replacing
from bdro._errors import Error, ResultWarning, SolverError
from bdro._solving.solvers.answer import Answer
from bdro._solving.solvers.usage import record
from bdro._solving.solvers.waiting import LONG, interruptible
from reformulations.cones.affine import Affine
from reformulations.cones.program import ConeProgram

_STATUS = highspy.HighsModelStatus
_NAMES = {
    _STATUS.kOptimal: "solved",
    _STATUS.kInfeasible: "infeasible",
    _STATUS.kUnbounded: "unbounded",
    _STATUS.kUnboundedOrInfeasible: "infeasible or unbounded",
    _STATUS.kTimeLimit: "time limit",
    _STATUS.kInterrupt: "time limit",
}


class Highs:
    """The linear rows of a program, to which more can be added between solves."""

    def __init__(
        self, program: ConeProgram, options: Mapping[str, Any], integers: Array | None = None
    ) -> None:
        self.model = model = highspy.Highs()
        self._size, self.options = len(program.c), flat_options(options)
        self._model_file = self.options.pop("write_model_file", None)
        self._integers = np.zeros(0, np.int32) if integers is None else integers.astype(np.int32)
        # Branch and bound must drop coefficients below 1e-9, as it does by default. If they are
        # kept, it can cut off the optimum, or crash.
        threshold = {} if len(self._integers) else {"small_matrix_value": 1e-12}
        self.configure({"output_flag": False, **threshold, **self.options})
        model.addVars(self._size, program.lower, program.upper)
        self.minimise(program.c)
        model.changeObjectiveOffset(program.offset)
        self.require(program.slack[: program.linear], program.equalities)
        if len(self._integers):
            kinds = np.full(len(self._integers), highspy.HighsVarType.kInteger)
            model.changeColsIntegrality(len(self._integers), self._integers, kinds)
        if program.P is not None:
            half = sp.tril(program.P.matrix(self._size), format="csc")
            model.passHessian(self._size, half.nnz, 1, half.indptr, half.indices, half.data)

    def configure(self, options: Mapping[str, Any]) -> None:
        for name, value in options.items():
            try:
                refused = self.model.setOptionValue(name, value) == highspy.HighsStatus.kError
            except TypeError:
                refused = True
            if refused:
                raise SolverError(f"HiGHS does not take the option {name}={value!r}.")

    def minimise(self, c: Array) -> None:
        """Change the objective. The next solve starts from the last basis."""
        self.model.changeColsCost(len(c), np.arange(len(c), dtype=np.int32), c)

    def make_binary(self, columns: Array) -> None:
        for column in columns.tolist():
            self.model.changeColBounds(column, 0, 1)
            self.model.changeColIntegrality(column, highspy.HighsVarType.kInteger)

    def require(self, slack: Affine, equalities: int = 0) -> None:
        """The first `equalities` entries are 0, and the rest not negative."""
        matrix, low = slack.matrix(self.model.getNumCol()), -slack.constant
        high = np.where(np.arange(slack.size) < equalities, low, np.inf)
        rows = (matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        if self.model.addRows(slack.size, low, high, *rows) == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the program: its coefficients are too large.")

    def solve(self) -> Answer:
        record("HIGHS")
        model = self.model
        if self._model_file:
            self._write(Path(self._model_file))
        limit = min(_clock.allowance(), self.options.get("time_limit", np.inf))
        # A linear program's clock runs on from one solve to the next.
        self.configure({"time_limit": limit + model.getRunTime() * (not len(self._integers))})
        is_long = len(self._integers) > 0 or model.getNumNz() > LONG
        # The first solve on a thread fixes how many workers HiGHS has there, so take a new thread.
        interruptible(partial(self._run, _clock.turn()), is_long or "threads" in self.options)
        status = _NAMES.get(
            model.getModelStatus(), model.modelStatusToString(model.getModelStatus())
        )
        solution = model.getSolution()
        # Branch and bound also says so when its only point misses a tolerance by rounding.
        rejected = status == "infeasible" and len(self._integers) and solution.value_valid
        if rejected and np.isfinite(model.getObjectiveValue()):
            status = "inaccurate"
        if "infeasible" in status or status == "unbounded" or not solution.value_valid:
            return Answer(status)
        return Answer(
            status,
            np.array(solution.col_value)[: self._size],
            np.array(solution.row_dual),
            solution.dual_valid,
        )

    def _write(self, path: Path) -> None:
        """HiGHS takes the format from the name. As in cvxpy, a failure does not stop the solve."""
        with tempfile.TemporaryDirectory() as folder:
            draft = Path(folder, path.name)
            try:
                if self.model.writeModel(str(draft)) == highspy.HighsStatus.kError:
                    raise OSError("HiGHS writes .lp and .mps files")
                with replacing(path) as file:
                    file.write(draft.read_bytes())
            except (OSError, Error) as cause:
                warnings.warn(f"{path} was not written: {cause}", ResultWarning, stacklevel=2)

    def _run(self, turn: _clock.Turn, stopped: Any) -> None:
        model = self.model
        if stopped is None:
            model.run()
            return
        continuous = [model.cbIpmInterrupt, model.cbSimplexInterrupt]
        is_integer = len(self._integers) > 0
        events = [model.cbMipInterrupt] if is_integer else continuous

        def watch(event: Any) -> None:
            if is_integer:
                turn.note(id(self), event.data_out.mip_gap)
            event.interrupt(stopped())

        for event in events:
            event.subscribe(watch)
        try:
            model.run()
        finally:
            for event in events:
                event.clear()


def flat_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """cvxpy takes HiGHS's options by name, or in `highs_options`."""
    flat = dict(options)
    flat = {**flat.pop("highs_options", {}), **flat}
    verbose = bool(flat.pop("verbose", False))
    if verbose or flat.get("log_file") or flat.get("log_to_console"):
        return {"output_flag": True, "log_to_console": verbose, **flat}
    return flat


def solve(program: ConeProgram, options: Mapping[str, Any]) -> Answer:
    return Highs(program, options).solve()
