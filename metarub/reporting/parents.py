"""The section of the page that sums the regions to their parents, such as states or provinces."""

from typing import Any

import numpy as np

from metarub.language import N_, _
from metarub.reporting.blocks import Cell, Chapter, PageTable, estimate, likelihood, more_in_file
from metarub.reporting.findings import Detail
from metarub.reporting.harms import is_worse
from metarub.reporting.words import (
    labelled,
    number,
    quoted,
    sentences,
    whole,
)

_MOST_ROWS = 60
# A column's heading, and the section's title.
_KINDS = {
    "state": (N_("State"), N_("Results by state")),
    "province": (N_("Province"), N_("Results by province")),
    "county": (N_("County"), N_("Results by county")),
    "district": (N_("District"), N_("Results by district")),
    "zone": (N_("Zone"), N_("Results by zone")),
    "prefecture": (N_("Prefecture"), N_("Results by prefecture")),
    "department": (N_("Department"), N_("Results by department")),
    "governorate": (N_("Governorate"), N_("Results by governorate")),
}
_ANY_KIND = N_("Larger area"), N_("Results by larger area")


def by_parent(detail: Detail) -> list[Chapter]:
    """Empty if the regions have no parents."""
    if not (parents := detail.findings.parents):
        return []
    kind, title = map(_, _kind(detail))
    policies, count = range(len(detail.policies)), len(parents.labels)
    people = parents.reduce(np.add, detail.results.read("region_population"), float)
    sizes = np.bincount(parents.of_region)
    shown = np.argsort(-detail.grid("burden", "parent", "crs")[0], kind="stable")[:_MOST_ROWS]

    def rows_of(name: str) -> list[list[dict[str, Any]]]:
        """[parent, policy]."""
        rows = detail.table(name, "parent").to_dict("records")
        return [rows[at::count] for at in range(count)]

    burden, averted = rows_of("burden"), rows_of("averted") if detail.has("averted") else None
    rates = [
        [
            Cell(parents.labels[at]),
            Cell(whole(sizes[at])),
            Cell(number(people[at])),
            estimate(burden[at][0], "crs"),
            *(
                estimate(
                    burden[at][policy],
                    "crs_per_100k_births",
                    harm=bool(averted and is_worse(averted[at][policy])),
                )
                for policy in policies
            ),
        ]
        for at in shown
    ]
    note = sentences(
        _("The rows are sorted by the number of CRS cases with {policy}.", policy=quoted(detail.policies[0])),
        more_in_file(len(shown), count, "tables/burden-by-parent.csv"),
    )
    header = [kind, _("Regions"), _("Population"), labelled(_("CRS cases"), detail.policies[0])]
    header += [labelled(_("CRS per 100,000 births"), policy) for policy in detail.policies]
    tables = [PageTable(_("CRS in {period}", period=detail.period), header, rates, note)]
    if detail.has("elimination"):
        free = rows_of("elimination")
        chances = [
            [Cell(parents.labels[at]), *(likelihood(row, "probability") for row in free[at])] for at in shown
        ]
        caption = _(
            "Chance that the whole area is free of rubella at the end of {year}", year=detail.last_year
        )
        tables.append(PageTable(caption, [kind, *detail.policies], chances))
    lead = sentences(
        _("Each row adds up the regions of one larger area."),
        _("This is done in each simulation, and a range holds the middle 95% of the sums.")
        * detail.has_ranges,
    )
    return [Chapter("parents", title, lead, tables)]


def _kind(detail: Detail) -> tuple[str, str]:
    """What the user's file calls the parents, if that is a word that a reader would know."""
    columns = detail.results.region_columns.rename(columns=str.casefold)
    same = (
        words for kind, words in _KINDS.items() if kind in columns and columns[kind].equals(columns["parent"])
    )
    return next(same, _ANY_KIND)
