"""Stochastic dual dynamic programming as one would write it by hand, on warm-started HiGHS.

Each iteration follows one random path. The upper bound is the inner approximation of Philpott,
de Matos and Finardi, Operations Research 61(4), 2013.
"""

import itertools
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import highspy
import numpy as np
from scipy import optimize, sparse, special

from benchmarks.policies.models import MONTHS, brazil_inflows, brazil_system


@dataclass(frozen=True)
class Stage:
    """Minimise cost·y with matrix·y = (state + inflow, demand). The next state leads in y.

    Costs are not negative, and each row of `inflows` is as likely as any other.
    """

    cost: np.ndarray
    matrix: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    demand: np.ndarray
    inflows: np.ndarray


@dataclass(frozen=True)
class Bounds:
    """`seconds` counts all iterations, but only the last pass for the upper bound."""

    iterations: int
    lower: float
    upper: float
    seconds: float

    @property
    def gap(self) -> float:
        return 1 - self.lower / self.upper if np.isfinite(self.upper) else np.inf


def brazil_stages(folder: Path | str, periods: int = MONTHS) -> tuple[list[Stage], np.ndarray]:
    """The columns are storage, hydro, spill, thermal, deficit, exchange. Also the first state."""
    system, inflows = brazil_system(folder), brazil_inflows(folder)
    regions, nodes = np.eye(5, 4), np.eye(5)
    imports = np.tile(nodes, 5) - np.repeat(nodes, 5, axis=1)
    supply = np.c_[nodes[:, system["thermal_region"]], np.repeat(regions, 4, axis=1), imports]
    water = np.c_[np.tile(np.eye(4), 3), np.zeros((4, supply.shape[1]))]
    matrix = np.r_[water, np.c_[0 * regions, regions, 0 * regions, supply]]
    cost = np.r_[
        np.zeros(8),
        np.full(4, system["spill_cost"]),
        system["thermal_cost"],
        np.tile(system["deficit_cost"], 4),
        system["exchange_cost"].ravel(),
    ]
    lower = np.r_[np.zeros(12), system["thermal_least"], np.zeros(16 + 25)]
    year = []
    for month, demand in enumerate(system["demand_by_month"]):
        upper = np.r_[
            system["storage_capacity"],
            system["hydro_capacity"],
            np.full(4, np.inf),
            system["thermal_most"],
            np.outer(demand, system["deficit_share"]).ravel(),
            system["exchange_capacity"].ravel(),
        ]
        year.append(Stage(cost, matrix, lower, upper, np.r_[demand, 0.0], inflows[:, month]))
    return [year[t % MONTHS] for t in range(periods)], system["storage_initial"]


def worst_weights(costs: np.ndarray, radius: float) -> np.ndarray:
    """The costliest weights within a KL ball around equal ones."""
    if not radius or not np.ptp(costs):
        return np.full(len(costs), 1 / len(costs))
    scores, steepest = (costs - costs.max()) / np.ptp(costs), 1e12

    def excess(log_tilt: float) -> float:
        weights = special.softmax(np.exp(log_tilt) * scores)
        return special.xlogy(weights, len(costs) * weights).sum() - radius

    reach = np.log(steepest)
    log_tilt = optimize.brentq(excess, -reach, reach) if excess(reach) > 0 else reach
    return special.softmax(np.exp(log_tilt) * scores)


