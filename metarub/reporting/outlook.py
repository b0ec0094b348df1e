"""The section of the page on today's immunity, and on the outbreaks and CRS of the next years."""

from typing import Any

from metarub.analysis.outlook import (
    FEWEST_INFECTIONS,
    IMMUNE,
    IMMUNE_WOMEN,
    OUTBREAK,
    TIMES_USUAL,
    horizons_of,
)
from metarub.language import N_, _, decimal, ngettext
from metarub.reporting.blocks import Cell, Chapter, PageTable, estimate, likelihood, more_in_file, yes_or_no
from metarub.reporting.findings import Detail
from metarub.reporting.measures import indicators, outlook_maps
from metarub.reporting.words import (
    Row,
    number,
    percent,
    quoted,
    sentences,
)

_MOST_ROWS = 10
_TITLES = {1: N_("The next year"), 3: N_("The next three years"), 5: N_("The next five years")}
_R_E = N_("People whom one case would infect")


def next_years(detail: Detail) -> Chapter:
    horizons, last_year = horizons_of(detail.results), detail.findings.calibration.get("last_year")
    lead = sentences(
        _("\u201cToday\u201d means {year}, the first year of this run.", year=detail.first_year),
        _("The simulations continue from data that end in {year}.", year=last_year) if last_year else "",
        _(
            "An outbreak is a year in which a place has at least {times} times its usual rate of infection. "
            "It must also have at least {rate} infections per 100,000 people, and {count} infections in "
            "total. All infections count, also those that are not reported.",
            times=decimal(TIMES_USUAL),
            rate=OUTBREAK,
            count=FEWEST_INFECTIONS,
        ),
        _(
            "Where rubella is always common, the chance of an outbreak can be low although CRS is high. So "
            "read the two together."
        ),
    )
    tables = [_ahead(detail), _immunity(detail), *([_most_at_risk(detail)] if detail.regions[1:] else [])]
    return Chapter("outlook", _(_TITLES[horizons[-1]]), lead, tables, maps=outlook_maps(detail))


def _ahead(detail: Detail) -> PageTable:
    count = len(horizons_of(detail.results))
    found = detail.table("outlook", "nation").to_dict("records")
    rows = [
        [
            Cell(own[0]["policy"]),
            *(_outbreak(detail, row) for row in own),
            *(estimate(row, "crs") for row in own),
        ]
        for own in (found[at : at + count] for at in range(0, len(found), count))
    ]
    header = [_("Policy"), *_outbreak_headers(detail), *_crs_headers(detail)]
    note = _(
        "The usual rate is {rate} infections per 100,000 people. It is the rate in a typical year with "
        "{policy}.",
        policy=quoted(detail.policies[0]),
        rate=number(found[0]["usual_infections_per_100k"]),
    )
    if detail.regions[1:]:
        note = sentences(
            note, _("An outbreak in one region may be too small to count for the whole country.")
        )
    return PageTable(_("Outbreaks and CRS in the whole country"), header, rows, note)


def _immunity(detail: Detail) -> PageTable:
    rows = [
        [
            Cell(row["policy"]),
            *(estimate(row, column, percent) for column in (*IMMUNE, IMMUNE_WOMEN)),
            estimate(row, "r_e"),
        ]
        for row in detail.table("outlook", "nation").query("horizon == 1").to_dict("records")
    ]
    ages = [_("Aged 0\u20134"), _("Aged 5\u201314"), _("Aged 15\u201344"), _("Aged 45 and over")]
    header = [_("Policy"), *ages, _("Women aged 15\u201344"), _(_R_E)]
    note = _("These are means over the year, so they include the doses that a policy gives in that year.")
    return PageTable(
        _("Share of people who are immune today ({year})", year=detail.first_year), header, rows, note
    )


def _most_at_risk(detail: Detail) -> PageTable:
    count, horizons = len(detail.regions), len(horizons_of(detail.results))
    table = detail.table("outlook", "region")[: horizons * count]  # the baseline's
    last = table[-count:].reset_index().sort_values(["chance_of_outbreak", "crs"], ascending=False)

    def cells(own: list[dict[str, Any]]) -> list[Cell]:
        return [
            Cell(own[0]["region"]),
            *(_outbreak(detail, row) for row in own),
            estimate(own[-1], "crs"),
            Cell(number(own[0]["usual_infections_per_100k"])),
            estimate(own[0], IMMUNE_WOMEN, percent),
            estimate(own[0], "r_e"),
        ]

    rows = [cells(table[at::count].to_dict("records")) for at in last.index[:_MOST_ROWS]]
    header = [_("Region"), *_outbreak_headers(detail), _crs_headers(detail)[-1]]
    header += [_("Usual infections a year, per 100,000"), _("Immune today: women aged 15\u201344"), _(_R_E)]
    note = sentences(
        _("The regions are sorted by the chance of an outbreak, and then by CRS."),
        more_in_file(len(rows), count, "tables/outlook-by-region.csv"),
    )
    caption = _("The regions most at risk with {policy}", policy=quoted(detail.policies[0]))
    return PageTable(caption, header, rows, note)


def _outbreak(detail: Detail, row: Row) -> Cell:
    if detail.point.certain:
        return yes_or_no(row["chance_of_outbreak"])
    return likelihood(row, "chance_of_outbreak")


def _outbreak_headers(detail: Detail) -> list[str]:
    horizons = horizons_of(detail.results)
    if not detail.point.certain:
        return [indicators()[f"chance_of_outbreak_{years}y"].title for years in horizons]
    return [
        ngettext("An outbreak within {count} year", "An outbreak within {count} years", years)
        for years in horizons
    ]


def _crs_headers(detail: Detail) -> list[str]:
    return [indicators()[f"crs_{years}y"].title for years in horizons_of(detail.results)]
