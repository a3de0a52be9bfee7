"""A proximal bundle method with a level constraint and a quasi-Newton metric.

Each step minimises the cuts plus a quadratic around the best point, the stability centre. The
level constraint asks the cuts to predict a decrease of at least `depth`. The quadratic gives fast
progress on costs that are nearly smooth. The level forces cuts on all sides of the optimum, and
once no point reaches it, the cuts prove a bound. The constants below set the pace only.
"""

from dataclasses import dataclass

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._solving.certificate.certificate import Certificate, Evaluation
from bdro._solving.decomposition.cuts import Cuts, Oracle
from bdro._solving.decomposition.metric import updated
from bdro._solving.decomposition.proximal import Local, ProximalMaster

# A search this many units from its start, and still improving, seems to be unbounded.
RUNAWAY = 1e14
# Steps or proofs that may come to nothing before the search gives up.
_SETBACKS = 12
# The least depth, as a share of the gap that is sought. The rest allows for rounding in the proof.
_FINAL_DEPTH = 0.8
# A step that achieves these shares of the predicted decrease is excellent, or fair.
_EXCELLENT, _FAIR = 0.8, 0.1
# Cuts that only close off a side lie this many steps away, where their slopes are clear of noise.
_SURROUNDING = 30.0


@dataclass(frozen=True)
class WarmStart:
    """What a search on a similar objective has found out."""

    metric: Array
    learnt: bool
    depth: float


