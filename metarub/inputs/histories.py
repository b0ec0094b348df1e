"""A country's past vaccination, from the files of WHO and of the Vaccine Impact Modelling Consortium."""

import hashlib
import math
import re
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from metarub.errors import InputError, listing, warn
from metarub.folding import name_key
from metarub.inputs.ages import parse_age_band
from metarub.inputs.dates import read_dates
from metarub.inputs.decoding import read_bytes
from metarub.inputs.layouts import COUNTRY_COLUMNS, country_codes, rows_of_country, sexes_of, years_of
from metarub.inputs.numerals import is_missing, readings
from metarub.inputs.tables import Table, read_table, require_rows

ESTIMATES = "WUENIC"  # WHO and UNICEF's. The other sources are a country's own reports
_WHO_SOURCES = (ESTIMATES, "OFFICIAL", "ADMIN")  # best first
_DOSES = {
    **dict.fromkeys(("rubella", "rcv", "rcv1", "mr", "mr1", "mmr", "mmr1"), 1),
    **dict.fromkeys(("rcv2", "mr2", "mmr2"), 2),
}
_ONE_SEX = {
    "female": r"(girls|women|females?|cbaw|wcba)\b(?! and)",  # the last two: women of childbearing age
    "male": r"(boys|men|males?)\b(?! and)",
}
_EXTENTS = {"national": "national", "rollovernational": "phased", "": ""}
_NAMES_A_PHASE = re.compile(r"(phase|stage) ?(\d+|[iv]+)|\d+(st|nd|rd|th) (phase|stage)", re.IGNORECASE)
_FOR_A_FEW = ("mopup", "or", "ringvaccination", "defaultertracing")  # OR is an outbreak response


@dataclass(frozen=True)
class RoutineYear:
    year: int
    dose: int  # 1 or 2
    age_months: float | None  # None where the file does not say
    coverage: float | None  # None in a year that the file covers, and gives no figure for
    sex: str = "all"  # or "female" or "male"
    line: str = ""


@dataclass(frozen=True)
class PastCampaign:
    year: int
    month: int | None
    age_from: float
    age_to: float  # up to, not including
    coverage: float | None  # of the row's own target. As reported, it may be above 1
    sex: str = "all"
    target: float | None = None
    doses: float | None = None
    extent: str = "national"  # or "phased" (national, but in stages), "part", or "" if not said
    surveyed: bool = False  # whether a survey measured `coverage`
    line: str = ""


@dataclass(frozen=True)
class SkippedRow:
    line: str  # as in "line 7"
    year: str
    reason: str


@dataclass(frozen=True)
class History:
    routine: tuple[RoutineYear, ...] = ()
    campaigns: tuple[PastCampaign, ...] = ()
    skipped: tuple[SkippedRow, ...] = ()
    source: str = ""  # of the routine coverage, if the file names it
    measles: tuple[RoutineYear, ...] = ()  # second doses, which may have held no rubella vaccine

    @property
    def self_reported(self) -> bool:
        return self.source not in ("", ESTIMATES)


def read_who_coverage(path: str | Path, *, country: str) -> History:
    """Routine coverage: the WHO/UNICEF estimates or, if a country has none, its own reports."""
    return _who_routine(path, country, _DOSES, "rubella vaccine", "RCV1")


def read_who_measles(path: str | Path, *, country: str) -> History:
    """The second dose of measles vaccine, from the same sources."""
    history = _who_routine(path, country, {"mcv2": 2}, "second dose of measles vaccine", "MCV2")
    return History(measles=history.routine, source=history.source)


