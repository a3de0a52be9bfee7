"""Imports go one way. Those within functions, and those for annotations alone, count too."""

import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# Each layer may import those before it. The modules of one layer are joined by spaces.
LAYERS = [
    "reformulations",
    "bdro._errors bdro._arrays bdro._arguments bdro._clock bdro._workers bdro._migrations "
    "bdro._siblings",
    "bdro._data",
    "bdro._model",
    "bdro._families",
    "bdro._solving",
    "bdro._methods",
    "bdro._results",
    "bdro._export",
    "bdro._policies",
    "bdro._problem",
    "bdro._studies",
    "bdro.__init__ bdro._public bdro._moved bdro.stored",
    "bdro._cli bdro.__main__",
    "problems",
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer.split()}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for package in ("reformulations", "bdro", "problems")
    for path in (ROOT / package).rglob("*.py")
}


def imported_by(module):
    names = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            members = (f"{node.module}.{alias.name}" for alias in node.names)
            names |= {member if member in MODULES else node.module for member in members}
    return {name if name in MODULES else f"{name}.__init__" for name in names} & MODULES.keys()


IMPORTS = {module: imported_by(module) for module in MODULES}


def rank(module):
    parts = module.split(".")
    return RANK[".".join(parts[: 2 if parts[0] == "bdro" else 1])]


def test_no_layer_imports_a_later_one():
    pairs = [(module, other) for module, others in IMPORTS.items() for other in others]
    assert len(pairs) > len(MODULES)
    assert [(module, other) for module, other in pairs if rank(other) > rank(module)] == []


def test_no_modules_import_each_other():
    # An evaluation and its multipliers name each other, in annotations.
    circle = "bdro._solving.certificate.multipliers", "bdro._solving.certificate.certificate"
    graph = {m: {o for o in others if (m, o) != circle} for m, others in IMPORTS.items()}
    graphlib.TopologicalSorter(graph | {"bdro.__init__": set()}).prepare()


def test_ready_made_problems_use_public_names_alone():
    used = {other for m, others in IMPORTS.items() if m.startswith("problems") for other in others}
    assert {other for other in used if not other.startswith("problems")} == {"bdro.__init__"}


@pytest.mark.parametrize("folder", ["bdro", "reformulations"])
def test_the_tests_take_the_folders_of_the_source(folder):
    for path in (ROOT / "tests" / folder).rglob("test_*.py"):
        parts = path.parent.relative_to(ROOT / "tests" / folder).parts
        private = [f"_{part}" for part in parts[:1] if folder == "bdro"] or parts[:1]
        assert ROOT.joinpath(folder, *private, *parts[1:]).is_dir(), path
