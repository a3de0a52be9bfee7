"""Naming every row and column of an assembled program for what it is."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from bdro._arrays import Array
from bdro._export.entries import by_declared_entry, is_renumbered
from bdro._export.groups import Group, Layout
from bdro._export.head import described
from bdro._export.indexing import Indexing
from bdro._export.model import NamedShape
from bdro._export.names import stems
from bdro._methods.robust.expectation import OBJECTIVE
from bdro._model.conditions import Condition
from bdro._model.convexity import shown
from bdro._model.graph.atoms import short_name
from bdro._model.model import Model
from bdro._solving.programs.assembly import Assembled
from reformulations.cones.builder import ConstraintGroup


@dataclass(frozen=True)
class Named:
    """A layout in the program's own places. Times its sign, each column is what it is called."""

    layout: Layout
    signs: Array


def declared_groups(model: Model, count: int, indexing: Indexing) -> list[Group]:
    """The columns of "x" and "y": variables, recourse, and then what was added to the variables."""
    declared, groups, start = model.declaration, [], 0
    for variable in declared.variables:
        places = np.arange(start, start := start + variable.size)
        axes = indexing.axes({"item": places - places[0]}, variable.size, variable)
        meaning = f"your variable {described(NamedShape(variable.name(), variable.shape))}"
        groups.append(Group(variable.name(), meaning, places, axes))
    first = model.x.size
    for variable in declared.recourse:
        scenario, item = np.divmod(np.arange(count * variable.size), variable.size)
        index = {"scenario": scenario} | ({"item": item} if variable.shape else {})
        meaning = f"your recourse {described(NamedShape(variable.name(), variable.shape))}"
        places = first + scenario * model.y.size + item
        groups.append(
            Group(variable.name(), meaning, places, indexing.axes(index, len(item), variable))
        )
        first += variable.size
    numbers = _numbers(declared.constraints)
    for (name, size), origin in zip(model.hidden, model.served, strict=True):
        places, meaning = np.arange(start, start := start + size), "an auxiliary decision"
        if origin is not None:
            name, meaning = f"{_stem(origin, numbers)}_{name}", f"serves {_text(origin)}"
        groups.append(Group(name, meaning, places, indexing.axes({}, size)))
    return groups


def _numbers(constraints: Sequence[Any]) -> dict[int, int]:
    return {id(constraint): number for number, constraint in enumerate(constraints, start=1)}


def _stem(origin: Any, numbers: Mapping[int, int]) -> str:
    if origin is OBJECTIVE:
        return "objective"
    return getattr(origin, "label", None) or f"constraint{numbers.get(id(origin), '')}"


def named(
    whole: Assembled,
    leading: Sequence[Group],
    indexing: Indexing,
    constraints: Sequence[Any] = (),
    gain: bool = False,
) -> Named:
    """`leading` go first, and replace the columns that they cover. `gain` is for a maximisation."""
    signs, covered = np.ones(len(whole.unit)), np.zeros(len(whole.unit), bool)
    for group in leading:
        covered[group.places] = True
    columns, subjects = list(leading), {}
    for own in whole.builder.columns:
        if not own.size or covered[own.first]:
            continue
        places, subjects[own.name] = own.first + np.arange(own.size), own.meaning
        group = Group(
            own.name, _text(own.meaning), places, indexing.axes(own.index, own.size, own.meaning)
        )
        if gain and own.name == "cost":
            group = replace(group, stem="gain", meaning=f"{group.meaning}; cost is minus this")
        if group.stem != own.name or _is_negated(own.meaning):
            signs[places] = -1.0
        columns.append(group)
    numbers, rows = _numbers(constraints), []
    for stated, places in by_declared_entry(_kept_rows(whole)):
        name, meaning, is_exact = stated.name, stated.meaning, is_renumbered(stated)
        subject = subjects.get(name, subjects.get(name.rpartition("_")[0]))
        if isinstance(meaning, Condition):
            subject, name = meaning.origin, _stem(meaning.origin, numbers)
            if meaning.auxiliary:
                subject, name, meaning = None, f"{name}_set", f"bounds the worst case: {meaning}"
        elif gain and name == "cost":
            name, meaning = "def_gain", "what each scenario gains"
        elif name in subjects:
            name = f"def_{name}"
        axes = indexing.axes(stated.index, len(places), subject, is_exact)
        rows.append(
            Group(name, _text(meaning), places, axes, stated.membership.cone).part(places >= 0)
        )
    every = columns + rows
    legal = [replace(g, stem=s) for g, s in zip(every, stems([g.stem for g in every]), strict=True)]
    layout = Layout(tuple(legal[: len(columns)]), tuple(legal[len(columns) :]), indexing.key())
    return Named(layout, signs)


def _kept_rows(whole: Assembled) -> Iterator[tuple[ConstraintGroup, Array]]:
    """Each group that the program has, with each cone's first row; −1 for what became a bound."""
    sizes = [group.membership.vector.size for group in whole.groups]
    rows, start = np.full(sum(sizes), -1), 0
    rows[whole.kept] = np.arange(len(whole.kept))
    for group, size in zip(whole.groups, sizes, strict=True):
        places = rows[start : (start := start + size) : group.membership.cone.size]
        if (places >= 0).any():
            yield group, places


def _is_negated(meaning: Any) -> bool:
    """The program holds a minimum as the maximum of the negated terms."""
    return isinstance(meaning, cp.minimum | cp.min) and short_name(meaning) != "neg"


def _text(meaning: Any) -> str:
    if isinstance(meaning, cp.minimum) and not _is_negated(meaning):
        return f"minus {_text(shown(meaning))}"
    return shown(meaning).replace("+ -", "- ")
