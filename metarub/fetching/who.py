"""WHO's coverage, campaigns and cases, from the OData service behind its Immunization Data portal."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from metarub.errors import listing
from metarub.fetching.offers import Delivery, Offer
from metarub.fetching.web import CutShort, FetchError, NotOffered, excerpt, get, parse_json, with_query
from metarub.inputs.cases import read_annual_cases
from metarub.inputs.dates import is_date
from metarub.inputs.histories import read_who_campaigns, read_who_coverage, read_who_measles
from metarub.inputs.tables import read_table
from metarub.spreadsheets import csv_text, write_table

PAGE_ROWS = 100  # the service is said to cut replies short at about 63,000 characters
_MOST_ROWS = 20_000  # far more than any country has
_SERVICE = "https://xmart-api-public.who.int/WIISE"
_COVERAGE, _CAMPAIGNS, _CASES = "MT_AD_COV_LONG", "V_SIA_MAIN_MR", "MT_AD_INC_LONG"
_PORTAL = "https://immunizationdata.who.int/"
_LICENCE = "WHO's terms of use for its data: see https://immunizationdata.who.int/"
_CREDIT = "World Health Organization, Immunization Data portal"
_MISSING = re.compile(r"-(9999|4444|2222)(\.0*)?")  # not reported, not applicable, unknown
# The service's headers, and those of WHO's workbook, which the reader knows.
_CAMPAIGN_HEADERS = {
    "COUNTRY": "ISO3 code",
    "YEAR": "Year",
    "ACTIVITY_TYPE": "Activity",
    "INTERVENTION": "Intervention",
    "START_DATE": "Start date",
    "AGEGROUP": "Age group",
    "EXTENT": "Extent",
    "STATUS": "Implementation status",
    "TARGET": "Target population",
    "DOSES": "Reached population",
    "ADMIN_COVERAGE": "% Reached",
    "ACTIVITY_AREAS_COMMENT": "Areas/comments",
}
_SURVEY_HEADERS = ("SURVEY_RESULTS", "SURVEY_RESULT", "SURVEY_COVERAGE")


def who_offers(iso3: str) -> dict[str, Offer]:
    """By the key that a policy has for each file. The cases have none."""

    def offer(key: str, address: str, choose: str, table: Any, read: Any) -> tuple[str, Offer]:
        def fetch() -> Delivery:
            return Delivery(csv_text(table(address, iso3)).encode("utf-8-sig"), address, _LICENCE, _CREDIT)

        names = f"{key}.csv", f"{key}.xlsx"
        return key, Offer(names, address, f"{_PORTAL} ({choose})", fetch, partial(read, country=iso3))

    def coverage(key: str, antigen: str, disease: str, read: Any) -> tuple[str, Offer]:
        address = _query(_COVERAGE, "YEAR,COVERAGE_CATEGORY", CODE=iso3, ANTIGEN=antigen)
        choose = f"{disease} vaccination coverage, {antigen}, all countries and years"
        return offer(key, address, choose, partial(_coverage, antigen=antigen), read)

    campaigns = _query(_CAMPAIGNS, "YEAR,START_DATE,AGEGROUP,TARGET,DOSES", COUNTRY=iso3)
    summary = "All Data, Summary of Measles-Rubella Supplementary Immunization Activities"
    cases = _query(_CASES, "YEAR", CODE=iso3, DISEASE="RUBELLA")
    return dict(
        [
            coverage("who_coverage", "RCV1", "rubella", read_who_coverage),
            coverage("who_measles", "MCV2", "measles", read_who_measles),
            offer("who_campaigns", campaigns, summary, _campaigns, _read_campaigns),
            offer("who_cases", cases, "reported cases of rubella, all years", _cases, read_annual_cases),
        ]
    )


def readable_campaigns(path: Path, iso3: str) -> Path:
    """The file itself or, if one fetched by hand has the service's headers, a copy that can be read."""
    table = read_table(path, hints=[*_CAMPAIGN_HEADERS, *_CAMPAIGN_HEADERS.values()])
    if not set(_CAMPAIGN_HEADERS) <= set(table.columns):
        return path
    rows = pd.DataFrame({column: table.text(column) for column in table.unrepeated_columns})
    copy = path.with_name(f"{path.stem}_converted.csv")
    write_table(_as_in_the_workbook(_without_marks(rows[rows["COUNTRY"] == iso3])), copy)
    return copy


def _read_campaigns(path: Path, *, country: str) -> object:
    return read_who_campaigns(readable_campaigns(path, country), country=country)


def _query(table: str, order: str, **wanted: str) -> str:
    condition = " and ".join(f"{column} eq '{value}'" for column, value in wanted.items())
    return with_query(f"{_SERVICE}/{table}", [("$filter", condition), ("$orderby", order)])


