import warnings

import pytest

from metarub.errors import InputWarning


@pytest.fixture
def saved(tmp_path):
    """Write text to a file and give its path."""

    def save(text, name="table.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(text.encode(encoding))
        return path

    return save


@pytest.fixture
def no_warnings():
    """Fail on any warning about input that the test does not expect."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        yield
