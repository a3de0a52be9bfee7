"""A model and its objective as one cone program, in the user's variables and units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._errors import DataError, ModelError
from bdro._model.building import coefficients
from bdro._model.conditions import Condition
from bdro._model.graph.evaluation import Evaluator, Values
from bdro._model.graph.expression import Canonicalizer
from bdro._model.graph.linear import Linear
from bdro._model.graph.node import Node
from bdro._model.scenarios.sample import Sample
from bdro._solving.programs.assembly import Assembled, assemble
from bdro._solving.programs.units import Units, guess_units
from reformulations.cones.affine import Affine, zeros
from reformulations.cones.builder import ProgramBuilder
from reformulations.cones.program import Membership, at_most, equal

MAX_CONES = 300_000
# A solver needs a few hundred bytes for each coefficient.
MAX_COEFFICIENTS = 10_000_000


class Expressible(Protocol):
    sample: Sample

    @property
    def roots(self) -> Sequence[Node]: ...

    @property
    def size(self) -> int: ...

    def constrain(self, express: Canonicalizer) -> None: ...

    def express(self, express: Canonicalizer) -> Affine: ...


@dataclass(frozen=True)
class Compiled:
    """The first columns are the decisions, then the recourse of one scenario after another.

    `constraints` holds the leading variables and rows, which make up the feasible set.
    """

    sample: Sample
    assembled: Assembled
    constraints: ProgramBuilder
    size: int
    fixed: Array | None = None

    @cached_property
    def feasible_set(self) -> Assembled:
        feasible = assemble(self.constraints, zeros(1))
        return feasible if self.fixed is None else feasible.with_fixed(self._integers, self.fixed)

    @property
    def _integers(self) -> Array:
        return np.flatnonzero(self.sample.model.integers)

    def with_integers(self, values: Array) -> "Compiled":
        return replace(
            self, assembled=self.assembled.with_fixed(self._integers, values), fixed=values
        )

    @property
    def cost_unit(self) -> float:
        """For scaling. A sum over the scenarios, not a mean, keeps their prices near 1."""
        return self.assembled.builder.spread / self.size

    def split(self, columns: Array) -> tuple[Array, Array | None]:
        model, n = self.sample.model, self.sample.model.x.size
        recourse = columns[n : n + model.y.size * self.sample.count]
        return columns[:n], recourse.reshape(-1, model.y.size).T if model.has_recourse else None


def size_fault(sample: Sample, cones: int) -> str | None:
    """Why the cone program is too large to build, if it is."""
    count = sample.count * sample.model.coefficients
    if cones > MAX_CONES:
        return f"would hold {cones:,} cones; the limit is {MAX_CONES:,}"
    if count > MAX_COEFFICIENTS:
        return f"would hold {count:,} coefficients; the limit is {MAX_COEFFICIENTS:,}"
    return None


def check_size(sample: Sample, cones: int) -> None:
    if fault := size_fault(sample, cones):
        raise ModelError(
            f"The cone program {fault}. Use fewer observations, or lower n_posterior or "
            "n_samples"
            + ("." if sample.model.has_recourse else ", or solve with algorithm='decomposition'.")
        )


def compile_objective(
    objective: Expressible,
    squares: str = "cones",
    units: Units | None = None,
    *,
    readable: bool = False,
) -> Compiled:
    sample = objective.sample
    check_size(sample, objective.size)
    conditions = sample.model.conditions
    express = canonicalizer(
        sample, [*objective.roots, *(c.stated for c in conditions)], squares, units
    )
    require(conditions, express)
    builder = express.builder
    builder.readable = readable
    objective.constrain(express)
    constraints = replace(
        builder, columns=list(builder.columns), rows=list(builder.rows), quadratic=[]
    )
    minimised = objective.express(express)
    _clock.check()
    return Compiled(sample, assemble(builder, minimised), constraints, objective.size)


def compile_scenarios(sample: Sample) -> tuple[Compiled, Affine]:
    """The extensive form without an objective, and each scenario's cost in its columns."""
    model = sample.model
    express = canonicalizer(sample, [model.cost, *(c.stated for c in model.conditions)])
    require(model.conditions, express)
    builder = express.builder
    constraints = replace(builder, columns=list(builder.columns), rows=list(builder.rows))
    costs = express(model.cost).tiled(sample.count)
    return Compiled(sample, assemble(builder, zeros(1)), constraints, sample.count), costs