def _who_routine(path: str | Path, country: str, doses: Mapping[str, int], what: str, code: str) -> History:
    everywhere = require_rows(_table(path, ("code", "year", "antigen", "coverage")))
    table = _rows_of(everywhere, country)
    everywhere = everywhere.where(_is_among(everywhere.text("antigen"), doses))
    if not any(wanted := _is_among(table.text("antigen"), doses)) and not len(everywhere):
        others = listing(dict.fromkeys(table.text("antigen")))
        raise InputError(f"{table.source} has {others} for {country}, and no {what}. Download {code}.")
    table = table.where(wanted)
    table, source = _best_source(table.where(~np.isnan(_percent(table, "coverage"))))
    if not len(table):
        warn(f"{table.source} has no coverage of {what} for {country}, so the model gives no such doses.")
        return History()
    coverage = table.capped(_percent(table, "coverage"), table.require("coverage"))
    if 0.001 < coverage.max() < 0.01:
        warn(f"{table.source}: coverage for {country} is at most {coverage.max():.2%}. Write 90, not 0.9.")
    numbers = [doses[name_key(antigen)] for antigen in table.text("antigen")]
    rows = _routine(table, numbers, [None] * len(table), coverage)
    history = History(rows, source=source)
    if history.self_reported:
        warn(f"{table.source} has no WHO/UNICEF estimate for {country}, so {source} coverage was used.")
    return History(_with_blank_years(history, everywhere, doses), source=source)


def _rows_of(table: Table, country: str) -> Table:
    """One row of each other country is enough to refuse a wrong code, and is much quicker than all."""
    codes = pd.Series(table.text("code"))
    wanted = _is_among(codes.tolist(), {name_key(country)})
    return rows_of_country(
        table.where(~codes.duplicated().to_numpy() | wanted), table.require("code"), country
    )


def _best_source(table: Table) -> tuple[Table, str]:
    if not table.has("coverage_category") or not len(table):
        return table, ""
    sources = [name_key(source).upper() for source in table.text("coverage_category")]
    best = next((source for source in _WHO_SOURCES if source in sources), sources[0])
    return table.where([source == best for source in sources]), best


def _with_blank_years(
    history: History, everywhere: Table, doses: Mapping[str, int]
) -> tuple[RoutineYear, ...]:
    """WHO leaves out many blank rows, so the other countries' rows show which years the file covers."""
    rows, antigens = list(history.routine), everywhere.text("antigen")
    for dose in {row.dose for row in rows}:
        own = {row.year for row in history.routine if row.dose == dose}
        names = {name for name, number in doses.items() if number == dose}
        years = everywhere.where(_is_among(antigens, names)).text("year")
        covered = {int(float(year)) for year in set(years) if re.fullmatch(r"\d{4}(\.0+)?", year)} | own
        if history.self_reported:  # a year that a country did not report often has no row at all
            covered = set(range(min(covered), max(covered) + 1))
        rows += [RoutineYear(year, dose, None, None) for year in covered - own]
    return tuple(sorted(rows, key=lambda row: (row.year, row.dose)))


def read_who_campaigns(path: str | Path, *, country: str) -> History:
    """The campaigns with rubella vaccine that were done, from WHO's list of supplementary activities."""
    expect = ("year", "intervention", "age group", "extent", "target population", "reached population")
    table = require_rows(_table(path, expect, COUNTRY_COLUMNS))
    codes = country_codes(table, table.require(*COUNTRY_COLUMNS))
    table = table.where([code == country.strip().upper() for code in codes])
    if not len(table):
        warn(f"{table.source} lists no campaign in {country!r}.")
    status = table.text(table.require("implementation status", "status"))
    rows = zip(table.text("intervention"), status, table.text("age group"), strict=True)
    table, skipped = _skip(table, [_why_unusable(*row) for row in rows])

    target, doses = (table.numbers(column, low=0, blank_ok=True, counts=True) for column in expect[-2:])
    reached = table.find("% reached", "reached (%)")
    coverage = _percent(table, reached) if reached else np.full(len(table), np.nan)
    # Any two of the three give the other. A count of 0 beside a coverage is a blank.
    target = np.where(target > 0, target, doses / np.where(coverage * doses > 0, coverage, np.nan))
    doses = np.where(np.isnan(doses) | ((doses == 0) & (coverage > 0)), target * coverage, doses)
    coverage = np.where(np.isnan(coverage), doses / target, coverage)
    surveys = _surveys(table)
    starts = read_dates(table, "start date") if table.has("start date") else [None] * len(table)
    ages, extents, lines = table.text("age group"), table.text("extent"), _lines(table)
    activities, comments = (_text_if_any(table, column) for column in ("activity", "areas/comments"))
    campaigns = [
        PastCampaign(
            int(year),
            # Where WHO has only a year, it is stored as a date in 1905.
            start.month if start and start.year == year else None,
            *_who_ages(ages[row]),
            coverage=surveys[row] or _optional(coverage[row]),
            sex=next((sex for sex, words in _ONE_SEX.items() if re.match(words, comments[row], re.I)), "all"),
            target=_optional(target[row]),
            doses=_optional(doses[row]),
            extent=_extent(extents[row], activities[row], comments[row], counted=not math.isnan(doses[row])),
            surveyed=surveys[row] is not None,
            line=lines[row],
        )
        for row, (year, start) in enumerate(zip(years_of(table, "year"), starts, strict=True))
    ]
    campaigns.sort(key=lambda campaign: (campaign.year, campaign.month or 0))
    return History(campaigns=tuple(campaigns), skipped=skipped)


