"""Dask clusters for the tests. All of them listen on loopback alone."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager

from distributed import Client, LocalCluster

from tests.ensemble.stores import wait_until

_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def in_this_process(workers):
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=False,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


class Processes:
    """Started by the `dask scheduler` and `dask worker` commands."""

    def __init__(self, folder):
        self.folder, self.started = folder, []

    def __enter__(self):
        file = self.folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        return self

    def __exit__(self, *_):
        for process in self.started:
            process.kill()
            process.wait()

    def add_worker(self, preload=None):
        options = []
        if preload:
            options = ["--preload", self.folder / f"preload_{len(self.started)}.py"]
            options[1].write_text(preload)
        return self._start("worker", self.address, "--nthreads", "1", "--no-nanny", *options)

    def _start(self, *arguments):
        with (self.folder / f"{len(self.started)}.log").open("w") as log:
            self.started.append(
                subprocess.Popen(
                    [sys.executable, "-m", "dask", *arguments, *_LOOPBACK],
                    cwd=self.folder,
                    env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self.folder)},
                    stderr=log,
                )
            )
        return self.started[-1]
