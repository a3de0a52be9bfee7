"""The exports, solved outside bdro on each solver's default settings: scaled against plain."""

import json
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import clarabel
import cvxpy as cp
import highspy

import bdro
from benchmarks.sweep.verdict import Verdict

# How near to the optimum each solver's default tolerances should bring it.
ACCURACY = {"SCS": 1e-2, "CLARABEL": 1e-4, "ECOS": 1e-4, "HIGHS": 1e-3}
# SCS runs for minutes on a program that it cannot solve. This changes no answer that it gives.
LIMITS = {"SCS": {"max_iters": 10_000}}


def judge_exports(
    program: bdro.Program, value: float, unit: float
) -> Iterator[tuple[str, Verdict]]:
    """`value` is the confirmed optimum, and one below `unit` is compared as if it were that."""
    for name, solver, solve in _readers(program):
        plain, scaled = solve(False), solve(True)
        plain_right, scaled_right = (
            found is not None and abs(found - value) <= ACCURACY[solver] * max(abs(value), unit)
            for found in (plain, scaled)
        )
        reason = f"scaled gives {scaled} and plain {plain}, for {value:.10g}"
        if scaled_right:
            verdict = Verdict("proven")
        elif not plain_right:
            verdict = Verdict("unchecked", reason)
        else:
            verdict = Verdict("unproven" if scaled is None else "fault", reason)
        yield f"export: {name}", verdict
        if scaled_right and not plain_right:
            yield "export: right only when scaled", verdict


def _readers(program: bdro.Program) -> Iterator[tuple[str, str, Callable[[bool], float | None]]]:
    stated = program.plain_cvxpy
    kinds = {type(constraint) for constraint in stated.constraints}
    if kinds <= {cp.constraints.Equality, cp.constraints.Inequality}:
        yield ".mps on HiGHS", "HIGHS", partial(_from_mps, program)
    if stated.is_mixed_integer():
        return
    yield ".json on Clarabel", "CLARABEL", partial(_from_json, program)
    solvers = ["CLARABEL", "SCS"]
    if not kinds & {cp.PSD, cp.PowCone3D, cp.PowConeND}:
        solvers.append("ECOS")
    for solver in solvers:
        yield f"cvxpy on {solver}", solver, partial(_in_cvxpy, program, solver)


def _in_cvxpy(program: bdro.Program, solver: str, scaled: bool) -> float | None:
    stated = program.cvxpy if scaled else program.plain_cvxpy
    try:
        value = stated.solve(solver, warm_start=False, **LIMITS.get(solver, {}))
    except (cp.SolverError, ValueError):
        return None
    return value if stated.status == cp.OPTIMAL else None


def _from_json(program: bdro.Program, scaled: bool) -> float | None:
    with tempfile.TemporaryDirectory() as folder:
        program.write(path := Path(folder, "model.json"), scaled=scaled)
        sign = json.loads(path.read_bytes())["bdro"]["objective_factor"]
        solver = clarabel.load_from_file(str(path))
    solver.print_to_buffer()
    found = solver.solve()
    return sign * found.obj_val if found.status == clarabel.SolverStatus.Solved else None


def _from_mps(program: bdro.Program, scaled: bool) -> float | None:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    with tempfile.TemporaryDirectory() as folder:
        try:
            program.write(path := Path(folder, "model.mps"), scaled=scaled)
        except bdro.ModelError:
            return None
        sign = -1 if "\n N  minus_obj\n" in path.read_text() else 1
        highs.readModel(str(path))
    highs.run()
    solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return sign * highs.getObjectiveValue() if solved else None
