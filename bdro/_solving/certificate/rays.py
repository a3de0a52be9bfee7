"""Checked proofs that a cone program is infeasible or unbounded."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bdro._arrays import Array
from bdro._solving.certificate import cones
from bdro._solving.certificate.certificate import Certificate, Evaluation
from bdro._solving.certificate.duality import BALANCE, Bound, lower_bound
from bdro._solving.certificate.feasibility import FEASIBILITY, NOISE
from bdro._solving.certificate.primal import nudged
from reformulations.cones.affine import Affine, stacked
from reformulations.cones.program import ConeProgram


def contradiction(program: ConeProgram, z: Array) -> Bound | None:
    """Multipliers near z by which the constraints add up to 0 > 0 (Farkas), if there are any."""
    empty = replace(program, c=np.zeros(len(program.c)), P=None, offset=0.0)
    residual = -program.slack.pulled(z, len(program.c))
    edges = np.where(residual > 0, program.lower, program.upper)
    # The bounds that take part are those with a large residual, and the other columns must balance.
    for share in (1e-6, 0):
        resting = np.isfinite(edges) & (np.abs(residual) > share * np.abs(residual).max())
        found = lower_bound(empty, near := np.where(resting, edges, 0), z, np.inf, 0.0)
        size = np.abs(program.slack.constant) @ np.abs(found.z) + np.abs(near) @ found.terms
        if found.value > FEASIBILITY * size + NOISE * found.terms.sum():
            return found
    return None


def descent_ray(program: ConeProgram, direction: Array) -> Array | None:
    """A direction near this one that is feasible, and lowers the cost, for ever."""
    slack, size = program.slack - program.slack.constant, len(program.c)
    rows = np.arange(slack.size)
    # Squares must not grow, and nor must the tail of a cone that has a constant in its head.
    moving, pinned = np.bincount(slack.rows, minlength=slack.size) > 0, rows < program.equalities
    for cone, table in program.runs():
        heads = len(cone.exponents)
        pinned[table[:, heads:]] = ~moving[table[:, :heads]].all(axis=1, keepdims=True)
    equal = stacked([slack[pinned], *([] if program.P is None else [program.P])])
    homogeneous = ConeProgram(
        program.c,
        stacked([equal, slack[program.equalities : program.linear]]),
        np.where(np.isfinite(program.lower), 0, -np.inf),
        np.where(np.isfinite(program.upper), 0, np.inf),
        equal.size,
    )
    with np.errstate(all="ignore"):
        ray = nudged(homogeneous, np.nan_to_num(direction[:size]))
        linear, room = _at(homogeneous.slack, ray)
        curved, play = _at(slack, ray)
        holds = (
            (linear >= -room).all()
            and (linear <= room)[: equal.size].all()
            and all(cones.contains(c, curved[t], play[t]).all() for c, t in program.runs())
        )
    falls = program.c @ ray < -FEASIBILITY * (np.abs(program.c) @ np.abs(ray))
    return ray if holds and falls else None


def _at(rows: Affine, x: Array) -> tuple[Array, Array]:
    return rows.at(x), BALANCE / 100 * abs(rows).at(np.abs(x))


def falls_for_ever(
    evaluate: Callable[[Array], Evaluation], certificate: Certificate, ray: Array
) -> bool:
    """Whether the objective itself falls steadily, at feasible points, as far as floats reach."""
    if (start := certificate.incumbent) is None or certificate.bound > -np.inf or not ray.any():
        return False
    steps = np.array([1.0, 1e40, 1e100 / np.abs(ray).max()])
    points = start.point + np.outer(steps, ray)
    if not all(certificate.allows(x) for x in points):
        return False
    slopes = np.array([evaluate(x).value - start.value for x in points]) / steps
    return bool(slopes[0] < 0 and (slopes <= slopes[0] / 2).all())
