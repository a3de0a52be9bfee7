"""A program's linear rows on HiGHS, with planes in place of its cones."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._solving.certificate.cones import into_dual
from bdro._solving.integer.planes import head_signs, separating
from bdro._solving.programs.scaling import Scaled, cost_unit, scaled
from bdro._solving.solvers.highs import Highs
from reformulations.cones.affine import Affine
from reformulations.cones.program import ConeProgram

# HiGHS's tolerances are absolute, about 1e-7. It is trusted alone on numbers within this range.
_TAME = (1e-4, 1e7)
_LEAST_STRAY = 1e-8
# Scaled quantities are about this large, so that those tolerances are small beside them.
_MAGNIFIED = 100.0
# Choices are excluded one by one, which pays for a few. Over a wider range, HiGHS's tolerance on a
# switch would let an excluded choice back in.
_MOST_EXCLUDED, _WIDEST = 50, 1e4
# For a search that has little to find, and needs only the bound.
PROVING = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}


class BranchAndBound:
    """`in_units` says whether HiGHS sees the guessed units or the user's own."""

    def __init__(
        self,
        program: ConeProgram,
        integers: Array,
        origin: Array,
        unit: Array,
        in_units: bool,
        options: Mapping[str, Any],
    ) -> None:
        self._program, self._integers = program, integers
        self._cones = scaled(program, origin, unit, 1.0) if program.cones else None
        self._form = form = _form(program, integers, origin, unit, in_units)
        self._highs = Highs(
            form.program, {"mip_improving_solution_save": True, **options}, integers
        )
        self._options = options
        self.require(program.slack[head_signs(program)])
        self.status, self.bound = "not solved", -np.inf
        self._excluded: list[float] = []

    def add_columns(self, count: int, unit: float) -> Affine:
        form, free = self._form, np.full(count, np.inf)
        self._highs.model.addVars(count, -free, free)
        origin, units = np.append(form.origin, np.zeros(count)), np.full(count, unit / _MAGNIFIED)
        self._form = replace(form, origin=origin, unit=np.append(form.unit, units))
        return Affine.of_columns(len(form.unit), count)

    def require(self, slack: Affine) -> None:
        """Add rows, in the plain program's columns, that must not be negative."""
        slack = slack.merged().shifted(self._form.origin, self._form.unit)
        sizes = _row_sizes(slack, self._integers)
        self._highs.require((slack / sizes)[np.isfinite(slack.constant)])

    def exclude(self, choice: Array, bound: float) -> bool:
        """Leave out a choice of the integers that is proven to cost at least `bound`, if it can."""
        lower = np.ceil(self._program.lower[self._integers] - 1e-9)
        upper = np.floor(self._program.upper[self._integers] + 1e-9)
        inside, x = (lower < choice) & (choice < upper), Affine.of_columns(0, len(self._program.c))
        if len(self._excluded) >= _MOST_EXCLUDED or ((upper - lower)[inside] > _WIDEST).any():
            return False
        change = x[self._integers] - choice
        moved = (change * (1.0 * (choice == lower) - (choice == upper))).sum()
        # An integer inside its range moves up or down only where a switch says so.
        for sign, room in ((1, choice - lower), (-1, upper - choice)) if inside.any() else ():
            switches = self.add_columns(int(inside.sum()), _MAGNIFIED)
            self._highs.make_binary(switches.columns)
            self.require(sign * change[inside] + room[inside] - switches * (room[inside] + 1))
            moved += switches.sum()
        self.require(moved - 1.0)
        self._excluded.append(bound)
        return True

    def add_planes(self, z: Array) -> int:
        """Each cone's rows, weighted by a vector of its dual, are not negative."""
        count = 0
        for cone, rows in self._program.runs():
            with np.errstate(all="ignore"):
                weights = np.nan_to_num(into_dual(cone, z[rows]))
            used = weights.any(axis=1)
            planes = self._program.slack[rows[used].ravel()] * weights[used].ravel()
            self.require(planes.run_sums(cone.size))
            count += int(used.sum())
        return count

    def separate(self, point: Array) -> int:
        """Cut the point off each cone that it is outside."""
        if (form := self._cones) is None:
            return 0
        slack = form.program.slack.at((point[: len(form.unit)] - form.origin) / form.unit)
        return self.add_planes(form.multipliers(separating(form.program, slack)))

    def solve(self, gap: float, start: Array | None = None) -> list[Array]:
        """The best points, to within the relative `gap`. Sets `status` and `bound`.

        With a `start`, HiGHS spends its time on the bound, not on looking for good points.
        """
        form, model = self._form, self._highs.model
        gaps = {"mip_rel_gap": gap, "mip_abs_gap": 0.0}
        self._highs.configure(gaps | ({} if start is None else PROVING) | self._highs.options)
        if start is not None:
            values = (start - form.origin[: len(start)])[self._integers]
            model.setSolution(len(values), self._integers.astype(np.int32), values)
        answer = self._highs.solve()
        self.status = answer.status
        if answer.status in ("solved", "time limit"):
            self.bound = min([form.cost_unit * model.getInfo().mip_dual_bound, *self._excluded])
        elif answer.status == "infeasible" and self._excluded:
            self.status, self.bound = "solved", min(self._excluded)
        if not answer.has_point:
            return []
        found: list[Any] = [model.getSolution(), *model.getSavedMipSolutions()[::-1][1:3]]
        points = [form.point(np.array(one.col_value))[: len(self._program.c)] for one in found]
        for point in points:
            point[self._integers] = np.round(point[self._integers]) + 0.0
        return points


