"""From named variables and constraints to matrices."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bdro._arrays import Array
from bdro._solving.certificate.feasibility import NOISE
from bdro._solving.solvers.waiting import interruptible
from reformulations.cones.affine import Affine, nonzeros, stacked
from reformulations.cones.builder import ConstraintGroup, ProgramBuilder
from reformulations.cones.program import Cone, ConeProgram

_KINDS = ("zero", "nonnegative", "second-order", "semidefinite", "exponential", "power")


@dataclass(frozen=True)
class Assembled:
    """The plain program, where its rows came from, and guesses for scaling it.

    The rows of `groups`, end to end, are the stated rows. The program has the `retained` ones.
    The others hold no variable, or only one and became bounds: `bound_rows` gives the stated row
    behind each lower and upper bound, or −1, and `bound_rates` its coefficient.
    """

    program: ConeProgram
    builder: ProgramBuilder
    groups: list[ConstraintGroup]
    retained: Array
    bound_rows: Array
    bound_rates: Array
    origin: Array
    unit: Array

    def guessing(self, origin: Array, unit: Array) -> "Assembled":
        unit = np.where(np.isfinite(unit) & (unit > 0), unit, 1.0)
        return replace(self, origin=np.where(np.isfinite(origin), origin, 0.0), unit=unit)

    def with_fixed(self, columns: Array, values: Array) -> "Assembled":
        """With the bounds that follow too, so that what an integer switches off is exactly 0."""
        program, point = self.program, np.zeros(len(self.unit))
        point[columns] = values
        slack = program.slack[program.equalities : program.linear]
        free = ~np.isin(slack.columns, columns)
        rest = Affine(slack.rows[free], slack.columns[free], slack.values[free], slack.at(point))
        lengths = np.bincount(rest.rows, minlength=rest.size)
        edges = _bounds(rest, lengths == 1, np.array([program.lower, program.upper]))[0]
        edges[:, columns] = values
        return replace(self, program=replace(program, lower=edges[0], upper=edges[1]))

    def by_row(self, label: Callable[[ConstraintGroup], Array | int]) -> Array:
        """For each row of the program, what `label` gives for it from its group."""
        labels = [
            np.repeat(np.broadcast_to(label(g), g.membership.count), g.membership.cone.size)
            for g in self.groups
        ]
        return np.concatenate([np.zeros(0, int), *labels])[self.retained]

    def priced(self, z: Array, residual: Array) -> list[tuple[ConstraintGroup, Array]]:
        """The multipliers of the stated rows, from those of the program and its reduced costs.

        The reduced costs may be given apart for the lower and the upper bounds.
        """
        ends = np.cumsum([group.membership.vector.size for group in self.groups], dtype=int)
        stated, owned = np.zeros(ends[-1] if len(ends) else 0), self.bound_rows >= 0
        stated[self.retained] = z
        stated[self.bound_rows[owned]] = (residual / self.bound_rates)[owned].clip(min=0)
        return list(zip(self.groups, np.split(stated, ends[:-1]), strict=False))


def assemble(builder: ProgramBuilder, objective: Affine, given: int = 0) -> Assembled:
    """The first `given` columns will be fixed, so their rows do not become bounds."""
    width = builder.width
    groups = sorted(builder.rows, key=lambda group: _rank(group.membership.cone))
    vectors = [group.membership.vector for group in groups]
    long = sum(len(vector.values) for vector in vectors) > 1_000_000
    slack = interruptible(lambda _: stacked(vectors).merged(), long)
    cones: dict[Cone, int] = {}
    for group in groups:
        cone = group.membership.cone
        cones[cone] = cones.get(cone, 0) + group.membership.vector.size // cone.size
    equalities, inequalities = cones.pop(Cone("zero"), 0), cones.pop(Cone("nonneg"), 0)
    lower, origin, unit = np.empty((3, width))
    for own in builder.columns:
        span = slice(own.first, own.first + own.size)
        lower[span], origin[span], unit[span] = own.lower, own.origin, own.unit

    rows, lengths = np.arange(slack.size), np.bincount(slack.rows, minlength=slack.size)
    inequality = (rows >= equalities) & (rows < equalities + inequalities)
    single = inequality & (lengths == 1)
    single[slack.rows[slack.columns < given]] = False
    edges, bound_rows, bound_rates = _bounds(
        slack, single, np.array([lower, np.full(width, np.inf)])
    )
    idle = (lengths == 0) & np.where(inequality, slack.constant >= 0, slack.constant == 0)
    dropped = single | (idle & (rows < equalities + inequalities))
    linear, quadratic = _objective(objective, builder)
    program = ConeProgram(
        np.bincount(linear.columns, linear.values, width).astype(float),
        slack[~dropped],
        edges[0],
        edges[1],
        equalities - int(dropped[:equalities].sum()),
        tuple(cones.items()),
        quadratic,
        float(linear.constant[0]),
    )
    retained = np.flatnonzero(~dropped)
    assembled = Assembled(program, builder, groups, retained, bound_rows, bound_rates, origin, unit)
    return assembled.guessing(origin, unit)


def _rank(cone: Cone) -> tuple[int, bool, tuple[float, ...], int]:
    return _KINDS.index(cone.name), len(cone.exponents) > 2, cone.exponents, cone.size


def _bounds(slack: Affine, single: Array, edges: Array) -> tuple[Array, Array, Array]:
    owners, rates = np.full(edges.shape, -1), np.ones(edges.shape)
    for side, (sign, tightest) in enumerate([(1, np.maximum), (-1, np.minimum)]):
        (places,) = np.nonzero(single[slack.rows] & (sign * slack.values > 0))
        rows, columns, values = slack.rows[places], slack.columns[places], slack.values[places]
        limits = -slack.constant[rows] / values + 0.0
        tightest.at(edges[side], columns, limits)
        # Of equal bounds the last owns it: a stated constraint rather than an attribute.
        best = limits == edges[side, columns]
        owners[side, columns[best]], rates[side, columns[best]] = rows[best], values[best]
    if (crossed := edges[0] > edges[1]).any():
        rounded = crossed & np.isclose(edges[0], edges[1], rtol=1e-12, atol=NOISE)
        edges[0, rounded] = edges[1, rounded]
    return edges, owners, rates


def _objective(objective: Affine, builder: ProgramBuilder) -> tuple[Affine, Affine | None]:
    """Σ w (Fx + g)² is xᵀFᵀWFx + 2gᵀWFx + gᵀWg."""
    if not builder.quadratic:
        return objective.merged(), None
    weights = np.concatenate([weights for weights, _ in builder.quadratic])
    roots = stacked([bases for _, bases in builder.quadratic]) * np.sqrt(weights)
    pulls = np.bincount(roots.columns, roots.values * roots.constant[roots.rows], builder.width)
    cross = Affine.of_matrix(2 * pulls[None], np.array([roots.constant @ roots.constant]))
    is_used = np.bincount(roots.columns, minlength=builder.width) > 0
    used, columns = np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[roots.columns]
    if len(columns) > 0.1 * roots.size * len(used):
        places, size = roots.rows * len(used) + columns, roots.size * len(used)
        matrix = np.bincount(places, roots.values, size).reshape(roots.size, -1)
    else:
        matrix = Affine(roots.rows, columns, roots.values, roots.constant).matrix(len(used))
    i, j, values = nonzeros(2 * (matrix.T @ matrix))
    return (objective + cross).merged(), Affine(used[i], used[j], values, np.zeros(builder.width))
