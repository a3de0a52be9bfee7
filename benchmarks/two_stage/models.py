"""Five kinds of two-stage linear program, as matrices. All numbers are synthetic."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import cvxpy as cp
import highspy
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import yen

import bdro


@dataclass(frozen=True)
class Rows:
    """W y = T x + H ξ, or ≤."""

    W: sp.csr_array
    T: sp.csr_array
    H: sp.csr_array


@dataclass(frozen=True)
class TwoStage:
    """Minimise c·x + q·y + d·ξ over x, y ≥ 0 with A x ≤ b. `draw(rng, n)` gives outcomes ξ."""

    c: np.ndarray
    A: np.ndarray
    b: np.ndarray
    q: np.ndarray
    d: np.ndarray
    equal: Rows
    below: Rows
    draw: Callable[[np.random.Generator, int], np.ndarray]

    def declare(self) -> bdro.Problem:
        x, xi = (
            cp.Variable(len(self.c), name="x", nonneg=True),
            bdro.Uncertain(len(self.d), lower=0),
        )
        y, equal, below = bdro.Recourse(len(self.q), nonneg=True), self.equal, self.below
        constraints = [
            self.A @ x <= self.b,
            equal.W @ y == equal.T @ x + equal.H @ xi,
            below.W @ y <= below.T @ x + below.H @ xi,
        ]
        return bdro.Problem(cp.Minimize(self.c @ x + self.q @ y + self.d @ xi), constraints)

    def extensive_form(self, outcomes: np.ndarray) -> float:
        """The sample average's optimum, from one linear program on HiGHS."""
        count, highs = len(outcomes), highspy.Highs()
        highs.setOptionValue("output_flag", False)
        costs = np.append(self.c, np.tile(self.q / count, count))
        highs.addCols(len(costs), costs, 0 * costs, np.full(len(costs), np.inf), 0, [], [], [])

        def add(matrix: sp.sparray, limits: np.ndarray, is_equality: bool) -> None:
            matrix, low = sp.csr_array(matrix), limits if is_equality else limits - np.inf
            entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
            highs.addRows(len(limits), low, limits, *entries)

        add(self.A, self.b, False)
        for rows in (self.equal, self.below):
            blocks = [sp.vstack([-rows.T] * count), sp.kron(sp.eye_array(count), rows.W, "csr")]
            add(sp.hstack(blocks), (outcomes @ rows.H.T).ravel(), rows is self.equal)
        highs.run()
        return highs.getObjectiveValue() + outcomes.mean(axis=0) @ self.d


def _rows(W, T=None, H=None, *, sizes: tuple[int, int]) -> Rows:
    others = [(W.shape[0], n) if m is None else m for m, n in zip((T, H), sizes, strict=True)]
    return Rows(sp.csr_array(W), *map(sp.csr_array, others))


def _padded(matrix, columns: int) -> sp.csr_array:
    matrix = sp.csr_array(matrix)
    matrix.resize((matrix.shape[0], columns))
    return matrix


def fleet(seed: int = 0, terminals: int = 20, periods: int = 4) -> TwoStage:
    """Vehicles are placed at terminals, and then move over some periods to carry random loads."""
    rng, n = np.random.default_rng(seed), terminals
    lanes = np.argwhere((rng.random((n, n)) < 0.25) & ~np.eye(n, dtype=bool))
    start, end = (np.eye(n)[:, side] for side in lanes.T)
    miles = np.tile(rng.uniform(2, 9, len(lanes)), periods)
    usual, now, before = rng.uniform(2, 15, len(miles)), np.eye(periods), np.eye(periods, k=-1)
    moves = np.kron(now, start) - np.kron(before, end)
    balance = np.hstack([moves, moves, np.kron(now - before, np.eye(n))])
    sizes, loads = (n, len(miles)), sp.eye_array(len(miles))
    return TwoStage(
        np.full(n, 60.0),
        np.ones((1, n)),
        np.array([100.0 * n]),
        np.concatenate([-5 * miles, miles, np.zeros(n * periods)]),
        6 * miles,
        _rows(balance, T=np.eye(n * periods, n), sizes=sizes),
        _rows(_padded(loads, balance.shape[1]), H=loads, sizes=sizes),
        lambda rng, count: rng.poisson(usual, (count, len(usual))).astype(float),
    )


def _routes(rng: np.random.Generator, nodes: int, links: int, pairs: int, each: int):
    """A ring with chords. For each of some pairs' shortest routes, its links and its pair."""
    edges = {tuple(sorted((i, (i + 1) % nodes))) for i in range(nodes)}
    while len(edges) < links:
        edges.add(tuple(sorted(rng.choice(nodes, 2, replace=False).tolist())))
    number = {edge: k for k, edge in enumerate(sorted(edges))}
    ends = np.array(list(number), np.int32).T
    graph = sp.csr_array((rng.uniform(1, 2, links), tuple(ends)), shape=(nodes, nodes))
    uses, serves = [], []
    for pair in range(pairs):
        source, sink = rng.choice(nodes, 2, replace=False)
        for before in yen(graph, source, sink, each, directed=False, return_predecessors=True)[1]:
            path = [sink]
            while path[-1] != source:
                path.append(before[path[-1]])
            used = [number[min(edge), max(edge)] for edge in pairwise(path)]
            uses.append(np.bincount(used, minlength=links))
            serves.append(pair)
    return np.array(uses, float).T, np.eye(pairs)[:, serves]


