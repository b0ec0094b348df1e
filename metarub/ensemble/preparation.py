"""Making a store ready for a study."""

from metarub.ensemble.batching import divide
from metarub.errors import InputError
from metarub.simulation.dataset import context, described
from metarub.simulation.provenance import describe_changes, provenance
from metarub.simulation.study import Geography, Study
from metarub.simulation.variables import COMPLETE
from metarub.store.batches import BatchStore
from metarub.store.layout import Layout, lay_out, require_store_or_nothing
from metarub.store.location import Location
from metarub.store.reading import require_known_format, stored_attributes

_POLICIES_APART_FROM = 32e6  # bytes of one replicate


def resumable(location: Location, study: Study, *, overwrite: bool) -> bool:
    """Whether the store holds this study's work. One that may not be replaced is an error."""
    stored = require_store_or_nothing(location)
    if overwrite or not stored.get("ready"):
        return False
    require_known_format(location, stored)
    wanted = provenance(study)
    if stored["fingerprint"] != wanted["fingerprint"]:
        raise InputError(
            f"{location.shown} contains the results of a different scenario: "
            f"{describe_changes(stored, wanted)}. To keep them, choose another store with -o. To replace "
            "them, add --overwrite."
        )
    return True


def prepare(
    location: Location, study: Study, geography: Geography, replicates: int, threads: int, *, resume: bool
) -> BatchStore:
    """Give the store room for the replicates. One that is resumed keeps its results and its batches."""
    attributes, (batch, chunk) = provenance(study), divide(study, replicates, threads)
    if resume:
        stored, kept = stored_attributes(location), BatchStore.at(location)
        attributes |= {key: stored[key] for key in ("created", "versions")}
        replicates, batch, chunk = max(replicates, kept.batches().stored), kept.batches().size, kept.chunk
    sweep = tuple(axis.name for axis in study.scenario.sweep.axes)
    variables = described(study) | {"complete": COMPLETE._replace(dims=(*sweep, "replicate"))}
    chunks = dict.fromkeys(sweep, 1) | {"replicate": chunk}
    layout = Layout(
        attributes,
        *context(study, geography, replicates),
        simulated={name: (variable.dims, variable.attributes) for name, variable in variables.items()},
        sizes=study.sizes | {"replicate": replicates},
        chunks=chunks | ({"policy": 1} if study.replicate_bytes > _POLICIES_APART_FROM else {}),
        shards=chunks | {"replicate": batch},
        compact=study.first.run.record == "summary",
    )
    lay_out(location, layout, resume=resume)
    return BatchStore.at(location)
