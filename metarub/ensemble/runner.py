"""Filling a store: find what is missing, and turn it into tasks."""

import uuid
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby, islice
from typing import NamedTuple, TypeVar

from metarub.ensemble import tasks
from metarub.ensemble.batches import Batch, BatchStore
from metarub.ensemble.executors import Cluster, Executor, Task
from metarub.ensemble.location import Location
from metarub.ensemble.study import Geography, Study
from metarub.errors import InputError
from metarub.model.world import world_key
from metarub.progress import progress_bar

_Item = TypeVar("_Item")
_AUDITS_PER_TASK = 16
_THREADS_PER_BATCH = 100  # on a larger cluster a task takes several batches, to spare the scheduler


class Audit(NamedTuple):
    finished: int  # replicates, summed over the sweep's points
    unfinished: list[Batch]
    damaged: list[Batch]  # among the unfinished


def audit_store(location: Location, executor: Executor, replicates: int | None, *, progress: bool) -> Audit:
    """Read every finished chunk, and so test its checksum."""
    batches = list(BatchStore(location, read_only=True).batches(replicates))
    found: list[tuple[Batch, int, bool]] = []
    with progress_bar("Checking", len(batches), show=progress and len(batches) > 50) as advance:

        def done(results: list[tuple[Batch, int, bool]]) -> None:
            found.extend(results)
            advance(len(results))

        groups = _in_groups(batches, _AUDITS_PER_TASK)
        executor.run((Task(_key("audit"), partial(tasks.audit, location, group)) for group in groups), done)
    found.sort(key=lambda result: (result[0].point, result[0].replicates.start))
    return Audit(
        sum(count for _, count, _ in found),
        [batch for batch, count, _ in found if count < len(batch.replicates)],
        [batch for batch, _, damaged in found if damaged],
    )


def fill_store(
    location: Location,
    study: Study,
    geography: Geography,
    batches: list[Batch],
    executor: Executor,
    *,
    progress: bool,
) -> None:
    fingerprint = str(BatchStore(location).fingerprint)
    if isinstance(executor, Cluster):
        _require_reach(executor, location, fingerprint)
    job = tasks.Job(
        replace(study.scenario, sources=study.scenario.sources.for_workers()), location, fingerprint
    )
    with progress_bar(
        "Replicates", sum(len(batch.replicates) for batch in batches), show=progress
    ) as advance:
        executor.run(_tasks(study, geography, job, batches, executor), advance)


def _tasks(
    study: Study, geography: Geography, job: tasks.Job, batches: list[Batch], executor: Executor
) -> Iterator[Task]:
    """One spin-up for each world and one plan for each point, shared by the tasks that run replicates."""
    inputs = Task(_key("inputs"), lambda: job)
    worlds = {point: world_key(settings) for point, settings in study.settings.items()}
    per_task = 1 + min(executor.threads // _THREADS_PER_BATCH, len(batches) // (4 * executor.threads))
    for world, in_world in groupby(
        sorted(batches, key=lambda batch: worlds[batch.point]), lambda b: worlds[b.point]
    ):
        # Sending a built world to a cluster would cost more than building it there.
        built = geography.world if executor.local and world == world_key(study.first) else None
        endemic = None
        for point, at_point in groupby(in_world, lambda batch: batch.point):
            endemic = endemic or Task(_key("spin-up"), partial(tasks.spin_up, point, built), (inputs,))
            plans = Task(_key("plan"), partial(tasks.plan, point), (inputs, endemic))
            for group in _in_groups(at_point, per_task):
                yield Task(_key("replicates"), partial(tasks.run_batches, group), (inputs, endemic, plans))


def _require_reach(cluster: Cluster, location: Location, fingerprint: str) -> None:
    for worker, seen in cluster.on_every_worker(lambda: BatchStore(location).fingerprint).items():
        if seen != fingerprint:
            why = f" ({seen})" if isinstance(seen, Exception) else ""
            raise InputError(
                f"the worker at {worker} cannot reach {location.address}{why}. Put the store on a disk that "
                "all workers share, or at a URL for which they have credentials."
            )


def _key(kind: str) -> str:
    return f"{kind}-{uuid.uuid4().hex}"


def _in_groups(items: Iterable[_Item], size: int) -> Iterator[list[_Item]]:
    remaining = iter(items)
    while group := list(islice(remaining, size)):
        yield group