def network(seed: int = 0, links: int = 36, pairs: int = 36) -> TwoStage:
    """A budget of capacity is spread over links, to lose few calls. Most days lose none."""
    rng = np.random.default_rng(seed)
    uses, serves = _routes(rng, links // 3, links, pairs, 7)
    usual, sizes = rng.lognormal(1, 0.8, pairs), (links, pairs)
    return TwoStage(
        np.zeros(links),
        np.ones((1, links)),
        np.array([3.3 * usual.sum()]),
        np.append(np.zeros(uses.shape[1]), np.ones(pairs)),
        np.zeros(pairs),
        _rows(np.hstack([serves, np.eye(pairs)]), H=np.eye(pairs), sizes=sizes),
        _rows(_padded(uses, uses.shape[1] + pairs), T=np.eye(links), sizes=sizes),
        lambda rng, count: np.round(usual * rng.gamma(0.7, 1 / 0.7, (count, pairs)), 1),
    )


def cargo(seed: int = 0, legs: int = 120, pairs: int = 150) -> TwoStage:
    """Flights are scheduled. Cargo is then routed on them, on charters, or by a dear carrier."""
    rng = np.random.default_rng(seed)
    uses, serves = _routes(rng, legs // 3, legs, pairs, 7)
    price, usual, sizes = rng.uniform(200, 600, legs), rng.uniform(20, 200, pairs), (legs, pairs)
    handling = rng.uniform(1, 3, legs) @ uses
    return TwoStage(
        price,
        np.vstack([np.eye(legs), rng.uniform(1, 5, (6, legs)) * (rng.random((6, legs)) < 0.3)]),
        np.append(np.full(legs, 12.0), np.full(6, 4.5 * legs)),
        np.concatenate([handling, rng.uniform(50, 90, pairs), 3 * price]),
        np.zeros(pairs),
        _rows(np.hstack([serves, np.eye(pairs, pairs + legs)]), H=np.eye(pairs), sizes=sizes),
        _rows(
            np.hstack([uses, np.zeros((legs, pairs)), -60 * np.eye(legs)]),
            T=60 * np.eye(legs),
            sizes=sizes,
        ),
        lambda rng, count: usual * rng.choice([0.6, 0.8, 1, 1.2, 1.4], (count, pairs)),
    )


def substitution(seed: int = 0, products: int = 20) -> TwoStage:
    """Products are stocked, and a better one may then be sold in place of a worse."""
    rng, n = np.random.default_rng(seed), products
    (better, worse), eye, price = np.triu_indices(n), np.eye(n), np.linspace(40, 10, n)
    usual, sizes = rng.uniform(60, 140, n), (n, n)
    return TwoStage(
        price,
        eye,
        np.full(n, 217.0),
        np.append((worse > better) - 2 * price[worse], np.full(n, 10.0)),
        np.zeros(n),
        _rows(np.hstack([eye[:, worse], eye]), H=eye, sizes=sizes),
        _rows(np.hstack([eye[:, better], 0 * eye]), T=eye, sizes=sizes),
        lambda rng, count: rng.normal(usual, 45, (count, n)).clip(0),
    )


def power(seed: int = 0, regions: int = 5, hours: int = 6) -> TwoStage:
    """Three kinds of plant are built in a ring of regions, then dispatched within ramp limits."""
    rng, plants = np.random.default_rng(seed), 3 * regions
    each, ring = np.eye(hours), np.eye(regions) - np.roll(np.eye(regions), 1, axis=0)
    output, lines = np.kron(each, np.tile(np.eye(regions), 3)), np.kron(each, ring)
    balance = np.hstack([output, lines, -lines, np.eye(regions * hours)])
    ramps = np.kron(np.diff(each, axis=0), np.eye(plants))
    built = np.hstack([np.eye(plants), np.zeros((plants, regions))])
    wired = np.tile(np.hstack([np.zeros((regions, plants)), np.eye(regions)]), (2 * hours, 1))
    ramp_limits = np.tile(np.repeat([0.1, 0.4, 1], regions)[:, None] * built, (hours - 1, 1))
    size, sizes = balance.shape[1], (plants + regions, regions * hours)
    usual = np.outer(1 + 0.4 * np.sin(np.arange(hours) / 2), rng.uniform(50, 150, regions)).ravel()
    fuel = np.repeat([10, 30, 80], regions) * rng.uniform(0.7, 1.3, plants)
    return TwoStage(
        np.append(np.repeat([450, 220, 90], regions), np.full(regions, 25.0)),
        np.ones((1, plants + regions)),
        np.array([400.0 * regions]),
        np.concatenate([np.tile(fuel, hours), np.ones(len(wired)), np.full(len(usual), 900.0)]),
        np.zeros(len(usual)),
        _rows(balance, H=np.eye(len(usual)), sizes=sizes),
        _rows(
            sp.vstack([sp.eye_array(size - len(usual), size), _padded(ramps, size)]),
            T=np.vstack([np.tile(built, (hours, 1)), wired, ramp_limits]),
            sizes=sizes,
        ),
        lambda rng, count: (
            usual * rng.lognormal(0, 0.15, (count, len(usual))) * rng.lognormal(0, 0.1, (count, 1))
        ),
    )


MODELS = {make.__name__: make for make in (fleet, network, cargo, substitution, power)}
