"""The standard form that solvers and files take, and the ways between it and cvxpy."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import clarabel
import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from reformulations.cones.affine import Affine, Array, interleaved, stacked
from reformulations.cones.builder import Index, ProgramBuilder, grid
from reformulations.cones.program import EXP, NONNEG, ROTATED, ZERO, Cone, ConeProgram, Membership

_DISTANT = 100.0


@dataclass(frozen=True)
class Cones:
    """The cones that the rows lie in, in this order.

    `psd` holds matrix orders; its rows are the upper triangle by columns, off-diagonal entries
    times √2. An exponential cone is (x, y, z) with y·exp(x/y) ≤ z. A power cone with exponent a
    is (x, y, z) with xᵃ·y¹⁻ᵃ ≥ |z|, and a general one is (x₁…xₖ, z) with ∏ xᵢ^aᵢ ≥ |z|.
    """

    zero: int = 0
    nonneg: int = 0
    soc: tuple[int, ...] = ()
    psd: tuple[int, ...] = ()
    exp: int = 0
    power: tuple[float, ...] = ()
    general_power: tuple[tuple[float, ...], ...] = ()

    @property
    def nonlinear(self) -> dict[str, int]:
        """How many cones there are of each kind that a linear program lacks."""
        counts = {
            "second-order": len(self.soc),
            "semidefinite": len(self.psd),
            "exponential": self.exp,
            "power": len(self.power) + len(self.general_power),
        }
        return {kind: count for kind, count in counts.items() if count}

    def runs(self) -> list[tuple[Cone, int]]:
        """Each kind of cone, and how many follow one another."""
        single = [Cone("power", size, (1.0,)) for size in self.soc]
        single += [Cone("psd", order * (order + 1) // 2) for order in self.psd]
        single += [EXP] * self.exp + [Cone("power", 3, (a, 1 - a)) for a in self.power]
        single += [Cone("power", len(powers) + 1, powers) for powers in self.general_power]
        curved = [(cone, len(list(same))) for cone, same in itertools.groupby(single)]
        return [run for run in [(ZERO, self.zero), (NONNEG, self.nonneg), *curved] if run[1]]

    def for_clarabel(self) -> list[Any]:
        return [
            clarabel.ZeroConeT(self.zero),
            clarabel.NonnegativeConeT(self.nonneg),
            *map(clarabel.SecondOrderConeT, self.soc),
            *map(clarabel.PSDTriangleConeT, self.psd),
            *[clarabel.ExponentialConeT()] * self.exp,
            *map(clarabel.PowerConeT, self.power),
            *(clarabel.GenPowerConeT(list(powers), 1) for powers in self.general_power),
        ]


@dataclass(frozen=True)
class ConeForm:
    """Minimise ½ xᵀPx + c·x + offset subject to b − A x in `cones`. P is its upper triangle."""

    c: Array
    offset: float
    A: sp.csc_array
    b: Array
    cones: Cones
    P: sp.csc_array | None = None


def cone_form(problem: cp.Problem, leading: Sequence[cp.Variable]) -> ConeForm:
    """The matrices of a continuous minimisation, with the columns of `leading` first.

    The leading variables carry no attributes. A matrix variable's columns are in Fortran order.
    """
    data, _, inverse = problem.get_problem_data(cp.CLARABEL, solver_opts={"use_quad_obj": False})
    starts = data["param_prob"].var_id_to_col
    width = len(data["c"])
    # A variable that the program never mentions takes an empty column, appended as number `width`.
    first = [
        starts[v.id] + np.arange(v.size) if v.id in starts else np.full(v.size, width)
        for v in leading
    ]
    named = np.concatenate([np.zeros(0, int), *first])
    order = np.concatenate([named, np.setdiff1d(np.arange(width), named)])
    padded = sp.hstack([data["A"], sp.csc_array((len(data["b"]), 1))], format="csc")
    dims = data["dims"]
    cones = Cones(
        zero=int(dims.zero),
        nonneg=int(dims.nonneg),
        soc=tuple(map(int, dims.soc)),
        psd=tuple(map(int, dims.psd)),
        exp=int(dims.exp),
        power=tuple(map(float, dims.p3d)),
        general_power=tuple(tuple(map(float, powers)) for powers in dims.pnd),
    )
    matrix = sp.csc_array(padded[:, order])
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    offset = float(inverse[-1]["offset"])
    return ConeForm(np.append(data["c"], 0.0)[order], offset, matrix, data["b"], cones)


def standard_form(program: ConeProgram, distant: float = _DISTANT) -> ConeForm:
    """Bounds become rows, and a rotated cone ab ≥ ‖v‖² becomes (a + b)/2 ≥ ‖((a − b)/2, v)‖."""
    slack, size = program.slack, len(program.c)
    first, second = _rotated_heads(program)
    if len(first):
        factors = np.ones(slack.size)
        factors[first], factors[second] = 0.5, -0.5
        swapped = slack[np.append(first, second)].summed(np.append(second, first), slack.size)
        slack = slack * factors + swapped / 2
    fixed, edges = _bound_rows(program, distant)
    places = _places(program, fixed.size, edges.size)
    ends = program.linear + fixed.size
    rest = np.append(np.arange(fixed.size), ends + np.arange(edges.size))
    every_row = stacked([slack, fixed, edges])
    every_row = every_row.summed(np.append(places, rest), every_row.size)
    each = [(cone.name, cone) for cone, count in program.cones for _ in range(count)]
    powers = [cone.exponents for name, cone in each if name == "power"]
    cones = Cones(
        zero=program.equalities + fixed.size,
        nonneg=program.linear - program.equalities + edges.size,
        soc=tuple(cone.size for name, cone in each if name == "second-order"),
        psd=tuple(cone.order for name, cone in each if name == "semidefinite"),
        exp=sum(count for cone, count in program.cones if cone == EXP),
        power=tuple(own[0] for own in powers if len(own) == 2),
        general_power=tuple(own for own in powers if len(own) > 2),
    )
    matrix = sp.csc_array(
        (-every_row.values, (every_row.rows, every_row.columns)), shape=(every_row.size, size)
    )
    matrix.eliminate_zeros()
    quadratic = None if program.P is None else sp.triu(program.P.matrix(size), format="csc")
    return ConeForm(program.c, program.offset, matrix, every_row.constant, cones, quadratic)


def plain_multipliers(program: ConeProgram, z: Array) -> Array:
    """The multipliers of the program's rows, from those of its standard form."""
    fixed = int((program.lower == program.upper).sum())
    plain = z[_places(program, fixed, len(z) - program.slack.size - fixed)]
    first, second = _rotated_heads(program)
    mean, half = plain[first] / 2, plain[second] / 2
    plain[first], plain[second] = mean + half, mean - half
    return plain


