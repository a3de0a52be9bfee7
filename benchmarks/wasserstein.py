"""Wasserstein models on synthetic data, against their exact duals written by hand in cvxpy.

Run `python -m benchmarks.wasserstein`. Times are medians. Ours is the whole `solve` call on a newly
declared problem, and the dual's covers cvxpy's compilation and Clarabel.
"""

import itertools
from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np

import bdro
from bdro._arrays import Array
from benchmarks.timing import print_head, print_row, timed

# The problem, its method and data, and the dual if there is one of a practical size.
Case = tuple[bdro.Problem, bdro.WassersteinDRO, Array, cp.Problem | None]


def appointments(p: int = 1, patients: int = 7) -> Case:
    data = np.random.default_rng(0).lognormal(3, 0.35, (40, patients))
    x, duration = cp.Variable(patients, nonneg=True), bdro.Uncertain(patients, lower=0)
    day = [cp.sum(x) <= 165 * patients / 7]

    def waiting(times: Array | cp.Expression) -> cp.Expression:
        waits = [cp.pos(times[0] - x[0])]
        for i in range(1, patients):
            waits.append(cp.pos(waits[-1] + times[i] - x[i]))
        return cp.sum(waits)

    problem = bdro.Problem(cp.Minimize(waiting(duration)), day)
    if p == 1:
        dual = cp.Problem(cp.Minimize(cp.mean(waiting(data.T)) + 2 * patients), day)
        return problem, bdro.WassersteinDRO(2, norm=1), data, dual
    # A piece for each choice of who waits. A delay counts once for each wait that it passes on to.
    slopes = np.array(list(itertools.product([0.0, 1.0], repeat=patients)))
    for i in reversed(range(patients - 1)):
        slopes[:, i] *= 1 + slopes[:, i + 1]
    price = cp.Variable(nonneg=True)
    shift = (slopes**2).sum(axis=1) / 4 * cp.inv_pos(price) - slopes @ x
    best = cp.max(data @ slopes.T + shift[None], axis=1)
    dual = cp.Problem(cp.Minimize(4 * price + cp.mean(best)), day)
    return problem, bdro.WassersteinDRO(2, p=2), data, dual


def production(periods: int = 12) -> Case:
    means = 100 + 30 * np.sin(np.arange(periods))
    data = np.random.default_rng(0).gamma(16, means / 16, (30, periods))
    x = cp.Variable(periods, nonneg=True)
    stock = cp.cumsum(x - bdro.Uncertain(periods, lower=0))
    problem = bdro.Problem(cp.Minimize(cp.sum(cp.maximum(stock, -6 * stock))), [x <= 200])
    stocks = cp.cumsum(x)[None] - data.cumsum(axis=1)
    premium = 10 * 6 * np.linalg.norm(np.arange(periods + 1))
    mean = cp.sum(cp.maximum(stocks, -6 * stocks)) / len(data)
    dual = cp.Problem(cp.Minimize(mean + premium), [x <= 200])
    return problem, bdro.WassersteinDRO(10), data, dual


def boxed_items(p: int, norm: float, items: int = 10) -> Case:
    data = np.random.default_rng(0).gamma(2, 5, (77, items))
    x = cp.Variable(items, nonneg=True)
    demand = bdro.Uncertain(items, lower=data.min(axis=0), upper=data.max(axis=0))
    problem = bdro.Problem(cp.Minimize(3 * cp.sum(x) - 4.5 * cp.sum(cp.minimum(x, demand))))
    method, price = bdro.WassersteinDRO(0.25, p=p, norm=norm), cp.Variable(nonneg=True)
    if p != norm:
        return problem, method, data, None
    room = data - data.min(axis=0)
    if p == 1:
        gain = room * cp.pos(4.5 - price)
    else:
        edge, gain = cp.Variable(room.size, nonneg=True), cp.Variable(room.size)
        cones = cp.SOC(gain + price, cp.vstack([4.5 - edge, gain - price]))
        gain = (gain + cp.multiply(room.ravel(), edge)).reshape(room.shape, order="C")
    best = cp.sum(cp.maximum(-4.5 * x[None], gain - 4.5 * data)) / len(data)
    objective = cp.Minimize(3 * cp.sum(x) + 0.25**p * price + best)
    return problem, method, data, cp.Problem(objective, [cones] if p == 2 else [])


def dispatch() -> Case:
    capacity = np.array([[400, 300, 250, 150, 100, 80.0]]).T
    fuel, curvature = np.array([18, 22, 25, 35, 50, 70.0]), np.array([2, 3, 4, 10, 20, 30]) / 1000
    load = 800 + 250 * np.sin((np.arange(24) - 8) * np.pi / 12)
    data = np.random.default_rng(0).normal(150, 50, (30, 24)).clip(0, 300)
    power, reserve = cp.Variable((6, 24), nonneg=True), cp.Variable((6, 24), nonneg=True)
    first = cp.sum(fuel @ power + 0.2 * fuel @ reserve + curvature @ cp.square(power))
    limits = [power + reserve <= capacity, reserve <= 0.3 * capacity]

    def hourly(wind: Array | cp.Expression) -> cp.Expression:
        short = load[None] - cp.sum(power, 0, keepdims=True) - wind
        return 40 * cp.pos(short) + 5000 * cp.pos(short - cp.sum(reserve, 0, keepdims=True))

    cost = cp.sum(hourly(bdro.Uncertain(24, lower=0, upper=300)[None]))
    # Each hour's wind stays, or drops to 0.
    price = cp.Variable(nonneg=True)
    best = cp.sum(cp.maximum(hourly(data), hourly(np.zeros((1, 24))) - price * data)) / len(data)
    dual = cp.Problem(cp.Minimize(first + 20 * price + best), limits)
    problem = bdro.Problem(cp.Minimize(first + cost), limits)
    return problem, bdro.WassersteinDRO(20, norm=1), data, dual


CASES: dict[str, Callable[[], Case]] = {
    "7 appointments": appointments,
    "20 appointments": partial(appointments, patients=20),
    "7 appointments, p=2": partial(appointments, p=2),
    "production, 12 periods": production,
    "production, 52 periods": partial(production, 52),
    "10 boxed items, norm=1": partial(boxed_items, 1, 1),
    "10 boxed items, p=2": partial(boxed_items, 2, 2),
    "10 boxed items": partial(boxed_items, 1, 2),
    "10 boxed items, norm=inf": partial(boxed_items, 1, np.inf),
    "50 boxed items": partial(boxed_items, 1, 2, 50),
    "dispatch": dispatch,
}


def main(repeats: int = 3) -> None:
    print_head("Model", "bdro, s", "Status", "By hand, s", "Ratio", "Values differ by")
    for name, declare in CASES.items():
        ours, theirs = [], []
        for _ in range(repeats):
            problem, method, data, dual = declare()
            seconds, solution = timed(partial(problem.solve, method, data))
            ours.append(seconds)
            if dual is not None:
                theirs.append(timed(partial(dual.solve, cp.CLARABEL))[0])
        own, against = np.median(ours), ["no compact dual", "", ""]
        if dual is not None:
            hand, error = np.median(theirs), abs(solution.value / dual.value - 1)
            against = [f"{hand:.3f}", f"{own / hand:.2f}", f"{error:.0e}"]
        print_row(name, f"{own:.3f}", solution.status, *against)


if __name__ == "__main__":
    main()
