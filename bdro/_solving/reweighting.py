"""Linear recourse under any risk measure, by solving the extensive form with changing weights.

Weights q from the ambiguity set give a lower bound: the linear program min Σ qₛ costₛ(x). Its
solution is one more column of scenario costs. The mixture of the columns that has the least risk
gives the next decision, and the worst case against that mixture gives the next q. This is
simplicial decomposition. HiGHS restarts cheaply, since only the objective changes.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._solving.certificate.certificate import Certificate, Evaluation
from bdro._solving.certificate.duality import lower_bound
from bdro._solving.certificate.multipliers import Multipliers
from bdro._solving.conic import offer_answer
from bdro._solving.decomposition.master import MasterProblem
from bdro._solving.objectives.base import Objective
from bdro._solving.objectives.scenario import ScenarioObjective
from bdro._solving.programs.compiling import Compiled, compile_scenarios, size_fault
from bdro._solving.solvers.answer import Answer
from bdro._solving.solvers.highs import Highs
from bdro._solving.solvers.installed import HIGHS
from reformulations.cones.affine import Affine
from reformulations.cones.program import ConeProgram

_MAX_ROUNDS, _MAX_CUTS = 200, 300
# The mixture is optimised to this share of the gap that is left.
_MIXING_ACCURACY = 0.02
_PRIMAL_SIMPLEX = {"simplex_strategy": 4}
_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


@dataclass(frozen=True)
class Minorant:
    """For any table of costs, the risk is at least `intercept` + Σ `weights` × costs."""

    weights: Array
    intercept: float = 0.0


def suits_reweighting(objective: Objective) -> bool:
    sample, model = objective.sample, objective.sample.model
    return (
        type(objective) is ScenarioObjective
        and model.has_recourse
        and model.is_polyhedral
        and not any(condition.cone for condition in model.conditions)
        and size_fault(sample, sample.count) is None
    )


class Reweighting:
    """A later `run` goes on from where the last was stopped."""

    def __init__(self, objective: ScenarioObjective) -> None:
        self._objective, self._blocks = objective, objective.sample.blocks
        self._decisions: list[Array] = []
        self._columns: list[Array] = []
        self._minorants: list[Minorant] = []
        self._next: Minorant | None = None

    @cached_property
    def _form(self) -> tuple[Compiled, Affine]:
        return compile_scenarios(self._objective.sample)

    @cached_property
    def _highs(self) -> Highs:
        return Highs(self._form[0].assembled.program, {"dual_feasibility_tolerance": 1e-9})

    def run(self, certificate: Certificate) -> tuple[str, str]:
        """Returns how the solver ended, and its name."""
        objective, stalls = self._objective, 0
        # With equal costs in all scenarios, the worst case is the nominal distribution.
        nominal = Minorant(self._blocks.weights / len(self._blocks.weights))
        for _ in range(_MAX_ROUNDS):
            gap = certificate.value - certificate.bound
            answer = self._solve(self._next or nominal, certificate)
            if not answer.is_solved:
                break
            if self._next is None:
                offer_answer(objective, certificate, self._form[0], answer.x)
                self._highs.configure(_PRIMAL_SIMPLEX)
            if certificate.finished or objective.is_mean or _clock.expired():
                break
            self._add_column(answer.x[: objective.sample.model.x.size], self._form[1].at(answer.x))
            found = objective.evaluate(self._best_mixture(certificate), certificate.accuracy)
            certificate.offer(found)
            if np.isfinite(found.value):
                self._add_column(found.point, found.detail.costs[: len(self._blocks.outcomes)])
                self._best_mixture(certificate)
            stalls = stalls + 1 if certificate.value - certificate.bound >= gap else 0
            if certificate.finished or stalls > 3:
                break
        return answer.status, HIGHS

    def _solve(self, minorant: Minorant, certificate: Certificate) -> Answer:
        (compiled, costs), count = self._form, self._objective.sample.count
        assembled, weights = compiled.assembled, self._blocks.by_scenario(minorant.weights)
        program = replace(
            assembled.program,
            c=costs.pulled(weights, len(assembled.unit)),
            offset=float(weights @ costs.constant) + minorant.intercept,
        )
        # A sum over the scenarios, not a mean, keeps their prices clear of HiGHS's tolerances.
        self._highs.minimise(count * program.c)
        if (answer := self._highs.solve()).is_solved:
            value = program.value(answer.x)
            aim = certificate.tol * certificate.effort * abs(value) / 10
            bound = lower_bound(program, answer.x, answer.z / count, value, aim)
            played = Evaluation(answer.x[:0], value, worst_case=minorant.weights)
            stated = partial(assembled.priced, bound.z, bound.residual)
            certificate.prove(bound.value, Multipliers(stated, [(1.0, played)]))
        return answer

    def _add_column(self, x: Array, costs: Array) -> None:
        self._decisions.append(x)
        self._columns.append(np.ravel(costs))

    def _best_mixture(self, certificate: Certificate) -> Array:
        """Kelley's method on the mixture's shares. Its multipliers mix the next weights."""
        columns, count = np.array(self._columns), len(self._columns)
        gap = max(min(certificate.value - certificate.bound, certificate.scale), certificate.aim)
        level, gap = (certificate.value, gap) if 0 < gap < np.inf else (0.0, 1.0)
        total = Affine.of_columns(0, count).sum() - 1.0
        master = MasterProblem(
            ConeProgram(np.zeros(count), total, np.zeros(count), np.ones(count), 1)
        )
        solver = Highs(master.program, _TIGHT)

        def cut(minorant: Minorant) -> Evaluation:
            """In units of the gap, from the value."""
            heights = columns @ self._blocks.by_scenario(minorant.weights) + minorant.intercept
            return Evaluation(np.zeros(count), 0.0, 0.0, (heights - level) / gap)

        if self._minorants:
            solver.require(master.add([cut(each) for each in self._minorants]))
        shares = best = np.eye(count)[-1]
        least = np.inf
        for _ in range(_MAX_CUTS):
            table = self._blocks.table(shares @ columns)
            found = self._objective.risk.assess(table, certificate.accuracy)
            if found.value < least:
                best, least = shares, found.value
            intercept = found.floor - float(np.vdot(found.weights, table))
            self._minorants.append(Minorant(found.weights, intercept))
            solver.require(master.add([cut(self._minorants[-1])]))
            if not (answer := solver.solve()).is_solved:
                self._next = self._minorants[-1]
                return best @ np.array(self._decisions)
            shares = answer.x[:-1].clip(min=0) / answer.x[:-1].clip(min=0).sum()
            if (least - level) / gap - answer.x[-1] <= _MIXING_ACCURACY or _clock.expired():
                break
        prices = answer.z[master.cut_rows].clip(min=0)
        used = [
            (p / prices.sum(), m) for p, m in zip(prices, self._minorants, strict=True) if p > 0
        ]
        self._minorants = [minorant for _, minorant in used]
        self._next = Minorant(
            np.sum([share * minorant.weights for share, minorant in used], axis=0),
            sum(share * minorant.intercept for share, minorant in used),
        )
        return best @ np.array(self._decisions)
