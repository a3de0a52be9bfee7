"""A guess at where the variables will end up. It guides scaling and search, and never a proof."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bdro._arrays import Array
from bdro._model.graph.evaluation import Evaluator, Values
from bdro._model.graph.linear import Linear
from bdro._model.graph.maximum import Maximum
from bdro._model.graph.node import Node, in_order
from bdro._model.graph.product import Product
from bdro._model.model import Model
from bdro._model.scenarios.sample import Sample
from reformulations.cones.affine import Affine, stacked, zeros

# A number below this share of its row's largest coefficient is taken for rounding.
_NOISE = 1e-13
_HUGE = np.finfo(float).max
# Something bends or binds where the first node equals the second, or else 0.
Bend = tuple[Node, Node | None]


@dataclass(frozen=True)
class Units:
    """A decision of interest lies within a few `unit`s of `origin`."""

    origin: Array
    unit: Array
    recourse: Array

    def around(self, x: Array, y: Array | None = None) -> "Units":
        """The same, corrected by a decision that is known to be good."""
        sizes = self.recourse if y is None else np.abs(y).mean(axis=1)
        return Units(x, _plausible(self.unit, np.abs(x)), _plausible(self.recourse, sizes))

    def zoomed(self, factor: float) -> "Units":
        return replace(self, unit=self.unit * factor)


def _plausible(unit: Array, sizes: Array) -> Array:
    return np.clip(unit, 1e-4 * sizes, sizes.max(initial=0) or np.inf)


def guess_units(sample: Sample) -> Units:
    """Each variable's unit is the move that carries it across the kinks that the data place.

    One in no such kink matches the other terms of its rows, or else their constants, or else 1.
    Medians keep a single far kink or tiny coefficient from deciding.
    """
    model, n = sample.model, sample.model.x.size
    rows, spread, is_limit = _rows(sample)
    width, rates, level = n + model.y.size, np.abs(rows.values), np.abs(rows.constant)
    lengths = np.bincount(rows.rows, minlength=rows.size)

    def votes(sizes: Array, chosen: Array | bool = True) -> Array:
        kept = (sizes[rows.rows] > 0) & chosen
        return _medians(rows.columns[kept], sizes[rows.rows[kept]] / rates[kept], width)

    def matched(unit: Array) -> Array:
        for _ in range(3):
            known = ~np.isnan(unit[rows.columns])
            if known.all() or not known.any():
                break
            terms = (rates * unit[rows.columns])[known]
            found = votes(
                np.minimum(_medians(rows.rows[known], terms, rows.size, 0), _HUGE), ~known
            )
            if np.isnan(found).all():
                break
            unit = np.where(np.isnan(unit), found, unit)
        return unit

    by_data, by_limits = votes(spread), votes(level * is_limit)
    unit = matched(np.where(by_data > 1e6 * by_limits, by_limits, by_data))
    for sizes in (level * is_limit * (lengths > 1), level, np.ones(rows.size)):
        if np.isnan(unit).any():
            unit = matched(np.where(np.isnan(unit), votes(sizes), unit))
    unit = np.where(np.isnan(unit), 1.0, np.minimum(unit, _HUGE))
    alone = ((lengths == 1) & (spread > 0))[rows.rows]
    crossings = -rows.constant[rows.rows[alone]] / rows.values[alone]
    origin = np.nan_to_num(_medians(rows.columns[alone], crossings, width))
    return Units(origin[:n], np.where(model.integers, unit[:n].clip(min=1), unit[:n]), unit[n:])


def _rows(sample: Sample) -> tuple[Affine, Array, Array]:
    """The affine functions at whose zeros something bends or binds, at the mean outcome.

    Also how far the outcomes spread each one's constant, and which are constraints.
    """
    model = sample.model
    limits = [c.node for c in (*model.conditions, *model.limits) if c.node.decides]
    evaluator = Evaluator([model.cost, *limits], sample.few)
    inputs: Values = {node: np.zeros((node.size, 1)) for node in (model.x, model.y)}
    at_zero = evaluator.forward(inputs)
    bends = [*_bends(evaluator.order), *((node, None) for node in limits)]
    # Only a product makes the slopes depend on the outcomes.
    key = object() if any(isinstance(n, Product) for n in evaluator.order) else None
    slopes, largest = model.cache.get(_slopes, model, bends, at_zero, key=key)
    with np.errstate(all="ignore"):
        bases = [at_zero[one] - (at_zero[other] if other else 0) for one, other in bends]
    table, start = np.zeros((slopes.size, sample.few.shape[1])), 0
    for base in bases:
        table[start : start + len(base)] = base
        start += len(base)
    table[~np.isfinite(table)] = 0
    level = table.mean(axis=1)
    spread = np.abs(table - level[:, None]).mean(axis=1)
    spread = np.where(spread > _NOISE * np.abs(level), spread, 0.0)
    level = np.where(np.abs(level) > _NOISE * largest, level, 0)
    rows = Affine(slopes.rows, slopes.columns, slopes.values, level)
    is_limit = np.arange(rows.size) >= rows.size - 1 - sum(node.size for node in limits)
    return rows, spread, is_limit


def _bends(order: Sequence[Node]) -> Iterator[Bend]:
    for node in order:
        if node.affine or isinstance(node, Linear | Product):
            continue
        first, *others = node.children
        if isinstance(node, Maximum):
            yield from ((first, other) for other in others)
        else:
            yield from ((child, None) for child in node.children if child.decides)


def _slopes(model: Model, bends: Sequence[Bend], at_zero: Values) -> tuple[Affine, Array]:
    """The slopes of the bends and then of the cost, and the largest in each row."""
    rates: dict[Node, Affine] = {
        model.x: Affine.of_columns(0, model.x.size),
        model.y: Affine.of_columns(model.x.size, model.y.size),
    }
    for node in in_order([model.cost, *(first for first, _ in bends)]):
        if isinstance(node, Linear) and node.decides:
            terms = [
                Affine.of_matrix(m, np.zeros(node.size)) if c is model.x else rates[c].mapped(m)
                for c, m in node.terms.items()
                if c in rates
            ]
            rates[node] = sum(terms[1:], terms[0]) if terms else zeros(node.size)
        elif isinstance(node, Product) and node.children[1] in rates:
            factors = np.nan_to_num(np.abs(at_zero[node.children[0]]).mean(axis=1))
            rates[node] = (rates[node.children[1]] * factors).run_sums(len(factors) // node.size)
    found = []
    with np.errstate(all="ignore"):
        for first, other in [*bends, (model.cost, None)]:
            own = rates.get(first) or zeros(first.size)
            found.append(own - rates[other] if other in rates else own)
    rows = stacked(found).merged()
    largest = np.zeros(rows.size)
    np.maximum.at(largest, rows.rows, np.abs(rows.values))
    real = np.abs(rows.values) > _NOISE * largest[rows.rows]
    return Affine(rows.rows[real], rows.columns[real], rows.values[real], rows.constant), largest


def _medians(groups: Array, values: Array, size: int, empty: float = np.nan) -> Array:
    """The lower median of each group's values, or `empty` for a group that has none."""
    medians = np.full(size, empty, float)
    if len(values):
        counts = np.bincount(groups, minlength=size)
        middles, filled = counts.cumsum() - counts // 2 - 1, counts > 0
        medians[filled] = values[np.lexsort((values, groups))[middles[filled]]]
    return medians
