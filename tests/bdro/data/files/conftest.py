import warnings

import pytest

from bdro._data.files import bulk, delimited
from bdro._data.files.reading import read_data
from bdro._errors import DataError, ResultWarning


@pytest.fixture(params=["whole", "in blocks"])
def any_size(request, monkeypatch):
    """Run a test again with its small file read as a large one is."""
    if request.param == "in blocks":
        monkeypatch.setattr(delimited, "SMALL_BYTES", 0)
        monkeypatch.setattr(bulk, "BLOCK_BYTES", 12)


@pytest.fixture
def saved(tmp_path, any_size):
    def save(content):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(saved):
    """Read content that must raise no warning."""

    def read_quietly(content, *columns, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("error", ResultWarning)
            return read_data(saved(content), *columns, **options)

    return read_quietly


@pytest.fixture
def refusal(saved):
    """The one-line message with which content is refused."""

    def message(content, *columns, **options):
        with pytest.raises(DataError) as caught:
            read_data(saved(content), *columns, **options)
        assert len(str(caught.value).splitlines()) == 1
        return str(caught.value)

    return message