def is_tame(program: ConeProgram) -> bool:
    """Whether HiGHS can be trusted on the program as it is."""
    slack = program.slack[: program.linear]
    costs = np.abs(program.c[program.c != 0])
    rates = np.concatenate(
        [np.abs(slack.values)[~_strays(slack)], costs / np.median(costs) if len(costs) else costs]
    )
    sides = np.abs(np.concatenate([slack.constant, program.lower, program.upper]))
    sides = sides[np.isfinite(sides) & (sides > 0)]
    within = (rates >= _TAME[0]).all() and (rates <= 1 / _TAME[0]).all()
    return bool(
        within and (sides <= _TAME[1]).all() and (not len(sides) or np.median(sides) > 1e-2)
    )


def _strays(slack: Affine) -> Array:
    """Small coefficients that are rare in both their row and their column.

    Data that cross zero, such as returns, always have a few. They say nothing of anyone's units.
    """
    sizes = np.abs(slack.values)
    small = sizes < _TAME[0]
    strays = small & (sizes >= _LEAST_STRAY)
    for lines in (slack.rows, slack.columns):
        strays &= (10 * np.bincount(lines, small) <= np.bincount(lines))[lines]
    return strays


def _form(
    program: ConeProgram, integers: Array, origin: Array, unit: Array, in_units: bool
) -> Scaled:
    """Integers keep a unit of 1, so all else is magnified to match the widest of them."""
    linear = replace(program, slack=program.slack[: program.linear], cones=())
    if in_units:
        origin, unit = origin.copy(), unit / max(_MAGNIFIED, min(unit[integers].max(), 1e6))
        origin[integers], unit[integers] = np.round(origin[integers]), 1
    else:
        origin, unit = np.zeros(len(unit)), np.ones(len(unit))
    form = scaled(linear, origin, unit, cost_unit(linear, origin, unit))
    rows = linear.slack.shifted(origin, unit)
    lower, upper = form.program.lower.copy(), form.program.upper.copy()
    lower[integers], upper[integers] = (
        np.ceil(lower[integers] - 1e-9),
        np.floor(upper[integers] + 1e-9),
    )
    slack = rows / _row_sizes(rows, integers) if in_units else rows
    return replace(form, program=replace(form.program, slack=slack, lower=lower, upper=upper))


def _row_sizes(slack: Affine, integers: Array) -> Array:
    """The largest coefficient of a continuous column, unless the integers' dwarf it."""
    sizes = np.zeros(slack.size)
    discount = np.where(np.isin(slack.columns, integers), 1e-4, 1)
    np.maximum.at(sizes, slack.rows, np.abs(slack.values) * discount)
    continuous = np.bincount(slack.rows, discount == 1, slack.size) > 0
    return np.where(sizes > 0, np.where(continuous, sizes, sizes * 1e3), 1)
