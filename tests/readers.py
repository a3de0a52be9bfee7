"""Solving exported files through readers that bdro did not write."""

import gzip
import json
import math
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import clarabel
import highspy
import numpy as np
import pytest
import scipy.sparse as sp


class NotSolved(AssertionError):
    """The file was read, but the solver reported no optimum."""


def solve_file(path):
    """The user's optimum and the column values, from a .cbf, .json, .mps or .lp file or its .gz.

    The fixed column that carries the constant in .json, .mps and .lp is left out.
    """
    name, content = Path(path).name.lower(), Path(path).read_bytes()
    if name.endswith(".gz"):
        name, content = name.removesuffix(".gz"), gzip.decompress(content)
    extension = Path(name).suffix
    solve = {".cbf": _solve_cbf, ".json": _solve_json, ".mps": _solve_lp, ".lp": _solve_lp}
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, f"program{extension}")
        plain.write_bytes(content)
        return solve[extension](plain)


def read_with_highs(path, **options):
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "mip_rel_gap": 0.0, **options}.items():
        assert highs.setOptionValue(name, value) == highspy.HighsStatus.kOk
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    return highs


def values_by_name(path):
    highs = read_with_highs(path)
    highs.run()
    return dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))


def optimum(reader, path):
    """The user's optimum of an .mps or .lp file by one of `LINEAR_READERS`; None if infeasible."""
    value = LINEAR_READERS[reader](Path(path))
    return None if value is None else way_back(path) * value


def _by_highs(path):
    highs = read_with_highs(path)
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def _by_glpk(path):
    glpk = pytest.importorskip("swiglpk")
    glpk.glp_term_out(glpk.GLP_OFF)
    problem, settings = glpk.glp_create_prob(), glpk.glp_iocp()
    try:
        if path.suffix == ".lp":
            assert glpk.glp_read_lp(problem, None, str(path)) == 0
        else:
            assert glpk.glp_read_mps(problem, glpk.GLP_MPS_FILE, None, str(path)) == 0
        glpk.glp_init_iocp(settings)
        settings.presolve = glpk.GLP_ON
        assert glpk.glp_intopt(problem, settings) in (0, glpk.GLP_ENOPFS)
        if glpk.glp_mip_status(problem) == glpk.GLP_NOFEAS:
            return None
        assert glpk.glp_mip_status(problem) == glpk.GLP_OPT
        return glpk.glp_mip_obj_val(problem)
    finally:
        glpk.glp_delete_prob(problem)


def _by_scip(path):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    assert model.getStatus() in ("optimal", "infeasible")
    return model.getObjVal() if model.getStatus() == "optimal" else None


def _by_cbc(path):
    if not shutil.which("cbc"):
        pytest.skip("cbc is not on PATH")
    answer = path.with_suffix(".sol")
    answer.unlink(missing_ok=True)
    log = subprocess.run(["cbc", path, "solve", "solution", answer], capture_output=True, text=True)
    assert answer.exists() and "invalid" not in log.stdout.lower(), log.stdout
    status, value = re.match(r"(.*) - objective value (\S+)", answer.read_text()).groups()
    assert status in ("Optimal", "Infeasible", "Integer infeasible"), log.stdout
    return float(value) if status == "Optimal" else None


LINEAR_READERS = {"highs": _by_highs, "glpk": _by_glpk, "scip": _by_scip, "cbc": _by_cbc}


def read_with_mosek(path):
    task = pytest.importorskip("mosek").Task()
    task.readdata(str(path))
    return task


def mosek_rows(task):
    """F and g of the rows F x + g that MOSEK read, cone after cone."""
    assert task.getnumcon() == task.getnumbarvar() == 0
    rows, columns, values = task.getaccftrip()
    shape = task.getaccntot(), task.getnumvar()
    return sp.csr_array((values, (rows, columns)), shape=shape), np.array(task.getaccgvector())


def _solve_lp(path):
    highs = read_with_highs(path)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise NotSolved(str(highs.getModelStatus()))
    is_variable = np.array(highs.getLp().col_names_) != "obj.constant"
    columns = np.array(highs.getSolution().col_value)[is_variable]
    return way_back(path) * highs.getObjectiveValue(), columns


