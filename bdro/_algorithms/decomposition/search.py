"""From a first feasible point to the search that suits the number of decisions."""

import numpy as np

from bdro import _clock
from bdro._algorithms import verdicts
from bdro._algorithms.decomposition.bundle import Bundle
from bdro._algorithms.decomposition.cuts import Oracle
from bdro._algorithms.decomposition.interval import search_interval
from bdro._algorithms.decomposition.master import Master
from bdro._algorithms.repair import Repair
from bdro._arrays import Array
from bdro._certificate.certificate import Certificate, Evaluation
from bdro._certificate.rays import falls_for_ever
from bdro._objectives.base import Objective
from bdro._programs.compiling import first_stage
from bdro._programs.units import guess_units


def decompose(objective: Objective, certificate: Certificate) -> None:
    sample = objective.sample
    start = (
        certificate.incumbent.point if certificate.incumbent else sample.kept(guess_units).origin
    )

    def oracle(x: Array) -> Evaluation:
        return objective.evaluate(x, certificate.accuracy)

    move = minimise(oracle, Repair(sample.kept(first_stage)), start, certificate)
    if move is not None and not sample.model.y.size and falls_for_ever(oracle, certificate, move):
        raise verdicts.unbounded()


def minimise(
    oracle: Oracle, repair: Repair, start: Array, certificate: Certificate
) -> Array | None:
    """Treats all decisions as continuous. Returns the move along which it ran away, if it did."""
    unit = certificate.sample.kept(guess_units).unit
    master = Master(repair, len(start), certificate.allows)
    first = _first_cut(oracle, master, start, unit)
    if first is None:
        return None
    certificate.offer(first)
    program = master.program
    if len(program.c) > 1 or program.slack.size:
        return Bundle(oracle, master, first, unit, certificate).run()
    edges = float(program.lower[0]), float(program.upper[0])
    return search_interval(oracle, first, *edges, float(unit[0]), certificate)


def _first_cut(oracle: Oracle, master: Master, start: Array, unit: Array) -> Evaluation | None:
    for _ in range(200):
        point = master.project(start, unit)
        if point is None:
            return None
        cut = oracle(point)
        if cut.usable:
            return cut
        if cut.gradient is None:
            break
        _clock.check()
        master.exclude(cut)
    # The point lies on the edge of a function's domain, as 0 does for log: step inside.
    inside = master.repair.interior
    if inside is None or point is None:
        return None
    cut = oracle(point + (inside[: len(point)] - point) / 2)
    return cut if cut.usable and np.isfinite(cut.floor) else None