class StageProgram:
    """A stage's linear program, with one more column for the cost-to-go."""

    def __init__(self, stage: Stage, radius: float) -> None:
        self.stage, self.radius, self.highs = stage, radius, highspy.Highs()
        self.states = np.arange(stage.inflows.shape[1], dtype=np.int32)
        self.to_go = len(stage.cost)
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("presolve", "off")
        self.highs.addVars(self.to_go + 1, np.r_[stage.lower, 0], np.r_[stage.upper, np.inf])
        self.highs.changeColsCost(self.to_go + 1, np.arange(self.to_go + 1), np.r_[stage.cost, 1])
        sides = np.r_[0.0 * self.states, stage.demand]
        self._add_rows(stage.matrix, sides, sides)

    def _add_rows(self, matrix: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        rows = sparse.csr_array(matrix)
        self.highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)

    def add_cut(self, state: np.ndarray, value: float, slope: np.ndarray) -> None:
        columns, entries = np.r_[self.states, self.to_go], np.r_[-slope, 1]
        self.highs.addRow(value - slope @ state, np.inf, len(columns), columns, entries)

    def add_hull(self, points: np.ndarray, values: np.ndarray) -> None:
        """The next state is a mixture of the points, and costs that mixture of their values."""
        count, size = points.shape
        self.highs.addVars(count, np.zeros(count), np.full(count, np.inf))
        self.highs.changeColsCost(count, self.to_go + 1 + np.arange(count), values)
        mixing = np.c_[-np.eye(size + 1, self.to_go + 1), np.r_[points.T, np.ones((1, count))]]
        mixing[size, size] = 0
        self._add_rows(mixing, np.eye(size + 1)[size], np.eye(size + 1)[size])

    def solve(self, water: np.ndarray) -> highspy.HighsSolution:
        for row, amount in enumerate(water.tolist()):
            self.highs.changeRowBounds(row, amount, amount)
        for _ in range(2):  # a warm start fails now and then
            self.highs.run()
            if self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return self.highs.getSolution()
            self.highs.clearSolver()
        raise RuntimeError("HiGHS did not solve a stage.")

    def risk(self, state: np.ndarray) -> tuple[float, np.ndarray]:
        """The worst mean cost over the inflows, and its slope in the state."""
        costs, slopes = [], []
        inflows = self.stage.inflows
        for inflow in inflows[inflows.sum(axis=1).argsort()]:  # neighbours start each other warm
            slopes.append(self.solve(state + inflow).row_dual[: len(state)])
            costs.append(self.highs.getObjectiveValue())
        weights = worst_weights(np.array(costs), self.radius)
        return float(weights @ costs), weights @ np.array(slopes)


def upper_bound(stages: list[Stage], visited: np.ndarray, radius: float) -> float:
    """`visited` is (paths, stages, states). The corners put every state in the hull."""
    size, hull = visited.shape[2], None
    for t, stage in reversed(list(enumerate(stages))):
        program, points = StageProgram(stage, radius), np.unique(visited[:, t], axis=0)
        if hull:
            program.add_hull(*hull)
        if t:
            box = zip(stages[t - 1].lower[:size], stages[t - 1].upper[:size], strict=True)
            points = np.r_[points, list(itertools.product(*box))]
        hull = points, np.array([program.risk(point)[0] for point in points])
    return hull[1].item()


def iterations(
    stages: list[Stage], initial: np.ndarray, radius: float, seed: int = 0
) -> Iterator[tuple[list[np.ndarray], float]]:
    """Each iteration's states, and the lower bound after it."""
    programs, rng = [StageProgram(stage, radius) for stage in stages], np.random.default_rng(seed)
    while True:
        path = [initial]
        for program in programs[:-1]:
            found = program.solve(path[-1] + rng.choice(program.stage.inflows))
            path.append(np.array(found.col_value[: len(initial)]))
        for t in range(len(stages) - 1, 0, -1):
            programs[t - 1].add_cut(path[t], *programs[t].risk(path[t]))
        yield path, programs[0].risk(initial)[0]


def plain_loop(
    stages: list[Stage], initial: np.ndarray, radius: float, tol: float, time_limit: float
) -> Iterator[Bounds]:
    """Both bounds after 25, 50, 100, ... iterations, and more often once the gap is near `tol`.

    The iterations stop at half the time limit, since the upper bound takes about as long again.
    """
    loop, visited, spent, due = iterations(stages, initial, radius), [], 0.0, 25
    while True:
        started = time.process_time()
        path, lower = next(loop)
        visited.append(path)
        spent += time.process_time() - started
        is_late = spent > time_limit / 2
        if len(visited) < due and not is_late:
            continue
        started = time.process_time()
        upper = upper_bound(stages, np.array(visited), radius)
        bounds = Bounds(len(visited), lower, upper, spent + time.process_time() - started)
        yield bounds
        if is_late or bounds.gap <= tol:
            return
        due *= 1.2 if bounds.gap < 2 * tol else 2
