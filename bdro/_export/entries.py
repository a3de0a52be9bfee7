"""A constraint's rows under the numbers that its entries have in the declaration."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import cvxpy as cp
import numpy as np

from bdro._arrays import Array
from bdro._model.conditions import Condition
from reformulations.cones.affine import nonzeros
from reformulations.cones.builder import ConstraintGroup, Index

# A group of rows, and each one's place in the program.
Placed = tuple[ConstraintGroup, Array]


def is_renumbered(rows: ConstraintGroup) -> bool:
    """Whether the rows state only some entries of their constraint, or an entry several times."""
    own = rows.meaning
    if not isinstance(own, Condition) or not isinstance(own.origin, cp.Constraint):
        return False
    return own.reading is not None and own.cone is None


def by_declared_entry(groups: Iterable[Placed]) -> Iterator[Placed]:
    """Neighbouring groups of one constraint, such as the entries of a limit, become one."""

    def kind(group: Placed) -> object:
        rows = group[0]
        if not is_renumbered(rows):
            return id(rows)
        return id(rows.meaning.origin), rows.membership.cone, "scenario" in rows.index

    for _, run in itertools.groupby(list(groups), kind):
        every, places = zip(*run, strict=True)
        first = every[0]
        if is_renumbered(first):
            first = replace(first, index=_index(every, [len(own) for own in places]))
        yield first, np.concatenate(places)


def _index(groups: tuple[ConstraintGroup, ...], sizes: list[int]) -> Index:
    items = []
    for rows, size in zip(groups, sizes, strict=True):
        declared, stated, _ = nonzeros(rows.meaning.reading)
        items.append(declared[np.argsort(stated)][rows.index.get("item", np.zeros(size, int))])
    index, keys = {}, np.concatenate(items)
    if "scenario" in groups[0].index:
        index["scenario"] = np.concatenate([rows.index["scenario"] for rows in groups])
    if groups[0].meaning.origin.size > 1:
        index["item"] = keys
    keys = keys + (keys.max() + 1) * index.get("scenario", 0)
    order = np.argsort(keys, kind="stable")
    repeats = np.empty_like(keys)
    repeats[order] = np.arange(len(keys)) - keys[order].searchsorted(keys[order])
    return index | ({"piece": repeats} if repeats.any() else {})
