"""Making a store, or making one ready to go on."""

import json
import warnings
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec

from metarub.ensemble.context import fixed_context, replicate_context
from metarub.ensemble.location import Location
from metarub.ensemble.provenance import describe_changes, provenance
from metarub.ensemble.reading import stored_attributes
from metarub.ensemble.study import Geography, Study
from metarub.ensemble.variables import SHARED, results
from metarub.errors import InputError

# With the checksum, a truncated or altered chunk is an error and never a number.
_QUICK = (BloscCodec(cname="lz4", clevel=5, shuffle="shuffle"), Crc32cCodec())
_SMALL = (BloscCodec(cname="zstd", clevel=3), Crc32cCodec())
_CHUNK_BYTES = 32e6
_LONGEST_CHUNK = 100_000


def resumable(location: Location, study: Study, *, overwrite: bool) -> bool:
    """Whether the store holds this study's work. One that may not be replaced is an error."""
    if not location.entries():
        return False
    stored = stored_attributes(location)
    if stored.get("format") != "metarub":
        raise InputError(
            f"{location.shown} exists and is not a metarub store. Name another with -o, or remove it."
        )
    if overwrite or not stored.get("ready"):
        return False
    wanted = provenance(study)
    if stored["fingerprint"] != wanted["fingerprint"]:
        raise InputError(
            f"{location.shown} holds another scenario: {describe_changes(stored, wanted)}. "
            "Name another store with -o, or replace this one with --overwrite."
        )
    return True


def lay_out(location: Location, study: Study, geography: Geography, replicates: int, *, resume: bool) -> None:
    """Give the store every array, with room for the replicates. If cut short, it can be repeated."""
    attributes = provenance(study)
    if resume:
        attributes["created"] = stored_attributes(location)["created"]
        location.sweep_up()
    else:
        _clear(location)
    group = zarr.open_group(location.open(), mode="r+", use_consolidated=False)
    sweep = study.scenario.sweep
    sizes = study.sizes | {axis.name: len(axis.rows) for axis in sweep.axes}
    leading = tuple(axis.name for axis in sweep.axes)
    kept = _existing(group, "infections")
    sizes["replicate"] = max(replicates, kept.shape[-3]) if kept is not None else replicates
    batch = kept.chunks[-3] if kept is not None else study.batch
    # A task writes whole chunks, and no other task writes them.
    chunks = dict.fromkeys(leading, 1) | {"replicate": batch}
    if study.replicate_bytes > _CHUNK_BYTES:
        chunks["policy"] = 1

    def require(name: str, dims: tuple[str, ...], labels: dict[str, str], **options: Any) -> None:
        shape, chunk = [sizes[dim] for dim in dims], [chunks.get(dim, sizes[dim]) for dim in dims]
        _require_array(
            group, name, tuple(shape), chunks=chunk, dimension_names=dims, attributes=labels, **options
        )

    def require_floats(name: str, dims: tuple[str, ...], long_name: str, units: str) -> None:
        labels = {"long_name": long_name, "units": units}
        require(name, leading + dims, labels, dtype="float32", fill_value=np.nan, compressors=_QUICK)

    for name, (long_name, units, dims) in results(study.first.run.by_age).items():
        require_floats(name, ("policy", "replicate", *dims), long_name, units)
    for name, (long_name, units, dims) in SHARED.items():
        require_floats(name, dims, long_name, units)
    finished = {"long_name": "whether the replicate is finished", "units": "1"}
    require(
        "complete",
        (*leading, "replicate"),
        finished,
        dtype="bool",
        fill_value=False,
        compressors=Crc32cCodec(),
    )

    fixed, labels = fixed_context(study, geography)
    for name, variable in (fixed | replicate_context(study, sizes["replicate"])).items():
        _write_context(group, name, variable)
    ready = attributes | {"coordinates": " ".join(labels), "ready": True}
    _publish(location, ready)


def _clear(location: Location) -> None:
    """The store first says that it is not ready, so that no remnant passes for a result."""
    _write_root(location, {"format": "metarub", "ready": False})
    for name in location.entries():
        if name != "zarr.json":
            location.remove(name)


def _publish(location: Location, attributes: dict[str, Any]) -> None:
    """Gather the arrays' metadata at the root, where xarray looks for it."""
    _write_root(location, attributes)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that this is an extension to Zarr 3, and of stray files
        zarr.consolidate_metadata(location.open())


def _write_root(location: Location, attributes: dict[str, Any]) -> None:
    from zarr.core.buffer import default_buffer_prototype
    from zarr.core.sync import sync

    document = json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes})
    sync(location.open().set("zarr.json", default_buffer_prototype().buffer.from_bytes(document.encode())))


def _existing(group: zarr.Group, name: str) -> Any:
    try:
        return group[name]
    except (KeyError, ValueError):  # missing, or with damaged metadata
        return None


def _require_array(group: zarr.Group, name: str, shape: tuple[int, ...], **options: Any) -> Any:
    if (array := _existing(group, name)) is None:
        return group.create_array(name, shape=shape, overwrite=True, **options)
    if array.shape != shape:
        array.resize(shape)
    return array


def _write_context(group: zarr.Group, name: str, variable: xr.Variable) -> None:
    kind = variable.dtype.kind
    rows = _LONGEST_CHUNK if variable.dims == ("replicate",) else 1000
    chunks = [rows if variable.dims == ("replicate",) else min(size, rows) for size in variable.shape[:1]]
    array = _require_array(
        group,
        name,
        variable.shape,
        chunks=(*chunks, *variable.shape[1:]),
        dtype=str if kind == "O" else variable.dtype,
        fill_value={"O": "", "f": np.nan}.get(kind, -1),
        dimension_names=variable.dims,
        attributes=variable.attrs,
        compressors=_QUICK if variable.ndim == 2 and kind == "f" else _SMALL,
    )
    array[...] = variable.values
