"""The primal transport program, with fixed and scaled entries, and checks that rest on it."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, sparse

import bdro

ALGORITHMS = ["conic", "decomposition"]


def grid(*axes):
    return np.array(list(itertools.product(*axes)), float)


def circles(data, radius):
    """Around each row, in its first two entries."""
    angles, moves = np.linspace(0, 2 * np.pi, 721), np.zeros((721, data.shape[1]))
    moves[:, 0], moves[:, 1] = np.cos(angles), np.sin(angles)
    return np.vstack([row + radius * moves for row in data])


def distances(data, points, units, norm):
    moves, units = points[None] - data[:, None], np.asarray(units, float)
    lengths = np.linalg.norm(moves / np.where(units > 0, units, 1), norm, axis=2)
    return np.where((moves * (units == 0)).any(axis=2), np.inf, lengths)


def _plans(data, points, units, method):
    """The routes that may be used, what each spends of a budget of 1, and the sources' sums."""
    lengths = distances(data, points, units, method.norm) / method.radius
    source, target = np.nonzero(lengths <= (1 + 1e-6 if method.p == np.inf else 1e99))
    spent = lengths[source, target] ** method.p if method.p < np.inf else 0.0 * source
    return target, spent, _sums(source, len(data))


def _sums(owners, count):
    steps = np.arange(len(owners))
    return sparse.csr_array((np.ones(len(owners)), (owners, steps)), (count, len(owners)))


def primal(costs, points, data, units, method):
    target, spent, sums = _plans(data, points, units, method)
    mass = np.full(len(data), 1 / len(data))
    return -optimize.linprog(-costs[target], spent[None], [1], sums, mass).fun


def check_saddle(problem, solution, data, units, method, given=lambda rows: rows):
    """The worst case lies in the ball, gives the value, and no decision does better against it."""
    outcomes, weights = solution.worst_case.outcomes, solution.worst_case.weights[0]
    parts = outcomes.values() if isinstance(outcomes, dict) else [outcomes]
    points = np.hstack([part[0].reshape(len(weights), -1) for part in parts])
    assert weights @ problem.cost(given(points)) == pytest.approx(solution.value, rel=5e-6)
    target, spent, sums = _plans(data, points, units, method)
    margins = sparse.vstack([sums, _sums(target, len(points))])
    totals = np.append(np.full(len(data), 1 / len(data)), weights)
    assert optimize.linprog(spent, A_eq=margins, b_eq=totals).fun <= 1 + 1e-5
    best = problem.solve(bdro.Empirical(), bdro.History(given(points), weights=weights))
    assert best.value == pytest.approx(solution.value, rel=1e-5)


def check(problem, method, data, units, points, given=lambda rows: rows, slack=1e-6, saddle=True):
    """Both algorithms against the primal on `points`, which may fall short by `slack`."""
    step = method.radius * 1e-2
    below, above = (
        problem.solve(replace(method, radius=method.radius + move), given(data), tol=1e-8).value
        for move in (-step, step)
    )
    values = []
    for algorithm in ALGORITHMS:
        solution = problem.solve(method, given(data), algorithm=algorithm)
        assert solution.status == "optimal"
        brute = primal(problem.cost(given(points)), points, data, units, method)
        assert brute - 2e-6 * abs(brute) <= solution.value <= brute + slack * abs(brute)
        assert solution.nominal == pytest.approx(problem.cost(given(data)).mean(), rel=1e-6)
        slopes = sorted([(solution.value - below) / step, (above - solution.value) / step])
        margin = 3e-3 * slopes[1] + 2e-6 * abs(solution.value) / step
        assert slopes[0] - margin <= solution.radius_price <= slopes[1] + margin
        if saddle or solution.worst_case is not None:
            check_saddle(problem, solution, data, units, method, given)
        values.append(solution.value)
    assert values[0] == pytest.approx(values[1], rel=3e-6)
    return solution