class Bundle:
    _metric: Array
    _learnt: bool
    _depth: float

    def __init__(
        self,
        oracle: Oracle,
        master: ProximalMaster,
        first: Evaluation,
        unit: Array,
        certificate: Certificate,
    ) -> None:
        self._oracle, self._master = oracle, master
        self._unit, self._certificate = unit, certificate
        self._centre, self._first = first, first
        self._cuts, self._idle = Cuts(len(unit)), np.zeros(1)
        self._cuts.add(first)
        self._surrounded = False
        # With few scenarios, the cone program is quicker than going on for long after this.
        self._patience = 60 + min(2 * len(unit), 100) if certificate.sample.count <= 300 else -1
        self._restart()

    @property
    def progress(self) -> WarmStart:
        return WarmStart(self._metric, self._learnt, self._depth)

    def start_from(self, warm: WarmStart) -> None:
        self._metric, self._learnt = warm.metric, warm.learnt
        self._predicted = self._depth = min(self._depth, 3 * warm.depth)

    def _restart(self) -> None:
        unit = self._unit
        self._scale = rise = self._rise(self._centre) or abs(self._centre.value) or 1.0
        self._metric, self._learnt = np.diag(2 * rise / np.sqrt(len(unit)) / unit**2), False
        self._predicted = self._depth = 0.01 * rise

    def _rise(self, cut: Evaluation) -> float:
        assert cut.gradient is not None
        return float(np.linalg.norm(cut.gradient * self._unit))

    @property
    def _aim(self) -> float:
        certificate = self._certificate
        if certificate.scale < 1e-4 * self._scale:
            certificate.allow_for_zero()
        aim = (
            certificate.aim if certificate.incumbent else certificate.tol * abs(self._centre.value)
        )
        return aim or 1e-14 * self._scale

    def run(self, proving: bool = True) -> Array | None:
        """Returns the move along which the search ran away, if it did."""
        certificate, setbacks = self._certificate, 0
        for steps in range(300 + 60 * len(self._unit)):
            least = _FINAL_DEPTH * self._aim
            if certificate.finished or _clock.expired() or setbacks > _SETBACKS:
                break
            if steps == self._patience:
                self._prove()
                if certificate.bound == -np.inf or len(self._unit) > 30:
                    break
            self._depth = max(min(self._depth, (self._centre.value - certificate.bound) / 2), least)
            if not proving and steps > 2 and self._predicted <= 1.5 * least:
                break
            trial = self._propose()
            if trial is None:
                proven = self._prove()
                if proven and self._depth == least:
                    break
                if not proven:
                    # No step reaches the level, yet the cuts prove no bound. So the step
                    # failed for a badly scaled metric: start again from a diagonal one.
                    setbacks += 1
                    size = self._depth * 30.0 ** (setbacks % 3)
                    self._metric, self._learnt = np.diag(self._slopes(size) ** 2 / size), False
                if proven or setbacks % 2 == 0:
                    self._depth /= 10
                self._predicted = max(self._depth, least)
            elif (np.abs(trial - self._first.point) / self._unit).max() > RUNAWAY:
                return trial - self._first.point
            elif not self._visit(trial):
                setbacks += 1
        if proving and not certificate.finished:
            self._prove()
        return None

    def _local(self, size: float, scale: Array) -> Local:
        centre, cuts = self._centre, self._cuts
        return Local(
            centre.point,
            scale,
            size,
            cuts.gradients,
            centre.value - cuts.at(centre.point),
            tuple(cuts.sources),
        )

    def _propose(self) -> Array | None:
        size = max(self._predicted, self._depth)
        local = self._local(size, np.sqrt(size / self._metric.diagonal()))
        trial = self._master.step(local, self._metric, self._depth)
        if trial is not None:
            prices = self._master.prices
            self._idle = np.where(prices > 1e-6 * prices.max(), 0, self._idle + 1)
        return trial

    def _prove(self) -> bool:
        """Whether the cuts prove that about `depth` is all that is left to gain."""
        certificate, size = self._certificate, max(self._depth, _FINAL_DEPTH * self._aim)
        for scale in (
            np.sqrt(size / self._metric.diagonal()),
            size / self._slopes(size),
            self._unit,
        ):
            least, proof = self._master.least(self._local(size, scale), size / 20)
            if least == -np.inf and proof is not None and self._surround(size):
                least, proof = self._master.least(self._local(size, scale), size / 20)
            certificate.prove(self._centre.value + least, proof)
            if least >= -size / _FINAL_DEPTH or certificate.finished:
                return True
        return False

    def _surround(self, size: float) -> bool:
        """Add a cut on each side on which a decision has no bound, and say if there was one.

        Far fewer cuts than decisions can cancel to a solver's tolerance, so that no step reaches
        the level. But a bound needs them to cancel exactly, which takes cuts on every side.
        """
        if self._surrounded:
            return False
        self._surrounded, n, program = True, len(self._unit), self._master.program
        axes = np.diag(_SURROUNDING * np.sqrt(size / self._metric.diagonal()))
        moves = [*axes[np.isinf(program.upper[:n])], *-axes[np.isinf(program.lower[:n])]]
        for move in moves:
            if not _clock.expired() and (cut := self._oracle(self._centre.point + move)).usable:
                self._add(cut)
        return bool(moves)

    def _slopes(self, size: float) -> Array:
        """Each decision's steepest slope among the cuts that matter at the centre."""
        shortfall = self._centre.value - self._cuts.at(self._centre.point)
        near = shortfall <= max(100 * size, 2 * shortfall.min())
        slopes = np.abs(self._cuts.gradients[near]).max(axis=0, initial=0)
        return np.maximum(slopes, size / self._unit)

    def _visit(self, trial: Array) -> bool:
        """Whether the step was worth taking."""
        centre = self._centre
        for _ in range(40):
            cut = self._oracle(trial)
            self._certificate.offer(cut)
            if cut.usable:
                break
            if cut.gradient is not None:
                self._master.exclude(cut)
                return True
            trial = (trial + centre.point) / 2
        else:
            return False
        predicted = max(centre.value - float(self._cuts.at(cut.point).max()), 0)
        gained = centre.value - cut.value
        assert cut.gradient is not None and centre.gradient is not None
        step, change = cut.point - centre.point, cut.gradient - centre.gradient
        self._metric, self._learnt = updated(self._metric, step, change, self._learnt)
        self._add(cut)
        if gained > 0:
            self._centre = cut
            if gained > 10 * abs(cut.value) and self._rise(cut) < 1e-3 * self._rise(centre):
                # The centre has left a steep penalty or a pole, whose curvature is useless here.
                self._restart()
                return True
        self._depth, self._predicted = _next_depth(self._depth, predicted, gained), predicted
        return predicted > self._aim / 20

    def _add(self, cut: Evaluation) -> None:
        self._cuts.add(cut)
        self._idle = np.concatenate([self._idle, [0]])
        room = 20 + 4 * len(self._unit)
        if len(self._cuts) > room:
            recent = np.sort(np.argsort(self._idle, kind="stable")[: room - 5])
            self._cuts.keep(recent)
            self._idle = self._idle[recent]


def _next_depth(depth: float, predicted: float, gained: float) -> float:
    """A deeper level only where the level bound an excellent step, and else a shallower one."""
    if gained > _EXCELLENT * predicted:
        return 2 * max(depth, gained) if predicted < 1.1 * depth else gained / 8
    return min(depth, gained / 6) if gained > _FAIR * predicted else 0.3 * min(depth, predicted)
