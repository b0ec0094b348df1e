import os
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import metarub
from metarub.cli import main
from metarub.engines import jit

jit.CHECK_EVERY_CALL = True

settings.register_profile("seeded", derandomize=True, max_examples=50, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of third-party files. Once it is named, a missing file fails the test."""
    folder = os.environ.get("METARUB_REFERENCE_DATA")
    if not folder:
        pytest.skip("set METARUB_REFERENCE_DATA to the folder of third-party files (docs/architecture.md)")
    return Path(folder).resolve()


@pytest.fixture(autouse=True, scope="session")
def _private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("METARUB_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    """The tests already run side by side, one to a core."""
    with threadpool_limits(1):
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


@pytest.fixture(scope="session")
def scenario(tmp_path_factory):
    """A small scenario as a dictionary. `regions` is a list of populations, or a dictionary of columns."""

    def build(regions=(1e6,), **sections):
        columns = regions if isinstance(regions, dict) else {"population": list(regions)}
        count = len(columns["population"])
        usual = {
            "name": [f"R{at}" for at in range(count)],
            "lon": 45.0,
            "lat": [-at / 10 for at in range(count)],
        }
        path = tmp_path_factory.mktemp("regions") / "regions.csv"
        pd.DataFrame(usual | columns).to_csv(path, index=False)
        time = {"start": 2020, "end": 2029, "burn_in": 2}
        return {
            "country": "MDG",
            "time": time,
            "regions": {"file": str(path)},
            "run": {"replicates": 1},
        } | sections

    return build


@pytest.fixture(scope="session")
def simulate(scenario, tmp_path_factory):
    """Simulate `scenario(...)`, and give the dataset: from memory, or from a store of its own."""

    def run(regions=(1e6,), *, replicates=None, set=None, stored=False, **sections):
        if not stored:
            return metarub.Model(scenario(regions, **sections), set=set).simulate(replicates, workers=1)
        store = tmp_path_factory.mktemp("store") / "run.zarr"
        return metarub.run(
            scenario(regions, **sections), store, replicates=replicates, set=set, progress=False
        )

    return run
