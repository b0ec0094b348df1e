"""However a run stops, what it leaves is right or missing, and the same command finishes it."""

import errno
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from metarub.ensemble import work
from tests.ensemble.stores import (
    assert_right_or_missing,
    assert_same,
    command,
    marks,
    read,
    run,
    status,
    wait_until,
)

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def _moments(store, act, monkeypatch, wanted):
    """Copies of the store as a kill would leave it, just before a file is moved or an array removed."""
    copies, seen, alone = [], [], threading.Lock()

    def watch(function):
        def watched(path, *rest, **options):
            with alone:
                seen.append(path)
                if wanted(len(seen), Path(path)):
                    copies.append(shutil.copytree(store, store.with_name(f"{len(seen)}.zarr")))
                return function(path, *rest, **options)

        return watched

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", watch(Path.replace))
        patch.setattr(shutil, "rmtree", watch(shutil.rmtree))
        act()
    return copies


def _landmarks(_, path):
    """Each new root, halfway through the clearing, and the last batch's mark."""
    in_root = path.parent.suffix == ".zarr"
    last_mark = path.parent.name == "complete" and path.name.startswith("c.2.")
    return last_mark or (in_root and path.name.startswith(("zarr.", "incidence")))


def _every_eleventh(count, _):
    return count % 11 == 0


@pytest.mark.parametrize(
    ("before", "wanted"),
    [
        ("another scenario", _landmarks),
        pytest.param("another scenario", _every_eleventh, marks=pytest.mark.slow),
        pytest.param("fewer replicates", _landmarks, marks=pytest.mark.slow),
        pytest.param("fewer replicates", _every_eleventh, marks=pytest.mark.slow),
    ],
)
def test_a_stop_between_any_two_writes_is_harmless(small, store, undisturbed, monkeypatch, before, wanted):
    overwrite = before == "another scenario"
    run(small, store, replicates=4, seed=2 if overwrite else 1)
    wholes = [undisturbed, read(store)]
    copies = _moments(store, lambda: run(small, store, workers=1, overwrite=overwrite), monkeypatch, wanted)
    states = set()
    for copy in copies:
        states.add(assert_right_or_missing(copy, *wholes))
        if read(copy).attrs.get("seed") != 2:  # or else the overwriting had not begun
            run(small, copy)
            assert_same(read(copy), undisturbed)
            assert not list(copy.rglob("*.partial"))
    assert states >= {"unfinished", "empty" if overwrite else "complete"}


@posix
@pytest.mark.slow
def test_sigkill_at_twenty_random_moments_loses_nothing(small, small_file, tmp_path):
    run(small, tmp_path / "whole", replicates=40)
    run(small, tmp_path / "other", replicates=40, seed=2)
    run(small, tmp_path / "short", replicates=4)
    whole, other = read(tmp_path / "whole"), read(tmp_path / "other")
    rng, states = np.random.default_rng(7), []
    # Counted in file operations, so that the moments are the same on a fast machine and a slow one.
    kill = (
        "import itertools, os, sys; count = itertools.count()\n"
        "sys.addaudithook(lambda event, given: event in ('os.rename', 'os.remove', 'os.rmdir')"
        " and next(count) == {} and os.kill(os.getpid(), 9))"
    )
    for trial in range(20):
        store, start = tmp_path / f"{trial}.zarr", [None, "other", "short"][trial % 3]
        if start:
            shutil.copytree(tmp_path / start, store)
        moment = rng.integers(100 if trial % 2 else 1200 if start == "other" else 330)
        options = ["--replicates", 40, *["--overwrite"] * (start == "other")]
        process = command("run", small_file, "-o", store, *options, prelude=kill.format(moment))
        process.communicate()
        assert process.returncode == -signal.SIGKILL
        states.append(assert_right_or_missing(store, whole, other))
        untouched = states[-1] == "complete" and start == "other"
        run(small, store, replicates=40, overwrite=untouched)
        assert_same(read(store), whole)
    assert {"empty", "unfinished", "complete"} <= set(states)


def test_an_interrupt_does_not_wait_for_a_long_task(small, store, undisturbed, monkeypatch):
    simulate, started, released, ended = work._simulate, *(threading.Event() for _ in range(3))

    def slow_or_stopping(batch, *needs):
        if not started.is_set():
            started.set()
            released.wait(60)
            ended.set()
        raise KeyboardInterrupt

    monkeypatch.setattr(work, "_simulate", slow_or_stopping)
    with pytest.raises(KeyboardInterrupt):
        run(small, store, workers=2)
    assert not ended.is_set()
    released.set()
    monkeypatch.setattr(work, "_simulate", simulate)
    assert status(store)["state"] == "unfinished"
    run(small, store)
    assert_same(read(store), undisturbed)


@posix
@pytest.mark.slow
def test_ctrl_c_exits_with_130_although_a_task_never_ends(small, small_file, store, undisturbed):
    stuck = (
        "import signal, time, metarub.ensemble.work as work; simulate = work._simulate\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "work._simulate = lambda b, *n: time.sleep(600) if 3 in b.replicates else simulate(b, *n)"
    )
    process = command("run", small_file, "-o", store, "--workers", 2, prelude=stuck)
    try:
        wait_until(lambda: marks(store) >= 2)
        time.sleep(0.2)
        process.send_signal(signal.SIGINT)
        _, said = process.communicate(timeout=60)
    finally:
        process.kill()
    assert (
        process.returncode == 130
        and "To continue from here, repeat the same command." in said
        and "Traceback" not in said
    )
    assert assert_right_or_missing(store, undisturbed) == "unfinished"
    run(small, store)
    assert_same(read(store), undisturbed)


def test_a_full_disk_is_one_message_and_the_run_resumes(
    small, small_file, store, undisturbed, cli, monkeypatch
):
    replace = Path.replace

    def filling(path, target):
        if marks(store) and "incidence" in path.parts:
            raise OSError(errno.ENOSPC, "No space left on device", str(path))
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", filling)
        outcome = cli("run", small_file, "-o", store, "--workers", 1, "--no-report")
    assert outcome.code == 1
    assert f"error: {store} is unfinished: No space left on device. Free some disk space" in outcome.err
    assert assert_right_or_missing(store, undisturbed) == "unfinished"
    run(small, store)
    assert_same(read(store), undisturbed)


@pytest.mark.slow
@pytest.mark.parametrize("kilobytes", [4, 120, 260, 400])
def test_a_real_full_disk_is_one_message_and_the_run_resumes(
    small, small_file, tmp_path, undisturbed, kilobytes
):
    def mount(options):
        return subprocess.run(["mount", "-t", "tmpfs", "-o", options, "tmpfs", tmp_path], check=False)

    if sys.platform != "linux" or mount(f"size={kilobytes}k").returncode:
        pytest.skip("may not mount a tmpfs")
    try:
        store = tmp_path / "run.zarr"
        unforeseen = "import metarub.verbs.run as verb; verb.require_disk = lambda *_: None"
        process = command("run", small_file, "-o", store, prelude=unforeseen)
        said = [line for line in process.communicate()[1].splitlines() if not line.startswith("Replicates")]
        assert process.returncode == 1 and len(said) == 1 and "No space left on device" in said[0]
        assert assert_right_or_missing(store, undisturbed) != "complete"
        mount("remount,size=10m")
        run(small, store)
        assert_same(read(store), undisturbed)
    finally:
        subprocess.run(["umount", tmp_path], check=True)
