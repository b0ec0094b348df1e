"""Opening a store."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.errors import BaseZarrError

from metarub.ensemble.location import Location
from metarub.ensemble.variables import BY_AGE, FORMAT_VERSION, RESULTS, SHARED
from metarub.errors import InputError, suggestion

StoreLike = str | Path | xr.Dataset
MEND_DAMAGE = "Run the same `metarub run` command again to mend it."


def open_store(store: StoreLike) -> xr.Dataset:
    """A store's variables, read only when they are used. A dataset is passed through."""
    if isinstance(store, xr.Dataset):
        if store.attrs.get("format") != "metarub":
            raise InputError("this dataset did not come from metarub. Give a store, or what `run` returned.")
        return store
    location = Location.of(store)
    if not location.entries():
        nearby = [
            str(other) for folder in {Path(store).parent, Path("runs")} for other in folder.glob("*.zarr")
        ]
        mend = suggestion(str(store), nearby) if nearby else "Make one with `metarub run`."
        raise InputError(f"{location.shown}: there is no such store. {mend}")
    attributes = stored_attributes(location)
    if attributes.get("format") != "metarub":
        raise InputError(
            f"{location.shown} is not a metarub store. Name the folder that `metarub run` wrote."
        )
    if not attributes.get("ready"):
        raise InputError(
            f"{location.shown} has no results: its run stopped while setting it up. {MEND_DAMAGE}"
        )
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(f"{location.shown} was written by a later metarub. Upgrade to read it.")
    try:
        try:
            dataset = xr.open_zarr(location.open(read_only=True), consolidated=True)
        except ValueError:  # a run was killed just before it gathered the metadata
            dataset = xr.open_zarr(location.open(read_only=True), consolidated=False)
    except (ValueError, RuntimeError, KeyError) as error:
        raise InputError(f"{location.shown} is damaged ({error}). {MEND_DAMAGE}") from None
    for dim, index in dataset.indexes.items():
        if not index.is_unique or (
            dim in ("year", "policy", "region", "time") and index.isin(["", -1, np.nan]).any()
        ):
            raise InputError(f"{location.shown} is damaged: it has lost the labels of {dim}. {MEND_DAMAGE}")
    dataset.encoding["source"] = location.shown
    return dataset


def stored_attributes(location: Location) -> dict[str, Any]:
    """Empty if there is no Zarr group."""
    try:
        return dict(zarr.open_group(location.open(read_only=True), mode="r", use_consolidated=False).attrs)
    except (BaseZarrError, FileNotFoundError):
        return {}
    except ValueError:
        raise InputError(
            f"{location.shown} is damaged: its zarr.json cannot be read. Remove the store."
        ) from None


def damaged_context(dataset: xr.Dataset) -> list[str]:
    """The arrays beside the results that are lost or unreadable."""
    damaged = []
    for name, variable in dataset.variables.items():
        if name not in (*RESULTS, *BY_AGE, *SHARED, "complete"):
            try:
                values = variable.to_numpy()
                lost = values != values if values.dtype.kind == "f" else values == ""
                if lost.any() and name not in ("lon", "lat") and "row" not in variable.dims:
                    damaged.append(str(name))
            except (ValueError, RuntimeError):
                damaged.append(str(name))
    return damaged
