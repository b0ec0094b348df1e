"""A cluster gives a laptop's numbers, whatever happens to its workers."""

import shutil
import socket
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import psutil
import pytest
from distributed import Client

import metarub
from metarub import InputError, InputWarning
from metarub.ensemble import cluster, work
from metarub.ensemble.task import Task
from metarub.store.location import Location
from tests.ensemble.clusters import Processes, in_this_process
from tests.ensemble.stores import (
    assert_right_or_missing,
    assert_same,
    command,
    contents,
    marks,
    read,
    run,
    wait_until,
)

# Holds a worker process in its second batch.
STUCK = """
import itertools, pathlib, time, metarub.ensemble.work as work
simulate, count = work._simulate, itertools.count()
def stuck(*given):
    if next(count):
        pathlib.Path("stuck").touch()
        while not pathlib.Path("released").exists():
            time.sleep(0.05)
    return simulate(*given)
work._simulate = stuck
"""
OLD = "import metarub; metarub.__version__ = '0.0.1'"
WITHOUT = "import sys; sys.modules['metarub'] = None"


@pytest.fixture(scope="module")
def client():
    with in_this_process(2) as client:
        yield client


@pytest.fixture
def processes(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("cluster")) as started:
        yield started


@pytest.fixture
def background(processes):
    """Ends the cluster first, so that a failed test leaves no run waiting."""
    with ThreadPoolExecutor() as pool:
        yield pool.submit
        processes.__exit__()


def test_a_client_gives_the_same_arrays_and_stays_open(small, store, undisturbed, client):
    run(small, store, scheduler=client, replicates=4)
    run(small, store, scheduler=client)
    assert_same(read(store), undisturbed)
    assert client.submit(abs, -1).result() == 1
    assert not list(store.rglob("*.partial"))


def test_workers_need_no_input_file_and_get_the_inputs_once(small, tmp_path, store, client, monkeypatch):
    inputs = tmp_path / "inputs"
    inputs.mkdir()
    shutil.copy(small["regions"]["file"], inputs / "regions.csv")
    (inputs / "coverage.csv").write_text("year,coverage\n2020,0.5\n2021,0.7\n2022,0.9\n")
    (inputs / "km.csv").write_text("name,R0,R1,R2\nR0,0,5,9\nR1,5,0,4\nR2,9,4,0\n")
    (inputs / "risk.csv").write_text("risk\n0.5\n0.6\n")
    mine = small | {
        "regions": {"file": str(inputs / "regions.csv")},
        "policies": {"routine": {"routine": [{"start": 2020, "coverage": str(inputs / "coverage.csv")}]}},
        "sweep": {"mobility.distance": ["great-circle", str(inputs / "km.csv")]},
        "uncertainty": {"crs.risk": {"file": str(inputs / "risk.csv"), "column": "risk"}},
    }
    run(mine, tmp_path / "local", replicates=4)
    set_up, workers = metarub.Model.set_up, client.cluster.workers.values()
    monkeypatch.setattr(metarub.Model, "set_up", lambda *given: (set_up(*given), shutil.rmtree(inputs))[0])
    for worker in workers:
        worker.transfer_incoming_log.clear()
    run(mine, store, replicates=4, scheduler=client)
    assert_same(read(store), read(tmp_path / "local"))
    for worker in workers:
        fetched = Counter(key for transfer in worker.transfer_incoming_log for key in transfer["keys"])
        assert set(fetched.values()) <= {1}


def test_tasks_in_flight_are_bounded_and_a_shared_need_is_computed_once(client, tmp_path):
    def note():
        with (tmp_path / "computed").open("a") as file:
            return file.write("x")

    shared, results, ahead = Task("shared", note), [], []

    def many():
        for at in range(40):
            ahead.append(at + 1 - len(results))
            yield Task(f"task-{at}", partial(int.__add__, at), (shared,))

    with cluster.connected(client) as executor:
        executor.run(many(), results.append)
    assert sorted(results) == list(range(1, 41)) and max(ahead) == 6
    assert (tmp_path / "computed").read_text() == "x"


def test_bad_input_found_on_a_worker_exits_with_2(small_file, store, client, cli):
    unreachable = ("--set", "disease.mean_age_of_infection=1", "--set", "demography.birth_rate=8")
    outcome = cli("run", small_file, "-o", store, "--scheduler", client.scheduler.address, *unreachable)
    assert outcome.code == 2 and "is not possible" in outcome.err and "Traceback" not in outcome.err


def test_workers_that_cannot_see_the_store_are_refused_before_it_is_overwritten(
    small, finished, client, monkeypatch
):
    before, reading, me = contents(finished), Location.read, threading.current_thread()
    monkeypatch.setattr(
        Location, "read", lambda *at: reading(*at) if threading.current_thread() is me else None
    )
    for store in (finished, finished.with_name("new.zarr")):
        with pytest.raises(InputError, match=r"the worker at tcp://127.0.0.1:\d+ cannot reach"):
            run(small, store, scheduler=client, overwrite=True)
    assert contents(finished) == before and not store.exists()


