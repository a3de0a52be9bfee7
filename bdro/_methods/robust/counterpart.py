"""Robust constraints as ordinary ones."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._methods.robust.extension import Epigraph, extended
from bdro._methods.robust.region import Region, region_of
from bdro._model.conditions import Condition, unrolled
from bdro._model.convexity import shown
from bdro._model.graph.bilinear import as_node, slopes_of
from bdro._model.graph.linear import Linear, picked, scaled, stacked
from bdro._model.graph.maxima import MAX_PIECES, TooManyPiecesError
from bdro._model.graph.pieces import Grouped, NotPiecewiseAffineError, Structure
from bdro._model.model import Model
from reformulations.cones import affine
from reformulations.cones.affine import Affine
from reformulations.cones.builder import ProgramBuilder
from reformulations.cones.program import at_most
from reformulations.robust.supremum import ConvexSet, supremum

_MAX_COEFFICIENTS = 5_000_000


class _Suprema:
    """Refuses counterparts that are too large together, before it builds them."""

    _coefficients = 0

    def __call__(
        self,
        condition: Condition,
        over: ConvexSet,
        slopes: Affine,
        count: int,
        builder: ProgramBuilder,
    ) -> Affine:
        _clock.check()
        self._coefficients += over.coefficients(slopes, count)
        if self._coefficients > _MAX_COEFFICIENTS:
            raise ModelError(
                f"With {condition}, the robust counterparts would hold about "
                f"{self._coefficients:,} coefficients; the limit is {_MAX_COEFFICIENTS:,}. Each "
                "entry of a constraint takes a copy of the part of the set that it depends on."
            )
        return supremum(over, slopes, count, builder)


def with_counterparts(model: Model, conditions: Sequence[Condition]) -> Model:
    """The model, with each of these conditions required on its whole set."""
    if not conditions:
        return model
    found, supremum_of = [], _Suprema()
    for condition in conditions:
        region = region_of(model, getattr(condition.origin, "over", ()))
        found += [(c, _epigraph(c, region, supremum_of)) for c in _simple(condition, region)]
    larger, added = extended(model, [epigraph for _, epigraph in found])
    bounded = (replace(c, node=own.value) for (c, _), own in zip(found, added, strict=True))
    return replace(larger, conditions=(*larger.conditions, *bounded))


def _simple(condition: Condition, region: Region) -> Iterator[Condition]:
    if condition.cone is not None:
        raise ModelError(
            f"{condition} cannot be made to hold on a whole set. Write it with <=, >= or ==."
        )
    if not condition.equality or region.hull is not None:
        yield from unrolled(condition)
        return
    both = condition.only(np.arange(condition.node.size))
    assert both.reading is not None
    for sign in (1.0, -1.0):
        yield replace(
            both, node=scaled(both.node, sign), equality=False, reading=sign * both.reading
        )


def _epigraph(condition: Condition, region: Region, supremum_of: _Suprema) -> Epigraph:
    node = condition.node
    if node.size * region.dimension > _MAX_COEFFICIENTS:
        raise ModelError(
            f"{condition} has {node.size:,} entries × {region.dimension:,} uncertain ones, which "
            f"is more than the limit of {_MAX_COEFFICIENTS:,}. Split it into several constraints."
        )
    try:
        features, slopes, intercepts = slopes_of(node, region.dimension)
    except NotPiecewiseAffineError as failure:
        if condition.equality:
            raise not_piecewise(condition, failure.source) from None
        return _of_maxima(condition, region, supremum_of)
    # What is affine and 0 on a set is 0 on its affine hull.
    over: ConvexSet = (condition.equality and region.hull) or region
    builder = ProgramBuilder(width=features.size)
    bounds = supremum_of(condition, over, slopes, node.size, builder) + intercepts
    return Epigraph(features, builder, bounds, condition.origin)


def _of_maxima(condition: Condition, region: Region, supremum_of: _Suprema) -> Epigraph:
    """Maxima that share no component of the set each take their own worst case."""
    size, labels = region.dimension, region.components[: region.dimension]
    rows = [
        pieces(picked(condition.node, np.array([row])), region, labels, condition)
        for row in range(condition.node.size)
    ]
    features = stacked([node for own in rows for node in (own.slopes, own.intercepts)])
    is_zero = (
        sum((abs(m).sum(axis=1) for m in features.terms.values()), np.abs(features.constant)) == 0
    )
    builder, values, start = ProgramBuilder(width=features.size), [], 0
    for own in rows:
        group, coordinates, places = listed(own)
        real = (coordinates >= 0) & ~is_zero[start + places[:, :-1]]
        columns = Affine.of_columns(start, own.slopes.size + own.intercepts.size)
        slopes = columns[places[:, :-1][real]].summed(
            np.nonzero(real)[0] * size + coordinates[real], len(group) * size
        )
        bounds = (
            supremum_of(condition, region, slopes, len(group), builder) + columns[places[:, -1]]
        )
        alone = (np.array(own.counts) == 1)[group]
        names, renumbered = np.unique(group[~alone], return_inverse=True)
        peaks = builder.variable("peak", len(names), "the largest piece")
        if len(names):
            builder.require("peak", at_most(bounds[~alone], peaks[renumbered]), "defines it")
        both = affine.stacked([bounds[alone], peaks])
        values.append(both.sum())
        start += columns.size
    return Epigraph(features, builder, affine.stacked(values), condition.origin)


def pieces(node: Linear, region: Region, labels: Array, subject: object) -> Grouped:
    """One number as a sum of maxima. Coordinates of one label stay in one maximum."""
    with contextlib.suppress(NotPiecewiseAffineError):
        features, *own = slopes_of(node, len(labels))
        slopes, intercept = (as_node(vector, features) for vector in own)
        return Grouped(np.arange(len(labels))[None], slopes, intercept, (1,))
    box = region.program.lower[: len(labels)], region.program.upper[: len(labels)]
    try:
        return Structure(node, *box).grouped(np.unique(labels, return_inverse=True)[1])
    except NotPiecewiseAffineError as failure:
        raise not_piecewise(subject, failure.source) from None
    except TooManyPiecesError:
        raise ModelError(
            f"The worst case of {subject} would need more than {MAX_PIECES:,} affine pieces. Bound "
            "each maximum by a decision rule, in a robust constraint, and use that in its place."
        ) from None


def listed(grouped: Grouped) -> tuple[Array, Array, Array]:
    """Each piece's group, its coordinates, and its places among the slopes and intercepts."""
    groups, width = grouped.coordinates.shape
    depth = grouped.intercepts.size // groups
    (real,) = np.nonzero((np.arange(depth) < np.array(grouped.counts)[:, None]).ravel())
    places = np.column_stack([real[:, None] * width + np.arange(width), grouped.slopes.size + real])
    return real // depth, grouped.coordinates[real // depth], places


def not_piecewise(subject: object, term: object) -> ModelError:
    return ModelError(
        f"The worst case of {subject} is exact only for a sum of maxima of pieces affine in the "
        f"uncertain quantity, and the term {shown(term)} is not one. Use a method that samples, "
        "such as EmpiricalDRO or BayesianDRO, and an ordinary constraint."
    )
