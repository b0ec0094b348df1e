"""A user's file of serosurveys: one for each region and year in it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from metarub.errors import InputError, warn
from metarub.inputs.names import match_names
from metarub.inputs.serology import SURVEY_COLUMNS, Survey, survey_in
from metarub.inputs.tables import read_table, require_rows
from metarub.model.catalytic import susceptible_share
from metarub.model.published_surveys import FORCES, pooled_table

NATION = -1
_AGE_GROUPS = np.array([1, 5, 10, 15, 20, 30])  # lower bounds. Infants may have their mothers' antibody
# A sign of vaccination must be both too large for past epidemics to explain, and too large for chance.
_LEAST_GAP, _LEAST_STANDARD_ERRORS = 0.1, 3


@dataclass(frozen=True, eq=False)
class OwnSurvey:
    counts: Survey
    region: int  # its place among the scenario's regions, or NATION
    year: int | None


def read_own_surveys(path: Path, regions: tuple[str, ...] | None) -> list[OwnSurvey]:
    """Rows with no region describe the nation. So do all rows, if there are no `regions` to tell apart."""
    table = require_rows(read_table(path, hints=[*SURVEY_COLUMNS, *FORCES, "year", "region"]))
    if any(map(table.has, FORCES)):
        raise InputError(
            f"{table.source} contains fitted forces of infection, but disease.evidence needs counts of "
            "people. Use the survey itself, with the columns age, tested and positive."
        )
    places, years = np.full(len(table), NATION), np.zeros(len(table), dtype=int)
    if regions is not None and (column := table.find("region")):
        names = np.array(table.text(column))
        where = f"{table.source}, column {column!r} (blank for the whole nation)"
        places[names != ""] = match_names(names[names != ""].tolist(), regions, where=where)
    if column := table.find("year"):
        written = table.numbers(column, low=1950, high=2100, whole=True, blank_ok=True)
        years = np.nan_to_num(written).astype(int)

    surveys = []
    for place, year in np.unique(np.column_stack([places, years]), axis=0).tolist():
        rows = table.where((places == place) & (years == year))
        if label := [*([regions[place]] if regions and place != NATION else []), *([year] if year else [])]:
            rows.source += f" ({', '.join(map(str, label))})"
        surveys.append(OwnSurvey(counts := survey_in(rows), place, year or None))
        if sign := _sign_of_vaccination(counts):
            warn(
                f"{counts.source}: {sign}, which suggests vaccination. A survey must be from before "
                "vaccination, or else the estimate of transmission is too high. Remove the ages that were "
                "vaccinated."
            )
    return surveys


def _sign_of_vaccination(survey: Survey) -> str | None:
    fastest = pooled_table()[FORCES[0]].max()
    bands = pd.DataFrame(
        {
            "tested": survey.tested,
            "positive": survey.positive,
            "most": survey.tested * (1 - susceptible_share(survey.age_from, survey.age_to, fastest, fastest)),
        }
    )
    groups = bands.groupby(np.digitize(survey.middles, _AGE_GROUPS)).sum().drop(0, errors="ignore")
    tested, positive, most = groups.to_numpy().T
    ages, share = _AGE_GROUPS[groups.index - 1], positive / tested
    shrunk = (positive + 2) / (tested + 4)  # so that a share of 0 or 1 has an error too
    variance = shrunk * (1 - shrunk) / tested

    def is_clear(gap: np.ndarray, variance: np.ndarray) -> np.ndarray:
        return gap > np.maximum(_LEAST_GAP, _LEAST_STANDARD_ERRORS * np.sqrt(variance))

    falls = np.triu(is_clear(share[:, None] - share, variance[:, None] + variance))
    if falls.any():
        young, old = np.argwhere(falls)[0]
        return (
            f"the share with antibodies falls from {share[young]:.0%} in the age group from {ages[young]} to "
            f"{share[old]:.0%} in the group from {ages[old]}"
        )
    if (early := is_clear(share - most / tested, variance)).any():
        at = early.argmax()
        return (
            f"{share[at]:.0%} of the age group from {ages[at]} have antibodies, far more than any published "
            "force of infection can explain"
        )
    return None
