"""Released pickles name classes by the modules that held them. This keeps them importable."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "bdro._declaring.declaration": "bdro._model.declaration",
    "bdro._declaring.history": "bdro._data.history",
    "bdro._declaring.leaves": "bdro._model.leaves",
    "bdro._declaring.past": "bdro._data.past",
    "bdro._declaring.risks": "bdro._model.risks",
    "bdro._declaring.robust": "bdro._model.robust",
    "bdro._declaring.support": "bdro._model.support",
    "bdro._files.table": "bdro._data.files.table",
    "bdro._methods.moments": "bdro._methods.robust.moments",
    "bdro._methods.sets": "bdro._methods.robust.worst_case",
    "bdro._planning.orders": "bdro._studies.planning.orders",
    "bdro._planning.replay": "bdro._studies.planning.replay",
    "reformulations.affine": "reformulations.cones.affine",
    "reformulations.program": "reformulations.cones.program",
}


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        if any(old == name or old.startswith(f"{name}.") for old in MOVED):
            return ModuleSpec(name, self, is_package=name not in MOVED)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in MOVED:
            home = vars(importlib.import_module(MOVED[module.__name__]))
            vars(module).update({k: v for k, v in home.items() if isinstance(v, type)})


def install() -> None:
    sys.meta_path.append(_Finder())
