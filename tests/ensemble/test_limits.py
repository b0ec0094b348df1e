"""Too large a run is refused before its inputs are built, and the estimates are near the truth."""

import shutil
import sys

import numpy as np
import pytest
import tomlkit

from metarub import InputError, Model
from metarub.ensemble import limits
from metarub.scenario.loading import load_scenario
from metarub.simulation.study import read_study
from tests.ensemble.stores import POLICIES, command, run


@pytest.fixture
def refused(store, monkeypatch):
    monkeypatch.setattr(Model, "set_up", lambda *_: pytest.fail("the slow part was reached"))

    def check(scenario, said, **options):
        with pytest.raises(InputError, match=said):
            run(scenario, store, **options)
        assert not list(store.parent.iterdir())

    return check


def test_too_many_regions_are_refused(scenario, refused):
    regions = {"population": [1e4] * 10_001, "lat": np.linspace(-25, -12, 10_001)}
    refused(scenario(regions), "10,001 regions. The limit is 10,000")


def test_too_many_points_replicates_or_batches_are_refused(small, refused):
    sweep = {"disease.r0": list(range(1, 178)), "crs.risk": [at / 200 for at in range(113)]}
    refused(small | {"sweep": sweep}, "20,001 points. The limit is 20,000")
    refused(small, "at most 10,000,000", replicates=10_000_001)
    refused(small, "3,333,334 batches of replicates. The limit is 2,000,000", replicates=10_000_000)


def test_a_run_past_the_free_memory_is_refused(scenario, refused, monkeypatch):
    monkeypatch.setattr(limits, "free_bytes", lambda: 5e8)
    regions = {"population": [1e4] * 5000, "lat": np.linspace(-25, -12, 5000)}
    refused(scenario(regions), r"GB of memory, but only 500 MB is free")


def test_a_run_past_the_free_disk_is_refused(small, refused, monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=999_900_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    refused(small, r"GB of disk space for .*, but only 1 GB is free", replicates=100_000)


def test_the_work_that_a_store_holds_needs_no_more_disk(small, finished, monkeypatch):
    needed = limits.estimate_needs(read_study(load_scenario(small)), 7, 1).disk_bytes
    usage = shutil.disk_usage(".")._replace(free=needed - 1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert run(small, finished)["complete"].all()


def _measured(settings, folder, replicates):
    """Peak memory and disk in bytes, from a process of its own."""
    file, store = folder / "scenario.toml", folder / f"{replicates}.zarr"
    file.write_text(tomlkit.dumps(settings))
    # Unlike ru_maxrss, VmHWM does not start from the parent's peak.
    report = "import atexit, sys; atexit.register(lambda: sys.stderr.write(open('/proc/self/status').read()))"
    process = command("run", file, "-o", store, "--replicates", replicates, "--workers", 2, prelude=report)
    _, said = process.communicate()
    assert process.returncode == 0, said
    disk = sum(path.stat().st_blocks for path in store.rglob("*")) * 512
    return 1024 * int(said.partition("VmHWM:")[2].split()[0]), disk


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.usefixtures("undisturbed")  # compiles the kernels, which takes memory of its own
@pytest.mark.parametrize(("regions", "counts"), [(114, (12, 120)), (1500, (2,))])
@pytest.mark.parametrize("record", ["all", "summary"])
def test_estimates_are_within_a_factor_of_one_and_a_half_and_memory_does_not_grow_with_replicates(
    scenario, tmp_path, regions, counts, record
):
    rng = np.random.default_rng(1)
    places = {"population": rng.lognormal(12.5, 1, regions), "lat": rng.uniform(-25, -12, regions)}
    settings = scenario(places, policies=POLICIES, time={"start": 2020, "end": 2049}, run={"record": record})
    study, peaks = read_study(load_scenario(settings)), []
    for replicates in counts:
        memory, disk = _measured(settings, tmp_path, replicates)
        needs = limits.estimate_needs(study, replicates, 2)
        ratios = needs.memory_bytes / memory, needs.disk_bytes / disk
        print(f"\n{replicates} replicates: {memory / 1e6:.0f} MB of memory, {disk / 1e6:.1f} MB of disk")
        print("Estimated over measured: {:.2f}, {:.2f}".format(*ratios))
        assert all(1 / 1.5 < ratio < 1.5 for ratio in ratios)
        peaks.append(memory)
    assert peaks[-1] < 1.3 * peaks[0]
