"""Models with robust constraints and risk limits, under `WorstCase`, `MomentDRO` and balls.

The twin lists a support's vertices, and takes the classical semidefinite dual of the moment problem
(Bertsimas and Popescu, SIAM Journal on Optimization 15, 2005). bdro does neither.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

import bdro
from benchmarks import twin

METHODS = ("WorstCase", "MomentDRO", "Empirical", "kl", "chi2", "tv")
RISKS = ("expectation", "cvar", "probability")
# Outcomes lie from 0 to this, and decisions but the last from 0 to `MOST`.
TOP, MOST = 10.0, 3
LEVEL = 0.8


@dataclass(frozen=True)
class LimitedCase:
    """Minimise prices·x + max(slopes·ξ + rates·x + constants). bdro sees it in `unit`s.

    The last decision is a reserve, which can meet every limit. If `integer`, the first is one.
    """

    seed: int
    method_name: str
    radius: float
    data: np.ndarray
    # Under `WorstCase`, the outcome's entries may sum to this many times `TOP`.
    budget: int
    prices: np.ndarray
    slopes: np.ndarray
    rates: np.ndarray
    constants: np.ndarray
    # For each limit, its risk and the loadings of its loss: loadings·ξ − x₀ − reserve.
    risks: tuple[tuple[str, np.ndarray], ...]
    # If there is one, the norm that bounds z in (1 + deviations·z)·others + 2 ≤ reserve.
    norm: float | None
    deviations: np.ndarray
    integer: bool
    unit: float

    def __str__(self) -> str:
        limits = [*(risk for risk, _ in self.risks), *(["robust"] if self.norm else [])]
        kind = "integer" if self.integer else "continuous"
        return f"seed {self.seed}; {kind}; {self.method_name}; {limits}; unit {self.unit:g}"

    @property
    def method(self) -> Any:
        if self.method_name in METHODS[:3]:
            return getattr(bdro, self.method_name)()
        return bdro.EmpiricalDRO(self.radius, divergence=self.method_name)

    @property
    def observations(self) -> np.ndarray | None:
        return None if self.method_name == "WorstCase" else self.unit * self.data

    def costs(self, x: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
        return self.prices @ x + (outcomes @ self.slopes.T + self.rates @ x + self.constants).max(1)

    def declare(self) -> tuple[bdro.Problem, list[Any]]:
        """The problem, and the constraints whose prices are judged."""
        unit, support = self.unit, {}
        if self.method_name == "WorstCase":
            within = lambda z: [cp.sum(z) <= self.budget * TOP * unit]  # noqa: E731
            support = {"lower": 0, "upper": TOP * unit, "within": within}
        outcome = bdro.Uncertain(self.data.shape[1], name="outcome", **support)
        first = cp.Variable(1, name="first", integer=self.integer)
        x = cp.hstack([first, cp.Variable(len(self.prices) - 1, name="rest")])
        pieces = self.slopes @ outcome + self.rates @ x + unit * self.constants
        limits = []
        for risk, loadings in self.risks:
            loss = loadings @ outcome - x[0] - x[-1]
            if risk == "expectation":
                limits.append(bdro.expectation(cp.pos(loss)) <= unit / 2)
            elif risk == "cvar":
                limits.append(bdro.cvar(loss, LEVEL) <= 0)
            else:
                limits.append(bdro.probability(loss <= 0) >= LEVEL)
        if self.norm:
            z = bdro.Uncertain(self.deviations.shape[1], name="error")
            needed = (1 + self.deviations @ z) @ x[:-1] + 2 * unit
            limits.append(bdro.robust(needed <= x[-1], over=[cp.norm(z, self.norm) <= 1]))
        bounds = [x >= 0, x[:-1] <= MOST * unit]
        return bdro.Problem(cp.Minimize(self.prices @ x + cp.max(pieces)), limits + bounds), limits

    def written(
        self, x: cp.Variable
    ) -> tuple[cp.Expression, list[cp.Expression], list[cp.Constraint]]:
        """The cost, each limit's excess, and the constraints that define them."""
        cost, cones = self._worst_mean(self.slopes, self.rates @ x + self.constants)
        excesses = []
        for risk, loadings in self.risks:
            threshold = 0 if risk == "expectation" else cp.Variable()
            hinge = np.vstack([loadings, 0 * loadings]), cp.hstack([-x[0] - x[-1] - threshold, 0])
            mean, more = self._worst_mean(*hinge)
            cones += more
            excesses.append(mean - 0.5 if risk == "expectation" else threshold + mean / (1 - LEVEL))
        if self.norm:
            dual = {1: np.inf, 2: 2, np.inf: 1}[self.norm]
            excesses.append(cp.sum(x[:-1]) + cp.norm(x[:-1] @ self.deviations, dual) + 2 - x[-1])
        return self.prices @ x + cost, excesses, [*cones, x >= 0, x[:-1] <= MOST]

    def _worst_mean(self, slopes: np.ndarray, intercepts: cp.Expression) -> twin.Dual:
        """Of the largest of some affine functions of the outcome."""
        size = self.data.shape[1]
        if self.method_name == "MomentDRO":
            # A quadratic that lies above every piece, in outcomes less their mean.
            form, mean = cp.Variable((size + 1, size + 1), symmetric=True), self.data.mean(axis=0)
            corner, cones = np.diag(np.eye(size + 1)[-1]), []
            for k, slope in enumerate(slopes):
                edge = np.outer(np.append(slope, 0), np.eye(size + 1)[-1]) / 2
                cones.append(form - edge - edge.T - (intercepts[k] + slope @ mean) * corner >> 0)
            moments = np.pad(np.atleast_2d(np.cov(self.data.T, ddof=0)), (0, 1)) + corner
            return cp.trace(moments @ form), cones
        points = self.data
        if self.method_name == "WorstCase":
            corners = np.array(list(itertools.product([0, 1], repeat=size)))
            points = TOP * corners[corners.sum(axis=1) <= self.budget]
        costs = cp.max(points @ slopes.T + twin.repeated(intercepts, len(points)), axis=1)
        if self.method_name in METHODS[:3]:
            return (cp.max if self.method_name == "WorstCase" else cp.mean)(costs), []
        weights = twin.equal_weights(len(points))
        return twin.Ball(weights, np.array([self.radius]), self.method_name).dual(costs)


