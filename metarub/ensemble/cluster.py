"""Running tasks on a dask.distributed cluster, whose workers come and go."""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Client, Future, KilledWorker
from distributed.comm import CommClosedError
from threadpoolctl import threadpool_limits

from metarub.ensemble.task import Task
from metarub.errors import InputError, warn
from metarub.store.location import Location, scratch_name
from metarub.version import __version__

_TASKS_PER_THREAD = 3  # in flight
_CONNECT_SECONDS = 10
_POLL_SECONDS = 1.0  # between looks at who the workers are


class Cluster:
    local = False

    def __init__(self, client: Client) -> None:
        self._client = client
        self._workers: dict[str, int] = {}  # the threads of each that was checked
        self._polled = 0.0

    @property
    def threads(self) -> int:
        return max(sum(self._workers.values()), 1)

    def admit_workers(self) -> None:
        """Wait until there is a worker, and refuse any newcomer that has another version."""
        if not (workers := self._present()):
            warn(
                f"the scheduler at {self._client.scheduler.address} has no workers. Waiting for one to join."
            )
        while not workers:
            time.sleep(_POLL_SECONDS / 4)
            workers = self._present()
        for worker, version in self._ask(_version_check(), workers.keys() - self._workers.keys()).items():
            _require_version(f"the worker at {worker}", version, __version__)
        self._workers, self._polled = workers, time.monotonic()

    def require_reach(self, location: Location) -> None:
        probe = scratch_name("probe")
        location.write(probe, b"probe")
        try:
            obstacles = self._ask(partial(_obstacle, location, probe), self._workers)
        finally:
            location.remove(probe)
        for worker, obstacle in obstacles.items():
            if obstacle:
                raise InputError(
                    f"the worker at {worker} cannot reach {location.address} ({obstacle}). Put the store on "
                    "a disk that all workers share, or at a URL for which they have credentials."
                )

    def run(self, tasks: Iterable[Task], done: Callable[[Any], None]) -> None:
        tasks, ended = iter(tasks), SimpleQueue[Future]()
        held: dict[str, Future] = {}
        in_flight: set[Future] = set()
        try:
            while True:
                for task in islice(tasks, max(self.threads * _TASKS_PER_THREAD - len(in_flight), 0)):
                    # Shared results stay on the workers for as long as the latest task needs them.
                    earlier, held = held, {}
                    future = self._submit(task, earlier, held)
                    in_flight.add(future)
                    future.add_done_callback(ended.put)
                if not in_flight:
                    return
                futures = _all_queued(ended)
                for result in self._results(futures):
                    done(result)
                in_flight.difference_update(futures)
                if in_flight and time.monotonic() > self._polled + _POLL_SECONDS:
                    self.admit_workers()
        finally:
            if in_flight and self._client.status == "running":
                with suppress(OSError):
                    self._client.cancel([*in_flight, *held.values()])

    def _submit(self, task: Task, earlier: dict[str, Future], held: dict[str, Future]) -> Future:
        if task.key not in held:
            needs = [self._submit(need, earlier, held) for need in task.needs]
            function = partial(_on_worker, __version__, task.function)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")  # the inputs, sent once
                held[task.key] = earlier.get(task.key) or self._client.submit(function, *needs, key=task.key)
        return held[task.key]

    def _results(self, futures: list[Future]) -> list[Any]:
        try:
            return self._client.gather(futures) if futures else []
        except KilledWorker:
            raise OSError(
                "one task crashed every worker that tried it. Check that the workers have metarub, and as "
                "much memory as `metarub check` estimates"
            ) from None
        except CancelledError:
            raise ConnectionError("the scheduler has stopped, or has cancelled the work") from None

    def _present(self) -> dict[str, int]:
        if self._client.status != "running":
            raise ConnectionError("the scheduler has stopped")
        try:
            return self._client.nthreads()
        except CommClosedError:
            raise ConnectionError("the scheduler has stopped") from None

    def _ask(self, question: Callable[[], Any], workers: Iterable[str]) -> dict[str, Any]:
        """One that dies meanwhile gives no answer."""
        asked = list(workers)
        return self._client.run(question, workers=asked, on_error="ignore") if asked else {}


@contextmanager
def connected(scheduler: str | Client) -> Iterator[Cluster]:
    with ExitStack() as closing:
        if isinstance(scheduler, Client):
            client = scheduler
        elif not isinstance(scheduler, str):
            raise InputError(f"scheduler = {scheduler!r} cannot be used. Use an address or a Client.")
        else:
            try:
                client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"--scheduler {scheduler}: no scheduler answers there ({error}). Check the address."
                ) from None
            closing.callback(client.close)
        # The scheduler unpickles each task, and so needs the package too.
        _require_version("the scheduler", client.run_on_scheduler(_version_check()), __version__)
        cluster = Cluster(client)
        cluster.admit_workers()
        with threadpool_limits(1):  # restores the limits that workers in this process set
            yield cluster


def _all_queued(queue: SimpleQueue[Future]) -> list[Future]:
    items = []
    with suppress(Empty):
        items.append(queue.get(timeout=_POLL_SECONDS))
        while True:
            items.append(queue.get_nowait())
    return items


def _version_check() -> Callable[[], str | None]:
    """A nested function is sent whole, so it runs where metarub is missing."""

    def installed() -> str | None:
        try:
            return __import__("metarub").__version__
        except (ImportError, AttributeError):
            return None

    return installed


def _require_version(who: str, found: str | None, wanted: str) -> None:
    if found != wanted:
        has = f"has metarub {found}" if found else "cannot import metarub"
        raise InputError(f"{who} {has}. Install metarub {wanted} there.")


def _obstacle(location: Location, probe: str) -> str | None:
    try:
        if location.read(probe) is None:
            return "it does not see the files there"
        location.write(reply := scratch_name("reply"), b"reply")
        location.remove(reply)
    except Exception as error:
        return str(error) or type(error).__name__
    return None


def _on_worker(version: str, function: Callable[..., Any], *needs: Any) -> Any:
    """A worker that has just joined may get a task before it is checked."""
    _require_version("a worker that joined during the run", _version_check()(), version)
    _use_one_blas_thread()
    return function(*needs)


@cache
def _use_one_blas_thread() -> None:
    """With more, sums would be rounded by the machine's count of cores."""
    threadpool_limits(1)
