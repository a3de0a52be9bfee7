"""The scaled form of an export: the plain one, but for numbers that are far from 1.

Solvers rescale a program by up to about 1e4 themselves, and do so better than a guess can. An
export cannot be checked and tried again, so nothing is shifted and no factor is larger than needed.
"""

from dataclasses import replace

import numpy as np

from bdro._arrays import Array
from reformulations.cones.affine import Affine
from reformulations.cones.program import ConeProgram

# A program whose columns and rows all have sizes in this range is left as it is.
_HARMLESS = (1e-3, 1e4)
# Otherwise each size is brought just into its range here.
_COLUMNS, _ROWS = (0.1, 1e4), (0.01, 100.0)
# A power cone is left as it is unless a head is this many times their mean.
_UNEVEN = 10.0


def conditioned(
    program: ConeProgram, origin: Array, unit: Array, kept: Array
) -> tuple[ConeProgram, Array]:
    """The scaled program, and the factors that turn its columns into the plain ones.

    The `kept` columns have the factor 1.
    """
    origin, unit = _with_heads_sized(program, origin, unit, kept)
    # A column that is large but steady keeps its size, or its moves would drown in tolerances.
    sizes = np.where(unit > 1, unit, np.minimum(np.abs(origin) + unit, 1))
    balance, rows = _balance(program, origin, unit), _row_sizes(program.slack)
    every = np.concatenate([sizes, rows[rows > 0], balance**2])
    if ((every >= _HARMLESS[0]) & (every <= _HARMLESS[1])).all():
        return program, np.ones(len(unit))
    factors, zero = _excess(sizes, _COLUMNS), np.zeros(len(unit))
    divisors = balance * _row_divisors(
        program, program.slack.shifted(zero, factors) / balance, factors
    )
    # Magnifying a small column would shrink its cost, which the solver's tolerances then hide.
    factors = factors.clip(min=1)
    factors[kept] = 1
    scaled = replace(
        program,
        c=program.c * factors,
        slack=program.slack.shifted(zero, factors) / divisors,
        lower=program.lower / factors,
        upper=program.upper / factors,
    )
    return scaled, factors


def _with_heads_sized(
    program: ConeProgram, origin: Array, unit: Array, kept: Array
) -> tuple[Array, Array]:
    """The guesses, with each power cone's heads as large as its tail calls for.

    They were made at a point that may be far from the optimum, where x² is too small and (x − d)²
    too large.
    """
    slack, shares = program.slack, np.ones(program.slack.size)
    rates = Affine(slack.rows, slack.columns, np.abs(slack.values), np.zeros(slack.size))
    moves = rates.at(unit)
    typical = np.abs(slack.at(origin)) + moves
    # Where nothing can cancel, a row is as large as its columns' levels, not only their moves.
    signs = np.bincount(slack.rows, np.sign(slack.values), slack.size)
    one_sided = (np.abs(signs) == np.bincount(slack.rows, minlength=slack.size)) & (
        slack.constant == 0
    )
    reach = np.where(one_sided, rates.at(np.maximum(unit, _levels(slack, kept, len(unit)))), moves)
    for cone, rows in program.runs():
        if cone.kind == "power":
            heads, tails = np.split(rows, [len(cone.exponents)], axis=1)
            mean = (typical[heads] ** cone.exponents).prod(axis=1, keepdims=True)
            needed = reach[tails].max(axis=1, keepdims=True)
            ratio = np.divide(needed, mean, out=np.ones(mean.shape), where=needed * mean > 0)
            # Heads only grow for a tail that the guess has missed, and beside a constant head.
            missed = (reach > moves)[tails].any(axis=1, keepdims=True)
            grows = missed & (moves[heads] == 0).any(axis=1, keepdims=True)
            varying = ((moves[heads] > 0) * cone.exponents).sum(axis=1, keepdims=True)
            ratio = np.where(grows, ratio, ratio.clip(max=1))
            shares[heads] = ratio ** (1 / varying.clip(min=min(cone.exponents)))
    resized = shares[slack.rows] != 1
    own = _geometric_means(slack.columns[resized], shares[slack.rows[resized]], len(unit))
    own = np.maximum(np.where(own > 0, own, 1), 1 / unit.clip(min=1))
    return origin * own, unit * own


def _levels(slack: Affine, kept: Array, width: int) -> Array:
    """How large the `kept` columns must be to match the constants of their rows; else 0."""
    chosen = np.isin(slack.columns, kept) & (slack.constant != 0)[slack.rows]
    rows = slack.rows[chosen]
    rates = np.bincount(rows, np.abs(slack.values[chosen]), slack.size)
    return _geometric_means(
        slack.columns[chosen], np.abs(slack.constant[rows]) / rates[rows], width
    )


def _geometric_means(groups: Array, values: Array, size: int) -> Array:
    """0 for a group that has no values."""
    counts = np.bincount(groups, minlength=size)
    return np.exp(np.bincount(groups, np.log(values), size) / counts.clip(min=1)) * (counts > 0)


def _excess(sizes: Array, within: tuple[float, float]) -> Array:
    """How far outside the range each size is, as a power of 2, which rounds nothing."""
    return np.exp2(np.round(np.log2(sizes / sizes.clip(*within))))


def _row_sizes(slack: Affine) -> Array:
    """The largest coefficient."""
    sizes = np.zeros(slack.size)
    np.maximum.at(sizes, slack.rows, np.abs(slack.values))
    return sizes


def _balance(program: ConeProgram, origin: Array, unit: Array) -> Array:
    """Divisors that make a power cone's heads equally large, such as t and 1 in t·1 ≥ x²."""
    slack, divisors = program.slack, np.ones(program.slack.size)
    typical = np.abs(slack.at(origin)) + abs(slack).at(unit) - np.abs(slack.constant)
    for cone, rows in program.runs():
        if cone.kind == "power":
            heads = rows[:, : len(cone.exponents)]
            # A small head is lost in the solver's absolute tolerances, however it is balanced.
            sizes = typical[heads].clip(min=1)
            ratios = sizes / (sizes**cone.exponents).prod(axis=1, keepdims=True)
            divisors[heads] = np.where(ratios.max(axis=1, keepdims=True) > _UNEVEN, ratios, 1.0)
    return divisors


def _row_divisors(program: ConeProgram, slack: Affine, factors: Array) -> Array:
    """The rows of a cone share one, so that it stays the same cone.

    Dividing a row loosens it, so that goes no further than to undo its columns' `factors`.
    """
    sizes, most = _row_sizes(slack), np.ones(slack.size)
    np.maximum.at(most, slack.rows, factors[slack.columns])
    for _, rows in program.runs():
        sizes[rows] = sizes[rows].max(axis=1, keepdims=True)
        most[rows] = most[rows].max(axis=1, keepdims=True)
    return np.minimum(_excess(np.where(sizes > 0, sizes, 1.0), _ROWS), most)
