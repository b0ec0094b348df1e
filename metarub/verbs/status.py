"""`metarub.status`."""

from pathlib import Path

import pandas as pd

from metarub.ensemble.executors import Threads
from metarub.ensemble.runner import audit_store
from metarub.machine import usable_cores
from metarub.store.batches import BatchStore
from metarub.store.location import Location
from metarub.store.reading import require_store


def status(store: str | Path, *, progress: bool = True) -> pd.DataFrame:
    """Check that a store is complete and not damaged. All its data are read and tested.

    Args:
        store: The folder or URL of the store.
        progress: Whether to show a progress bar on standard error.

    Returns:
        A table with one row. `state` is "complete", "unfinished" or "damaged". `replicates` is the number
        that were planned, of which some are `finished` and the others `missing`. In a sweep, these are totals
        over all points. `damaged` counts the pieces of the store that are lost or cannot be read.

    Raises:
        InputError: If there is no store at that place.

    Example:
        >>> _ = metarub.run("madagascar", "test.zarr", replicates=2, set={"time.end": 2019}, progress=False)
        >>> metarub.status("test.zarr", progress=False)
              state  replicates  finished  missing  damaged
        0  complete           2         2        0        0
    """
    location, planned, finished, damaged = Location.of(store), 0, 0, 0
    if require_store(location).get("ready"):
        stored = BatchStore.at(location)
        audit = audit_store(stored, Threads(usable_cores()), None, progress=progress)
        planned, finished = stored.batches().replicates, audit.finished
        damaged = audit.damaged + len(stored.damaged_context())
    state = "complete" if 0 < planned == finished else "unfinished"
    row = {
        "state": "damaged" if damaged else state,
        "replicates": planned,
        "finished": finished,
        "missing": planned - finished,
        "damaged": damaged,
    }
    return pd.DataFrame([row])
