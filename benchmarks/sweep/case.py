"""Everything that one seed stands for, and its solve by bdro."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

import bdro
from benchmarks.sweep import changes, hopeless
from benchmarks.sweep.generator import KINDS, draw_model
from benchmarks.sweep.methods import Setting, draw_setting
from benchmarks.sweep.model import Model

TOL = 1e-6
TIME_LIMIT = 10.0


@dataclass(frozen=True)
class Case:
    """bdro gets `disguised`, which is `clean` after the `changes`. `route` is how it must solve."""

    seed: int
    kind: str
    setting: Setting
    clean: Model
    disguised: Model
    changes: tuple[str, ...]
    route: dict[str, str]
    bounds_as_attribute: bool

    def __str__(self) -> str:
        model = f"{self.clean.truth} {self.kind}, {self.clean.size} decisions"
        changed = ", ".join(self.changes) or "unchanged"
        return f"seed {self.seed}; {model}; {self.setting.method}; {self.route_name}; {changed}"

    @property
    def route_name(self) -> str:
        return next(iter(self.route.values()))

    def declare(self) -> bdro.Problem:
        model = self.disguised
        x = self._decisions()
        outcome = bdro.Uncertain(model.data.shape[1], name="outcome", **self.setting.support)
        cost = sum(term.cost(x, outcome) for term in model.terms)
        limits = [limit.limit(x, outcome) for limit in model.limits]
        limits += [] if self.bounds_as_attribute else model.bounds(x)
        if stage := model.second_stage:
            later, links = stage.written(
                stage.need.at(x, outcome), stage.capacity.at(x), bdro.Recourse
            )
            cost, limits = cost + later, limits + links
        sense = cp.Minimize if model.objective_unit > 0 else cp.Maximize
        return bdro.Problem(sense(model.objective_unit * cost), limits)

    def solve(
        self,
        time_limit: float = TIME_LIMIT,
        verbose: bool = False,
        problem: bdro.Problem | None = None,
    ) -> bdro.Solution:
        options = {"seed": self.seed, "tol": TOL, "time_limit": time_limit, "verbose": verbose}
        return (problem or self.declare()).solve(
            self.setting.method, self.disguised.data, **options, **self.route
        )

    def decision(self, solution: bdro.Solution) -> np.ndarray:
        """In the units of the clean model."""
        parts = [solution.decisions.get(name, []) for name in ("whole", "real")]
        return np.concatenate(parts) * self.disguised.units

    def _decisions(self) -> cp.Expression:
        model, parts = self.disguised, []
        for name, span in (("whole", slice(model.integers)), ("real", slice(model.integers, None))):
            lower, upper = model.lower[span], model.upper[span]
            options: dict[str, Any] = {"bounds": [lower, upper]} if self.bounds_as_attribute else {}
            if name == "whole":
                options["boolean" if (upper == 1).all() else "integer"] = True
            if lower.size:
                parts.append(cp.Variable(lower.size, name=name, **options))
        return cp.hstack(parts) if len(parts) > 1 else parts[0]


def draw_case(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    kind = str(rng.choice(KINDS))
    setting = draw_setting(rng, recourse=kind == "recourse")
    clean = draw_model(rng, kind, setting.scope, setting.data)
    if (fate := rng.random()) < 0.025:
        clean = hopeless.infeasible(rng, clean, setting.scope.uncertain_limits)
    elif fate < 0.05:
        clean = hopeless.unbounded(rng, clean)
    routes = _routes(clean, setting)
    route, as_attribute = routes[rng.integers(len(routes))], rng.random() < 0.3
    applied = [change for change in _harmless(clean, setting) if rng.random() < 0.2]
    disguised = clean
    for change in applied:
        disguised = change(rng, disguised)
    names = tuple(change.__name__ for change in applied)
    return Case(seed, kind, setting, clean, disguised, names, route, as_attribute)


def _routes(model: Model, setting: Setting) -> list[dict[str, str]]:
    linear = model.linear and setting.scope.linear
    routes = [{"algorithm": "auto"}] * 2 + [{"solver": "HIGHS"}] * linear
    if linear or not model.integers:
        routes.append({"algorithm": "conic"})
    if all(term.atom != "sum_largest" for term in model.terms):
        routes.append({"algorithm": "decomposition"})
    return routes


def _harmless(model: Model, setting: Setting) -> list[changes.Change]:
    harmful = set() if model.truth == "solvable" else set(changes.LOCAL)
    if not isinstance(setting.method, bdro.Empirical | bdro.EmpiricalDRO):
        harmful.add(changes.constant_column)  # a family or a transport would make it vary
    if setting.scope.atoms == ("sum",):
        harmful.add(changes.objective_units)  # a variance does not scale like a mean
    return [change for change in changes.CHANGES if change not in harmful]