def _rotated_heads(program: ConeProgram) -> Array:
    heads = [rows[:, :2] for cone, rows in program.runs() if cone.exponents == ROTATED]
    return np.concatenate([np.zeros((0, 2), int), *heads]).T


def _places(program: ConeProgram, fixed: int, edges: int) -> Array:
    rows = np.arange(program.slack.size)
    return rows + fixed + edges * (rows >= program.linear)


def _bound_rows(program: ConeProgram, distant: float) -> tuple[Affine, Affine]:
    """A distant bound is divided by its size, lest it set the solver's tolerances."""

    def rows(chosen: Array, edge: Array, sign: float) -> Affine:
        (columns,) = np.nonzero(chosen)
        rates = sign / np.maximum(np.abs(edge[columns]) / distant, 1)
        return Affine(np.arange(len(columns)), columns, rates, -rates * edge[columns])

    lower, upper = program.lower, program.upper
    fixed = lower == upper
    sides = [rows(np.isfinite(e) & ~fixed, e, sign) for e, sign in ((lower, 1), (upper, -1))]
    return rows(fixed, lower, 1), stacked(sides)


def embed(
    form: ConeForm,
    leading: Sequence[Affine],
    count: int,
    name: str,
    meaning: Any,
    unit: float,
    builder: ProgramBuilder,
    first: int | None = None,
) -> None:
    """Require the form's constraints `count` times, on successive runs of the `leading` vectors.

    The runs are the scenarios from `first` on, if there is one.
    """

    def index(terms: int) -> Index:
        copy, term = grid(copy=count, term=terms).values()
        return ({"copy": copy} if first is None else {"scenario": first + copy}) | {"term": term}

    own = count * len(form.c) - sum(vector.size for vector in leading)
    inner = (
        [builder.variable(name, own, meaning, unit=unit, index=index(own // count))] if own else []
    )
    columns, by_rows, start = interleaved([*leading, *inner], count), form.A.tocsr(), 0
    for cone, cones in form.cones.runs():
        rows = slice(start, start := start + cone.size * cones)
        vector = form.b[rows] - columns.mapped(by_rows[rows])
        builder.require(name, Membership(cone, vector), meaning, index(cones))


def in_cvxpy(form: ConeForm, x: cp.Expression) -> tuple[cp.Expression, list[cp.Constraint]]:
    """The objective to minimise, and the constraints."""
    objective = form.c @ x + form.offset
    if form.P is not None:
        (used,) = np.nonzero(form.P.diagonal())
        symmetric = sp.csr_array(form.P + sp.triu(form.P, 1).T)[used][:, used]
        objective += cp.quad_form(x[used], cp.psd_wrap(symmetric / 2))
    constraints, by_rows, start = [], form.A.tocsr(), 0
    for cone, count in form.cones.runs():
        rows = slice(start, start := start + cone.size * count)
        slack = form.b[rows] - by_rows[rows] @ x
        table = cp.reshape(slack, (count, cone.size), order="C")
        if cone.size == 1 and cone.kind != "power":
            constraints.append(slack == 0 if cone == ZERO else slack >= 0)
        elif cone.kind == "psd":
            i, j = np.sort(np.indices((cone.order, cone.order)).reshape(2, -1), axis=0)
            full = cp.multiply(table[:, j * (j + 1) // 2 + i], np.where(i == j, 1, 0.5**0.5)[None])
            square = (cone.order, cone.order)
            constraints += [cp.reshape(full[k], square, order="C") >> 0 for k in range(count)]
        elif cone == EXP:
            constraints.append(cp.ExpCone(table[:, 0], table[:, 1], table[:, 2]))
        elif len(cone.exponents) == 1:
            constraints.append(cp.SOC(table[:, 0], table[:, 1:], axis=1))
        elif len(cone.exponents) == 2:
            constraints.append(cp.PowCone3D(*(table[:, k] for k in range(3)), cone.exponents[0]))
        else:
            powers = np.tile(cone.exponents, (count, 1))
            constraints.append(cp.PowConeND(table[:, :-1], table[:, -1], powers, axis=1))
    return objective, constraints
