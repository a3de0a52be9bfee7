"""A guess at where the variables will end up. It guides scaling and search, and never a proof."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bdro._arrays import Array
from bdro._graph.evaluation import Evaluator, Values
from bdro._graph.linear import Linear
from bdro._graph.maximum import Maximum
from bdro._graph.node import Node
from bdro._graph.product import Product
from bdro._scenarios.sample import Sample
from reformulations.affine import Affine, stacked, zeros

# A number below this share of its row's largest coefficient is taken for rounding.
_NOISE = 1e-13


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
            if not np.isnan(unit).any():
                break
            known = ~np.isnan(unit[rows.columns])
            terms = (rates * unit[rows.columns])[known]
            others = np.nan_to_num(_medians(rows.rows[known], terms, rows.size))
            unit = np.where(np.isnan(unit), votes(others, ~known), unit)
        return unit

    by_data, by_limits = votes(spread), votes(level * is_limit)
    unit = matched(np.where(by_data > 1e6 * by_limits, by_limits, by_data))
    for sizes in (level * is_limit * (lengths > 1), level, np.ones(rows.size)):
        if np.isnan(unit).any():
            unit = matched(np.where(np.isnan(unit), votes(sizes), unit))
    unit = np.nan_to_num(unit, nan=1.0)
    alone = ((lengths == 1) & (spread > 0))[rows.rows]
    crossings = -rows.constant[rows.rows[alone]] / rows.values[alone]
    origin = np.nan_to_num(_medians(rows.columns[alone], crossings, width))
    return Units(origin[:n], np.where(model.integers, unit[:n].clip(min=1), unit[:n]), unit[n:])


def _rows(sample: Sample) -> tuple[Affine, Array, Array]:
    """The affine functions at whose zeros something bends or binds, at the mean outcome.

    Also how far the outcomes spread each one's constant, and which are constraints.
    """
    model = sample.model
    limits = [c.node for c in model.conditions if c.node.decides]
    evaluator = Evaluator([model.cost, *limits], sample.few)
    inputs: Values = {node: np.zeros((node.size, 1)) for node in (model.x, model.y)}
    at_zero = evaluator.forward(inputs)
    rates: dict[Node, Affine] = {
        model.x: Affine.of_columns(0, model.x.size),
        model.y: Affine.of_columns(model.x.size, model.y.size),
    }
    for node in evaluator.order:
        if isinstance(node, Linear) and node.decides:
            terms = [rates[c].mapped(m) for c, m in node.terms.items() if c in rates]
            rates[node] = sum(terms, zeros(node.size))
        elif isinstance(node, Product) and node.children[1] in rates:
            factors = np.nan_to_num(np.abs(at_zero[node.children[0]]).mean(axis=1))
            rates[node] = (rates[node.children[1]] * factors).run_sums(len(factors) // node.size)

    def bends() -> Iterator[tuple[Affine, Array]]:
        for node in evaluator.order:
            if node.affine or isinstance(node, Linear | Product):
                continue
            first, *others = node.children
            if isinstance(node, Maximum):
                for other in others:
                    slopes = rates.get(first, zeros(node.size)) - rates.get(other, 0.0)
                    yield slopes, at_zero[first] - at_zero[other]
            else:
                yield from ((rates[c], at_zero[c]) for c in node.children if c.decides)

    with np.errstate(all="ignore"):
        found = [*bends(), *((rates[node], at_zero[node]) for node in limits)]
    found.append((rates.get(model.cost, zeros(1)), np.zeros((1, 1))))
    bases = [np.where(np.isfinite(base), base, 0.0) for _, base in found]
    level = np.concatenate([base.mean(axis=1) for base in bases])
    spread = np.concatenate([np.abs(b - b.mean(axis=1, keepdims=True)).mean(axis=1) for b in bases])
    rows = (stacked([slopes for slopes, _ in found]) + level).merged()
    largest = np.zeros(rows.size)
    np.maximum.at(largest, rows.rows, np.abs(rows.values))
    real = np.abs(rows.values) > _NOISE * largest[rows.rows]
    level = np.where(np.abs(level) > _NOISE * largest, level, 0)
    rows = Affine(rows.rows[real], rows.columns[real], rows.values[real], level)
    is_limit = np.arange(rows.size) >= rows.size - 1 - sum(node.size for node in limits)
    return rows, np.where(spread > 1e-13 * np.abs(level), spread, 0.0), is_limit


def _medians(groups: Array, values: Array, size: int) -> Array:
    """The lower median of each group's values; NaN for a group that has none."""
    counts = np.bincount(groups, minlength=size)
    ordered = np.append(values[np.lexsort((values, groups))], np.nan)
    return ordered[np.where(counts > 0, np.cumsum(counts) - counts + (counts - 1) // 2, -1)]
