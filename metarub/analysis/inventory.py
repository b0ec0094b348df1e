"""What went into a run: the regions' network, and the values drawn for each replicate."""

import numpy as np
import pandas as pd

from metarub.analysis.options import Options
from metarub.analysis.results import Results
from metarub.analysis.scope import frame, joined
from metarub.errors import InputError, warn
from metarub.geo.network import network_table
from metarub.scenario.keys import split_key


def connectivity(results: Results, options: Options) -> pd.DataFrame:
    first = results.all_points[0]
    if any(split_key(key)[0] in ("mobility", "regions", "country") for key in results.sweep_keys):
        warn(
            f"This is the network{first.place}. A store keeps the network only for the first point of its "
            "sweep."
        )
    population, distance, visits = map(results.read, ("region_population", "distance", "visits"))
    table = network_table(results.regions, population, distance, visits)
    return pd.DataFrame({**first.labels, **dict(table.items())})


def draws(results: Results, options: Options) -> pd.DataFrame:
    if not results.drawn_keys:
        raise InputError(
            f"{results.source} has no draws of uncertain settings. Add an [uncertainty] table to its "
            "scenario."
        )
    numbers, frames = results.read("replicate"), []
    for point in results.points:
        finished = np.flatnonzero(point.complete)
        columns = {key: point.drawn(key)[finished] for key in results.drawn_keys}
        frames.append(frame(point.labels, {"replicate": numbers[finished].tolist()}, columns))
    return joined(frames)
