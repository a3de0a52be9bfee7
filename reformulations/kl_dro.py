"""KL-DRO around one distribution, such as the empirical one, as an exponential-cone program.

With weights pⱼ on the outcomes ξⱼ, item (7) in section 4 of Shapiro, Zhou and Lin (2023) is

    min over x of   max over q of  { Σⱼ qⱼ G(x, ξⱼ) :  Σⱼ qⱼ log(qⱼ / pⱼ) ≤ ε,  Σⱼ qⱼ = 1 }.

With a multiplier λ on the radius and μ on the total weight, its dual is

    minimise     λ ε + μ
    subject to   Σⱼ pⱼ λ exp((G(x, ξⱼ) − μ) / λ) ≤ λ,

and the worst case is the exponential tilt qⱼ ∝ pⱼ exp(G(x, ξⱼ) / λ).
"""

import numpy as np

from reformulations.bayesian_dro import bound_log_sum_exp, limiting_cases
from reformulations.cones.affine import Affine, Array
from reformulations.cones.builder import ProgramBuilder
from reformulations.divergences import KL
from reformulations.divergences.base import BlockWeights
from reformulations.divergences.tilting import Tilting


class KLBall(Tilting):
    """`weights` is a table of one row. At radius 0 this is the expectation."""

    def __init__(self, weights: Array, radius: float = 0.0) -> None:
        super().__init__(KL, weights, np.array([radius]))

    def cones(self, costs: Affine, builder: ProgramBuilder) -> Affine:
        if self.is_polyhedral:
            return limiting_cases(self, costs, builder)
        p = BlockWeights.of(self.weights, np.ones(1, bool))
        lam = builder.variable("lambda", 1, "price of the radius", lower=0)
        mu = builder.variable("mu", 1, "price of the total weight", origin=builder.level)
        bound_log_sum_exp(costs[p.places] - mu, lam, p, builder)
        return lam * self.radii + mu
