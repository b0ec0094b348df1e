"""Stores at URLs, and the lease that stands in for a lock."""

import os
import uuid

import fsspec
import pytest

from metarub import InputError, InputWarning
from metarub.store import lease
from metarub.store.location import Location
from tests.ensemble.clusters import Processes
from tests.ensemble.stores import assert_same, read, run, status


@pytest.fixture(scope="module")
def s3():
    """A bucket on a local server. No other endpoint or credentials can be found."""
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
            patch.delenv(name)
        for name, value in {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "no_proxy": "127.0.0.1",
        }.items():
            patch.setenv(name, value)
        patch.setattr(fsspec.config, "conf", {})
        fsspec.filesystem("s3").mkdir("bucket")
        yield "s3://bucket"
    server.stop()


@pytest.fixture(params=["memory", pytest.param("s3", marks=pytest.mark.slow)])
def url(request, monkeypatch):
    monkeypatch.setattr(lease, "EXPIRY_SECONDS", 0.5 if request.param == "memory" else 3)
    root = "memory://bucket" if request.param == "memory" else request.getfixturevalue("s3")
    return f"{root}/{uuid.uuid4().hex}.zarr"


def test_a_store_at_a_url_is_overwritten_extended_and_mended(small, url, undisturbed):
    location = Location.of(url)
    run(small, url, replicates=1, seed=2)
    with pytest.raises(InputError, match="results of a different scenario"):
        run(small, url)
    run(small, url, replicates=4, overwrite=True)
    location.remove("incidence/c.0.0.0.0")
    location.remove("lat/c.0")
    assert status(url)["damaged"] == 2
    with pytest.warns(InputWarning, match="is damaged"):
        run(small, url)
    assert_same(read(url), undisturbed)
    assert status(url)["state"] == "complete" and location.read(".lease-1") is None


def test_other_objects_at_a_url_are_left_alone(small, url):
    Location.of(url).write("data.csv", b"mine")
    with pytest.raises(InputError, match="is not a metarub store"):
        run(small, url, overwrite=True)
    assert Location.of(url).read("data.csv") == b"mine"


@pytest.mark.filterwarnings("ignore::metarub.InputWarning")
def test_a_held_lease_keeps_another_run_out_until_it_is_released(url):
    location = Location.of(url)
    with (
        location.locked(),
        pytest.raises(InputError, match="being written by another run"),
        location.locked(),
    ):
        pass
    with location.locked():
        assert location.read(".lease-1")


def test_a_dead_runs_lease_expires(url):
    location = Location.of(url)
    location.write(".lease-1", b"dead")
    with pytest.warns(InputWarning, match="was left locked. Waiting"), location.locked():
        assert location.read(".lease-1") is None and location.read(".lease-2")


def test_of_two_runs_that_find_a_lease_expired_only_one_takes_it(url, monkeypatch):
    location = Location.of(url)
    location.write(".lease-1", b"dead")
    monkeypatch.setattr(lease, "_outwait", lambda *_: location.write(".lease-2", b"quicker"))
    with pytest.raises(InputError, match="being written by another run"), location.locked():
        pass
    assert location.read(".lease-2") == b"quicker"


def test_an_unknown_kind_of_url_is_one_message(small):
    with pytest.raises(InputError, match=r"nonsense://x.*not known"):
        run(small, "nonsense://x/run.zarr")


@pytest.mark.slow
def test_a_missing_bucket_is_one_message(small, s3):
    with pytest.raises(InputError, match=r"cannot be reached.*bucket"):
        run(small, "s3://no-such-bucket/run.zarr")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::metarub.InputWarning")
def test_worker_processes_write_to_s3(small, s3, undisturbed, tmp_path):
    with Processes(tmp_path) as processes:
        processes.add_worker()
        processes.add_worker()
        run(small, f"{s3}/cluster.zarr", scheduler=processes.address)
    assert_same(read(f"{s3}/cluster.zarr"), undisturbed)
