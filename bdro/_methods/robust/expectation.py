"""The worst expectation over a set of distributions, as constraints on hidden variables."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._methods.robust.counterpart import listed, pieces
from bdro._methods.robust.extension import AddedEpigraph, Epigraph, extended
from bdro._methods.robust.region import region_of
from bdro._model.graph.evaluation import Evaluator
from bdro._model.graph.linear import Linear, picked, stacked, total
from bdro._model.graph.node import Input
from bdro._model.model import Model
from bdro._model.scenarios.sample import Sample
from bdro._model.state import next_remedy
from bdro._solving.certificate.certificate import Certificate, Evaluation
from bdro._solving.certificate.multipliers import Multipliers, Prices
from bdro._solving.objectives.base import Distribution
from bdro._solving.objectives.scenario import ScenarioObjective, mean_objective
from bdro._solving.programs.assembly import assemble
from bdro._solving.programs.compiling import MAX_COEFFICIENTS
from bdro._solving.solvers import clarabel
from reformulations.cones import affine
from reformulations.cones.affine import Affine, zeros
from reformulations.cones.builder import ProgramBuilder
from reformulations.robust.moments import BUDGET, Atoms, on_support
from reformulations.robust.supremum import ConvexSet, supremum

OBJECTIVE = "a finite worst case of the objective"
# An atom of less mass is a solver's noise.
_NO_MASS = 1e-9


@dataclass(frozen=True)
class Ambiguity:
    """The distributions on the support that `restrict` allows, from sources of these `weights`.

    It is `separable` if items that nothing links may each take a worst case of their own.
    `rate` is how fast its budget grows with the radius; None for one budget for each unit of mass.
    """

    weights: Array
    restrict: Callable[[Atoms, ProgramBuilder], None]
    separable: bool
    rate: float | None = 0.0
    # How far each entry typically strays, which only guides scaling. None for the support's size.
    sizes: Array | None = None


class WorstExpectation:
    """Of one number. The primal is a program in atoms, and `epigraph` is its dual."""

    def __init__(self, model: Model, node: Linear, ambiguity: Ambiguity, origin: object) -> None:
        region, self._rate = region_of(model), ambiguity.rate
        labels = region.components[: model.support.size]
        if not ambiguity.separable:
            labels = np.zeros_like(labels)
        grouped = pieces(node, region, labels, "the objective" if origin is OBJECTIVE else origin)
        group, coordinates, places = listed(grouped)
        count = len(ambiguity.weights)
        size = count * places.size * (1 + region.program.slack.size // len(labels))
        if size > MAX_COEFFICIENTS / 10:
            raise ModelError(
                f"Observations × pieces × entries would be {size:,}; the limit is "
                f"{MAX_COEFFICIENTS // 10:,}. Use fewer observations, or a box as the support."
            )
        primal, sizes = ProgramBuilder(), region.sizes.copy()
        if ambiguity.sizes is not None:
            sizes[: len(ambiguity.sizes)] = ambiguity.sizes
        self._atoms = atoms = on_support(
            region.in_units(sizes), coordinates, group, ambiguity.weights, sizes, primal
        )
        ambiguity.restrict(atoms, primal)
        self.count = atoms.mass.size
        self._primal = assemble(primal, zeros(1), given=primal.width)
        features = stacked([grouped.slopes, grouped.intercepts])
        # The atoms' columns, and the feature that each is multiplied by.
        self._columns = affine.stacked([atoms.moment, atoms.mass])
        chosen = np.append(np.tile(places[:, :-1].ravel(), count), np.tile(places[:, -1], count))
        own, builder = self._columns, ProgramBuilder()
        # Each atom's slope is a column at first, so that the proof tells its weight.
        self._slopes = Affine(own.columns, own.rows, own.values, np.zeros(primal.width))
        builder.width = own.size
        value = supremum(ConvexSet(self._primal.program), self._slopes, 1, builder)
        self.epigraph = Epigraph(picked(features, chosen), builder, value, origin)

    def amounts(self, added: AddedEpigraph, prices: Prices, weight: float) -> Array:
        """The atoms' moments and masses: the slopes of the Lagrangian in the features."""
        size = self._columns.size
        total = (
            weight
            * np.bincount(self.epigraph.value.columns, self.epigraph.value.values, size)[:size]
        )
        for rows, condition in zip(self.epigraph.builder.rows, added.conditions, strict=True):
            if condition in prices:
                total -= rows.membership.vector.pulled(prices[condition], size)[:size]
        return total

    def maximiser(self, x: Input, point: Array) -> Array | None:
        features = self.epigraph.features
        values = Evaluator([features], np.zeros((0, 1))).forward({x: point[: x.size, None]})
        c = -self._slopes.at(values[features][:, 0])
        program = replace(self._primal.program, c=c / (np.abs(c).max() or 1))
        answer = clarabel.solve(program, clarabel.TIGHT)
        return self._columns.at(answer.x) if answer.is_solved else None

    def price(
        self, added: AddedEpigraph, point: Array, weight: float, amounts: Array | None
    ) -> float:
        """The slope in the radius, of `weight` times this."""
        count = self._primal.program.slack.size
        z = point[added.first : added.first + count]
        stated = self._primal.priced(z, np.zeros(len(self._primal.unit)))
        budget = next((own for rows, own in stated if rows.source is BUDGET), np.zeros(1))
        if self._rate is not None:
            return float(weight * self._rate * budget.sum())
        return np.nan if amounts is None else float(budget @ amounts[-len(budget) :])

    def distribution(self, amounts: Array, dimension: int) -> tuple[Array, Array]:
        """Points and weights. The groups of one source are coupled by their quantiles."""
        atoms = self._atoms
        moment, mass = np.split(amounts, [atoms.moment.size])
        (held,) = np.nonzero(mass > _NO_MASS * mass.max())
        spots = moment.reshape(len(mass), -1)[held] / mass[held, None]
        points, weights = [], []
        for source in np.unique(atoms.source[held]):
            (own,) = np.nonzero(atoms.source[held] == source)
            groups = np.split(own, np.flatnonzero(np.diff(atoms.group[held[own]])) + 1)
            levels = [np.cumsum(mass[held[g]]) / mass[held[g]].sum() for g in groups]
            cuts = np.unique(np.concatenate([[0.0], *levels]).round(12))
            table = np.zeros((len(cuts) - 1, dimension + 1))
            for group, level in zip(groups, levels, strict=True):
                chosen = group[
                    level.searchsorted((cuts[1:] + cuts[:-1]) / 2).clip(max=len(group) - 1)
                ]
                table[:, atoms.coordinates[held[group[0]]]] = spots[chosen]
            points.append(table[:, :-1])
            weights.append(np.diff(cuts) * mass[held[groups[0]]].sum())
        return np.vstack(points), np.concatenate(weights) / sum(map(np.sum, weights))


