"""`metarub.table`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from metarub.analysis.catalogue import table_of
from metarub.analysis.options import Options
from metarub.store.reading import StoreLike


def table(
    store: StoreLike,
    name: str,
    *,
    by: str | Iterable[str] | None = None,
    horizon: int | Iterable[int] | None = None,
    baseline: str | None = None,
    formula: str | None = None,
    discount: float | None = None,
    since: int | None = None,
    along: str | None = None,
    probability: float | None = None,
    threshold: float | None = None,
    ccs: float | None = None,
    against: str | None = None,
    population: str | Path | None = None,
    aggregate: int | None = None,
    margin: float | None = None,
) -> pd.DataFrame:
    """Make a table from the results of a run. Each table takes only some of the options.

    Args:
        store: The folder or URL of a store, or the results that `run` or `Model.simulate` returned. For
            the tables "ccs" and "fade-outs", it can also be a file of observed cases.
        name: The name of the table, such as "burden" or "elimination". `metarub table --help` lists them all.
        by: What to make a row for: "region", "year", or a column of the regions such as "parent". A list can
            combine "year" with one of the others. By default, there is one row for each policy. The table
            "outlook" is by region unless this is "nation".
        horizon: How many years to include, counted from `time.start`. It can be a list. By default, the whole
            run, or 1, 3 and 5 years in the table "outlook".
        baseline: The policy that the others are compared with. By default, the first.
        formula: How to calculate CRS: "infections", "susceptibles" or "trimesters". By default, the
            scenario's `crs.formula`.
        discount: The yearly discount rate, such as 0.03. By default, DALYs are not discounted, except that
            the table "costs" uses the scenario's `costs.discount`.
        since: The year from which the time to an outbreak is counted. By default, the first year of
            vaccination.
        along: The key of the sweep whose value you are looking for. By default, the coverage that the sweep
            varies.
        probability: The chance of elimination that you want to reach. By default, 0.9.
        threshold: Defines the critical community size (CCS): it is the population at which this share of time
            steps has no case. By default, 0.05.
        ccs: Your own critical community size, in people. By default, it is estimated from the results.
        against: What to rank the regions by: "remoteness" (the default), "coverage", "population" or a column
            of the regions.
        population: With observed cases: the file that has the regions' populations.
        aggregate: With observed cases: how many rows to add up into one time step. By default, 1.
        margin: A change in CRS that is smaller than this share of the baseline counts as no change. By
            default, 0.01.

    Returns:
        The table, as a `pandas.DataFrame`. Columns whose names end in `_low` and `_high` are the ends of 95%
        intervals.

    Raises:
        InputError: If there is no such table, if an option does not apply to it, or if the store does not
            have the results that it needs.

    Example:
        >>> results = metarub.Model("madagascar", set={"model.noise": "none"}).simulate(replicates=1)
        >>> metarub.table(results, "burden")[["policy", "crs"]].round(-2)
                       policy      crs
        0                none  22300.0
        1        routine_2014   7300.0
        2  routine_early_2015  19100.0
        3           campaigns    100.0
    """
    options = Options(
        by=_several(by),
        horizon=_several(horizon),
        baseline=baseline,
        formula=formula,
        discount=discount,
        since=since,
        along=along,
        probability=probability,
        threshold=threshold,
        ccs=ccs,
        against=against,
        population=population,
        aggregate=aggregate,
        margin=margin,
    )
    return table_of(store, name, options)


def _several(value: Any) -> tuple[Any, ...]:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return tuple(value)
    return () if value is None else (value,)
