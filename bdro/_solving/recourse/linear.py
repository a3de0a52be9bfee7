"""Linear recourse whose matrix and costs are the same in every scenario."""

from functools import partial

import highspy
import numpy as np
import scipy.sparse as sp

from bdro._arrays import Array
from bdro._model.graph.evaluation import Values
from bdro._model.graph.linear import Linear
from bdro._model.graph.maximum import Maximum
from bdro._model.graph.node import Input
from bdro._model.graph.reductions import Largest
from bdro._model.scenarios.costs import Costs
from bdro._solving.certificate.duality import BALANCE
from bdro._solving.certificate.feasibility import FEASIBILITY, NOISE
from bdro._solving.certificate.multipliers import Prices, by_condition
from bdro._solving.recourse.cut_pool import CutPool
from bdro._solving.recourse.extensive import NoRecourseError
from bdro._solving.recourse.simplex import DualSimplex, Vertices
from bdro._solving.recourse.stages import Stages
from bdro._solving.recourse.warm_starts import WarmStarts
from bdro._solving.solvers.highs import Highs
from reformulations.cones.affine import Affine
from reformulations.cones.program import ConeProgram

# The batched simplex method stores the inverse of each basis, up to this many numbers in all.
_MAX_NUMBERS = 40_000_000
# Its pivots are dense. With a larger matrix than this, HiGHS is quicker, one scenario at a time.
_MAX_DENSE = 15_000
# From this many recourse variables on, cheap estimates between the evaluations pay.
_MANY_VARIABLES = 100


def is_fixed(stages: Stages) -> bool:
    """Whether the outcome and the decision reach the recourse through right-hand sides only."""
    if any(condition.cone for condition in stages.conditions):
        return False
    if not all(isinstance(node, Input | Linear | Maximum | Largest) for node in stages.nodes):
        return False
    return any(not isinstance(c.origin, str) for c in stages.conditions) or not stages.cost.affine


def is_large(stages: Stages) -> bool:
    """Whether the scenarios' programs are solved one at a time."""
    rows = sum(c.node.size for c in stages.conditions if not isinstance(c.origin, str))
    kinked = (n for n in stages.nodes if not n.affine and not isinstance(n, Linear))
    rows += sum(child.size for node in kinked for child in node.children)
    return rows * (rows + stages.sample.model.y.size) > _MAX_DENSE


class RecourseProgram:
    """In scaled columns w, the last of them slacks: `matrix` w = `sides` · (links, 1)."""

    def __init__(self, stages: Stages) -> None:
        self.links = [link for link in stages.links if link.decides or link.varies]
        self.template = template = stages.program(self.links, stages.sample.outcomes[:, :1])
        program, given = template.program, sum(link.size for link in self.links)
        self.unit, slack = template.unit[given:], program.slack
        rates = slack.values * np.append(np.zeros(given), self.unit)[slack.columns]
        height, sizes = slack.size, np.zeros(slack.size)
        np.maximum.at(sizes, slack.rows, np.abs(rates))
        sizes[sizes == 0] = 1
        rows = (slack / sizes).matrix(len(program.c))
        self.sides = -sp.hstack([rows[:, :given], (slack.constant / sizes)[:, None]], "csr")
        self.cost_unit, self.sizes = template.builder.spread, sizes
        self.link_costs, self.offset = program.c[:given], program.offset
        self.matrix = sp.csr_array(sp.hstack([rows[:, given:] * self.unit, -sp.eye_array(height)]))
        self.c = np.append(program.c[given:] * self.unit / self.cost_unit, np.zeros(height))
        self.lower = np.append(program.lower[given:] / self.unit, np.zeros(height))
        room = np.where(np.arange(height) < program.equalities, 0, np.inf)
        self.upper = np.append(program.upper[given:] / self.unit, room)

    def link_values(self, first: Values, count: int) -> Array:
        """As (scenarios, entries), and a last column of ones."""
        wide = [np.broadcast_to(first[link], (link.size, count)) for link in self.links]
        return np.vstack([*wide, np.ones(count)]).T

    def by_link(self, rates: Array) -> Values:
        ends = np.cumsum([link.size for link in self.links], dtype=int)
        return {n: rates[:, end - n.size : end].T for n, end in zip(self.links, ends, strict=True)}