def first_stage(sample: Sample, cost: Linear | None = None) -> Assembled:
    """The decisions that meet all constraints without recourse, and leave the cost defined.

    With a `cost`, which no outcome may affect, the program minimises it, and leaves out the
    domains of the terms that vary.
    """
    model = sample.model
    domains = [c for c in model.first_stage.domains if not (cost and c.node.varies)]
    conditions = [*model.first_stage.conditions, *domains]
    varying = [c.node for c in conditions if c.node.varies]
    if (count := sample.count * coefficients(varying)) > MAX_COEFFICIENTS:
        raise ModelError(
            f"The uncertain constraints would hold {count:,} coefficients; the limit is "
            f"{MAX_COEFFICIENTS:,}. Lower n_posterior or n_samples."
        )
    if cost or varying or not all(c.node.affine for c in conditions):
        return _minimising(sample, cost, conditions)
    # Only the guesses for scaling depend on the outcomes.
    units = sample.cached(guess_units)
    program = model.cache.get(_minimising, sample, None, conditions)
    return program.guessing(units.origin, units.unit)


def _minimising(sample: Sample, cost: Linear | None, conditions: Sequence[Condition]) -> Assembled:
    roots: list[Node] = [c.stated for c in conditions]
    express = canonicalizer(sample, [*roots, cost] if cost else roots, "expanded", recourse=False)
    require(conditions, express)
    return assemble(express.builder, express.weighted_sum(cost, np.ones(1)) if cost else zeros(1))


def canonicalizer(
    sample: Sample,
    roots: Sequence[Node],
    squares: str = "cones",
    units: Units | None = None,
    recourse: bool = True,
) -> Canonicalizer:
    """Starts a program with the decisions, and the recourse of every scenario."""
    model, units, builder = (
        sample.model,
        units or sample.cached(guess_units),
        ProgramBuilder(squares),
    )
    x = builder.variable("x", model.x.size, "the decisions", origin=units.origin, unit=units.unit)
    inputs: dict[Node, Affine] = {model.x: x}
    if model.has_recourse and recourse:
        unit = np.tile(units.recourse, sample.count)
        inputs[model.y] = builder.variable("y", len(unit), "the recourse", unit=unit)
    return Canonicalizer(
        Evaluator(roots, sample.outcomes), inputs, sampler(sample, roots, units), builder
    )


def sampler(sample: Sample, roots: Sequence[Node], units: Units) -> Callable[[], list[Values]]:
    """Gives the nodes' values at two points, which show the sizes that they will take."""

    def samples() -> list[Values]:
        model, evaluator = sample.model, Evaluator(roots, sample.few)
        # Uneven steps, so that a difference of two variables does not vanish.
        steps = [0.25 + np.arange(node.size) * 0.618 % 0.5 for node in (model.x, model.y)]
        moved = units.origin + steps[0] * units.unit / np.sqrt(model.x.size)
        y = np.outer(steps[1] * units.recourse, np.ones(sample.few.shape[1]))
        points = [(units.origin, y), (moved, 2 * y)]
        return [evaluator.forward({model.x: x[:, None], model.y: y}) for x, y in points]

    return samples


def require(conditions: Sequence[Condition], express: Canonicalizer) -> None:
    for condition in conditions:
        node, cone = condition.stated, condition.cone
        if not node.decides:
            continue
        deciding = node.only(lambda child: child.decides)
        if cone or condition.equality or deciding.varies or not node.varies:
            vector = express(node)
        else:
            # Where only the limit varies, the tightest scenario stands for all.
            vector = express(deciding) + express.known_part(node).max(axis=1)
        if not np.isfinite(vector.constant.sum() + vector.values.sum()):
            raise DataError(f"The constraint {condition} is undefined for some of the outcomes.")
        membership = (
            Membership(cone, vector)
            if cone
            else (equal if condition.equality else at_most)(vector, 0.0)
        )
        index = express.index(condition.node, vector.size // node.size)
        express.builder.require("constraint", membership, condition, index, condition)
