"""A level method with on-demand accuracy, for recourse that is costly to evaluate.

Each step projects the best point onto the set where the cuts lie `depth` below its value. Most
trial points are rejected by a cheap lower estimate, which gives a cut too. Only one that passes
has all its scenarios solved. Once the set is empty, the cuts prove a bound.
See de Oliveira and Sagastizábal, Optimization Methods and Software 29(6), 2014.
"""

from dataclasses import replace

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._solving.certificate.certificate import Certificate, Evaluation
from bdro._solving.decomposition.cuts import Cuts, Oracle
from bdro._solving.decomposition.proximal import Local, ProximalMaster

# The first depth as a share of the value, and the least as a share of the gap that is sought.
_FIRST_DEPTH, _FINAL_DEPTH = 0.01, 0.9
# A trial point is evaluated exactly once its estimate reaches this share of the depth.
_CREDIBLE = 0.7
# Moves are measured in this share of the last, which makes the step the shortest that will do.
_STIFFNESS = 0.1
_MAX_STEPS, _MAX_SETBACKS = 20_000, 5


def search_by_levels(
    oracle: Oracle,
    estimate: Oracle,
    master: ProximalMaster,
    first: Evaluation,
    unit: Array,
    certificate: Certificate,
) -> None:
    centre, cuts, idle, setbacks = first, Cuts(len(unit)), np.zeros(1), 0
    cuts.add(first)
    depth = _FIRST_DEPTH * abs(first.value)
    # The last step's length, in units. Before there is one, the slope tells what to expect.
    length, rise = 0.0, max(float(np.linalg.norm(cuts.gradients[0] * unit)), depth) or 1.0
    for _ in range(_MAX_STEPS):
        if certificate.finished or _clock.expired() or setbacks > _MAX_SETBACKS:
            return
        least = _FINAL_DEPTH * (certificate.aim or certificate.tol)
        depth = max(min(depth, (centre.value - certificate.bound) / 2), least)
        scale = unit * _STIFFNESS * (length or depth / rise)
        shortfalls = centre.value - cuts.at(centre.point)
        local = Local(centre.point, scale, depth, cuts.gradients, shortfalls, tuple(cuts.sources))
        if (trial := master.step(local, np.diag(depth / scale**2), depth)) is None:
            before = certificate.bound
            fall, proof = master.least(replace(local, scale=unit), depth / 20)
            certificate.prove(centre.value + fall, proof)
            if certificate.bound <= before:
                # The level is in reach after all, by a step too long for this scale.
                setbacks, length = setbacks + 1, 30 * (length or depth / rise)
            depth /= 2
            continue
        length = float(np.linalg.norm((trial - centre.point) / unit))
        idle = np.where(master.prices > 0, 0, idle + 1)
        cut = estimate(trial)
        if not cut.usable or cut.value <= centre.value - _CREDIBLE * depth:
            cut = oracle(trial)
            certificate.offer(cut)
            if cut.gradient is None:
                return
            if not cut.usable:
                master.exclude(cut)
                continue
            gained = centre.value - cut.value
            depth *= _growth(gained / depth)
            centre = cut if gained > 0 else centre
        cuts.add(cut)
        idle = np.append(idle, 0)
        if len(cuts) > (room := 50 + 4 * len(unit)):
            recent = np.sort(np.argsort(idle, kind="stable")[: room - 10])
            cuts.keep(recent)
            idle = idle[recent]


def _growth(achieved: float) -> float:
    """The factor on the depth, after a step that achieved this share of it."""
    if achieved > _CREDIBLE:
        return 4.0
    return 1.5 if achieved > _CREDIBLE / 2 else 1.0 if achieved > 0 else 0.6
