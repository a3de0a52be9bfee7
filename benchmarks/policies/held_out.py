"""Do Bayesian-DRO policies cost less, or vary less, on outcomes that they have not seen?"""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats

import bdro
from benchmarks.policies import models
from benchmarks.timing import print_head, print_row

BASELINE = "Sample average"
# The second law has the same mean but twice the variance, so the Poisson family is wrong for it.
DEMAND_LAWS = {"Poisson": stats.poisson(10), "Negative binomial": stats.nbinom(10, 0.5)}
TEST_PATHS = 20_000
COLUMNS = "Method", "Mean", "Deviation", "Worst", "Mean less the sample average's", "Status"


def methods(family: bdro.Family, **sizes: int) -> dict[str, object]:
    return {
        BASELINE: bdro.Empirical(),
        "Bayesian average": bdro.BayesianDRO(family, 0, **sizes),
        "Bayesian-DRO, min-kl": bdro.BayesianDRO(family, **sizes),
        "Bayesian-DRO, 0.05": bdro.BayesianDRO(family, 0.05, **sizes),
    }


def report(labels: tuple, costs: dict[str, list[float]], statuses: dict[str, Counter]) -> None:
    """Each ± is a standard error, a deviation's by the bootstrap. Differences are paired."""
    for name, own in costs.items():
        resampled = np.random.default_rng(0).choice(own, (1000, len(own))).std(axis=1, ddof=1)
        deviation = f"{np.std(own, ddof=1):,.1f} ± {resampled.std():,.1f}"
        difference = "" if name == BASELINE else _mean(np.subtract(own, costs[BASELINE]))
        status = ", ".join(f"{count} {status}" for status, count in statuses[name].items())
        print_row(*labels, name, _mean(own), deviation, f"{max(own):,.1f}", difference, status)


def _mean(values: list[float] | np.ndarray) -> str:
    return f"{np.mean(values):,.1f} ± {stats.sem(values):,.1f}"


def inventory_costs(policy: bdro.Policy, paths: np.ndarray) -> np.ndarray:
    """As `policy.simulate(paths).costs`, but quick enough for many thousand paths.

    The cost-to-go is convex in the stock after ordering, so each period orders up to one level.
    """
    stock, costs = np.full(len(paths), 5.0), np.zeros(len(paths))
    for period, demands in enumerate(paths.T, 1):
        stock += (_level(policy, period) - stock).clip(0, models.MOST_ORDERED) - demands
        costs += np.maximum(stock, -9 * stock)
    return costs


def _level(policy: bdro.Policy, period: int) -> float:
    """The stock after an order that neither of its limits holds back."""
    stock, step, rounding = 5.0, models.MOST_ORDERED / 2, 1e-6
    for _ in range(100):
        order = float(policy.decide(stock, period)["order"])
        if rounding < order < models.MOST_ORDERED - rounding:
            return stock + order
        stock += step if order > step else -step
    raise RuntimeError(f"The policy orders up to no level in period {period}.")


def inventory(replications: int, observations: list[int], time_limit: float) -> None:
    """Each synthetic data set gives a policy. Its cost is the mean over fresh paths."""
    model, candidates = models.inventory(), methods(bdro.Poisson())
    print_head("Demand", "Observations", *COLUMNS)
    for label, law in DEMAND_LAWS.items():
        for count in observations:
            costs = {name: [] for name in candidates}
            statuses = {name: Counter() for name in candidates}
            for seed in range(replications):
                rng = np.random.default_rng([seed, count])
                fitted = replace(model, data=law.rvs(count, random_state=rng))
                paths = law.rvs((TEST_PATHS, model.periods), random_state=rng)
                for name, method in candidates.items():
                    policy = fitted.policy(method, seed=seed, tol=0.01, time_limit=time_limit)
                    costs[name].append(inventory_costs(policy, paths).mean())
                    statuses[name][policy.status] += 1
            report((label, count), costs, statuses)


def brazil(folder: Path, years: int, windows: int, time_limit: float) -> None:
    """Policies learn from a window of `years`, and each runs through the years up to the next.

    So every year after the first window is scored once, in millions, from the same first storage.
    """
    inflows = models.brazil_inflows(folder)
    candidates = methods(bdro.LogNormal(), n_posterior=10, n_samples=20)
    costs = {name: [] for name in candidates}
    statuses = {name: Counter() for name in candidates}
    for held_out in np.array_split(np.arange(years, len(inflows)), windows):
        model = models.brazil(folder, years=slice(held_out[0] - years, held_out[0]))
        for name, method in candidates.items():
            policy = model.policy(method, tol=0.02, time_limit=time_limit)
            costs[name].extend(policy.simulate(inflows[held_out]).costs / 1e6)
            statuses[name][policy.status] += 1
    print_head("Years seen", "Years scored", *COLUMNS)
    report((years, len(inflows) - years), costs, statuses)
