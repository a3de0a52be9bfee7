"""The methods and radii that `bdro compare` tries."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._errors import DataError, Error, ModelError
from bdro._families.fingerprint import fingerprint
from bdro._families.paths import centre_law
from bdro._families.regression.family import Regression
from bdro._methods.base import Method
from bdro._methods.bayesian_dro import BayesianAverage, BayesianDRO
from bdro._methods.bayesian_sets import BayesianSetDRO
from bdro._methods.context import setting_for
from bdro._methods.empirical import Empirical, EmpiricalDRO
from bdro._methods.robust.moments import MomentDRO
from bdro._methods.robust.worst_case import WorstCase
from bdro._methods.wasserstein.method import WassersteinDRO
from bdro._model.observations import Observations
from bdro._model.robust import Robust
from bdro._problem import Problem, declaration_of, model_of, solve_setting
from bdro._studies.checkpoint import labelled, stored_digests
from bdro._studies.windows import in_time_order

RADII = (0.01, 0.05, 0.25)
# The first release left these methods out for some problems that they take today.
_ONCE_LEFT_OUT = ("min-kl", "wasserstein", "min-kl|wasserstein")


def candidates(
    problem: Problem,
    seen: Observations,
    window: int,
    families: Mapping[str, Any],
    radii: Sequence[float],
    checkpoint: Any = None,
) -> tuple[dict[str, Method], list[str]]:
    """The methods that fit the problem, by label, and why the others were left out.

    Radii that depend on the data are set from the first window, so they never look ahead.
    """
    seen = in_time_order(seen)
    first = Observations(seen.rows[:window], seen.support)
    groups: list[dict[str, Method]] = [
        {"empirical": Empirical()},
        {f"empirical-dro {r:g}": EmpiricalDRO(r) for r in radii},
        {
            f"wasserstein-dro p=2 {r:g}": WassersteinDRO(r, p=2)
            for r in _distances(first.rows, radii, seen.support.periods or 1)
        },
    ]
    for name, family in families.items():
        sets = f"bayesian-set-dro {name}"
        groups += [
            {f"bayesian-average {name}": BayesianAverage(family)},
            {f"bayesian-dro {name} min-kl": BayesianDRO(family)},
            {f"bayesian-dro {name} {r:g}": BayesianDRO(family, r) for r in radii},
        ]
        if isinstance(family, Regression):
            # Its least radius moves with the date, so one window cannot set the sets' radii.
            continue
        groups.append({f"{sets} predictive {r:g}": BayesianSetDRO(family, r) for r in radii})
        least = _least_radius(family, seen, window)
        wider = [float(f"{least + r:.4g}") for r in radii]
        groups.append(
            {f"{sets} expected {r:g}": BayesianSetDRO(family, r, kind="expected") for r in wider}
        )
    declared, support = declaration_of(problem), seen.support
    if declared.limits or any(isinstance(c, Robust) for c in declared.constraints):
        groups.append({"moment": MomentDRO()})
        if declared.within or np.isfinite([support.lower, support.upper]).all():
            groups.append({"worst-case": WorstCase()})
    methods: dict[str, Method] = {}
    left_out: dict[str, list[str]] = {}
    for group in groups:
        label, method = next(iter(group.items()))
        if (reason := _misfit(problem, method, first)) is None:
            methods |= group
        else:
            name = label.rpartition(" ")[0] if len(group) > 1 else label
            left_out.setdefault(reason, []).append(name)
    if not methods:
        raise ModelError(next(iter(left_out)))
    if later := _not_in_checkpoint(methods, checkpoint):
        left_out["The checkpoint was begun without."] = later
        methods = {label: method for label, method in methods.items() if label not in later}
    return methods, [f"Left out {', '.join(names)}: {why}" for why, names in left_out.items()]


def _not_in_checkpoint(methods: Mapping[str, Method], checkpoint: Any) -> list[str]:
    stored = stored_digests(checkpoint).get("methods")
    for pattern in _ONCE_LEFT_OUT if stored else ():
        rest = {label: each for label, each in methods.items() if not re.search(pattern, label)}
        if fingerprint(labelled(rest)) == stored:
            return [label for label in methods if label not in rest]
    return []


def _distances(rows: Array, radii: Sequence[float], periods: int) -> list[float]:
    """A KL radius ε moves a normal distribution by √(2ε) standard deviations."""
    spread = float(np.linalg.norm(rows.std(axis=0)) or np.linalg.norm(rows[0]) or 1.0)
    return [float(f"{spread * np.sqrt(2 * r * periods):.2g}") for r in radii]


def _least_radius(family: Any, seen: Observations, window: int) -> float:
    """From the first window that the family accepts. If none does, the solves say why."""
    for start in range(len(seen.rows) - window):
        with contextlib.suppress(DataError, ModelError):
            return centre_law(family, seen.rows[start : start + window], seen.support)[1]
    return 0.0


def _misfit(problem: Problem, method: Method, data: Observations) -> str | None:
    try:
        solve_setting(setting_for(model_of(problem), method, data, None, 0), method)
    except ModelError as error:
        return str(error)
    except Error:
        # This may be the fault of one window, and the study counts those.
        return None
    return None
