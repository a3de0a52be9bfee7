"""How soon a policy's gap is proven, in processor time."""

import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import bdro
from benchmarks.policies import models, plain
from benchmarks.timing import print_head, print_row

BRAZIL_GAP, BRAZIL_RADIUS = 0.01, 0.05


def processor_time(action: Callable[[], Any]) -> tuple[float, Any]:
    started = time.process_time()
    result = action()
    return time.process_time() - started, result


def iteration_count(policy: bdro.Policy) -> int:
    return len(policy._recursion.history)


def small(time_limit: float) -> None:
    print_head("Model", "Optimum", "Bound", "Value", "Off by", "Status", "Time")
    for name, model in {
        "Asset management": models.asset_management(),
        "Inventory, 12 periods": models.inventory(12),
        "Inventory, 24 periods": models.inventory(24),
        "One reservoir": models.hydro_thermal(),
    }.items():
        solve = partial(model.policy, bdro.Empirical(), time_limit=time_limit)
        seconds, policy = processor_time(solve)
        values = [f"{value:.6g}" for value in (model.optimum, policy.bound, policy.value)]
        off = f"{abs(policy.value / model.optimum - 1):.0e}"
        print_row(name, *values, off, policy.status, f"{seconds:.2f} s")


def bayesian(time_limit: float) -> None:
    """Twelve periods of inventory under the default method, on 20 synthetic demands."""
    rng = np.random.default_rng(0)
    print_head("Family", "Scenarios", "One period", "Policy", "Ratio", "Gap", "Status")
    for family, data in [
        (bdro.Poisson(), rng.poisson(10, 20)),
        (bdro.Exponential(), rng.gamma(4, 2.5, 20)),
    ]:
        method, problems = bdro.BayesianDRO(family), [models.inventory().problem for _ in range(6)]
        runs = [processor_time(partial(p.solve, method, data, seed=0)) for p in problems[1:]]
        once = np.median([seconds for seconds, _ in runs])
        solve = partial(problems[0].policy, method, data, periods=12, seed=0, time_limit=time_limit)
        seconds, policy = processor_time(solve)
        size = "{} × {}".format(*runs[0][1].scenarios.weights.shape)
        times = f"{once:.3f} s", f"{seconds:.1f} s", f"{seconds / once:.0f}"
        print_row(type(family).__name__, size, *times, f"{policy.gap:.3%}", policy.status)


def brazil(folder: Path, time_limit: float, with_plain: bool) -> None:
    print_head("Measure", "Solver", "Iterations", "Bound", "Value", "Gap", "Time", "Over bdro's")
    for name, radius in [("Sample average", 0), (f"KL, {BRAZIL_RADIUS}", BRAZIL_RADIUS)]:
        method = bdro.EmpiricalDRO(radius) if radius else bdro.Empirical()
        solve = partial(models.brazil(folder).policy, method, tol=BRAZIL_GAP, time_limit=time_limit)
        seconds, policy = processor_time(solve)
        ours = plain.Bounds(iteration_count(policy), policy.bound, policy.value, seconds)
        print_row(name, f"bdro, {policy.status}", *_cells(ours), "")
        if with_plain:
            stages, initial = plain.brazil_stages(folder)
            for theirs in plain.plain_loop(stages, initial, radius, BRAZIL_GAP, time_limit):
                print_row(name, "plain loop", *_cells(theirs), f"{theirs.seconds / seconds:.1f}")


def _cells(bounds: plain.Bounds) -> tuple[object, ...]:
    values = f"{bounds.lower:,.0f}", f"{bounds.upper:,.0f}", f"{bounds.gap:.2%}"
    return bounds.iterations, *values, f"{bounds.seconds:.1f} s"


def long_horizons(folder: Path, time_limit: float) -> None:
    """Each horizon gets time in proportion, so equal counts of iterations show linear time."""
    print_head("Months", "Iterations", "Time", "Per iteration and month", "Gap", "Peak memory")
    for months in (12, 30, 60, 120):
        model, limit = models.brazil(folder, months), time_limit * months / 120
        seconds, policy = processor_time(partial(model.policy, bdro.Empirical(), time_limit=limit))
        count = iteration_count(policy)
        each = f"{1000 * seconds / count / months:.1f} ms" if count else "none finished"
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
        print_row(
            months, count, f"{seconds:.1f} s", each, f"{policy.gap:.1%}", f"{megabytes:.0f} MB"
        )
