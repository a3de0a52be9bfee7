from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def beside_the_examples(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2])
