"""A risk measure of the scenarios' costs."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._model.graph.elementwise import Elementwise
from bdro._model.graph.expression import Canonicalizer
from bdro._model.graph.linear import Linear
from bdro._model.graph.node import Node, in_order
from bdro._model.graph.product import Product
from bdro._model.graph.reductions import LogSumExp
from bdro._model.model import Model
from bdro._model.scenarios.costs import Costs
from bdro._model.scenarios.sample import Sample
from bdro._solving.certificate.certificate import Evaluation
from bdro._solving.certificate.multipliers import Multipliers
from bdro._solving.objectives.base import Distribution, Objective, assessed
from bdro._solving.recourse.costs import CostOracle, NoRecourseError
from reformulations.bayesian_dro import Balls
from reformulations.cones.affine import Affine
from reformulations.cones.builder import ProgramBuilder, VariableGroup
from reformulations.cones.duals import lagrangian_slopes, marking, of_the_risk
from reformulations.cones.program import at_most, equal
from reformulations.divergences import KL
from reformulations.divergences.kl import KullbackLeibler
from reformulations.divergences.tilting import Tilting
from reformulations.kl_dro import KLBall
from reformulations.risks import AcrossBlocks, MeanVariance, Risk


@dataclass(frozen=True)
class Weighed:
    """(blocks, n) tables of the costs, and of the weights that the risk gives them."""

    costs: Array
    weights: Array
    price: float


class ScenarioObjective(Objective):
    def __init__(self, sample: Sample, risk: Risk, budget_rate: float = 1.0) -> None:
        # How fast the risk's budget grows with the radius.
        self.budget_rate = budget_rate
        self.sample, self.risk, model = sample, risk, sample.model
        self.has_cuts = model.has_subgradients
        self.is_mean = isinstance(risk, Tilting) and risk.is_nominal

    @cached_property
    def _oracle(self) -> CostOracle:
        return CostOracle(self.sample)

    def evaluate(self, x: Array, accuracy: float, y: Array | None = None) -> Evaluation:
        try:
            costs = self._oracle(x) if y is None else self.sample.costs.at(x, y)
        except NoRecourseError as failure:
            return Evaluation(x, np.inf, failure.shortfall, failure.gradient, prices=failure.prices)
        return self._risk_of(costs, x, accuracy)

    @property
    def has_estimates(self) -> bool:
        return self._oracle.pool is not None

    def estimate(self, x: Array, accuracy: float) -> Evaluation:
        assert self._oracle.pool is not None
        return replace(self._risk_of(self._oracle.pool.at(x), x, accuracy), is_estimate=True)

    def _risk_of(self, costs: Costs, x: Array, accuracy: float) -> Evaluation:
        blocks = self.sample.blocks
        if not np.isfinite(costs.values.sum()):
            return Evaluation(x, np.inf)
        table = blocks.table(costs.values)
        found = assessed(partial(self.risk.assess, table), accuracy)
        weights, floor, gradient = blocks.by_scenario(found.weights), found.floor, None
        if costs.excess:
            floor -= costs.excess * float(weights.max())
        if self.has_cuts and costs.gradient is not None and floor > -np.inf:
            gradient = costs.gradient(weights)
            gradient = gradient if np.isfinite(gradient).all() else None
        detail = Weighed(table, found.weights, found.price)
        prices = None if costs.prices is None else costs.prices(weights)
        return Evaluation(
            x, found.value, floor, gradient, detail, costs.recourse, prices, found.weights
        )

    def coarse(self, count: int) -> "ScenarioObjective":
        sample, risk = self.sample, self.risk
        radius = float(risk.radii.mean()) if isinstance(risk, Tilting) else 0.0
        divergence = risk.divergence if isinstance(risk, Tilting) else KL
        few = Sample.of(sample.model, sample.representatives(count).T)
        return ScenarioObjective(few, Balls(divergence, few.blocks.weights, np.array([radius])))

    def varying_part(self) -> Objective:
        model = replace(self.sample.model, cost=self.roots[0])
        return ScenarioObjective(Sample(model, self.sample.blocks), self.risk)

    @cached_property
    def _curved(self) -> list[Node]:
        nodes = in_order(self.roots[:1])
        return [n for n in nodes if not n.affine and not isinstance(n, Linear | Product)]

    @cached_property
    def is_smooth(self) -> bool:  # type: ignore[override]
        risk = self.risk
        if self.sample.model.has_recourse or not isinstance(risk, Balls | KLBall):
            return False
        if not self.is_mean and (risk.is_polyhedral or risk.covered.any()):
            return False
        return all(isinstance(node, Elementwise | LogSumExp) for node in self._curved)

    @property
    def bends(self) -> int:
        curved = self.sample.count * sum(node.size for node in self._curved if node.varies)
        return curved + (self.size if self.is_polyhedral and not self.is_mean else 0)

    @cached_property
    def roots(self) -> list[Linear]:
        # A term that is the same in every scenario passes straight through any risk measure.
        cost = self.sample.model.cost
        return [cost.only(lambda child: child.varies), cost.only(lambda child: not child.varies)]

    @property
    def size(self) -> int:
        return self.sample.count if self.is_mean else self.sample.blocks.weights.size

    @property
    def is_polyhedral(self) -> bool:
        return self.risk.is_polyhedral

    def express(self, express: Canonicalizer) -> Affine:
        sample, builder, (varying, fixed) = self.sample, express.builder, self.roots
        set_level(builder, express.typical(varying), express.typical(fixed))
        if (self.is_mean and not builder.readable) or not varying.varies:
            return express.weighted_sum(sample.model.cost, sample.weights)
        costs, count = express(varying).tiled(sample.count), sample.count
        # Each cost then enters one exponential cone, and a variable for it would only add work.
        is_direct = self._has_kl_cones and not builder.readable
        if builder.readable or sample.blocks.shared or not (varying.affine or is_direct):
            meaning, index = "the uncertain part of the objective", {"scenario": np.arange(count)}
            bounds = builder.variable("cost", count, meaning, origin=builder.level, index=index)
            link = (equal if varying.affine or self.is_mean else at_most)(costs, bounds)
            builder.require("cost", link, "what each scenario costs", index)
            costs = bounds
        first = len(builder.columns)
        with marking(builder):
            risk = self.risk.cones(costs.tiled(sample.blocks.weights.size), builder)
        if is_direct:
            builder.columns[first:] = map(self._sized_by_radius, builder.columns[first:])
        return risk + express.weighted_sum(fixed, np.ones(1))

    @property
    def _has_kl_cones(self) -> bool:
        risk = self.risk
        is_ball = isinstance(risk, Balls | KLBall) and isinstance(risk.divergence, KullbackLeibler)
        return is_ball and not risk.is_polyhedral and not self.sample.model.integers.any()

    def _sized_by_radius(self, group: VariableGroup) -> VariableGroup:
        """The price λ of a radius ε is about the costs' spread over √(2ε), and so is each u."""
        assert isinstance(self.risk, Tilting)
        if group.name == "lambda":
            blocks = group.index.get("block", 0)
        elif group.name == "u":
            blocks = group.index["outcome"] // self.risk.weights.shape[1]
        else:
            return group
        return replace(group, unit=group.unit / np.sqrt(2 * self.risk.radii[blocks]))

    def radius_price(self, found: Evaluation) -> float:
        risk, costs, price = self.risk, found.detail.costs, found.detail.price
        if isinstance(risk, AcrossBlocks):
            costs, risk = np.vecdot(risk.weights, costs)[None], risk.outer
        if isinstance(risk, Tilting):
            price += risk.opening_price(costs)
        return float(price * self.budget_rate)

    def worst_cases(self, found: Evaluation, proof: Multipliers | None) -> Iterator[Distribution]:
        outcomes, costs, own = self.sample.blocks.outcomes, found.detail.costs, found.detail.weights
        # Mean-variance is the worst case of no set, though its slopes may look like weights.
        if isinstance(getattr(self.risk, "outer", None), MeanVariance):
            yield Distribution(outcomes, own.clip(0), costs, True)
            return
        plain = self.is_mean or not self.roots[0].varies
        if proof and not plain:
            yield Distribution(outcomes, self._proving_weights(proof), costs, True)
        yield Distribution(outcomes, own.clip(0), costs, plain)

    def _proving_weights(self, proof: Multipliers) -> Array:
        nominal = self.sample.blocks.weights
        if proof.cuts:
            weights = sum(
                share * worst_case for share, worst_case in self._worst_cases_of_cuts(proof)
            )
        else:
            weights = lagrangian_slopes(self.risk.cones, nominal.size, of_the_risk(proof.rows))
        weights = np.reshape(weights, nominal.shape).clip(0)
        return weights / weights.sum()


def same_measure(objective: Objective, model: Model) -> Objective:
    """The risk of another model's cost, on the same scenarios."""
    if type(objective) is not ScenarioObjective:
        raise ModelError("This method cannot take risk limits on this problem.")
    # A risk keeps a warm start for the costs that it last saw.
    risk = copy.deepcopy(objective.risk)
    return ScenarioObjective(Sample(model, objective.sample.blocks), risk, objective.budget_rate)


def mean_objective(sample: Sample) -> ScenarioObjective:
    """The expected cost in a single block."""
    return ScenarioObjective(sample, KLBall(sample.blocks.weights))


def set_level(builder: ProgramBuilder, costs: Array, fixed: Array) -> None:
    """Guess the costs' level and spread from samples of their varying and their fixed part."""
    costs, fixed = (
        np.append(v[np.isfinite(v)], [0.0] * (not np.isfinite(v).any())) for v in (costs, fixed)
    )
    builder.level = float(costs.mean())
    spread = float(np.abs(costs - builder.level).mean())
    spread = spread if spread > 1e-13 * abs(builder.level) else abs(builder.level)
    builder.spread = max(spread, 1e-3 * float(np.ptp(fixed))) or 1.0
