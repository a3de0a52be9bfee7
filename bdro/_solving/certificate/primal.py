"""Moving a solver's point onto a program's linear constraints."""

import numpy as np

from bdro._arrays import Array
from bdro._solving.certificate.least_change import least_change
from reformulations.cones.affine import Affine
from reformulations.cones.program import ConeProgram

_MET = 1e-13


def nudged(program: ConeProgram, x: Array) -> Array:
    """x within the bounds, and changed by the least share of itself that meets the linear rows.

    What is left of a 0, as in 1e-12 ≤ 0, thus becomes exactly 0.
    """
    slack, rows = program.slack, np.arange(program.slack.size)
    held = rows < program.equalities
    linear, terms = rows < program.linear, abs(slack)
    x = np.clip(x, program.lower, program.upper)
    for _ in range(10):
        left = slack.at(x)
        missed = np.where(rows < program.equalities, np.abs(left), -left)
        broken = linear & (missed > _MET * terms.at(np.abs(x)))
        if not broken.any():
            break
        held = held | broken
        room = np.minimum.reduce([np.abs(x), x - program.lower, program.upper - x])
        rates = slack.values * room[slack.columns]
        equations = Affine(slack.rows, slack.columns, rates, left * broken)[held]
        moved = x + room * least_change(equations, len(x))
        moved[np.abs(moved) < 1e-6 * np.abs(x)] = 0
        moved = np.clip(moved, program.lower, program.upper)
        if (moved == x).all():
            break
        x = moved
    return x