class DualObjective(ScenarioObjective):
    """The worst expected cost, under the worst case of each limit, with nothing left uncertain.

    `nominal` is the model with the same variables, and the declared cost.
    """

    def __init__(self, model: Model, ambiguity: Ambiguity) -> None:
        if model.has_recourse:
            if remedy := next_remedy(model.declaration.recourse):
                raise ModelError(f"This method has no scenarios, but {remedy}.")
            raise ModelError(
                "A Recourse exists in sampled scenarios only, and this method has none. Write a "
                "decision rule in its place, such as y0 + Y @ demand, with robust constraints."
            )
        self._x, varying = model.x, model.cost.only(lambda child: child.varies)
        worst = [WorstExpectation(model, varying, ambiguity, OBJECTIVE)] if varying.varies else []
        first_limit = len(worst)
        worst += [WorstExpectation(model, c.node, ambiguity, c.origin) for c in model.limits]
        self.nominal, added = extended(model, [own.epigraph for own in worst])
        limits = [
            replace(c, node=own.value)
            for c, own in zip(model.limits, added[first_limit:], strict=True)
        ]
        # Each expectation with its limit, which is None for the objective.
        self._terms = list(
            zip([None, *limits] if varying.varies else limits, worst, added, strict=True)
        )
        steady = self.nominal.cost.only(lambda child: not child.varies)
        cost = total([steady, *(own.value for own in added[:first_limit])])
        dual = replace(
            self.nominal, cost=cost, conditions=(*self.nominal.conditions, *limits), limits=()
        )
        support = model.support
        one = mean_objective(Sample.of(dual, np.clip(0.0, support.lower, support.upper)[None]))
        super().__init__(one.sample, one.risk)
        self._region = region_of(model)

    def worst_cases(self, found: Evaluation, proof: Multipliers | None) -> Iterator[Distribution]:
        if not self._terms or self._terms[0][0] is not None:
            return
        _, worst, added = self._terms[0]
        amounts = (
            worst.amounts(added, proof.prices, 1.0)
            if proof
            else worst.maximiser(self._x, found.point)
        )
        if amounts is None or not amounts[-worst.count :].max() > 0:
            return
        support = self.nominal.support
        points, weights = worst.distribution(amounts, support.size)
        points = self._region.nearest(points.clip(support.lower, support.upper))[0]
        yield Distribution.at(Sample.of(self.nominal, points), found.point, points, weights, True)

    def proven_price(self, certificate: Certificate) -> float | None:
        found, proof, price = certificate.incumbent, certificate.multipliers(), 0.0
        assert found is not None
        for limit, worst, added in self._terms:
            if proof is None and limit is not None:
                return None
            weight = float(np.sum(proof.prices.get(limit, 0.0))) if proof and limit else 1.0
            amounts = worst.amounts(added, proof.prices, weight) if proof else None
            price += worst.price(added, found.point, weight, amounts)
        return None if np.isnan(price) else price