def _coverage(address: str, iso3: str, *, antigen: str) -> pd.DataFrame:
    """With a blank row for each year in which only other countries have rows.

    WHO leaves such rows out. Without them, a programme that stopped would seem to go on.
    """
    columns = ["CODE", "YEAR", "ANTIGEN", "COVERAGE_CATEGORY", "COVERAGE"]
    table = _table(address, iso3, columns, f"coverage of {antigen}")
    first, last = (_edge_year(antigen, order) for order in ("YEAR", "YEAR desc"))
    lacking = sorted(set(range(first, last + 1)) - set(pd.to_numeric(table["YEAR"], errors="coerce")))
    blank = pd.DataFrame({"CODE": iso3, "YEAR": lacking, "ANTIGEN": antigen}, dtype=object)
    return pd.concat([table, blank], ignore_index=True)


def _edge_year(antigen: str, order: str) -> int:
    rows, _ = _page(_query(_COVERAGE, order, ANTIGEN=antigen), skip=0, size=1)
    year = str(rows[0].get("YEAR")) if rows else ""
    if not re.fullmatch(r"(19|20)\d\d(\.0)?", year):
        raise FetchError(f"the service did not say which years it has for {antigen}")
    return int(year[:4])


def _cases(address: str, iso3: str) -> pd.DataFrame:
    table = _table(address, iso3, ["CODE", "YEAR", "CASES"], "cases of rubella")
    if table["CASES"].isna().all():
        raise NotOffered(f"WHO has no cases of rubella for {iso3}")
    return table[["CODE", "YEAR", "CASES"]].set_axis(["iso3", "year", "cases"], axis=1)


def _campaigns(address: str, iso3: str) -> pd.DataFrame:
    return _as_in_the_workbook(_table(address, iso3, list(_CAMPAIGN_HEADERS), "campaigns"))


def _as_in_the_workbook(table: pd.DataFrame) -> pd.DataFrame:
    percent, doses, target = (
        pd.to_numeric(table[column], errors="coerce") for column in ("ADMIN_COVERAGE", "DOSES", "TARGET")
    )
    # The service does not state its unit, and the reader would take 0.9 for 0.9%.
    if len(ratios := (percent * target / doses.where(doses > 0)).dropna()) and 0.5 < ratios.median() < 2:
        table = table.assign(ADMIN_COVERAGE=100 * percent)
    # A start that is only a year, or is free text, would make the reader refuse the whole file.
    dated = [isinstance(start, str) and is_date(start) for start in table["START_DATE"]]
    table = table.assign(START_AS_GIVEN=table["START_DATE"], START_DATE=table["START_DATE"].where(dated))
    survey = dict.fromkeys([column for column in _SURVEY_HEADERS if column in table][:1], "Survey results")
    return table.rename(columns=_CAMPAIGN_HEADERS | survey)


def _table(address: str, iso3: str, columns: list[str], what: str) -> pd.DataFrame:
    """The first of `columns` holds the country."""
    table = pd.DataFrame(_all_rows(address), dtype=object)
    if not len(table):
        raise NotOffered(f"WHO has no {what} for {iso3}")
    if lacking := [column for column in columns if column not in table]:
        raise FetchError(f"the reply has no column {listing(lacking)}, so the service may have changed")
    if (others := table[columns[0]] != iso3).any():
        raise FetchError(f"the reply has rows for {excerpt(str(table[columns[0]][others].iloc[0]))}")
    return _without_marks(table)


def _without_marks(table: pd.DataFrame) -> pd.DataFrame:
    return table.mask(table.map(lambda cell: bool(_MISSING.fullmatch(str(cell).strip()))).astype(bool))


def _all_rows(address: str) -> list[dict[str, Any]]:
    """A page may hold fewer rows than were asked for, so only the count or an empty page marks the end."""
    rows: list[dict[str, Any]] = []
    size, previous, count = PAGE_ROWS, None, None
    while count is None or len(rows) < count:
        try:
            page, stated = _page(address, skip=len(rows), size=size)
        except CutShort:
            if size == 1:
                raise
            size = max(size // 4, 1)
            continue
        if count is not None and stated not in (None, count):
            raise FetchError("the table changed while it was being read")
        count = count if stated is None else stated
        if not page:
            break
        if page == previous or len(rows) > _MOST_ROWS:
            raise FetchError("the service did not send its rows page by page")
        rows, previous = rows + page, page
    if count is not None and len(rows) != count:
        raise FetchError(f"the service has {count} rows, but sent {len(rows)}")
    return rows


def _page(address: str, *, skip: int, size: int) -> tuple[list[dict[str, Any]], int | None]:
    """The rows, and how many there are in all."""
    try:
        content = get(f"{address}&$count=true&$top={size}&$skip={skip}")
    except NotOffered as error:  # a table has moved, which says nothing of the country
        raise FetchError(str(error)) from None
    reply = parse_json(content)
    rows = reply.get("value") if isinstance(reply, dict) else None
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise FetchError(f"the reply contains no table. It starts {excerpt(content)}")
    count = str(reply.get("@odata.count"))
    return rows, int(count) if count.isdecimal() else None
