"""The lasting names of the private classes that pickles hold. They are not for use in programs.

A pickle says `bdro.stored.Support`, wherever that class lives. When a class moves, correct its
module here. When it is renamed, add the new name and put the old one in `_RENAMED`.
"""

import importlib

_HOMES = {
    "bdro._data.dates": ["AmbiguousDatesError"],
    "bdro._data.files.table": ["Table"],
    "bdro._data.past": ["Past"],
    "bdro._export.first_release": ["Record"],
    "bdro._export.groups": ["Axis", "Group", "Layout"],
    "bdro._export.later": ["Later"],
    "bdro._export.model": ["NamedShape"],
    "bdro._export.naming": ["Named"],
    "bdro._export.source": ["Source"],
    "bdro._methods.same_weekday": ["SameWeekday"],
    "bdro._methods.wasserstein.ball": ["ByName"],
    "bdro._model.declaration": ["Declaration"],
    "bdro._model.leaves": ["Twin"],
    "bdro._model.risks": ["Chance", "Expectation", "Probability", "Threshold"],
    "bdro._model.robust": ["RobustEquality", "RobustInequality"],
    "bdro._model.state": ["NextState"],
    "bdro._model.support": ["Support"],
    "bdro._policies.simulation": ["Simulation"],
    "bdro._results.prices": ["Duals"],
    "bdro._results.solution": ["Context", "WorstCaseDistribution"],
    "bdro._studies.estimates": ["Estimate", "Noise"],
    "bdro._studies.limits": ["Held"],
    "bdro._studies.performance": ["Performance"],
    "bdro._studies.planning.orders": ["Orders"],
    "bdro._studies.planning.replay": ["Replay"],
    "bdro._studies.ranking": ["Standing"],
    "bdro._studies.table": ["RankingTable"],
    "bdro._studies.tuning": ["Tuning"],
    "reformulations.cones.affine": ["Affine"],
    "reformulations.cones.program": ["Cone", "ConeProgram"],
}
_RENAMED: dict[str, str] = {}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}


def __getattr__(name: str) -> type:
    # One module at a time: a solver's own process opens a cone program without loading cvxpy.
    name = _RENAMED.get(name, name)
    if name not in _HOME_OF:
        raise AttributeError(f"bdro.stored has no {name!r}. A newer bdro may have stored it.")
    found: type = getattr(importlib.import_module(_HOME_OF[name]), name)
    return found


def __dir__() -> list[str]:
    return list(_HOME_OF)
