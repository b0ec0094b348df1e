"""The coverage, within a sweep, from which a policy breaks even or is likely to eliminate."""

import numpy as np
import pandas as pd

from metarub.analysis.burden import averted
from metarub.analysis.elimination import elimination
from metarub.analysis.options import Options
from metarub.analysis.places import GROUP
from metarub.analysis.results import Results
from metarub.errors import InputError, listing, suggestion, warn
from metarub.scenario.keys import split_key
from metarub.scenario.sweeps import variable_names

_USUAL_PROBABILITY = 0.9


def break_even(results: Results, options: Options) -> pd.DataFrame:
    along, table = _along(results, options), averted(results, options)
    table = table[table["policy"] != results.policies[results.baseline(options.baseline)]]
    margins = 1 - table[["crs_ratio", "crs_ratio_low", "crs_ratio_high"]].round(5)
    return _crossings(results, table, along, margins, "break-even")


def least_coverage(results: Results, options: Options) -> pd.DataFrame:
    along, table = _along(results, options), elimination(results, options)
    margins = table[["probability", "high", "low"]] - (options.probability or _USUAL_PROBABILITY)
    return _crossings(results, table, along, margins, "least coverage")


def crossing(values: np.ndarray, margins: np.ndarray) -> float:
    """Where, between ascending values, the margin last rises to 0. Infinite if that lies outside them."""
    short = np.flatnonzero(~(margins >= 0))
    if not len(short):
        return -np.inf
    if (last := short[-1]) == len(values) - 1:
        return np.inf
    if np.isnan(margins[last]):
        return float(values[last + 1])
    return float(np.interp(0, margins[last : last + 2], values[last : last + 2]))


def _along(results: Results, options: Options) -> str:
    swept = pd.DataFrame([point.labels for point in results.all_points])
    numeric = [key for key in swept if pd.to_numeric(swept[key], errors="coerce").nunique() > 1]
    if options.along in numeric:
        return str(options.along)
    if options.along is not None and numeric:
        raise InputError(
            f"--along is {options.along!r}, but the sweep of {results.source} has no numbers for that key. "
            + suggestion(options.along, numeric)
        )
    coverages = [key for key in numeric if split_key(key)[-1] == "coverage"]
    if len(coverages) == 1:
        return coverages[0]
    if coverages:
        raise InputError(f"{results.source} sweeps {listing(coverages)}. Choose one with --along.")
    raise InputError(
        f"{results.source} does not sweep a coverage. Add to [sweep] a line such as "
        '"policies.NAME.routine.0.coverage" = [0.5, 0.7, 0.9]'
        + (f", or set --along to one of {listing(numeric)}." if numeric else ".")
    )


def _crossings(
    results: Results, table: pd.DataFrame, along: str, margins: pd.DataFrame, what: str
) -> pd.DataFrame:
    """`margins` has the estimate, the hopeful bound and the cautious one; each is met from 0 up."""
    table = table.assign(**{along: pd.to_numeric(table[along], errors="coerce")}).dropna(subset=along)
    section, *within = split_key(along)
    if section == "policies" and (table["policy"] == within[0]).any():
        table = table[table["policy"] == within[0]]
    keys = [key for key in results.sweep_keys if not _moves_with(results, table, key, along)]
    keys += [name for name in ("policy", "horizon", "region", GROUP) if name in table]
    rows = []
    for labels, group in table.groupby(keys, sort=False):
        group = group.sort_values(along)
        values = group[along].to_numpy(float)
        found = np.array([crossing(values, margin) for margin in margins.loc[group.index].to_numpy().T])
        notes = {-np.inf: f"at or below {values[0]:g}", np.inf: f"above {values[-1]:g}, if at all"}
        estimates = np.where(np.isfinite(found), found, np.nan)
        rows.append([*labels, *estimates, notes.get(found[0], ""), group["replicates"].min()])
    crossings = pd.DataFrame(
        rows, columns=[*keys, "coverage", "coverage_low", "coverage_high", "note", "replicates"]
    )
    if outside := crossings["coverage"].isna().sum():
        warn(
            f"The sweep of {along} does not include the {what} in {outside} of {len(crossings)} rows. Their "
            "column `note` says whether to add higher or lower values."
        )
    return crossings


def _moves_with(results: Results, table: pd.DataFrame, key: str, along: str) -> bool:
    """In a sweep by rows, two keys may change in step, as a campaign's coverage with a routine's."""
    names = variable_names(results.sweep_keys)
    dims = (results.dataset[names[each]].dims for each in (key, along))
    pairs = table[list({key, along})].drop_duplicates()
    return len(set(dims)) == 1 and len(pairs) == pairs[key].nunique() == pairs[along].nunique()