def _extent(extent: str, activity: str, comment: str, *, counted: bool) -> str:
    """The percentage of a mop-up is never of all children, even if the mop-up was national."""
    if name_key(activity) in _FOR_A_FEW and not counted:
        return "part"
    if name_key(extent) == "national" and _NAMES_A_PHASE.fullmatch(comment):
        return "phased"
    return _EXTENTS.get("" if is_missing(extent) else name_key(extent), "part")


def _surveys(table: Table) -> list[float | None]:
    """The column is typed freely, so a cell that is not a percentage is passed over with a warning."""
    column = table.find("survey results", "survey result")
    found: list[float | None] = [None] * len(table)
    for row, cell in enumerate(table.text(column) if column else ()):
        if possible := {value for value in readings(cell.rstrip("% ")).values() if 1 < value <= 100}:
            found[row] = possible.pop() / 100
        elif column and not is_missing(cell):
            warn(f"{table.place(row, column)}: {cell!r} was not used. Write a survey's result as 85 for 85%.")
    return found


def _who_ages(text: str) -> tuple[float, float]:
    """WHO also writes 66 months as "5 Y 6 M", and 6 months as "6/12"."""
    text = re.sub(r"(\d+) ?Y (\d+) ?M$", lambda found: f"{12 * int(found[1]) + int(found[2])} M", text)
    return parse_age_band(re.sub(r"^(\d+)/12(?= ?-.*Y$)", r"\1 M", text))


def read_vimc_coverage(path: str | Path, *, country: str) -> History:
    """One VIMC scenario. Its ages are whole years, the last included; a header alone is no vaccination."""
    table = _table(
        path,
        ("vaccine", "activity_type", "country_code", "year", "age_first", "age_last", "target", "coverage"),
    )
    if not len(table):
        return History()
    table = rows_of_country(table, table.require("country_code"), country)
    if table.has("scenario") and len(scenarios := dict.fromkeys(table.text("scenario"))) > 1:
        raise InputError(
            f"{table.source} contains the scenarios {listing(scenarios)}. Save each in a separate file."
        )
    table = table.where([name_key(kind) != "none" for kind in table.text("activity_type")])
    rows = zip(table.text("vaccine"), table.text("activity_type"), table.text("coverage"), strict=True)
    table, skipped = _skip(table, [_why_no_dose(*row) for row in rows])
    kinds = np.array([name_key(kind) for kind in table.text("activity_type")], dtype=str)
    unknown = ~np.isin(kinds, ["routine", "campaign"])
    table.refuse(unknown, "activity_type", 'is not known. Write "routine" or "campaign".')
    routine = table.where(kinds == "routine")
    # Age 0 says only "in the first year of life".
    months = [
        12 * age if age > 0 else None for age in routine.numbers("age_first", low=0, blank_ok=True).tolist()
    ]
    doses = [_DOSES[name_key(name)] for name in routine.text("vaccine")]
    return History(
        _routine(routine, doses, months, routine.shares("coverage", blank_ok=True)),
        _vimc_campaigns(table.where(kinds == "campaign")),
        skipped,
    )