def draw_limited(seed: int) -> LimitedCase:
    rng = np.random.default_rng([seed, 1])
    size, entries, pieces = (int(rng.integers(*span)) for span in ((2, 6), (1, 4), (2, 6)))
    integer, risks = rng.random() < 0.25, rng.choice(RISKS, rng.integers(0, 3))
    return LimitedCase(
        seed=seed,
        method_name=str(rng.choice(METHODS, p=[0.3, 0.3, 0.1, 0.1, 0.1, 0.1])),
        radius=float(rng.choice([0.02, 0.1, 0.5])),
        data=TOP * rng.beta(3, 4, (rng.integers(8, 25), entries)),
        budget=int(rng.integers(1, entries + 1)),
        prices=np.append(rng.uniform(-1, 1, size - 1), rng.uniform(0.5, 2)),
        slopes=rng.normal(0, 1, (pieces, entries)),
        rates=np.pad(rng.normal(0, 2, (pieces, size - 1)), ((0, 0), (0, 1))),
        constants=rng.normal(0, 3, pieces),
        risks=tuple((str(risk), rng.uniform(0.2, 1, entries)) for risk in risks),
        norm=(None, None, 1, 2, np.inf)[rng.integers(5)],
        deviations=rng.normal(0, 0.3, (size - 1, rng.integers(1, 4))),
        integer=integer,
        unit=1.0 if integer else float(rng.choice([1, 1, 1e-6, 1e3, 1e6])),
    )
