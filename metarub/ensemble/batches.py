"""A batch of replicates in a store: the unit that is written, checked and resumed."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import zarr

from metarub.ensemble.location import Location
from metarub.ensemble.variables import BY_AGE, RESULTS, SHARED
from metarub.errors import InputError
from metarub.scenario.loading import Point

# zarr would otherwise compare every chunk with the fill value.
_WRITE_ALL: Any = {"write_empty_chunks": True}


class Batch(NamedTuple):
    point: Point
    replicates: range

    @property
    def span(self) -> slice:
        return slice(self.replicates.start, self.replicates.stop)


class BatchStore:
    """A store as it is now. A batch counts as finished once its mark is set, and that is written last."""

    def __init__(self, location: Location, *, read_only: bool = False) -> None:
        self._location = location
        self._group = zarr.open_group(location.open(read_only=read_only), mode="r" if read_only else "r+")
        self.fingerprint = self._group.attrs.get("fingerprint")

    def batches(self, replicates: int | None = None) -> Iterator[Batch]:
        """All, or those that hold the first so many replicates."""
        marks = self._array("complete")
        *sweep, stored = marks.shape
        size = marks.chunks[-1]
        for point in np.ndindex(*sweep):
            for first in range(0, replicates or stored, size):
                yield Batch(point, range(first, min(first + size, stored)))

    def write(
        self, batch: Batch, results: Mapping[str, np.ndarray], shared: Mapping[str, np.ndarray]
    ) -> None:
        """`results` are [policy, replicate, ...]."""
        for name, values in shared.items():
            self._array(name)[(*batch.point, ...)] = values
        for name, values in results.items():
            self._array(name)[(*batch.point, slice(None), batch.span)] = values
        self._array("complete")[(*batch.point, batch.span)] = True

    def audit(self, batch: Batch) -> tuple[int, bool]:
        """The number of its replicates that are finished and whole, and whether any is damaged."""
        try:
            marked = self._array("complete")[(*batch.point, batch.span)]
            if not marked.any():
                return 0, False
            selections = dict.fromkeys(SHARED if batch.replicates.start == 0 else (), (*batch.point, ...))
            span = slice(batch.span.start, batch.span.start + int(marked.sum()))
            present = [*RESULTS, *(name for name in BY_AGE if name in self._group)]
            selections |= dict.fromkeys(present, (*batch.point, slice(None), span))
            whole = all(np.isfinite(self._array(name)[at]).all() for name, at in selections.items())
        except (ValueError, RuntimeError, KeyError):  # a checksum failed
            whole = False
        return (int(marked.sum()), False) if whole else (0, True)

    def require_fingerprint(self, fingerprint: str) -> None:
        """A task can outlive its run, and must not write into a store that has since been replaced."""
        if self.fingerprint != fingerprint:
            raise InputError(
                f"{self._location.shown} is not the store that this run began. Either another run replaced "
                "it, or a worker sees another folder there: use a shared disk or a URL."
            )

    def _array(self, name: str) -> Any:
        array: Any = self._group[name]
        return array.with_config(_WRITE_ALL)