class FixedRecourse:
    def __init__(self, stages: Stages) -> None:
        self._stages, sample = stages, stages.sample
        self._program = program = RecourseProgram(stages)
        c, matrix, lower, upper = program.c, program.matrix, program.lower, program.upper
        sides, height = program.sides, len(program.sizes)
        self._simplex: DualSimplex | WarmStarts | None
        is_costly = is_large(stages) or sample.model.y.size >= _MANY_VARIABLES
        self.pool = CutPool(stages) if is_costly and sample.model.has_subgradients else None
        if is_large(stages) or sample.count * height * (height + 4) > _MAX_NUMBERS:
            self._sides, self._simplex = sides, WarmStarts(c, matrix, lower, upper)
        else:
            self._sides = sides.toarray()
            self._simplex = _started(c, matrix.toarray(), lower, upper) if height else None
        self._charges = np.zeros(sample.count)

    def at(self, x: Array) -> Costs | None:
        """None where the simplex method's answer does not pass the checks."""
        first = self._stages.first(x)
        if (solved := self.solve(first)) is None:
            return None
        found, prices, floors = solved
        sample = self._stages.sample
        if not found.feasible.all():
            worst = int(np.where(found.feasible, -np.inf, floors).argmax())
            weights = np.eye(1, sample.count, worst)[0]
            gradient = None
            if sample.model.has_subgradients:
                gradient = self._stages.gradient(first, prices, weights, cost=False)
            ray = self._priced(found.prices[[worst]], np.ones(1), cost=False)
            raise NoRecourseError(
                np.flatnonzero(~found.feasible), float(floors[worst]), gradient, ray
            )
        y = (found.points[:, : sample.model.y.size] * self._program.unit[: sample.model.y.size]).T
        costs = sample.costs.at(x, y).values
        excess = float((costs - self._stages.first_costs(first) - floors).clip(min=0).sum())
        if self.pool:
            self.pool.add(first, prices, floors)
        pulled = partial(self._stages.gradient, first, prices)
        return Costs(costs, pulled, excess, y, partial(self._priced, found.prices))

    def _priced(self, prices: Array, weights: Array, cost: bool = True) -> Prices:
        assert self._simplex is not None
        template, weights = (
            self._program.template,
            weights * (self._program.cost_unit if cost else 1),
        )
        given, residual = len(self._program.link_costs), np.zeros(template.bound_rows.shape)
        (bounded,) = np.nonzero((template.bound_rows[:, given:] >= 0).any(axis=0))
        reduced = cost * self._simplex.c[bounded] - prices @ self._simplex.A[:, bounded]
        sides = [weights @ reduced.clip(min=0), weights @ reduced.clip(max=0)]
        residual[:, given + bounded] = sides / self._program.unit[bounded]
        return by_condition(template.priced(weights @ prices / self._program.sizes, residual))

    def solve(self, first: Values) -> tuple[Vertices, Values, Array] | None:
        """The vertices, the links' prices, and each scenario's least cost or its shortfall."""
        simplex, count = self._simplex, self._stages.sample.count
        links = self._program.link_values(first, count)
        if simplex is None or not np.isfinite(links.sum()):
            return None
        sides = links @ self._sides.T
        if (found := simplex.solve(sides)) is None:
            return None
        feasible, self._charges[found.changed] = found.feasible, _charges(simplex, found)
        floors = np.vecdot(found.prices, sides) + self._charges
        width = simplex.A.shape[1] - simplex.A.shape[0]
        A, points = simplex.A[:, :width], found.points[:, :width]
        terms, missed = (np.abs(links) + NOISE) @ abs(self._sides.T), sides - points @ A.T
        np.abs(missed, out=missed, where=simplex.upper[width:] == 0)
        sizes = terms + np.abs(points) @ abs(A.T)
        # A row of tiny terms inherits the others' rounding. The certificate is stricter.
        met = missed <= FEASIBILITY / 2 * (sizes + 1e-3 * sizes.max(axis=1, keepdims=True))
        proven = floors > 10 * FEASIBILITY * np.vecdot(np.abs(found.prices), terms)
        if not (np.isfinite(floors.sum()) and np.where(feasible, met.all(axis=1), proven).all()):
            return None
        scale = np.where(feasible, self._program.cost_unit, 1)
        rates = (found.prices * scale[:, None]) @ self._sides[:, :-1] + np.outer(
            feasible, self._program.link_costs
        )
        constant = links[:, :-1] @ self._program.link_costs + self._program.offset
        return found, self._program.by_link(rates), floors * scale + feasible * constant


def _charges(simplex: DualSimplex | WarmStarts, found: Vertices) -> Array:
    """Weak duality, as in the certificate: a residual is charged up to its column's bound."""
    prices, costs = found.prices[found.changed], np.outer(found.feasible[found.changed], simplex.c)
    residual = costs - prices @ simplex.A
    balanced = np.abs(residual) <= BALANCE * (np.abs(costs) + np.abs(prices) @ abs(simplex.A))
    edges = np.where(residual > 0, simplex.lower, simplex.upper)
    return np.vecdot(residual, np.where(balanced, found.points[found.changed], edges))


def _started(c: Array, A: Array, lower: Array, upper: Array) -> DualSimplex | None:
    """HiGHS finds a basis for a right-hand side that is sure to be feasible."""
    height, width = len(A), len(c) - len(A)
    inside = np.clip(0, lower[:width], upper[:width])
    rows = Affine.of_matrix(A[:, :width], -A[:, :width] @ inside)
    equalities = int((upper[width:] == 0).sum())
    highs = Highs(ConeProgram(c[:width], rows, lower[:width], upper[:width], equalities), {})
    if highs.solve().status != "solved":
        return None
    basis, kinds = highs.model.getBasis(), highspy.HighsBasisStatus
    (basic,) = np.nonzero([kind == kinds.kBasic for kind in (*basis.col_status, *basis.row_status)])
    at_upper = np.array([kind == kinds.kUpper for kind in basis.col_status] + [False] * height)
    if len(basic) != height or np.linalg.cond(A[:, basic]) > 1e12:
        return None
    return DualSimplex(c, A, lower, upper, basic, at_upper)
