"""`metarub.status`."""

from pathlib import Path

import pandas as pd

from metarub.ensemble.executors import Threads
from metarub.ensemble.location import Location
from metarub.ensemble.reading import damaged_context, open_store
from metarub.ensemble.runner import audit_store
from metarub.machine import usable_cores


def status(store: str | Path, *, progress: bool = True) -> pd.DataFrame:
    """What a store has finished, in one row. Every chunk is read, and its checksum tested.

    `replicates`, `finished` and `missing` are summed over the points of a sweep. `damaged` counts the
    batches and other arrays that are lost or unreadable. `state` is complete, unfinished or damaged.
    """
    dataset = open_store(store)
    audit = audit_store(Location.of(store), Threads(usable_cores()), None, progress=progress)
    planned, damaged = dataset["complete"].size, len(audit.damaged) + len(damaged_context(dataset))
    row = {
        "state": "damaged" if damaged else "unfinished" if audit.unfinished else "complete",
        "replicates": planned,
        "finished": audit.finished,
        "missing": planned - audit.finished,
        "damaged": damaged,
    }
    return pd.DataFrame([row])
