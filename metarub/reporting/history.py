"""The report's chapter on past vaccination: the history's files, as the model understood them."""

import json
from collections.abc import Mapping
from typing import Any

from metarub.language import _, ngettext
from metarub.reporting.blocks import Cell, PageTable, StoredText
from metarub.reporting.findings import Findings
from metarub.reporting.words import (
    BLANK,
    capitalised,
    joined,
    percent,
    quoted,
    whole,
)
from metarub.scenario.history_wording import DOSES, WHOM, share_note, who_gets, why_different

_Data = Mapping[str, Any]


def histories(findings: Findings) -> list[dict[str, Any]]:
    """One for each different history. None if no policy has one, or if the store is too old to say."""
    if "history" not in findings.results.dataset.variables:
        return []
    return [
        {
            "policies": joined([quoted(name) for name in account["policies"]]),
            "chart": _immunity(account["immunity"]) if account["immunity"] else None,
            "notes": [
                *(StoredText(f"{note['file']}: {note['text']}") for note in account["notes"]),
                *share_note(account),
            ],
            "campaigns": _campaigns(account),
            "folded": [table for table in (_routine(account), _skipped(account)) if table.rows],
        }
        for account in json.loads(findings.results.read("history").item())
    ]


def _immunity(immunity: _Data) -> dict[str, Any]:
    return {
        "kind": "lines",
        "title": _("Share of people whom these doses protect, by year of birth"),
        "x": immunity["born"],
        "xUnit": "plain",
        "xTitle": _("Year of birth"),
        "unit": "share",
        "full": True,
        "series": [
            {"name": capitalised(_(WHOM[sex])), "y": shares} for sex, shares in immunity["protected"].items()
        ],
    }


def _campaigns(account: _Data) -> PageTable:
    columns = {
        "rows": _("Rows in the file"),
        "file": _("Doses in the file"),
        "national": _("Doses in the model"),
    }
    if account["share_of_nation"] is not None:
        columns |= {
            "national": _("Doses in the model, for the whole country"),
            "modelled": _("Doses in the model, in its regions"),
        }
    rows = [
        [
            Cell(str(year["year"]), why_different(year)),
            *(Cell(BLANK if year[key] is None else whole(year[key])) for key in columns),
        ]
        for year in account["campaigns"]
    ]
    return PageTable(_("Campaigns (SIAs)"), [_("Year"), *columns.values()], rows)


def _routine(account: _Data) -> PageTable:
    rows = [
        [
            Cell(str(dose["year"])),
            Cell(f"{capitalised(_(DOSES[dose['dose']]))} ({who_gets(dose)})"),
            Cell(BLANK if dose["file"] is None else percent(dose["file"])),
            Cell(percent(dose["modelled"])),
        ]
        for dose in account["routine"]
    ]
    header = [_("Year"), _("Dose"), _("Coverage in the file"), _("Coverage in the model")]
    return PageTable(_("Routine doses, by year"), header, rows, labels=2)


def _skipped(account: _Data) -> PageTable:
    rows = [
        [
            Cell(row["year"]),
            Cell(StoredText(capitalised(row["reason"]))),
            Cell(StoredText(f"{row['file']}, {row['line']}")),
        ]
        for row in account["skipped"]
    ]
    caption = ngettext("{count} row was not used", "{count} rows were not used", len(rows))
    return PageTable(caption, [_("Year"), _("Why"), _("Where")], rows, labels=3)
