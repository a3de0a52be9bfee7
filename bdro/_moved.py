"""The first two releases pickled classes under private paths. This keeps those paths working.

Each leads to a name in `bdro` or `bdro.stored`, so a class that moves needs no new entry here.
"""

import importlib
import sys
from collections.abc import Sequence
from functools import partial
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

import bdro
import bdro.stored

# By module, the names that it had. "Old:New" is a class that has been renamed since.
RELEASED = {
    "bdro._declaring.declaration": "Declaration",
    "bdro._declaring.history": "History",
    "bdro._declaring.leaves": "Recourse Twin Uncertain",
    "bdro._declaring.model": "Declaration",
    "bdro._declaring.past": "Past",
    "bdro._declaring.risks": "Chance Expectation Probability Threshold",
    "bdro._declaring.robust": "RobustEquality RobustInequality",
    "bdro._declaring.support": "Support",
    "bdro._export.groups": "Axis Group Layout",
    "bdro._export.later": "Later",
    "bdro._export.model": "Columns:NamedShape",
    "bdro._export.naming": "Named",
    "bdro._export.program": "Program",
    "bdro._export.source": "Named Source",
    "bdro._families.base": "Family",
    "bdro._families.categorical": "Categorical",
    "bdro._families.exponential": "Exponential",
    "bdro._families.mcmc": "MCMC",
    "bdro._families.multivariate_normal": "MultivariateNormal",
    "bdro._families.normal": "LogNormal Normal",
    "bdro._families.poisson": "Poisson",
    "bdro._families.regression.family": "Regression",
    "bdro._families.scenarios": "Scenarios",
    "bdro._files.dates": "AmbiguousDatesError",
    "bdro._files.reading": "read_data",
    "bdro._files.table": "Table",
    "bdro._methods.bayesian_dro": "BayesianAverage BayesianDRO",
    "bdro._methods.bayesian_sets": "BayesianSetDRO",
    "bdro._methods.distances": "ByName",
    "bdro._methods.empirical": "Empirical EmpiricalDRO WassersteinDRO",
    "bdro._methods.moments": "MomentDRO",
    "bdro._methods.posterior_risk": "BayesianRisk PosteriorDRO",
    "bdro._methods.same_weekday": "SameWeekday",
    "bdro._methods.sets": "WorstCase",
    "bdro._methods.wasserstein": "WassersteinDRO",
    "bdro._planning.orders": "Orders",
    "bdro._planning.plan": "plan",
    "bdro._planning.replay": "Replay",
    "bdro._results.prices": "Duals",
    "bdro._results.solution": "Context Solution WorstCase:WorstCaseDistribution",
    "bdro._studies.backtesting": "backtest",
    "bdro._studies.estimates": "Estimate Noise",
    "bdro._studies.limits": "Held",
    "bdro._studies.performance": "Performance",
    "bdro._studies.ranking": "Standing",
    "bdro._studies.simulation": "simulate",
    "bdro._studies.study": "Study",
    "bdro._studies.table": "Table:RankingTable",
    "bdro._studies.tuning": "Tuning tune",
    "reformulations.affine": "Affine",
    "reformulations.parts": "Group:Record Parts:Record",
    "reformulations.program": "Cone ConeProgram",
}
_PACKAGES = {module.rpartition(".")[0] for module in RELEASED} - {"bdro", "reformulations"}


def _today(module: str, name: str) -> object:
    """What `name` in a released module has become."""
    for entry in RELEASED[module].split():
        names = entry.split(":")
        if names[0] == name:
            return getattr(bdro if hasattr(bdro, names[-1]) else bdro.stored, names[-1])
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _Forwarding(Loader):
    """Runs the module, if it still exists, and lets it answer for the names that it has lost."""

    def __init__(self, loader: Loader | None) -> None:
        self._loader = loader

    def exec_module(self, module: ModuleType) -> None:
        if self._loader is not None and module.__spec__ is not None:
            module.__loader__ = module.__spec__.loader = self._loader
            self._loader.exec_module(module)
        if module.__name__ in RELEASED:
            vars(module)["__getattr__"] = partial(_today, module.__name__)


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        if name not in RELEASED and name not in _PACKAGES:
            return None
        spec = PathFinder.find_spec(name, path)
        spec = spec or ModuleSpec(name, None, is_package=name in _PACKAGES)
        spec.loader = _Forwarding(spec.loader)
        return spec


def install() -> None:
    sys.meta_path.insert(0, _Finder())


def import_released(package: str) -> None:
    """Load its released modules now, which pickle cannot do through a user's namesake."""
    for module in RELEASED:
        if module.startswith(f"{package}."):
            importlib.import_module(module)
