"""A random method, with data that suits it and the twin's reading of what it minimises."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

import bdro
from benchmarks import twin
from benchmarks.sweep.atoms import PIECES
from benchmarks.sweep.generator import Scope
from benchmarks.sweep.wasserstein import Transport

DIVERGENCES = ("kl", "chi2", "burg", "hellinger", "tv")
VALUES = (1.0, 4.0, 9.0)


@dataclass(frozen=True)
class Setting:
    """`risk(weights, radii)` is the twin's; `None` stands for Wasserstein moves without limit.

    Its scenarios are `points`, or where there are none, those that bdro drew.
    """

    method: Any
    data: np.ndarray
    risk: Callable[[np.ndarray, np.ndarray], twin.Risk] | None
    scope: Scope
    support: dict[str, Any] = field(default_factory=dict)
    points: np.ndarray | None = None


def _data(rng: Generator, most_entries: int = 5) -> np.ndarray:
    entries = rng.integers(1, most_entries + 1)
    return rng.gamma(6, rng.uniform(0.4, 1.2, entries), (rng.integers(8, 25), entries))


def _finite_data(rng: Generator) -> np.ndarray:
    return rng.choice(VALUES, _data(rng, 2).shape)


def _radius(rng: Generator) -> float:
    return float(rng.choice([0.001, 0.01, 0.05, 0.2, 1.0, 4.0], p=[0.1, 0.2, 0.3, 0.2, 0.15, 0.05]))


def _family(rng: Generator) -> tuple[Any, np.ndarray, dict[str, Any]]:
    data = _data(rng)
    return [
        (bdro.Normal(), data, {}),
        (bdro.Normal(), data, {"lower": 0, "upper": np.ceil(data.max())}),
        (bdro.MultivariateNormal(), data, {}),
        (bdro.LogNormal(), data, {"lower": 0}),
        (bdro.Exponential(), data, {"lower": 0}),
        (bdro.Poisson(), data.round(), {"lower": 0}),
        (bdro.Categorical(), _finite_data(rng), {"values": VALUES}),
    ][rng.integers(7)]


def empirical(rng: Generator) -> Setting:
    data = _data(rng)
    mean = twin.Mean(twin.equal_weights(len(data)))
    return Setting(bdro.Empirical(), data, lambda *_: mean, Scope(linear=True), points=data)


def empirical_ball(rng: Generator) -> Setting:
    data, radius, divergence = _data(rng), _radius(rng), str(rng.choice(DIVERGENCES))
    ball = twin.Ball(twin.equal_weights(len(data)), np.array([radius]), divergence)
    method = bdro.EmpiricalDRO(radius, divergence=divergence)
    return Setting(method, data, lambda *_: ball, Scope(linear=divergence == "tv"), points=data)


def bayesian(rng: Generator) -> Setting:
    family, data, support = _family(rng)
    sizes = {"n_posterior": int(rng.integers(2, 7)), "n_samples": int(rng.integers(4, 13))}
    radius, divergence, shared = _radius(rng), str(rng.choice(DIVERGENCES)), rng.random() < 0.25
    level, weight = float(rng.choice([0.5, 0.7, 0.95])), float(rng.choice([0.3, 1.0]))
    beyond_the_least = radius + 2 * data.shape[1] / len(data)
    options = [
        (
            bdro.BayesianDRO(
                family, radius, divergence=divergence, shared_multiplier=shared, **sizes
            ),
            lambda weights, _: twin.Ball(
                weights, np.full(len(weights), radius), divergence, shared
            ),
            Scope(linear=divergence == "tv"),
        ),
        (bdro.BayesianDRO(family, "min-kl", **sizes), twin.Ball, Scope(uncertain_limits=False)),
        (
            bdro.BayesianAverage(family, **sizes),
            lambda weights, _: twin.Mean(weights),
            Scope(linear=True),
        ),
        (
            bdro.PosteriorDRO(family, radius, **sizes),
            lambda weights, _: twin.PosteriorBall(weights, radius),
            Scope(),
        ),
        (
            bdro.BayesianRisk(family, "cvar", level=level, weight=weight, **sizes),
            lambda weights, _: twin.PosteriorCvar(weights, level, weight),
            Scope(linear=True),
        ),
        (
            bdro.BayesianRisk(family, "mean-variance", weight=weight, **sizes),
            lambda weights, _: twin.PosteriorVariance(weights, weight),
            Scope(atoms=("sum",)),
        ),
        (bdro.BayesianSetDRO(family, radius, **sizes), twin.Ball, Scope()),
        (
            bdro.BayesianSetDRO(family, beyond_the_least, kind="expected", **sizes),
            twin.Ball,
            Scope(),
        ),
    ]
    method, risk, scope = options[rng.choice(8, p=np.array([6, 4, 2, 2, 2, 2, 1, 1]) / 20)]
    return Setting(method, data, risk, scope, support)


def wasserstein(rng: Generator) -> Setting:
    radius, p = float(rng.choice([0.05, 0.5, 3.0])), int(rng.integers(1, 3))
    norm = (1, 2, np.inf)[rng.integers(3)]
    match rng.choice(["free", "box", "finite"]):
        case "free":
            scope = Scope(tuple(PIECES), False, linear=p == 1 and norm != 2)
            return Setting(bdro.WassersteinDRO(radius, p=p, norm=norm), _data(rng), None, scope)
        case "box":
            # At this price of moving, a convex cost keeps each entry or takes it to an end.
            data, p, norm = _data(rng, 2)[:10], 1, 1
            support = {"lower": 0.0, "upper": np.ceil(data.max()) + 2}
            grids = [[(entry, *support.values()) for entry in row] for row in data]
            scope = Scope(tuple(PIECES), False, linear=True)
        case _:
            data, support, scope = _finite_data(rng), {"values": VALUES}, Scope(linear=True)
            grids = [[VALUES] * data.shape[1]]
    points = np.unique([point for grid in grids for point in itertools.product(*grid)], axis=0)
    moves = Transport(np.linalg.norm(data[:, None] - points, norm, axis=2) ** p, radius**p)
    method = bdro.WassersteinDRO(radius, p=p, norm=norm)
    return Setting(method, data, lambda *_: moves, scope, support, points)


def draw_setting(rng: Generator, recourse: bool) -> Setting:
    while True:
        draw = rng.choice(
            [empirical, empirical_ball, bayesian, wasserstein], p=[0.15, 0.25, 0.45, 0.15]
        )
        setting = draw(rng)
        if not (recourse and setting.scope.atoms):
            return setting
