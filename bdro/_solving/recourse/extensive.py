"""Any recourse: all scenarios are one program for Clarabel, in which the first stage is fixed."""

from dataclasses import replace
from functools import partial

import numpy as np

from bdro._arrays import Array
from bdro._errors import SolverError
from bdro._model.graph.evaluation import Values
from bdro._model.graph.node import flat
from bdro._model.scenarios.costs import Costs
from bdro._solving.certificate.duality import Bound, lower_bound
from bdro._solving.certificate.multipliers import Priced, Prices, by_condition
from bdro._solving.certificate.primal import nudged
from bdro._solving.certificate.rays import descent_ray
from bdro._solving.certificate.runaways import unbounded
from bdro._solving.programs.compiling import check_size
from bdro._solving.programs.scaling import scaled, unscaled
from bdro._solving.recourse.stages import Stages
from bdro._solving.solvers import clarabel
from bdro._solving.solvers.answer import Answer
from reformulations.cones.affine import Affine, stacked
from reformulations.cones.program import ConeProgram

# A scenario has no recourse if its constraints are missed by more than this share of their terms.
_SHORTFALL = 1e-8
_ACCURACY = 1e-9
# An interior-point method needs an interior: inequalities get this share of their terms to spare.
_SPARE = (1e-10, _SHORTFALL)


class NoRecourseError(Exception):
    """`shortfall` + `gradient`·(x′ − x) ≤ 0 for every x′ that has recourse in all scenarios."""

    def __init__(
        self,
        scenarios: Array,
        shortfall: float,
        gradient: Array | None,
        prices: Prices | None = None,
    ) -> None:
        self.scenarios, self.shortfall, self.gradient = scenarios, shortfall, gradient
        self.prices = prices


class ExtensiveForm:
    def __init__(self, stages: Stages) -> None:
        self._stages, self._count = stages, stages.sample.count
        check_size(stages.sample, self._count)
        self._links = [link for link in stages.links if link.decides]
        self._assembled = stages.program(self._links, stages.sample.outcomes)
        self._given = sum(link.size for link in self._links) * self._count

    def at(self, x: Array) -> Costs:
        sample, given, linked = self._stages.sample, self._given, self._assembled.program
        first = self._stages.first(x)
        wide = [np.broadcast_to(first[link], (link.size, self._count)) for link in self._links]
        links = np.concatenate([np.zeros(0), *map(flat, wide)])
        if not np.isfinite(links).all():
            return Costs(np.full(self._count, np.inf), None)
        program = linked.given(links)
        answer, bound = self._solved(
            program, self._assembled.unit[given:], self._assembled.builder.spread
        )
        if bound is None:
            relaxed, spare = self._relaxed(program, first, links)
            descent = partial(descent_ray, program)
            if answer.status == "unbounded" and (ray := descent(answer.x)) is not None:
                raise unbounded(
                    sample.model,
                    ray,
                    lambda d: descent(d) is not None,
                    self._count,
                    decisions=False,
                )
            for share in _SPARE:
                program = replace(relaxed, slack=relaxed.slack + share * spare)
                answer, bound = self._solved(
                    program, self._assembled.unit[given:], self._assembled.builder.spread
                )
                if bound is not None:
                    break
        if bound is None:
            raise SolverError(f"Clarabel could not optimise the recourse: {answer.status}.")
        y = nudged(program, answer.x)[: sample.model.y.size * self._count]
        y = y.reshape(self._count, -1).T
        costs = sample.costs.at(x, y).values
        excess = max(float((costs - self._stages.first_costs(first)).sum()) - bound.value, 0.0)
        prices = self._prices(linked.c - linked.slack.pulled(bound.z, len(linked.c)))
        gradient = partial(self._stages.gradient, first, prices)
        return Costs(costs, gradient, excess, y, partial(by_condition, self._priced(bound)))

    def _priced(self, bound: Bound) -> Priced:
        residual = np.append(np.zeros(self._given), bound.residual)[: len(self._assembled.unit)]
        return self._assembled.priced(bound.z, residual)

    def _solved(
        self, program: ConeProgram, unit: Array, spread: float
    ) -> tuple[Answer, Bound | None]:
        best: tuple[float, Answer, Bound | None] | None = None
        in_units = scaled(program, np.zeros(len(unit)), unit, spread)
        for form, settings in (
            (in_units, {}),
            (unscaled(program), {}),
            (in_units, clarabel.PATIENT),
        ):
            answer = clarabel.solve(form.program, clarabel.TIGHT | settings).plain(form)
            bound, gap = None, np.inf
            if answer.is_solved:
                value = program.value(answer.x)
                size = abs(value) or spread
                bound = lower_bound(program, answer.x, answer.z, value, _ACCURACY * size)
                gap = min(abs(value - bound.value) / size, 1e300)
            if best is None or gap < best[0]:
                best = gap, answer, bound
            if gap <= 100 * _ACCURACY or answer.status == "infeasible":
                break
        assert best is not None
        return best[1:]

    def _relaxed(
        self, program: ConeProgram, first: Values, links: Array
    ) -> tuple[ConeProgram, Array]:
        """The program with room for a decision's rounding, if that is all that it lacks.

        Also the size of each inequality's terms.
        """
        assembled, slack, width = self._assembled, program.slack, len(program.c)
        scenario = assembled.by_row(
            lambda group: group.index.get("scenario", 0) if group.source else -1
        )
        (rows,) = np.nonzero(scenario >= 0)
        reach = np.append(np.abs(links), 1e-3 * assembled.unit[self._given :])
        sizes = abs(assembled.program.slack).at(reach)
        both = np.append(rows, rows[rows < program.equalities])
        signs = np.where(np.arange(len(both)) < len(rows), 1.0, -1.0)
        room = (Affine.of_columns(width, len(both)) * (signs * sizes[both])).summed(
            both, slack.size
        )
        ones = np.ones(len(both))
        elastic = replace(
            program,
            c=np.append(np.zeros(width), ones),
            slack=stacked([slack + room]),
            lower=np.append(program.lower, 0 * ones),
            upper=np.append(program.upper, np.inf * ones),
            P=None,
            offset=0.0,
        )
        answer, bound = self._solved(elastic, np.append(assembled.unit[self._given :], ones), 1.0)
        if answer.status == "infeasible":
            raise NoRecourseError(np.arange(self._count), 0.0, None)
        if bound is None:
            raise SolverError(f"Clarabel could not optimise the recourse: {answer.status}.")
        short = np.bincount(scenario[both], answer.x[width:], self._count)
        if short.max() > _SHORTFALL:
            worst, pulled = (
                short.argmax(),
                assembled.program.slack.pulled(bound.z, len(assembled.unit)),
            )
            floor = short[worst] - max(short.sum() - bound.value, 0)
            weights = np.eye(1, self._count, int(worst))[0]
            gradient = None
            if floor > 0 and self._stages.sample.model.has_subgradients:
                gradient = self._stages.gradient(first, self._prices(-pulled), weights, cost=False)
            raise NoRecourseError(
                np.flatnonzero(short > _SHORTFALL),
                floor,
                gradient,
                by_condition(self._priced(bound), weights),
            )
        spare = (scenario >= 0) * (np.arange(slack.size) >= program.equalities) * sizes
        return replace(program, slack=slack + room.at(answer.x)), spare

    def _prices(self, reduced: Array) -> Values:
        ends = np.cumsum([link.size * self._count for link in self._links])
        return {
            link: reduced[end - link.size * self._count : end].reshape(self._count, -1).T
            for link, end in zip(self._links, ends, strict=True)
        }
