"""Naming every row and column of an assembled program for what it is."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from bdro._arrays import Array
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
from reformulations.cones.affine import nonzeros
from reformulations.cones.builder import ConstraintGroup, Index

# A group of rows, and each one's place in the program.
Placed = tuple[ConstraintGroup, Array]


@dataclass(frozen=True)
class Named:
    """The names of the assembled rows and columns. A column of sign −1 holds minus its name."""

    layout: Layout
    signs: Array


def declared_groups(model: Model, count: int, indexing: Indexing) -> list[Group]:
    """The columns of the user's variables, of the recourse, and of auxiliary decisions."""
    declared, groups, start = model.declaration, [], 0
    for variable in declared.variables:
        places = np.arange(start, start := start + variable.size)
        axes = indexing.axes({"item": places - places[0]}, variable.size, variable)
        meaning = f"your variable {described(NamedShape(variable.name(), variable.shape))}"
        groups.append(Group(variable.name(), meaning, places, axes))
    first = model.x.size
    for variable in declared.recourse if model.has_recourse else ():
        scenario, item = np.divmod(np.arange(count * variable.size), variable.size)
        index = {"scenario": scenario} | ({"item": item} if variable.shape else {})
        meaning = f"your recourse {described(NamedShape(variable.name(), variable.shape))}"
        places = first + scenario * model.y.size + item
        groups.append(
            Group(variable.name(), meaning, places, indexing.axes(index, len(item), variable))
        )
        first += variable.size
    numbers = _numbers(declared.constraints)
    for own in model.auxiliary:
        name, size, origin = own.name, own.size, own.origin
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
    assembled: Assembled,
    leading: Sequence[Group],
    indexing: Indexing,
    constraints: Sequence[Any] = (),
    gain: bool = False,
) -> Named:
    """The `leading` groups come first and rename their columns. `gain` marks a maximisation."""
    signs, covered = np.ones(len(assembled.unit)), np.zeros(len(assembled.unit), bool)
    for group in leading:
        covered[group.places] = True
    columns, subjects = list(leading), {}
    for own in assembled.builder.columns:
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
    for stated, places in _by_declared_entry(_placed_rows(assembled)):
        name, meaning, is_exact = stated.name, stated.meaning, _is_renumbered(stated)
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


def _placed_rows(assembled: Assembled) -> Iterator[Placed]:
    """Each group that the program has, with each cone's first row; −1 for what became a bound."""
    sizes = [group.membership.vector.size for group in assembled.groups]
    rows, start = np.full(sum(sizes), -1), 0
    rows[assembled.retained] = np.arange(len(assembled.retained))
    for group, size in zip(assembled.groups, sizes, strict=True):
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


def _is_renumbered(rows: ConstraintGroup) -> bool:
    """Whether the rows state only some entries of their constraint, or an entry several times."""
    own = rows.meaning
    if not isinstance(own, Condition) or not isinstance(own.origin, cp.Constraint):
        return False
    return own.reading is not None and own.cone is None


def _by_declared_entry(groups: Iterable[Placed]) -> Iterator[Placed]:
    """Merge neighbouring groups of one constraint, and number their rows as it does its entries."""

    def kind(group: Placed) -> object:
        rows = group[0]
        if not _is_renumbered(rows):
            return id(rows)
        return id(rows.meaning.origin), rows.membership.cone, "scenario" in rows.index

    for _, run in itertools.groupby(list(groups), kind):
        every, places = zip(*run, strict=True)
        first = every[0]
        if _is_renumbered(first):
            first = replace(first, index=_declared_index(every, [len(own) for own in places]))
        yield first, np.concatenate(places)


def _declared_index(groups: tuple[ConstraintGroup, ...], sizes: list[int]) -> Index:
    items = []
    for rows, size in zip(groups, sizes, strict=True):
        declared, stated, _ = nonzeros(rows.meaning.reading)
        items.append(declared[np.argsort(stated)][rows.index.get("item", np.zeros(size, int))])
    index, keys = {}, np.concatenate(items)
    if "scenario" in groups[0].index:
        index["scenario"] = np.concatenate([rows.index["scenario"] for rows in groups])
    if groups[0].meaning.origin.size > 1:
        index["item"] = keys
    # Rows that state the same entry in the same scenario are numbered as its pieces.
    keys = keys + (keys.max() + 1) * index.get("scenario", 0)
    order = np.argsort(keys, kind="stable")
    repeats = np.empty_like(keys)
    repeats[order] = np.arange(len(keys)) - keys[order].searchsorted(keys[order])
    return index | ({"piece": repeats} if repeats.any() else {})
