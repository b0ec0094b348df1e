"""Opening a store."""

import json
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from metarub.errors import InputError, suggestion
from metarub.locations import RUNS
from metarub.store.batches import UNREADABLE
from metarub.store.location import ROOT, Location
from metarub.version import FORMAT_VERSION

StoreLike = str | Path | xr.Dataset
FIX_DAMAGE = "To repair it, repeat the same `metarub run` command."


def open_store(store: StoreLike) -> xr.Dataset:
    """A store's variables, read only when they are used. A dataset is passed through."""
    if isinstance(store, xr.Dataset):
        if store.attrs.get("format") != "metarub":
            raise InputError(
                "this dataset did not come from metarub. Pass a store, or the results that `run` returned."
            )
        return store
    location = Location.of(store)
    if not require_store(location).get("ready"):
        raise InputError(
            f"{location.shown} has no results: its run has not started to write them. {FIX_DAMAGE}"
        )
    dataset = _opened(location, chunks={})
    for dim, index in dataset.indexes.items():
        swept = dim in dataset["settings"].dims  # where a fill value may be a true label
        if not index.is_unique or (not swept and index.isin(["", -1, np.nan]).any()):
            raise InputError(f"{location.shown} is damaged: it has lost the labels of {dim}. {FIX_DAMAGE}")
    as_stored = {name: each.data.name for name, each in dataset.variables.items() if each.chunks}
    dataset.encoding |= {"source": location.shown, "address": location.address, "as_stored": as_stored}
    return dataset


class VariableReader:
    """Reads parts of a dataset's variables: straight from the store, unless they were changed since.

    To slice a Dask array takes time in proportion to all its chunks, which would make a scan quadratic.
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset, self._as_stored = dataset, dataset.encoding.get("as_stored", {})
        self._location = Location(dataset.encoding.get("source", ""), dataset.encoding.get("address", ""))

    @cached_property
    def _stored(self) -> xr.Dataset:
        return _opened(self._location, chunks=None)

    def part(self, name: str, at: dict[str, Any]) -> np.ndarray:
        """Raises one of UNREADABLE if a chunk is damaged."""
        variable, failure = self._dataset.variables[name], None
        index = tuple(at.get(str(dim), slice(size)) for dim, size in variable.sizes.items())
        if variable.chunks and variable.data.name == self._as_stored.get(name):
            variable = self._stored.variables[name]
        with self._location.reaching():
            try:
                return variable.to_base_variable()[index].compute(scheduler="threads").to_numpy()
            except UNREADABLE as error:
                failure = error
        raise failure


def _opened(location: Location, chunks: Any) -> xr.Dataset:
    with location.reaching():
        try:
            return xr.open_zarr(
                location.open(read_only=True), chunks=chunks, consolidated=True, zarr_format=3
            )
        except (*UNREADABLE, KeyError) as error:
            raise InputError(f"{location.shown} is damaged ({error}). {FIX_DAMAGE}") from None


def require_store(location: Location) -> dict[str, Any]:
    """The attributes of a store that must be there."""
    location.require_folder()
    attributes = stored_attributes(location)
    if attributes.get("format") == "metarub":
        require_known_format(location, attributes)
        return attributes
    if location.entries():
        raise InputError(f"{location.shown} is not a metarub store. Use the folder that `metarub run` wrote.")
    folders = {Path(location.shown).parent, RUNS}
    nearby = sorted({str(other) for folder in folders for other in folder.glob("*.zarr")} - {location.shown})
    fix = suggestion(location.shown, nearby) if nearby else "Make one with `metarub run`."
    raise InputError(f"{location.shown}: there is no such store. {fix}")


def require_known_format(location: Location, attributes: dict[str, Any]) -> None:
    if attributes.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise InputError(
            f"{location.shown} was written by a later version of metarub. Upgrade metarub to use it."
        )


def stored_attributes(location: Location) -> dict[str, Any]:
    """Empty if there is no Zarr 3 group."""
    if (root := location.read(ROOT)) is None:
        return {}
    try:
        return dict(json.loads(root).get("attributes", {}))
    except (ValueError, TypeError, AttributeError):
        raise InputError(
            f"{location.shown} is damaged: its {ROOT} cannot be read. Remove the store, and run it again."
        ) from None
