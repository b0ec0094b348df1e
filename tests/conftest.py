import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from metarub.cli import main

settings.register_profile("seeded", derandomize=True, max_examples=50, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of third-party files. Once it is named, a missing file fails the test."""
    folder = os.environ.get("METARUB_REFERENCE_DATA")
    if not folder:
        pytest.skip("set METARUB_REFERENCE_DATA to the folder of third-party files (docs/validation.md)")
    return Path(folder).resolve()


@pytest.fixture(autouse=True, scope="session")
def _private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("METARUB_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the `metarub` command in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run
