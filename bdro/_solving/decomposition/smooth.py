"""A proximal quasi-Newton method, for a smooth risk beside any terms that no outcome affects.

Those terms and the constraints stay exact, in each step and in the proof. The risk enters the
proof through its cuts alone, so nothing rests on its being smooth.
"""

from dataclasses import replace

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._model.graph.evaluation import Evaluator
from bdro._solving.certificate.certificate import Certificate, Evaluation
from bdro._solving.decomposition.cuts import Cuts
from bdro._solving.decomposition.master import MasterProblem
from bdro._solving.decomposition.metric import updated
from bdro._solving.objectives.base import Objective
from bdro._solving.programs.compiling import first_stage
from bdro._solving.programs.scaling import scaled
from bdro._solving.repair import Repair
from bdro._solving.solvers import clarabel, daqp
from reformulations.cones.affine import Affine

# Differences between nearby gradients need a risk that is evaluated to rounding.
_ACCURACY = 1e-13


class QuasiNewton:
    def __init__(self, objective: Objective, certificate: Certificate) -> None:
        self._objective, self._certificate = objective, certificate
        self._risk = objective.varying_part()
        sample = objective.sample
        self._fixed = sample.model.cost.only(lambda child: not child.varies)
        self._evaluator = Evaluator([self._fixed], sample.outcomes[:, :1])
        self._exact, self._size = first_stage(sample, self._fixed), sample.model.x.size
        program, self._square = self._exact.program, None
        if len(program.c) == self._size and daqp.suits(program):
            self._square = 0.0 if program.P is None else daqp.dense(program.P)

    def run(self, start: Array) -> None:
        certificate, n = self._certificate, self._size
        centre, value = self._evaluated(start)
        if centre.gradient is None:
            return
        unit = self._exact.unit[:n]
        rise = float(np.linalg.norm(centre.gradient * unit)) or abs(value) or 1.0
        metric, learnt = np.diag(rise / np.sqrt(n) / unit**2), False
        columns, predicted = np.append(start, self._exact.origin[n:]), rise
        for _ in range(100 + 5 * n):
            aim = certificate.tol * certificate.tightening * abs(value)
            if _clock.expired() or (found := self._step(centre, metric, columns)) is None:
                break
            columns, move = found, found[:n] - centre.point
            predicted = float(move @ metric @ move)
            if predicted < 1e-4 * aim / n:
                break
            for share in 0.3 ** np.arange(12):
                cut, reached = self._evaluated(centre.point + share * move)
                if cut.usable and reached <= value - 1e-4 * share * predicted + 1e-14 * abs(value):
                    break
            else:
                break
            assert cut.gradient is not None and centre.gradient is not None
            metric, learnt = updated(metric, share * move, cut.gradient - centre.gradient, learnt)
            centre, value = cut, reached
        self._offer(centre.point)
        if certificate.incumbent and predicted < certificate.aim:
            self._prove(centre, metric, np.append(centre.point, columns[n:]))

    def _evaluated(self, x: Array) -> tuple[Evaluation, float]:
        """The risk, and the whole objective."""
        cut = self._risk.evaluate(x, _ACCURACY)
        fixed = self._evaluator.forward({self._risk.sample.model.x: x[:, None]})[self._fixed]
        return cut, cut.value + float(fixed[0, 0])

    def _offer(self, x: Array) -> None:
        certificate = self._certificate
        repair = Repair(certificate.sample.cached(first_stage))
        if len(repair.unit) == len(x):
            x = next((near for near in repair.near(x) if certificate.allows(near)), x)
        certificate.offer(self._objective.evaluate(x, certificate.accuracy))

    def _step(self, centre: Evaluation, metric: Array, columns: Array) -> Array | None:
        assert centre.gradient is not None
        exact, n, program = self._exact, self._size, self._exact.program
        if self._square is not None:
            slope = centre.gradient + program.gradient(centre.point)
            if (answer := daqp.step(program, centre.point, slope, metric + self._square)).is_solved:
                return answer.x
        curvature, c = Affine.of_matrix(metric, np.zeros(len(columns))), program.c.copy()
        c[:n] += centre.gradient - metric @ centre.point
        program = replace(program, c=c, P=curvature if program.P is None else curvature + program.P)
        size = 1e-2 * float(np.median(metric.diagonal() * exact.unit[:n] ** 2))
        form = scaled(program, columns, exact.unit / 10, size)
        answer = clarabel.solve(form.program, clarabel.TIGHT).plain(form)
        return np.clip(answer.x, program.lower, program.upper) if answer.has_point else None

    def _prove(self, centre: Evaluation, metric: Array, columns: Array) -> None:
        """One cut is enough on a bounded set, or beside a square. Else cuts surround the centre."""
        certificate, n = self._certificate, self._size
        program = self._exact.program
        free = (program.lower[:n] < centre.point) & (centre.point < program.upper[:n])
        sizes = np.sqrt(metric.diagonal()[free])
        values, vectors = np.linalg.eigh(metric[np.ix_(free, free)] / np.outer(sizes, sizes))
        axes = np.zeros((len(sizes), n))
        axes[:, free] = vectors.T / np.outer(np.sqrt(values.clip(min=1e-12)), sizes)
        axes *= np.sqrt(certificate.aim / 10)
        cuts = Cuts(n)
        cuts.add(centre)
        for moves in ([], [*axes, -axes.sum(axis=0) / np.sqrt(len(axes) or 1)], -axes):
            for move in moves:
                _clock.check()
                if (cut := self._risk.evaluate(centre.point + move, _ACCURACY)).usable:
                    cuts.add(cut)
            self._bound(cuts, centre, metric, columns)
            if certificate.finished or _clock.expired():
                return

    def _bound(self, cuts: Cuts, centre: Evaluation, metric: Array, columns: Array) -> None:
        """The least of the exact terms, the centre's cut, and θ: what the other cuts add to it."""
        assert centre.gradient is not None
        certificate, n, width = self._certificate, self._size, len(columns)
        exact = scaled(self._exact.program, columns, np.ones(width), 1.0).program
        slopes = exact.c + np.pad(centre.gradient, (0, width - n))
        master = MasterProblem(replace(exact, c=slopes, offset=exact.offset + centre.floor))
        rises = cuts.at(centre.point) - centre.floor
        master.add(cuts.sources, Affine.of_matrix(cuts.gradients - centre.gradient, rises))
        program, aim = master.program, certificate.aim
        reach = np.sqrt(aim / metric.diagonal())
        shrunk = self._exact.unit[n:] * np.median(reach / self._exact.unit[:n])
        for unit, size in (
            (np.concatenate([reach, shrunk, [aim]]), aim),
            (np.append(self._exact.unit, certificate.scale), certificate.scale),
        ):
            form = scaled(replace(program, offset=0.0), np.zeros(width + 1), unit, size)
            answer = clarabel.solve(form.program, clarabel.TIGHT).plain(form)
            if answer.has_point:
                certificate.prove(*master.proof(answer, aim / 2, self._exact.priced))
            if certificate.finished or answer.status == "unbounded":
                break
