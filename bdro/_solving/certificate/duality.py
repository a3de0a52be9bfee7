"""A lower bound on a cone program from an approximate dual point.

For z in the dual cones and any t, every feasible x costs at least

    offset − ½ tᵀPt − b·z + r·x,   with the residual r = Pt + c + Aᵀz.

A column's part of r·x is least at one of its bounds (Neumaier and Shcherbina, Mathematical
Programming 99, 2004). Where there is none, or a distant one, z is first corrected until the
column's terms cancel. All tests compare a column with its own terms, so no unit enters.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._solving.certificate import cones
from bdro._solving.certificate.least_change import least_change
from reformulations.cones.affine import Affine, stacked
from reformulations.cones.program import ConeProgram

# Terms that cancel to this share of their size count as cancelling exactly.
BALANCE = 1e-10
_ROUNDING = 4 * np.finfo(float).eps
# An interior-point method leaves faint terms where there should be none. Each step gives the
# share of its column below which a term is faint, whether the step only drops those, and whether
# it is hasty. Later steps are bolder; whatever they do, the bound is worked out afresh.
_CORRECTIONS = [
    (1e-7, True, False),
    *[(1e-7, False, False)] * 3,
    (1e-4, True, True),
    *[(1e-4, False, True)] * 4,
]
# A multiplier that shrinks by this factor in one correction is taken to be heading for 0.
_VANISHING = 1e-5
# If that gives no bound, multipliers below these shares of the largest are dropped first.
_IDLE = (1e-10, 1e-8, 1e-6)


@dataclass(frozen=True)
class Bound:
    """`residual` is each column's reduced cost, and `charge` what it took off the bound."""

    value: float
    z: Array
    residual: Array
    charge: Array
    terms: Array


def lower_bound(program: ConeProgram, x: Array, z: Array, value: float, aim: float) -> Bound:
    """The best bound found near z. Correction stops once it is within `aim` of `value`."""
    with np.errstate(all="ignore"):
        trials = _trials(program, x, np.nan_to_num(z), aim)
        best = next(trials)
        while not (best.value >= value - aim or _clock.overdue()) and (found := next(trials, None)):
            best = found if found.value > best.value else best
    return best


def _trials(program: ConeProgram, x: Array, z: Array, aim: float) -> Iterator[Bound]:
    """Correct one start after another, until one gives a bound. One that stalls goes on last."""
    stalled: list[Iterator[Bound]] = []
    for start in _starts(program, z):
        corrections, before = _corrections(program, x, start, aim), np.inf
        for found, corrected in corrections:
            yield found
            unbounded = np.isinf(found.charge).sum()
            if corrected and unbounded >= max(before, 1):
                stalled.append(later for later, _ in corrections)
                break
            before = unbounded if corrected else before
        if found.value > -np.inf:
            break
    for rest in stalled:
        yield from rest


def _starts(program: ConeProgram, z: Array) -> Iterator[Array]:
    yield z
    # Constraints that do not bind, with variables of their own, leave noise that cannot cancel.
    sizes, dropped = np.zeros(len(z)), 0
    np.maximum.at(sizes, program.slack.rows, np.abs(program.slack.values))
    pulls = np.nan_to_num(np.abs(z) * sizes)
    for _, rows in program.runs():
        pulls[rows] = pulls[rows].max(axis=1, keepdims=True)
    for share in _IDLE:
        idle = (pulls < share * pulls.max(initial=0)) & (pulls > 0)
        if dropped < (dropped := int(idle.sum())):
            yield np.where(idle, 0.0, z)


def _corrections(
    program: ConeProgram, x: Array, z: Array, aim: float
) -> Iterator[tuple[Bound, bool]]:
    """The bound after each step, and whether that step solved for a correction."""
    near = tangent = np.clip(np.nan_to_num(x), program.lower, program.upper)
    z = _into_duals(program, z)
    found = _bound(program, near, tangent, z)
    yield found, False
    for faint, prune, hasty in _CORRECTIONS:
        # A column that rests on a bound rightly has a residual, and is charged for the rest.
        off_bound = found.charge > 10 * np.abs(found.residual * near)
        shares = np.nan_to_num(np.abs(found.residual) / found.terms)
        failing = (found.charge > aim / (4 * len(near))) & (off_bound | (shares <= 1e-3))
        if prune:
            z = np.where(_faint(program, found, faint), 0.0, z)
        elif failing.any():
            tangent, z = _corrected(program, tangent, found, failing | (shares < faint), hasty)
        else:
            return
        found = _bound(program, near, tangent, z)
        yield found, not prune


