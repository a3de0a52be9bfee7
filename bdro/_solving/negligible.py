"""Multipliers for terms so slight that a solver's tolerances hide them.

Such a term's own variables still need exact prices, or nothing bounds them. Given the rest of the
answer, each term is a small program of its own, which is solved on its own scale.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from bdro._arrays import Array
from bdro._solving.programs.compiling import Compiled
from bdro._solving.programs.scaling import scaled
from bdro._solving.solvers import clarabel
from reformulations.cones.affine import Affine
from reformulations.cones.program import ConeProgram

# A coefficient below this share of the largest in its row is lost in a solver's tolerances.
_UNFELT = 1e-10


def repriced(compiled: Compiled, x: Array, z: Array) -> Array | None:
    """z with the multipliers of negligible terms worked out afresh, if there are any."""
    program, unit = compiled.assembled.program, compiled.assembled.unit
    term, row_term = _terms(program, unit, len(compiled.feasible_set.unit))
    own, rows = term >= 0, row_term >= 0
    if not rows.any():
        return None
    z = np.where(rows, 0.0, z)
    prices = (program.gradient(x) - program.slack.pulled(z, len(x)))[own]
    sizes = np.zeros(term.max() + 1)
    np.maximum.at(sizes, term[own], np.abs(prices * unit[own]))
    slack = program.slack[rows]
    free = own[slack.columns]
    columns = (np.cumsum(own) - 1)[slack.columns[free]]
    counts = [(cone, int(rows[table].sum())) for cone, table in program.runs()]
    alone = replace(
        program,
        c=prices / np.where(sizes > 0, sizes, 1.0)[term[own]],
        slack=Affine(slack.rows[free], columns, slack.values[free], slack.at(x * ~own)),
        lower=program.lower[own],
        upper=program.upper[own],
        equalities=int(rows[: program.equalities].sum()),
        cones=tuple((cone, count // cone.size) for cone, count in counts if count),
        P=None,
        offset=0.0,
    )
    form = scaled(alone, np.zeros(own.sum()), unit[own], 1.0)
    answer = clarabel.solve(form.program, clarabel.TIGHT).plain(form)
    if not answer.is_solved:
        return None
    z[rows] = answer.z * sizes[row_term[rows]]
    return z


def _terms(program: ConeProgram, unit: Array, leading: int) -> tuple[Array, Array]:
    """The negligible term that each column and each row belongs to, or −1.

    It is a group of columns after the `leading` ones that no felt coefficient links to the cost.
    """
    slack, width = program.slack, len(unit)
    lines = np.arange(slack.size)
    for _, table in program.runs():
        lines[table] = table[:, :1]
    # The cost is one more row.
    costs = np.abs(program.c) + (0 if program.P is None else abs(program.P).at(unit))
    rows = np.append(lines[slack.rows], np.full(width, slack.size))
    columns = np.append(slack.columns, np.arange(width))
    sizes, largest = (
        np.abs(np.append(slack.values, costs)) * unit[columns],
        np.zeros(slack.size + 1),
    )
    np.maximum.at(largest, rows, sizes)
    felt = (columns >= leading) & (sizes > _UNFELT * largest[rows])
    count = width + slack.size + 1
    links = sp.coo_array((sizes[felt], (columns[felt], width + rows[felt])), shape=(count, count))
    labels = connected_components(links, directed=False)[1]
    slight = np.isin(labels, labels[leading:width]) & (labels != labels[-1])
    labels = np.where(slight, labels, -1)
    return labels[:width], labels[width:][lines]
