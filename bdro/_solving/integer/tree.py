"""A short branch and bound on the cone program itself. It finds planes, and proves nothing.

Planes describe a semidefinite cone so poorly that outer approximation wanders among far-off
choices. With the multipliers of a finished tree's leaves, the master's first bound is the tree's.
"""

import heapq
import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._solving.programs.compiling import Compiled
from bdro._solving.programs.scaling import scaled
from bdro._solving.solvers import clarabel
from bdro._solving.solvers.answer import Answer

# Each leaf adds a dense row to the master for each cone.
_MAX_NODES = 200
# An interior-point method ends about this near to a bound that holds it.
_INTEGRAL = 1e-5


def solved_once(compiled: Compiled, settings: Mapping[str, Any]) -> Answer | None:
    """Clarabel's answer, unchecked. None unless it has an optimum, or a sign of infeasibility."""
    assembled, program = compiled.assembled, compiled.assembled.program
    if (program.lower > program.upper).any():
        return None
    if program.has("exp"):
        form = scaled(program, assembled.origin, assembled.unit, compiled.cost_unit)
        answer = clarabel.solve(form.program, {**settings, **clarabel.CAREFUL}).plain(form)
    else:
        answer = clarabel.solve(program, settings)
    return answer if answer.status in ("solved", "AlmostSolved", "infeasible") else None


def explore(compiled: Compiled, integers: Array, cutoff: float) -> tuple[Array | None, list[Array]]:
    """The best choice of the integers below the `cutoff`, if any, and the leaves' multipliers."""
    program, ticket = compiled.assembled.program, itertools.count()
    best, leaves = None, []
    # Each node has its parent's value and multipliers. The least value goes first.
    nodes = [(-np.inf, next(ticket), np.zeros(program.slack.size), program.lower, program.upper)]
    for count in range(_MAX_NODES):
        if not nodes or nodes[0][0] >= cutoff or _clock.expired():
            break
        # The gap stays open until the end, so each of the few nodes counts as progress.
        _clock.turn().note((ticket, count), 0.0)
        lower, upper = heapq.heappop(nodes)[3:]
        narrowed = replace(compiled.assembled, program=replace(program, lower=lower, upper=upper))
        if (answer := solved_once(replace(compiled, assembled=narrowed), {})) is None:
            continue
        if not answer.has_point or (value := program.value(answer.x)) >= cutoff:
            leaves.append(answer.z)
            continue
        values = answer.x[integers]
        distances = np.abs(values - values.round())
        if distances.max() <= _INTEGRAL:
            best, cutoff = values.round() + 0.0, value
            leaves.append(answer.z)
            continue
        column = integers[distances.argmax()]
        raised, lowered = lower.copy(), upper.copy()
        raised[column], lowered[column] = np.ceil(answer.x[column]), np.floor(answer.x[column])
        heapq.heappush(nodes, (value, next(ticket), answer.z, raised, upper))
        heapq.heappush(nodes, (value, next(ticket), answer.z, lower, lowered))
    # Two open nodes may share a parent.
    return best, leaves + list({id(node[2]): node[2] for node in nodes}.values())
