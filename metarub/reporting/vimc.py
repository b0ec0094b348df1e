"""Filling a burden template of the Vaccine Impact Modelling Consortium (VIMC)."""

from pathlib import Path

import numpy as np
import pandas as pd

from metarub.errors import InputError, listing, warn
from metarub.folding import name_key
from metarub.inputs.tables import Table, read_table, require_rows
from metarub.reporting.findings import Detail

_CASES, _DEATHS = ("rubella_cases_congenital", "cases"), ("rubella_deaths_congenital", "deaths")
_LABELS = ("disease", "run_id", "year", "age", "country", "country_name")


def filled_template(
    detail: Detail,
    policy: int,
    template: str | Path,
    *,
    case_fatality: float | None,
    drop_other_countries: bool,
) -> pd.DataFrame:
    table = require_rows(read_table(template, expect=["year", "age", "country"], hints=_LABELS))
    cases_column, deaths_column = table.require(*_CASES), table.find(*_DEATHS)
    if deaths_column and case_fatality is None:
        raise InputError(
            f"{table.source} asks for deaths, which metarub does not simulate. Give --case-fatality, the "
            "share of children with CRS who die of it, from 0 to 1."
        )
    if case_fatality is not None and not 0 <= case_fatality <= 1:
        raise InputError(
            f"--case-fatality is {case_fatality:g}. Give a share from 0 to 1, as in 0.3 for 30%."
        )
    table = _of_this_store(table, detail, drop_other_countries)
    people = detail.point.shared("population_by_age")
    year = table.numbers("year", whole=True).astype(int) - detail.first_year
    mend = "Run the scenario with a time.start and time.end that cover the template."
    table.refuse(
        (year < 0) | (year >= len(people)), "year", f"is outside the store's {detail.period}. {mend}"
    )
    age = table.numbers("age", low=0, high=people.shape[1] - 1, whole=True).astype(int)
    if not (age == 0).any():
        raise InputError(f"{table.source} has no row for age 0, at which all CRS is counted. Add them.")
    cases, dalys = (
        _by_run(table, detail, policy, year) if table.has("run_id") else _central(detail, policy, year)
    )
    outcomes = {
        table.find("cohort_size"): people[year, age].astype(float).round(1),
        cases_column: cases * (age == 0),
        deaths_column: cases * (age == 0) * (case_fatality or 0),
        table.find("dalys"): dalys * (age == 0),
    }
    columns = {name: outcomes[name] if name in outcomes else table.text(name) for name in table.columns}
    if others := [name for name in columns if name not in (*outcomes, *map(table.find, _LABELS))]:
        warn(f"{table.source}: metarub has nothing for {listing(others)}, which is left as it was.")
    return pd.DataFrame(columns)


def _of_this_store(table: Table, detail: Detail, drop_other_countries: bool) -> Table:
    def differs(column: str, word: str) -> np.ndarray:
        codes, cells = pd.factorize(pd.Index(table.text(column)))
        return np.array([name_key(cell) != name_key(word) for cell in cells])[codes]

    if table.has("disease"):
        table.refuse(differs("disease", "rubella"), "disease", "is not rubella. Give the rubella template.")
    country = detail.settings["country"].strip().upper()
    foreign = differs("country", country)
    if foreign.all():
        raise InputError(f"{table.source} has no row for {country}, the country of {detail.results.source}.")
    if not drop_other_countries:
        mend = "Remove the other countries' rows, or give --drop-other-countries."
        table.refuse(foreign, "country", f"is not the store's country, {country}. {mend}")
    return table.where(~foreign)


def _central(detail: Detail, policy: int, year: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return detail.grid("burden", "year", "crs")[policy, year], detail.grid("burden", "year", "dalys")[
        policy, year
    ]


def _by_run(table: Table, detail: Detail, policy: int, year: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Run 1 is replicate 0."""
    point, runs = detail.point, table.numbers("run_id", low=1, whole=True).astype(int)
    at = pd.Index(detail.results.read("replicate") + 1).get_indexer(runs)
    stored = (
        f"is beyond the store's {len(point.complete):,} replicates. Run it with --replicates {runs.max()}."
    )
    table.refuse(at < 0, "run_id", stored)
    table.refuse(~point.complete[at], "run_id", "is unfinished. The same `metarub run` command finishes it.")
    if point.certain:
        warn(f"{detail.results.source} is deterministic, so all runs are the same. Add [uncertainty].")
    cases, dalys = np.full((2, len(point.complete), len(detail.results.years)), np.nan)
    for sample in point.samples():
        cases[sample.replicates] = sample["crs"][policy].sum(axis=-1, dtype=float)
        dalys[sample.replicates] = cases[sample.replicates] * sample.setting("crs.dalys_per_case")[:, None]
    return cases[at, year], dalys[at, year]
