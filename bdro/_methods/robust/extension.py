"""A model with further variables and constraints, which its user never sees."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bdro import _clock
from bdro._model.conditions import Condition, in_cones
from bdro._model.graph.copying import widened
from bdro._model.graph.linear import Linear, entries, linear, mapped, total
from bdro._model.graph.node import Input
from bdro._model.model import Auxiliary, Model
from reformulations.cones.affine import Affine
from reformulations.cones.builder import ProgramBuilder


@dataclass(frozen=True, eq=False)
class Epigraph:
    """`value` bounds something from above, and can meet it, wherever the rows of `builder` hold.

    The first columns are the `features`, a node. The others have no bounds of their own.
    """

    features: Linear
    builder: ProgramBuilder
    value: Affine
    origin: Any


@dataclass(frozen=True)
class AddedEpigraph:
    """An `Epigraph` in a model, with a condition for each group of rows, and its first column."""

    value: Linear
    conditions: list[Condition]
    first: int


def extended(model: Model, additions: Sequence[Epigraph]) -> tuple[Model, list[AddedEpigraph]]:
    """The model with the additions' variables and rows, but not yet their values."""
    auxiliary = [
        Auxiliary(own.name, own.size, a.origin)
        for a in additions
        for own in a.builder.columns
        if own.size
    ]
    x = Input(model.x.size + sum(own.size for own in auxiliary))
    every = [*model.conditions, *model.domains, *model.limits]
    roots = [model.cost, *(c.node for c in every), *(c.stated for c in every)]
    copies = widened([*roots, *(a.features for a in additions)], model.x, x)

    def moved(conditions: Sequence[Condition]) -> tuple[Condition, ...]:
        return tuple(
            replace(c, node=linear(copies[c.node]), vector=c.vector and linear(copies[c.vector]))
            for c in conditions
        )

    added, first = [], model.x.size
    for own in additions:
        features = linear(copies[own.features])
        conditions = [
            replace(
                in_cones(
                    rows.membership.cone,
                    _node(rows.membership.vector, features, x, first),
                    own.origin,
                ),
                auxiliary=True,
            )
            for rows in own.builder.rows
        ]
        added.append(AddedEpigraph(_node(own.value, features, x, first), conditions, first))
        first += own.builder.width - features.size
    larger = replace(
        model,
        x=x,
        auxiliary=(*model.auxiliary, *auxiliary),
        integers=np.pad(model.integers, (0, x.size - model.x.size)),
        cost=linear(copies[model.cost]),
        conditions=moved(model.conditions) + tuple(c for own in added for c in own.conditions),
        domains=moved(model.domains),
        limits=moved(model.limits),
        robust=(),
    )
    return larger, added


def _node(vector: Affine, features: Linear, x: Input, first: int) -> Linear:
    _clock.check()
    vector = vector.merged()
    rows, columns, values = vector.rows, vector.columns, vector.values
    given, terms = columns < features.size, [Linear({}, vector.constant)]
    for node, chosen, shift in ((features, given, 0), (x, ~given, first - features.size)):
        if chosen.any():
            matrix = entries(
                rows[chosen], columns[chosen] + shift, values[chosen], (vector.size, node.size)
            )
            terms.append(mapped(matrix, node))
    return total(terms)
