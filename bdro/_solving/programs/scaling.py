"""The same cone program in numbers near 1, which is what solvers' tolerances assume."""

from dataclasses import dataclass, replace

import numpy as np

from bdro._arrays import Array
from reformulations.cones.affine import Affine
from reformulations.cones.program import ConeProgram


@dataclass(frozen=True)
class Scaled:
    """The plain program's columns are origin + unit × these, and its cost `cost_unit` × this.

    Each row is the plain one times its `factor`. The first row of an exponential cone also takes
    `shear` times the plain second.
    """

    program: ConeProgram
    origin: Array
    unit: Array
    cost_unit: float
    factor: Array
    shear: Affine | None = None

    def point(self, x: Array) -> Array:
        return self.origin + self.unit * x

    def multipliers(self, z: Array) -> Array:
        plain = self.factor * z
        if self.shear is not None:
            plain += np.bincount(self.shear.columns, self.shear.values * z[self.shear.rows], len(z))
        return self.cost_unit * plain


def unscaled(program: ConeProgram) -> Scaled:
    size = len(program.c)
    return Scaled(program, np.zeros(size), np.ones(size), 1.0, np.ones(program.slack.size))


def scaled(
    program: ConeProgram, origin: Array, unit: Array, cost_unit: float, row_size: Array | float = 1
) -> Scaled:
    """Each linear row's largest number becomes `row_size`. Each cone's heads become about 1."""
    slack = program.slack.shifted(origin, unit)
    sizes = np.abs(slack.constant)
    np.maximum.at(sizes, slack.rows, np.abs(slack.values))
    sizes[sizes == 0] = 1
    factor, shear = row_size / sizes, None
    for cone, rows in program.runs():
        if cone.kind == "psd":
            factor[rows] = 1 / sizes[rows].max(axis=1, keepdims=True)
        elif cone.kind == "power":
            heads = len(cone.exponents)
            factor[rows[:, :heads]] = own = 1 / sizes[rows[:, :heads]]
            factor[rows[:, heads:]] = (own**cone.exponents).prod(axis=1, keepdims=True)
        else:
            # y·exp(x/y) ≤ z also holds for x − y·log k and z/k.
            x, y, z = rows.T
            factor[x] = factor[y] = 1 / sizes[y]
            factor[z] = 1 / sizes[z]
            shear = Affine(x, y, -np.log(sizes[z] / sizes[y]) / sizes[y], np.zeros(slack.size))
    rows_scaled = slack * factor
    if shear is not None:
        rows_scaled += (slack[shear.columns] * shear.values).summed(shear.rows, slack.size)
    curvature = (
        None if program.P is None else program.P.shifted(0 * origin, unit) * (unit / cost_unit)
    )
    inner = replace(
        program,
        c=program.gradient(origin) * unit / cost_unit,
        slack=rows_scaled,
        lower=(program.lower - origin) / unit,
        upper=(program.upper - origin) / unit,
        P=curvature,
        offset=program.value(origin) / cost_unit,
    )
    return Scaled(inner, origin, unit, cost_unit, factor, shear)


def cost_unit(program: ConeProgram, origin: Array, unit: Array) -> float:
    """The median change in cost that a unit of one column brings."""
    changes = np.abs(program.gradient(origin)) * unit
    if (P := program.P) is not None:
        diagonal = P.rows == P.columns
        changes[P.rows[diagonal]] += P.values[diagonal] * unit[P.rows[diagonal]] ** 2
    felt = changes[changes > 1e-9 * changes.max(initial=0)]
    return float(np.median(felt)) if len(felt) else 1.0