def _bound(program: ConeProgram, near: Array, tangent: Array, z: Array) -> Bound:
    size, slack = len(near), program.slack
    pulls = slack.values * z[slack.rows]
    gradient = program.gradient(tangent)
    residual = gradient - np.bincount(slack.columns, pulls, size)
    terms = np.abs(program.c) + np.bincount(slack.columns, np.abs(pulls), size)
    if program.P is not None:
        terms += abs(program.P).at(np.abs(tangent))
    reach = np.where(residual > 0, near - program.lower, program.upper - near)
    balanced = np.abs(residual) <= BALANCE * terms
    charge = np.abs(residual) * np.where(balanced, np.minimum(reach, np.abs(near)), reach)
    parts = [(program.c - gradient) * tangent / 2, -slack.constant * z, residual * near, -charge]
    addends = np.concatenate([[program.offset], *parts])
    value = float(addends.sum() - _ROUNDING * np.abs(addends).sum())
    return Bound(-np.inf if np.isnan(value) else value, z, residual, charge, terms)


def _into_duals(program: ConeProgram, z: Array) -> Array:
    z, inequalities = z.copy(), slice(program.equalities, program.linear)
    z[inequalities] = z[inequalities].clip(min=0)
    for cone, rows in program.runs():
        z[rows] = cones.into_dual(cone, z[rows])
    return z


def _faint(program: ConeProgram, found: Bound, share: float) -> Array:
    """The multipliers that matter in no column, or pull on one that nothing can balance."""
    slack = program.slack
    shares = np.abs(slack.values * found.z[slack.rows]) / found.terms[slack.columns]
    faint = np.bincount(slack.rows, np.nan_to_num(shares), slack.size) < share
    one_sided = np.isinf(found.charge) & (np.abs(found.residual) >= found.terms * (1 - BALANCE))
    if program.P is not None:
        one_sided[program.P.rows] = False
    faint[slack.rows[(one_sided & (program.c == 0))[slack.columns]]] = True
    for _, rows in program.runs():
        faint[rows] = faint[rows].all(axis=1, keepdims=True)
    return faint


def _corrected(
    program: ConeProgram, tangent: Array, found: Bound, failing: Array, hasty: bool
) -> tuple[Array, Array]:
    """The least relative change that zeroes the failing residuals.

    The unknowns are the changes in z, in the tangent point, in the other residuals, and in the
    room left in each cone. If `hasty`, a multiplier that is still shrinking goes straight to 0.
    """
    z, slack, size = found.z, program.slack, len(tangent)
    rates = -slack.values * z[slack.rows]
    residuals = Affine(slack.columns, slack.rows, rates, found.residual * failing)
    if (P := program.P) is not None:
        residuals += Affine(P.rows, len(z) + P.columns, P.values * tangent[P.columns], P.constant)
    residuals -= Affine.of_columns(len(z) + size, size) * (found.residual * ~failing)
    equations, unknowns = [residuals], len(z) + 2 * size
    signed = np.arange(len(z)) >= program.equalities
    for cone, rows in program.runs():
        face, room = cones.dual_faces(cone, z[rows], rows)
        moved = Affine(face.rows, face.columns, face.values * z[face.columns], face.constant)
        equations.append(moved - room * Affine.of_columns(unknowns, len(room)))
        unknowns += len(room)
        signed[rows] = cones.signs(cone) != 0
    factors = 1 + least_change(stacked(equations), unknowns)
    own, moves = factors[: len(z)], factors[len(z) : len(z) + size]
    # Rows that must offset a cost keep a trace, from which the next correction can go on.
    costly = failing & (program.c != 0)
    needed = np.bincount(slack.rows, costly[slack.columns], slack.size) > 0
    vanishing = np.where(signed, own, np.abs(own)) < np.where(hasty & ~needed, 0.3, _VANISHING)
    z = z * np.where(vanishing, _VANISHING * needed, own)
    moves = np.where(np.abs(moves) < _VANISHING, _VANISHING * costly, moves)
    return tangent * moves, _into_duals(program, z)
