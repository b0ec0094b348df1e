"""A country's past vaccination, from the files of WHO and of the Vaccine Impact Modelling Consortium."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from metarub.errors import InputError, listing, warn
from metarub.inputs.ages import parse_age_band
from metarub.inputs.dates import read_dates
from metarub.inputs.layouts import COUNTRY_COLUMNS, country_codes, rows_of_country, sexes_of, years_of
from metarub.inputs.names import name_key
from metarub.inputs.numerals import is_missing
from metarub.inputs.tables import Table, read_table, require_rows

_DOSES = {
    **dict.fromkeys(("rubella", "rcv", "rcv1", "mr", "mr1", "mmr", "mmr1"), 1),
    **dict.fromkeys(("rcv2", "mr2", "mmr2"), 2),
}
_WHO_SOURCES = ("wuenic", "official", "admin")  # best first
_ONE_SEX = {"female": r"(girls|women|females?)\b(?! and)", "male": r"(boys|men|males?)\b(?! and)"}


@dataclass(frozen=True)
class RoutineYear:
    year: int
    dose: int  # 1 or 2
    age_months: float | None  # None where the file does not say
    coverage: float
    sex: str = "all"  # or "female" or "male"


@dataclass(frozen=True)
class PastCampaign:
    year: int
    month: int | None
    age_from: float
    age_to: float  # up to, not including
    coverage: float | None  # of the target population
    sex: str = "all"
    target: float | None = None
    doses: float | None = None
    national: bool = True  # if not, only `target` or `doses` tells how much of the country it reached


@dataclass(frozen=True)
class History:
    routine: tuple[RoutineYear, ...] = ()
    campaigns: tuple[PastCampaign, ...] = ()


def read_who_coverage(path: str | Path, *, country: str) -> History:
    """Routine coverage: the WHO/UNICEF estimates or, if a country has none, its own reports."""
    table = require_rows(read_table(path, expect=["code", "year", "antigen", "coverage"]))
    table = rows_of_country(table, table.require("code"), country)
    rubella = [name_key(antigen) in _DOSES for antigen in table.text("antigen")]
    if not any(rubella):
        others = listing(dict.fromkeys(table.text("antigen")))
        raise InputError(f"{table.source} has {others} for {country}, and no rubella vaccine. Download RCV1.")
    table = table.where(rubella)
    table = table.where(~np.isnan(_percent(table, "coverage")))
    if table.has("coverage_category") and len(table):
        sources = [name_key(source) for source in table.text("coverage_category")]
        best = next((source for source in _WHO_SOURCES if source in sources), sources[0])
        table = table.where([source == best for source in sources])
        if best != _WHO_SOURCES[0]:
            warn(
                f"{table.source} has no WHO/UNICEF estimate for {country}: {best.upper()} coverage was used."
            )
    if not len(table):
        warn(f"{table.source} gives no rubella coverage for {country}, so it has no routine vaccination.")
    coverage = table.capped(_percent(table, "coverage"), table.require("coverage"))
    return History(routine=_routine(table, "antigen", [None] * len(table), coverage))


def read_who_campaigns(path: str | Path, *, country: str) -> History:
    """The campaigns with rubella vaccine that were done, from WHO's list of supplementary activities."""
    expect = ["year", "intervention", "age group", "extent", "target population", "reached population"]
    table = require_rows(read_table(path, expect=expect, hints=COUNTRY_COLUMNS))
    codes = country_codes(table, table.require(*COUNTRY_COLUMNS))
    table = table.where([code == country.strip().upper() for code in codes])
    if not len(table):
        warn(f"{table.source} lists no campaign in {country!r}.")
    status = table.text(table.require("implementation status", "status"))
    rows = zip(table.text("intervention"), status, table.text("age group"), strict=True)
    table = _skip(table, [_why_unusable(*row) for row in rows])

    target, doses = (table.numbers(column, low=0, blank_ok=True, counts=True) for column in expect[-2:])
    reached = table.find("% reached", "reached (%)")
    coverage = _percent(table, reached) if reached else np.full(len(table), np.nan)
    coverage = np.where(np.isnan(coverage), doses / np.where(target > 0, target, np.nan), coverage)
    coverage = table.capped(coverage, reached or table.require("reached population"))
    starts = read_dates(table, "start date") if table.has("start date") else [None] * len(table)
    comments = table.text("areas/comments") if table.has("areas/comments") else [""] * len(table)
    ages, extents = table.text("age group"), table.text("extent")
    campaigns = [
        PastCampaign(
            int(year),
            # Where WHO has only a year, it is stored as a date in 1905.
            start.month if start and start.year == year else None,
            *parse_age_band(ages[row]),
            coverage=_optional(coverage[row]),
            sex=next((sex for sex, words in _ONE_SEX.items() if re.match(words, comments[row], re.I)), "all"),
            target=_optional(target[row]),
            doses=_optional(doses[row]),
            national=name_key(extents[row]) == "national",
        )
        for row, (year, start) in enumerate(zip(years_of(table, "year"), starts, strict=True))
    ]
    if unknown := [past.year for past in campaigns if past.coverage is None and past.doses is None]:
        warn(f"{table.source} gives neither coverage nor doses for the campaigns of {listing(unknown)}.")
    return History(
        campaigns=tuple(sorted(campaigns, key=lambda campaign: (campaign.year, campaign.month or 0)))
    )


