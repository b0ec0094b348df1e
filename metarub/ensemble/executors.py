"""Running tasks: on this machine's threads, or on a Dask cluster."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, Protocol

from threadpoolctl import threadpool_limits

from metarub.ensemble.task import Task
from metarub.errors import InputError
from metarub.machine import usable_cores
from metarub.store.location import Location

if TYPE_CHECKING:
    from distributed import Client

_TASKS_PER_THREAD = 2  # in flight
_GRACE_SECONDS = 1.5  # for running tasks to store their work, after an error or Ctrl-C


class Executor(Protocol):
    local: bool

    @property
    def threads(self) -> int: ...

    def require_reach(self, location: Location) -> None:
        """Refuse a store that some worker cannot read and write."""

    def run(self, tasks: Iterable[Task], done: Callable[[Any], None]) -> None:
        """Call `done` with each result. Tasks that share a need should come together."""


class Threads:
    """The kernels release the GIL, so threads use every core and share one copy of the arrays."""

    local = True

    def __init__(self, threads: int) -> None:
        self.threads = threads

    def require_reach(self, location: Location) -> None:
        """They reach what this process does."""

    def run(self, tasks: Iterable[Task], done: Callable[[Any], None]) -> None:
        tasks, pool = iter(tasks), ThreadPoolExecutor(self.threads)
        held: dict[str, Future[Any]] = {}
        in_flight: set[Future[Any]] = set()
        try:
            with threadpool_limits(1):
                while True:
                    for task in islice(tasks, self.threads * _TASKS_PER_THREAD - len(in_flight)):
                        # A shared result is kept for as long as the latest task needs it.
                        earlier, held = held, {}
                        in_flight.add(_submit(pool, task, earlier, held))
                    if not in_flight:
                        return
                    ended, in_flight = wait(in_flight, return_when=FIRST_COMPLETED)
                    for future in ended:
                        done(future.result())
        finally:
            closing = threading.Thread(target=partial(pool.shutdown, cancel_futures=True), daemon=True)
            closing.start()
            closing.join(_GRACE_SECONDS)


def _submit(
    pool: ThreadPoolExecutor, task: Task, earlier: dict[str, Future[Any]], held: dict[str, Future[Any]]
) -> Future[Any]:
    """The pool starts tasks in order, so a need is always under way before a task waits for it."""
    if task.key not in held:
        needs = [_submit(pool, need, earlier, held) for need in task.needs]
        held[task.key] = earlier.get(task.key) or pool.submit(
            lambda: task.function(*(need.result() for need in needs))
        )
    return held[task.key]


def threads_for(workers: int | None, scheduler: "str | Client | None") -> int:
    """On this machine."""
    if workers is not None and (workers < 1 or scheduler is not None):
        fix = "Use 1 or more." if workers < 1 else "Leave it out: a cluster has its own workers."
        raise InputError(f"workers = {workers} cannot be used. {fix}")
    return 1 if scheduler is not None else workers or usable_cores()


@contextmanager
def executor_for(workers: int, scheduler: "str | Client | None") -> Iterator[Executor]:
    if scheduler is None:
        yield Threads(workers)
        return
    from metarub.ensemble.cluster import connected

    with connected(scheduler) as cluster:
        yield cluster
