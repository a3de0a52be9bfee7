import ast
import re
from pathlib import Path

import pytest

from benchmarks import peers
from benchmarks.peers.data import network
from benchmarks.peers.examples import EXAMPLES

# Values that the peers give.
KNOWN = {"budget_portfolio": 1.17089, "production_inventory": 44272.83, "financial_plan": -1.514085}
ALL = [e for examples in EXAMPLES.values() for e in examples]


@pytest.mark.parametrize("example", ALL, ids=lambda example: example.__name__)
def test_bdro_proves_the_example(example, monkeypatch):
    for name, small in {"n": 6, "cost": network.cost[:6, :6], "total": 50}.items():
        monkeypatch.setattr(network, name, small)
    solution = example()
    assert solution.status == "optimal"
    if example.__name__ in KNOWN:
        assert solution.value == pytest.approx(KNOWN[example.__name__], rel=1e-5)


@pytest.mark.parametrize("peer", EXAMPLES)
def test_the_peer_has_a_side_for_each_example(peer):
    source = Path(peers.__file__).with_name(f"with_{peer}.py").read_text("utf-8")
    names = {node.name for node in ast.parse(source).body if isinstance(node, ast.FunctionDef)}
    assert {example.__name__ for example in EXAMPLES[peer]} <= names


def test_the_gallery_shows_what_it_prints(capsys):
    page = (Path(peers.__file__).parents[2] / "docs" / "gallery.md").read_text("utf-8")
    code, shown = (re.findall(rf"```{kind}\n(.*?)```", page, re.S) for kind in ("python", "text"))
    exec("".join(code), {})
    assert capsys.readouterr().out == "".join(shown)
