"""Running tasks with Dask: on this machine's threads, or on a cluster."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from metarub import __version__
from metarub.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

_GRAPH_TASKS = 2000  # handed to the threads at a time
_TASKS_PER_THREAD = 3  # in flight on a cluster


class Task(NamedTuple):
    """`function` is called with the results of `needs`. Tasks with one key are run once."""

    key: str
    function: Callable[..., Any]
    needs: tuple["Task", ...] = ()


class Executor(Protocol):
    local: bool

    @property
    def threads(self) -> int: ...

    def run(self, tasks: Iterable[Task], done: Callable[[Any], None]) -> None:
        """Call `done` with each result. Tasks that share a need should come together."""


class Threads:
    """The kernels release the GIL, so threads use every core and share one copy of the arrays."""

    local = True

    def __init__(self, threads: int) -> None:
        self.threads = threads

    def run(self, tasks: Iterable[Task], done: Callable[[Any], None]) -> None:
        import dask.threaded
        from threadpoolctl import threadpool_limits

        tasks, graph = iter(tasks), dict[str, Any]()

        def add(task: Task) -> str:
            if task.key not in graph:
                graph[task.key] = (task.function, *map(add, task.needs))
            return task.key

        def finished(key: str, result: Any, *_: Any) -> None:
            if key in wanted:
                done(result)

        # On an error or Ctrl-C, leaving the pool waits for the tasks that are writing.
        with threadpool_limits(1), ThreadPoolExecutor(self.threads) as pool:
            while wanted := {add(task): None for task in islice(tasks, _GRAPH_TASKS)}:
                dask.threaded.get(
                    graph, list(wanted), pool=pool, callbacks=[(None, None, None, finished, None)]
                )
                graph.clear()


class Cluster:
    local = False

    def __init__(self, client: "Client") -> None:
        self._client = client

    @property
    def threads(self) -> int:
        return max(sum(self._client.nthreads().values()), 1)

    def run(self, tasks: Iterable[Task], done: Callable[[Any], None]) -> None:
        from distributed import as_completed

        tasks, running = iter(tasks), as_completed(loop=self._client.loop)
        held: dict[str, Any] = {}
        in_flight = set()

        def submit(task: Task, used: dict[str, Any]) -> Any:
            """Shared results stay on the workers for as long as the latest task needs them."""
            if task.key not in used:
                needs = [submit(need, used) for need in task.needs]
                used[task.key] = held.get(task.key) or self._client.submit(
                    task.function, *needs, key=task.key
                )
            return used[task.key]

        try:
            while True:
                if len(in_flight) < self.threads * _TASKS_PER_THREAD:
                    for task in islice(tasks, self.threads * _TASKS_PER_THREAD - len(in_flight)):
                        used: dict[str, Any] = {}
                        with warnings.catch_warnings():
                            warnings.filterwarnings("ignore", "Sending large graph")  # the inputs, sent once
                            future = submit(task, used)
                        held = used
                        in_flight.add(future)
                        running.add(future)
                if not in_flight:
                    return
                for future in running.next_batch():
                    done(future.result())
                    in_flight.discard(future)
        finally:
            self._client.cancel(list(in_flight))

    def on_every_worker(self, function: Callable[[], Any]) -> dict[str, Any]:
        """By worker, what the function returned or raised. Waits for a first worker."""
        self._client.wait_for_workers(1)
        return self._client.run(function, on_error="return")


@contextmanager
def executor_for(workers: int, scheduler: "str | Client | None") -> Iterator[Executor]:
    if scheduler is None:
        yield Threads(workers)
        return
    from distributed import Client

    if isinstance(scheduler, Client):
        yield _checked(Cluster(scheduler))
        return
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {scheduler}: no scheduler answers there ({error}). Check the address."
        ) from None
    with client:
        yield _checked(Cluster(client))


def _checked(cluster: Cluster) -> Cluster:
    def installed() -> str:
        import metarub

        return metarub.__version__

    for worker, version in cluster.on_every_worker(installed).items():
        if version != __version__:
            has = "cannot import metarub" if isinstance(version, Exception) else f"has metarub {version}"
            raise InputError(f"the worker at {worker} {has}. Install metarub {__version__} there.")
    return cluster