def _vimc_campaigns(table: Table) -> tuple[PastCampaign, ...]:
    first, last = (table.numbers(column, low=0, high=130).tolist() for column in ("age_first", "age_last"))
    table.refuse(np.less(last, first), "age_last", "is below 'age_first'. Write the younger age first.")
    targets = table.numbers("target", low=0, blank_ok=True, counts=True)
    coverage, sexes, lines = table.shares("coverage").tolist(), sexes_of(table), _lines(table)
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
            extent="national" if math.isnan(targets[row]) else "",
            line=lines[row],
        )
        for row, year in enumerate(years_of(table, "year"))
    ]
    return tuple(sorted(campaigns, key=lambda campaign: campaign.year))


def _routine(
    table: Table, doses: Sequence[int], months: Sequence[float | None], coverage: np.ndarray
) -> tuple[RoutineYear, ...]:
    years, sexes = years_of(table, "year").astype(int).tolist(), sexes_of(table)
    repeated = pd.DataFrame({"year": years, "dose": doses, "sex": sexes, "age": months}).duplicated()
    table.refuse(repeated.to_numpy(), table.require("year"), "has this dose twice. Remove one of the rows.")
    rows = map(RoutineYear, years, doses, months, map(_optional, coverage), sexes, _lines(table))
    return tuple(sorted(rows, key=lambda row: (row.year, row.dose)))


def _why_no_dose(vaccine: str, kind: str, coverage: str) -> str:
    if name_key(vaccine) not in _DOSES:
        return f"another vaccine, {vaccine!r}"
    return "no coverage" if is_missing(coverage) and name_key(kind) != "routine" else ""


def _why_unusable(intervention: str, status: str, ages: str) -> str:
    with_rubella = [name_key(vaccine) in _DOSES for vaccine in intervention.split("/")]
    if not any(with_rubella):
        return "no rubella vaccine"
    if not all(with_rubella):
        return "rubella vaccine for an unknown part"
    if name_key(status) != "done":
        return "not done"
    try:
        _who_ages(ages)
    except InputError:
        return f"unclear ages, {ages!r}"
    return ""


def _skip(table: Table, reasons: Sequence[str]) -> tuple[Table, tuple[SkippedRow, ...]]:
    """The rows with no reason against them, and the others. A warning counts those."""
    skipped = tuple(row for row in map(SkippedRow, _lines(table), table.text("year"), reasons) if row.reason)
    years: dict[str, list[str]] = {}
    for row in skipped:
        years.setdefault(row.reason, []).append(row.year)
    if years:
        spans = {reason: " to ".join(sorted({min(own), max(own)})) for reason, own in years.items()}
        told = "; ".join(f"{reason} ({len(years[reason])} in {span})" for reason, span in spans.items())
        warn(f"{table.source}: rows were skipped: {told}.")
    return table.where([not reason for reason in reasons]), skipped


def _table(path: str | Path, expect: tuple[str, ...], hints: tuple[str, ...] = ()) -> Table:
    """WHO's workbooks take seconds to read, and `burden` asks for one country after another."""
    return _remembered_table(str(path), hashlib.sha256(read_bytes(path)).digest(), expect, hints)


@lru_cache(maxsize=3)
def _remembered_table(path: str, content: bytes, expect: tuple[str, ...], hints: tuple[str, ...]) -> Table:
    return read_table(path, expect=expect, hints=hints)


def _is_among(names: Sequence[str], keys: Container[str]) -> list[bool]:
    wanted = {name for name in set(names) if name_key(name) in keys}
    return [name in wanted for name in names]


def _lines(table: Table) -> list[str]:
    return [table.place(row, "").removeprefix(f"{table.source}, ") for row in range(len(table))]


def _text_if_any(table: Table, column: str) -> list[str]:
    return table.text(column) if table.has(column) else [""] * len(table)


def _percent(table: Table, column: str) -> np.ndarray:
    """WHO writes percentages, even below 1, so no guess at the unit is wanted."""
    signed, shares = np.array([cell.endswith("%") for cell in table.text(column)], bool), np.empty(len(table))
    shares[~signed] = table.where(~signed).numbers(column, low=0, high=999, blank_ok=True) / 100
    if signed.any():
        shares[signed] = table.where(signed).shares(column)
    return shares


def _optional(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
