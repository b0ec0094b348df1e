"""Making a store, or making one ready to go on.

Readers learn of the arrays from the root's zarr.json alone. That is replaced in one step, after all that it
describes, so a run may be killed at any moment.
"""

import json
import re
import warnings
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import MemoryStore

from metarub.errors import InputError
from metarub.store.batches import is_result
from metarub.store.location import ROOT, Location
from metarub.store.reading import stored_attributes

# With the checksum, a truncated or altered chunk is an error and never a number.
_BLOCK = 2**18  # bytes of each place in a number: enough to hold what repeats from one replicate to the next
_QUICK = (BloscCodec(cname="lz4", clevel=5, shuffle="shuffle", blocksize=_BLOCK), Crc32cCodec())
_COMPACT = (BloscCodec(cname="zstd", clevel=1, shuffle="shuffle", blocksize=4 * _BLOCK), Crc32cCodec())
_TEXT = (BloscCodec(cname="zstd", clevel=3), Crc32cCodec())
_FLAT_KEYS: Any = {"name": "default", "separator": "."}  # so that an array is one folder
_CHUNKS = re.compile(r"c(\.\d+)*")  # a chunk, or in format 1 the folder of all
_CHUNK_REPLICATES = 100_000  # of the labels and drawn values
_CHUNK_ROWS = 1000


class Layout(NamedTuple):
    attributes: dict[str, Any]
    context: dict[str, xr.Variable]  # written with the layout
    labels: list[str]  # those of the context that label a dimension without being one
    simulated: dict[
        str, tuple[tuple[str, ...], dict[str, str]]
    ]  # the other arrays' dimensions and attributes
    sizes: dict[str, int]
    chunks: dict[str, int]  # along the dimensions that are divided
    shards: dict[str, int]  # likewise
    compact: bool  # whether to compress harder


def require_store_or_nothing(location: Location) -> dict[str, Any]:
    """The attributes of the store that is there, if any."""
    location.require_folder()
    stored = stored_attributes(location)
    if stored.get("format") != "metarub" and location.entries():
        raise InputError(
            f"{location.shown} exists and is not a metarub store. Choose another name with -o, or remove it."
        )
    return stored


def lay_out(location: Location, layout: Layout, *, resume: bool) -> None:
    """Give the store every array. All but what is simulated is written afresh."""
    if not resume:
        _clear(location)
    location.sweep_up()
    documents: dict[str, Any] = {}
    ready = layout.attributes | {"coordinates": " ".join(layout.labels), "ready": True}
    group = zarr.create_group(MemoryStore(documents), attributes=ready)
    for name in layout.simulated:
        _describe_simulated(group, name, layout)
    for name, variable in layout.context.items():
        _add_context(group, name, variable)
    root = _consolidated(documents)
    for key, document in documents.items():
        if key != ROOT:
            location.write(key, document.to_bytes())
    location.write(ROOT, root)


def _clear(location: Location) -> None:
    """The store first lists no arrays, so that no remnant passes for a result. A user's own files stay."""
    documents: dict[str, Any] = {}
    zarr.create_group(MemoryStore(documents), attributes={"format": "metarub", "ready": False})
    location.write(ROOT, _consolidated(documents))
    for name in location.entries():
        inside = location.entries(name)
        if inside == [ROOT] or any(map(_CHUNKS.fullmatch, inside)):  # an array, or what is left of one
            location.remove(name)


def _consolidated(documents: dict[str, Any]) -> bytes:
    """The root's document with every array's metadata in it, where xarray looks for that."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")  # is an extension to Zarr 3
        zarr.consolidate_metadata(MemoryStore(documents))
    return json.dumps(json.loads(documents[ROOT].to_bytes())).encode()


def _describe_simulated(group: zarr.Group, name: str, layout: Layout) -> None:
    """A batch has one file in each array, which no other task writes."""
    dims, attributes = layout.simulated[name]

    def along(divided: dict[str, int]) -> tuple[int, ...]:
        return tuple(divided.get(dim, layout.sizes[dim]) for dim in dims)

    options: dict[str, Any] = {"dtype": "float32", "fill_value": np.nan, "chunks": along(layout.shards)}
    options["compressors"] = _COMPACT if layout.compact else _QUICK
    if is_result(dims):
        options |= {"chunks": along(layout.chunks), "shards": along(layout.shards)}
    elif name == "complete":
        options |= {"dtype": "bool", "fill_value": False, "compressors": Crc32cCodec()}
    group.create_array(
        name,
        shape=along({}),
        dimension_names=dims,
        attributes=dict(attributes),
        chunk_key_encoding=_FLAT_KEYS,
        **options,
    )


def _add_context(group: zarr.Group, name: str, variable: xr.Variable) -> None:
    kind = variable.dtype.kind
    chunks = [*(min(size, _CHUNK_ROWS) for size in variable.shape[:1]), *variable.shape[1:]]
    if variable.dims[-1:] == ("replicate",):  # so that its chunks stay as they are when it grows
        chunks = [*[1] * (variable.ndim - 1), _CHUNK_REPLICATES]
    array = group.create_array(
        name,
        shape=variable.shape,
        chunks=tuple(chunks),
        dtype=str if kind == "O" else variable.dtype,
        fill_value={"O": "", "f": np.nan}.get(kind, -1),
        dimension_names=tuple(map(str, variable.dims)),
        attributes=variable.attrs,
        compressors=_QUICK if variable.ndim == 2 and kind == "f" else _TEXT,
        chunk_key_encoding=_FLAT_KEYS,
        config={"write_empty_chunks": True},  # a chunk is then missing only if it was lost
    )
    array[...] = variable.values
