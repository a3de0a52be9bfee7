from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

import bdro

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# Hypothesis also draws the literals of whichever modules are loaded, so that a seeded test would
# depend on the tests before it.
providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture(scope="session")
def yaz_path():
    path = Path(__file__).parents[2] / "shared" / "data" / "yaz.csv"
    if not path.is_file():
        pytest.skip("the YAZ restaurant's data is not beside this checkout")
    return path


@pytest.fixture(scope="session")
def yaz(yaz_path):
    return bdro.read_data(yaz_path)
