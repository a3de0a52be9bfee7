"""From a first feasible point to the search that suits the number of decisions."""

from contextlib import suppress
from functools import partial

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._model.scenarios.kinks import kinks
from bdro._solving.certificate.certificate import Certificate, Evaluation
from bdro._solving.certificate.rays import falls_for_ever
from bdro._solving.certificate.runaways import unbounded
from bdro._solving.decomposition.bundle import Bundle, WarmStart
from bdro._solving.decomposition.cuts import Oracle
from bdro._solving.decomposition.interval import nearest, search_interval
from bdro._solving.decomposition.level import search_by_levels
from bdro._solving.decomposition.proximal import ProximalMaster
from bdro._solving.decomposition.smooth import QuasiNewton
from bdro._solving.objectives.base import Objective
from bdro._solving.objectives.scenario import ScenarioObjective
from bdro._solving.programs.compiling import first_stage
from bdro._solving.programs.units import guess_units
from bdro._solving.repair import Repair
from bdro._solving.reweighting import Reweighting, suits_reweighting

# Below this many decisions the bundle method is as quick on smooth costs.
_MANY_DECISIONS = 12
# A start comes from this share of the scenarios, if there are many, and is sought to this gap.
_THINNING, _MANY_SCENARIOS, _COARSE_TOL = 12, 2400, 1e-4
# The extensive form that starts the level method has this many scenarios, at least and at most.
_HANDFUL, _EXTENSIVE = 5, 150


def decompose(objective: Objective, certificate: Certificate) -> None:
    sample = objective.sample
    units, repair = sample.cached(guess_units), Repair(sample.cached(first_stage))

    def oracle(x: Array) -> Evaluation:
        return objective.evaluate(x, certificate.accuracy)

    start, warm = certificate.incumbent.point if certificate.incumbent else units.origin, None
    # With recourse, each evaluation solves a program for every scenario, so a good start pays.
    is_costly = sample.model.has_recourse and len(start) > 1 and sample.count >= _MANY_SCENARIOS
    if objective.has_estimates and len(start) > 1:
        return _by_levels(objective, certificate, repair)
    if len(start) >= _MANY_DECISIONS and objective.is_smooth:
        master = ProximalMaster(repair, len(start), certificate.allows)
        if first := _first_cut(oracle, master, start, units.unit):
            certificate.offer(first)
            QuasiNewton(objective, certificate).run(first.point)
        if certificate.finished:
            return
        start = certificate.incumbent.point if certificate.incumbent else start
    elif (
        is_costly
        and not certificate.incumbent
        and (coarse := objective.coarse(sample.count // _THINNING))
    ):
        start, warm = _warm_start(coarse, repair, start, certificate)
    move = minimise(oracle, repair, start, certificate, warm)
    falls = partial(falls_for_ever, oracle, certificate)
    if move is not None and not sample.model.has_recourse:
        sizes = np.abs(move) / np.abs(move).max()
        for ray in filter(falls, (move * (sizes > 1e-9), move * (sizes == 1))):
            raise unbounded(sample.model, ray, falls)


def _by_levels(objective: Objective, certificate: Certificate, repair: Repair) -> None:
    sample, first = objective.sample, certificate.incumbent
    units = sample.cached(guess_units)
    # Under a time limit, the start from a handful of scenarios may be all that there is time for.
    counts = [_HANDFUL, min(max(sample.count // _THINNING, _HANDFUL), _EXTENSIVE)]
    for count in [] if first else sorted(set(counts)):
        coarse = objective.coarse(count)
        if isinstance(coarse, ScenarioObjective) and suits_reweighting(coarse):
            rough = Certificate(coarse.sample, max(certificate.tol, 1e-2), relaxed=True)
            with _clock.limited(_clock.remaining() / 4), suppress(_clock.OutOfTimeError):
                Reweighting(coarse).run(rough)
            first = rough.incumbent or first
    oracle = partial(objective.evaluate, accuracy=certificate.accuracy)
    estimate = partial(objective.estimate, accuracy=certificate.accuracy)
    master = ProximalMaster(repair, len(units.unit), certificate.allows)
    if cut := _first_cut(oracle, master, first.point if first else units.origin, units.unit):
        certificate.offer(cut)
        search_by_levels(oracle, estimate, master, cut, units.around(cut.point).unit, certificate)


def _warm_start(
    coarse: Objective, repair: Repair, start: Array, certificate: Certificate
) -> tuple[Array, WarmStart | None]:
    """A start and a metric, from a search on few scenarios."""
    rough = Certificate(coarse.sample, _COARSE_TOL, relaxed=True)
    unit = certificate.sample.cached(guess_units).unit
    oracle = partial(coarse.evaluate, accuracy=rough.accuracy)
    master = ProximalMaster(repair, len(start), rough.allows)
    if (first := _first_cut(oracle, master, start, unit)) is None:
        return start, None
    rough.offer(first)
    bundle = Bundle(oracle, master, first, unit, rough)
    if bundle.run(proving=False) is not None or rough.incumbent is None:
        return start, None
    return rough.incumbent.point, bundle.progress


def minimise(
    oracle: Oracle,
    repair: Repair,
    start: Array,
    certificate: Certificate,
    warm: WarmStart | None = None,
) -> Array | None:
    """Treats all decisions as continuous. Returns the move along which it ran away, if it did."""
    unit = certificate.sample.cached(guess_units).unit
    master = ProximalMaster(repair, len(start), certificate.allows)
    program = master.program
    interval = len(program.c) == 1 and not program.slack.size
    if interval:
        start = np.array([nearest(certificate.sample.cached(kinks), start[0], unit[0])])
    first = _first_cut(oracle, master, start, unit)
    if first is None:
        return None
    certificate.offer(first)
    if not interval:
        bundle = Bundle(oracle, master, first, unit, certificate)
        if warm:
            bundle.start_from(warm)
        return bundle.run()
    return search_interval(oracle, first, repair, float(unit[0]), certificate)


def _first_cut(
    oracle: Oracle, master: ProximalMaster, start: Array, unit: Array
) -> Evaluation | None:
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
