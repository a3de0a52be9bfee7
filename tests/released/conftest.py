from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def beside_the_examples(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2])


BROKEN_BY_THE_SECOND_RELEASE = ("cases.lp",)


def pytest_collection_modifyitems(items):
    for item in (item for item in items if item.path.parent == Path(__file__).parent):
        if any(name in item.name for name in BROKEN_BY_THE_SECOND_RELEASE):
            item.add_marker(pytest.mark.xfail(strict=True))
