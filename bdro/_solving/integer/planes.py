"""Planes that stand in for cones. They may be weak, but every one is valid."""

import numpy as np

from bdro._arrays import Array
from bdro._solving.certificate import cones
from reformulations.cones.program import Cone, ConeProgram

_OUTSIDE = 1e-9


def head_signs(program: ConeProgram) -> Array:
    """The rows that their cones keep from being negative."""
    rows = [
        table[:, 1:] if cone.kind == "exp" else table[:, : len(cone.exponents)]
        for cone, table in program.runs()
    ]
    return np.concatenate([np.zeros(0, int), *(table.ravel() for table in rows)])


def separating(program: ConeProgram, slack: Array) -> Array:
    """For each scaled cone that its slack is outside, a dual vector that shows it; else zeros."""
    z = np.zeros(len(slack))
    with np.errstate(all="ignore"):
        for cone, rows in program.runs():
            normal = np.nan_to_num(_normal(cone, slack[rows]))
            outside = np.vecdot(normal, slack[rows]) < -_OUTSIDE * np.abs(normal).max(axis=1)
            z[rows] = normal * outside[:, None]
    return z


def _normal(cone: Cone, s: Array) -> Array:
    if cone.kind == "psd":
        least = np.linalg.eigh(cones.matrices(cone, s))[1][:, :, :1]
        return cones.triangles(least @ least.mT)
    if cone.kind == "exp":
        # z ≥ eʳ(x + (1 − r)y) for every r. A point far outside gets the plane of a nearer one.
        x, y, z = s[:, 0], s[:, 1].clip(min=1e-9), s[:, 2].clip(min=1e-9)
        r = np.minimum(x / y, np.maximum(np.log(z / y) + 2, 2)).clip(-12, 12)
        return np.column_stack([-np.exp(r), np.exp(r) * (r - 1), np.ones(len(r))])
    heads, exponents = len(cone.exponents), np.array(cone.exponents)
    length = np.linalg.norm(s[:, heads:], axis=1)
    head = s[:, :heads].clip(min=1e-6)
    # The least head is raised until the point is on the cone.
    rows, least = np.arange(len(s)), head.argmin(axis=1)
    head[rows, least] *= (length / (head**exponents).prod(axis=1)).clip(min=1) ** (
        1 / exponents[least]
    )
    mean = (head**exponents).prod(axis=1, keepdims=True)
    return np.hstack([exponents * mean / head, -s[:, heads:] / length[:, None]])
