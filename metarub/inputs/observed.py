"""Observed cases by place, beside the populations of those places."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from metarub.errors import InputError, listing
from metarub.inputs.cases import case_matrix_in, read_case_matrix, read_case_table
from metarub.inputs.names import NameIndex, match_names
from metarub.inputs.place_columns import name_columns
from metarub.inputs.regions import read_regions
from metarub.inputs.tables import Table, read_table


def read_cases_and_people(cases: str | Path, population: str | Path) -> tuple[pd.DataFrame, np.ndarray]:
    """Cases [time, place] and people [place].

    `population` is a regions file, where a parent has the people of all its regions. Or it is laid out like
    the cases, and its means over time are taken.
    """
    try:
        regions = read_regions(population)
    except InputError as as_regions:
        matrix, people = read_case_matrix(cases), _means_over_time(population, as_regions)
        names = matrix.columns.tolist()
        chosen = people.iloc[match_names(names, people.index.tolist(), where=str(population))]
        if lacking := chosen.index[~(chosen > 0) & matrix.notna().any().to_numpy()].tolist():
            raise InputError(
                f"{population} has no population for {listing(lacking)}. Add a population for each of them."
            ) from None
        return matrix, chosen.to_numpy(float)
    table = read_case_table(cases)
    matrix = case_matrix_in(table, "cases", regions)
    summed = np.array([regions.population[regions.members(place)].sum() for place in matrix.columns])
    return matrix.rename(columns=_own_spelling(table, matrix.columns)), summed


def _own_spelling(table: Table, places: Iterable[str]) -> dict[str, str]:
    """The places that the table calls by their labels, as it spells them."""
    cells = [cell for column in name_columns(table) for cell in table.text(column)]
    written = list(dict.fromkeys(cells or table.columns))
    index = NameIndex(enumerate(written))
    return {place: written[at] for place in places for at in index.find(place)[:1]}


def _means_over_time(path: str | Path, as_regions: InputError) -> pd.Series:
    try:
        return read_case_matrix(
            path, column=read_table(path).find("population", "pop") or "population"
        ).mean()
    except InputError as as_series:
        if str(as_series) == str(as_regions):
            raise
        raise InputError(
            f"{as_regions} It also cannot be read as populations over time: {as_series}"
        ) from None
