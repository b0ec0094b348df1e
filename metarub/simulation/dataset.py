"""Results in memory, laid out as a store lays them out."""

import numpy as np
import xarray as xr

from metarub.machine import free_bytes, in_bytes
from metarub.simulation.context import fixed_context, replicate_context
from metarub.simulation.provenance import provenance
from metarub.simulation.study import Geography, Study
from metarub.simulation.variables import COMPLETE, Arrays, Variable, shared

_ALWAYS_ROOM = 200e6  # bytes; to ask the system takes longer than a small simulation


def described(study: Study) -> dict[str, Variable]:
    """Each simulated variable, with all its dimensions."""
    sweep = tuple(axis.name for axis in study.scenario.sweep.axes)
    each = {name: v._replace(dims=("policy", "replicate", *v.dims)) for name, v in study.variables.items()}
    return {name: v._replace(dims=(*sweep, *v.dims)) for name, v in (each | shared(study.first.run)).items()}


def context(study: Study, geography: Geography, replicates: int) -> tuple[dict[str, xr.Variable], list[str]]:
    """The variables that are not simulated, and those of them that label a dimension without being one."""
    variables, labels = fixed_context(study, geography)
    return variables | replicate_context(study, replicates), labels


def require_memory(study: Study) -> None:
    needed = study.replicate_bytes * study.replicates * len(study.settings)
    if needed > _ALWAYS_ROOM and needed > (free := free_bytes()):
        raise study.scenario.sources.error(
            f"its results need {in_bytes(needed)} of memory, but only {in_bytes(free)} is free. Use fewer "
            'replicates, record less (as with record="summary"), or write a store with `metarub.run`.'
        )


def empty_results(study: Study) -> Arrays:
    sizes = study.sizes | {"replicate": study.replicates}
    return {
        name: np.empty([sizes[dim] for dim in variable.dims], np.float32)
        for name, variable in described(study).items()
    }


def as_dataset(study: Study, geography: Geography, results: Arrays) -> xr.Dataset:
    variables, labels = context(study, geography, study.replicates)
    # The dataset is the user's to change, so it must share no array with the model.
    variables = {name: variable.copy() for name, variable in variables.items()}
    for name, variable in described(study).items():
        variables[name] = xr.Variable(variable.dims, results[name], variable.attributes)
    dims = (*(axis.name for axis in study.scenario.sweep.axes), "replicate")
    finished = np.ones((*study.scenario.sweep.shape, study.replicates), bool)
    variables["complete"] = xr.Variable(dims, finished, COMPLETE.attributes)
    return xr.Dataset(variables, attrs=provenance(study) | {"ready": True}).set_coords(labels)
