import ast
import graphlib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_results_and_the_code_that_shows_them_form_no_circle():
    """Imports within functions, and those for annotations alone, count too."""
    graph = {
        f"bdro.{package}.{path.stem}": {
            node.module
            for node in ast.walk(ast.parse(path.read_text("utf-8")))
            if isinstance(node, ast.ImportFrom)
        }
        for package in ("_display", "_results", "_studies")
        for path in (ROOT / "bdro" / package).glob("*.py")
    }
    graphlib.TopologicalSorter(graph).prepare()