def way_back(path):
    """An .mps file minimises minus the objective of a maximisation."""
    return -1 if "\n N  minus_obj\n" in Path(path).read_text() else 1


def _solve_json(path):
    solver = clarabel.load_from_file(str(path))
    solver.print_to_buffer()
    solution = solver.solve()
    if solution.status != clarabel.SolverStatus.Solved:
        raise NotSolved(str(solution.status))
    about = json.loads(path.read_bytes())["bdro"]
    columns = np.array(solution.x)[: about["constant_column"]]
    return about["objective_factor"] * solution.obj_val, columns


def _solve_cbf(path):
    """MOSEK reads the file, which needs no licence, and Clarabel solves what it read."""
    mosek = pytest.importorskip("mosek")
    with read_with_mosek(path) as task:
        width = task.getnumvar()
        assert all(key == mosek.boundkey.fr for key in task.getvarboundslice(0, width)[0])
        matrix, constants = mosek_rows(task)
        cones, order = [], []
        for number in range(task.getnumacc()):
            cone, places = _clarabel_cone(mosek, task, task.getaccdomain(number))
            cones.append(cone)
            start = len(order)
            order += [start + place for place in places]
        costs, constant = np.array(task.getc()), task.getcfix()
        sign = -1 if task.getobjsense() == mosek.objsense.maximize else 1
        integers = [j for j in range(width) if task.getvartype(j) == mosek.variabletype.type_int]
    order = np.array(order, int)
    columns = _minimise(sign * costs, -matrix[order], constants[order], cones, integers)
    return float(costs @ columns + constant), columns


def _clarabel_cone(mosek, task, domain):
    """Clarabel's cone for a MOSEK domain, and the domain's rows in Clarabel's order."""
    kind, size = task.getdomaintype(domain), task.getdomainn(domain)
    kinds = mosek.domaintype
    if kind == kinds.primal_exp_cone:
        return clarabel.ExponentialConeT(), [2, 1, 0]
    if kind == kinds.svec_psd_cone:
        order = math.isqrt(2 * size)
        lower_by_columns = [(i, j) for j in range(order) for i in range(j, order)]
        return clarabel.PSDTriangleConeT(order), sorted(
            range(size), key=lower_by_columns.__getitem__
        )
    if kind == kinds.primal_power_cone:
        weights = np.array(task.getpowerdomainalpha(domain))
        weights /= weights.sum()
        if size == 3 and len(weights) == 2:
            return clarabel.PowerConeT(weights[0]), range(size)
        return clarabel.GenPowerConeT(list(weights), size - len(weights)), range(size)
    plain = {
        kinds.rzero: clarabel.ZeroConeT,
        kinds.rplus: clarabel.NonnegativeConeT,
        kinds.quadratic_cone: clarabel.SecondOrderConeT,
    }
    return plain[kind](size), range(size)


def _minimise(costs, matrix, sides, cones, integers):
    """Branch and bound over Clarabel, since no open solver here takes integers with every cone."""
    width = len(costs)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    best, best_value = None, math.inf
    # A node maps (column, sign) to a limit on sign * column.
    nodes = [{}]
    while nodes:
        limits = nodes.pop()
        branches = [sign * sp.eye_array(1, width, k=column) for column, sign in limits]
        solution = clarabel.DefaultSolver(
            sp.csc_array((width, width)),
            costs,
            sp.vstack([matrix, *branches], format="csc"),
            np.append(sides, list(limits.values())),
            [*cones, clarabel.NonnegativeConeT(len(limits))],
            settings,
        ).solve()
        if solution.status == clarabel.SolverStatus.PrimalInfeasible:
            continue
        if solution.status != clarabel.SolverStatus.Solved:
            raise NotSolved(str(solution.status))
        if solution.obj_val >= best_value:
            continue
        x = np.array(solution.x)
        j = next((j for j in integers if abs(x[j] - round(x[j])) > 1e-6), None)
        if j is None:
            best, best_value = x, solution.obj_val
        else:
            nodes += [limits | {(j, 1): math.floor(x[j])}, limits | {(j, -1): -math.ceil(x[j])}]
    if best is None:
        raise NotSolved("PrimalInfeasible")
    return best
