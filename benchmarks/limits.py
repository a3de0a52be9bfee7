"""Risk limits under KL Bayesian-DRO at 100 × 100, against the cone program by hand."""

import cvxpy as cp
import numpy as np

import bdro
from benchmarks.timing import print_head, print_row, timed

RADIUS, LEVEL = 0.05, 0.95


def newsvendor(items: int) -> tuple:
    def parts(order, demand):
        cost = cp.sum(3 * cp.pos(order - demand) + 2 * cp.pos(demand - order), axis=-1)
        return cost, [cp.max(demand - order, axis=-1)], []

    return items, parts, bdro.Normal(), np.random.default_rng(0).gamma(9, 3, (20, items))


def portfolio(assets: int) -> tuple:
    def parts(weights, returns):
        loss = -returns @ cp.vec(weights, order="C")
        return loss, [loss - 0.02], [cp.sum(weights) == 1]

    spread = np.linspace(0.003, 0.03, assets)
    data = np.random.default_rng(0).normal(spread / 15, spread, (250, assets))
    return assets, parts, bdro.MultivariateNormal(), data


CASES = {
    "service level, 1 item": newsvendor(1),
    "joint service level, 3 items": newsvendor(3),
    "CVaR below 2 %, 20 assets": portfolio(20),
}


def by_bdro(size, parts, family, data) -> bdro.Solution:
    cost, losses, others = parts(cp.Variable(size, nonneg=True), bdro.Uncertain(size))
    limits = [bdro.cvar(loss, LEVEL) <= 0 for loss in losses]
    problem = bdro.Problem(cp.Minimize(cost), limits + others)
    return problem.solve(bdro.BayesianDRO(family, RADIUS), data, seed=0)


def by_hand(size, parts, outcomes) -> tuple[str, float]:
    blocks, count = outcomes.shape[:2]
    block = np.repeat(np.arange(blocks), count)
    cost, losses, needs = parts(cp.Variable((1, size), nonneg=True), outcomes.reshape(-1, size))

    def worst_mean(costs):
        price, level = cp.Variable(blocks, nonneg=True), cp.Variable(blocks)
        bounds, terms = cp.Variable(len(block)), cp.Variable(len(block))
        means = cp.sum(cp.reshape(terms, (blocks, count), order="C"), axis=1) / count
        cones = cp.ExpCone(bounds - level[block], price[block], terms)
        needs.extend([bounds >= costs, cones, means <= price])
        return cp.sum(RADIUS * price + level) / blocks

    for loss in losses:
        start = cp.Variable()
        needs.append(start + worst_mean(cp.pos(loss - start)) / (1 - LEVEL) <= 0)
    program = cp.Problem(cp.Minimize(worst_mean(cost)), needs)
    try:
        program.solve(cp.CLARABEL)
    except cp.SolverError:
        return "failed", np.nan
    return program.status, program.value


def main() -> None:
    print_head("Case", "bdro", "Status", "By hand", "Its answer", "Ratio")
    for name, case in CASES.items():
        runs = [timed(lambda case=case: by_bdro(*case)) for _ in range(3)]
        seconds, solution = float(np.median([own for own, _ in runs])), runs[0][1]
        outcomes = solution.scenarios.outcomes
        theirs, (status, value) = timed(lambda c=case, o=outcomes: by_hand(*c[:2], o))
        answer = status + f", off by {abs(value / solution.value - 1):.0e}" * (status != "failed")
        times = f"{seconds * 1000:.0f} ms", solution.status, f"{theirs:.1f} s"
        print_row(name, *times, answer, f"{theirs / seconds:.0f}×")


if __name__ == "__main__":
    main()