def test_a_worker_with_another_version_does_no_work():
    with pytest.raises(InputError, match=f"has metarub {metarub.__version__}. Install metarub 9.9 there"):
        cluster._on_worker("9.9", pytest.fail)


def test_an_empty_cluster_is_waited_for_and_a_lost_workers_tasks_are_run_again(
    small, store, undisturbed, monkeypatch
):
    simulate, holding, released = work._simulate, threading.Event(), threading.Event()

    def held_once(batch, *needs):
        if marks(store) and not holding.is_set():
            holding.set()
            released.wait(60)
            raise SystemError("this worker is gone")
        return simulate(batch, *needs)

    monkeypatch.setattr(work, "_simulate", held_once)
    with ThreadPoolExecutor() as pool, in_this_process(0) as client, pytest.warns(InputWarning) as said:
        running = pool.submit(run, small, store, scheduler=client)
        wait_until(lambda: said.list)
        assert "has no workers. Waiting" in str(said[0].message) and not store.exists()
        client.cluster.scale(1)
        assert holding.wait(60)
        (first,) = client.cluster.workers.values()
        client.sync(first.close, executor_wait=False)
        released.set()
        client.cluster.scale(2)
        running.result(60)
    assert_same(read(store), undisturbed)


def test_an_address_without_a_scheduler_is_one_message(small, store, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.1)
    with socket.socket() as deaf, pytest.raises(InputError, match="no scheduler answers there"):
        deaf.bind(("127.0.0.1", 0))
        run(small, store, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert not list(store.parent.iterdir())


@pytest.mark.slow
def test_two_worker_processes_share_the_work_and_give_the_same_arrays(tmp_path, processes):
    workers = [processes.add_worker(), processes.add_worker()]
    options = {"replicates": 30, "set": {"sweep": {"disease.r0": [5, 8]}, "time.end": 2024}}
    with Client(processes.address, set_as_default=False) as watcher:
        watcher.wait_for_workers(2)
        run("madagascar", tmp_path / "cluster", scheduler=processes.address, **options)
        logs = watcher.run(lambda dask_worker: dask_worker.state.log).values()
        fetched = watcher.run(lambda dask_worker: [t["keys"] for t in dask_worker.transfer_incoming_log])
    assert all(
        any(str(e[0]).startswith("replicates") and e[1] == "put-in-memory" for e in log) for log in logs
    )
    assert sum(key.startswith("inputs") for keys in fetched.values() for each in keys for key in each) == 1
    for process in (processes.scheduler, *workers):
        assert {link.laddr.ip for link in psutil.Process(process.pid).net_connections()} == {"127.0.0.1"}
    for threads in (1, 2):
        run("madagascar", tmp_path / f"{threads}", workers=threads, **options)
        assert_same(read(tmp_path / "cluster"), read(tmp_path / f"{threads}"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::metarub.InputWarning")
def test_a_worker_killed_mid_run_is_replaced(small, store, undisturbed, processes, background):
    doomed = processes.add_worker(STUCK)
    running = background(run, small, store, scheduler=processes.address)
    wait_until((processes.folder / "stuck").exists)
    doomed.kill()
    processes.add_worker()
    running.result(180)
    assert_same(read(store), undisturbed)


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["client", "scheduler"])
def test_a_killed_client_or_scheduler_leaves_a_store_that_resumes(
    small, small_file, store, undisturbed, processes, victim
):
    processes.add_worker(STUCK)
    running = command("run", small_file, "-o", store, "--scheduler", processes.address)
    processes.started.append(running)
    wait_until((processes.folder / "stuck").exists)
    (running if victim == "client" else processes.scheduler).kill()
    _, said = running.communicate(timeout=180)
    if victim == "scheduler":
        assert running.returncode == 1 and "is unfinished: the scheduler has stopped" in said
    assert assert_right_or_missing(store, undisturbed) == "unfinished"
    (processes.folder / "released").touch()  # the orphaned task goes on beside the next run
    run(small, store)
    assert_same(read(store), undisturbed)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::metarub.InputWarning")
@pytest.mark.parametrize(
    ("preload", "late", "said"),
    [
        (OLD, False, "has metarub 0.0.1"),
        (OLD, True, "has metarub 0.0.1"),
        (WITHOUT, False, "cannot import metarub"),
    ],
    ids=["old", "old and late", "none"],
)
def test_a_worker_without_this_version_is_refused(small, store, processes, background, late, preload, said):
    processes.add_worker(STUCK if late else preload)
    running = background(run, small, store, scheduler=processes.address)
    if late:
        wait_until((processes.folder / "stuck").exists)
        processes.add_worker(preload)
    with pytest.raises(InputError, match=said):
        running.result(180)
    assert store.exists() == late


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::metarub.InputWarning")
def test_a_later_worker_that_cannot_see_the_store_is_refused(small, store, processes, background):
    first = processes.add_worker(STUCK)
    running = background(run, small, store, scheduler=processes.address)
    wait_until((processes.folder / "stuck").exists)
    first.kill()
    processes.add_worker("from metarub.store.location import Location; Location.read = lambda *_: None")
    with pytest.raises(InputError, match="a worker cannot reach it"):
        running.result(180)