def read_vimc_coverage(path: str | Path, *, country: str) -> History:
    """One VIMC scenario. Its ages are whole years, the last included; a header alone is no vaccination."""
    expect = [
        "vaccine",
        "activity_type",
        "country_code",
        "year",
        "age_first",
        "age_last",
        "target",
        "coverage",
    ]
    table = read_table(path, expect=expect)
    if not len(table):
        return History()
    table = rows_of_country(table, table.require("country_code"), country)
    if table.has("scenario") and len(scenarios := dict.fromkeys(table.text("scenario"))) > 1:
        raise InputError(f"{table.source} holds the scenarios {listing(scenarios)}. Give each its own file.")
    table = table.where([name_key(kind) != "none" for kind in table.text("activity_type")])
    rows = zip(table.text("vaccine"), table.text("coverage"), strict=True)
    table = _skip(table, [_why_no_dose(*row) for row in rows])
    kinds = np.array([name_key(kind) for kind in table.text("activity_type")], dtype=str)
    unknown = ~np.isin(kinds, ["routine", "campaign"])
    table.refuse(unknown, "activity_type", 'is not known. Write "routine" or "campaign".')
    routine = table.where(kinds == "routine")
    # Age 0 says only "in the first year of life".
    months = [
        12 * age if age > 0 else None for age in routine.numbers("age_first", low=0, blank_ok=True).tolist()
    ]
    return History(
        _routine(routine, "vaccine", months, routine.shares("coverage")),
        _vimc_campaigns(table.where(kinds == "campaign")),
    )


def _vimc_campaigns(table: Table) -> tuple[PastCampaign, ...]:
    first, last = (table.numbers(column, low=0, high=130).tolist() for column in ("age_first", "age_last"))
    table.refuse(np.less(last, first), "age_last", "is below 'age_first'. Give the younger age first.")
    targets = table.numbers("target", low=0, blank_ok=True, counts=True)
    coverage, sexes = table.shares("coverage").tolist(), sexes_of(table)
    campaigns = [
        PastCampaign(
            year=int(year),
            month=None,
            age_from=first[row],
            age_to=last[row] + 1,
            coverage=coverage[row],
            sex=sexes[row],
            target=_optional(targets[row]),
            doses=_optional(targets[row] * coverage[row]),
            national=math.isnan(targets[row]),
        )
        for row, year in enumerate(years_of(table, "year"))
        if coverage[row] and targets[row] != 0
    ]
    return tuple(sorted(campaigns, key=lambda campaign: campaign.year))


def _routine(
    table: Table, vaccine: str, months: Sequence[float | None], coverage: np.ndarray
) -> tuple[RoutineYear, ...]:
    years = years_of(table, "year").astype(int).tolist()
    doses, sexes = [_DOSES[name_key(name)] for name in table.text(vaccine)], sexes_of(table)
    repeated = pd.DataFrame({"year": years, "dose": doses, "sex": sexes, "age": months}).duplicated()
    table.refuse(repeated.to_numpy(), table.require("year"), "has this dose twice. Remove one of the rows.")
    rows = map(RoutineYear, years, doses, months, coverage.tolist(), sexes)
    return tuple(sorted(rows, key=lambda row: (row.year, row.dose)))


def _why_no_dose(vaccine: str, coverage: str) -> str:
    if name_key(vaccine) not in _DOSES:
        return f"of {vaccine!r}"
    return "with no coverage" if is_missing(coverage) else ""


def _why_unusable(intervention: str, status: str, ages: str) -> str:
    with_rubella = [name_key(vaccine) in _DOSES for vaccine in intervention.split("/")]
    if not any(with_rubella):
        return "with no rubella vaccine"
    if not all(with_rubella):
        return "with rubella vaccine for an unknown part"
    if name_key(status) != "done":
        return "not done"
    try:
        parse_age_band(ages)
    except InputError:
        return f"for the ages {ages!r}"
    return ""


def _skip(table: Table, reasons: Sequence[str]) -> Table:
    """The rows with no reason against them. A warning tells of the others."""
    years: dict[str, list[str]] = {}
    for reason, year in zip(reasons, table.text("year"), strict=True):
        if reason:
            years.setdefault(reason, []).append(year)
    if years:
        spans = {reason: " to ".join(sorted({min(own), max(own)})) for reason, own in years.items()}
        told = "; ".join(f"{len(years[reason])} {reason} ({span})" for reason, span in spans.items())
        warn(f"{table.source}: rows were skipped: {told}.")
    return table.where([not reason for reason in reasons])


def _percent(table: Table, column: str) -> np.ndarray:
    """WHO writes percentages, even below 1, so no guess at the unit is wanted."""
    return table.numbers(column, low=0, high=999, blank_ok=True) / 100


def _optional(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
