"""tables/: every analysis that applies, as CSV files and as one workbook."""

from pathlib import Path

import pandas as pd

from metarub.analysis.catalogue import TABLES
from metarub.reporting import assumptions, sweeps
from metarub.reporting.findings import OF_WHOLE_SWEEP, Detail, Findings
from metarub.spreadsheets import write_table, write_workbook

WORKBOOK = "tables.xlsx"
_MOST_CELLS = 300_000  # in the workbook, which is ten times slower to write than CSV
_MOST_MINOR_CELLS = 5_000  # in a sheet of the outlook, where that is not the report's purpose
_NATIONAL = (*OF_WHOLE_SWEEP, "age", "outbreak", "time-to-elimination", "regions-free", "resurgence")
# The order in which they are given room in the workbook.
_WRITTEN = (
    *((name, "") for name in (*_NATIONAL, "ccs", "inequity", "risk", "drivers", "costs")),
    ("averted", "horizon"),
    *((name, "parent") for name in (*OF_WHOLE_SWEEP, "age", "inequity")),
    *((name, "year") for name in (*OF_WHOLE_SWEEP, "age", "regions-free")),
    *((name, "region") for name in (*OF_WHOLE_SWEEP, "age", "inequity")),
    ("fade-outs", ""),
    *(("outlook", by) for by in ("nation", "parent", "region")),
)


def write_tables(findings: Findings, details: list[Detail], folder: Path) -> None:
    sheets, contents, room = {}, [], _MOST_CELLS
    for name, (table, summary) in _tables(findings, details).items():
        write_table(table, folder / f"{name}.csv")
        minor = name.startswith("outlook") and not findings.calibration
        if table.size <= (min(room, _MOST_MINOR_CELLS) if minor else room):
            sheets[name], room = table, room - table.size
        else:
            summary += f"; too large for a sheet, so see {name}.csv"
        contents.append((name, summary))
    unfinished = assumptions.unfinished(findings)
    status = [("UNFINISHED", unfinished)] if unfinished else []
    if doubt := assumptions.not_converged(findings):
        status.append(("NOT CONVERGED", doubt))
    intervals = ("_low, _high", "the 95% interval of the column before; a blank is undefined, and never zero")
    about = [*status, *contents, intervals, *assumptions.provenance(findings).items()]
    write_workbook({"about": pd.DataFrame(about, columns=["item", "meaning"]), **sheets}, folder / WORKBOOK)


def _tables(findings: Findings, details: list[Detail]) -> dict[str, tuple[pd.DataFrame, str]]:
    """By the name of the file, with what each holds."""
    results, found = findings.results, {}
    details = sorted(details, key=lambda detail: detail.point.index)
    some = f", at {len(details)} of the sweep's points" if len(details) < len(findings.points) else ""
    has_places = {"region": len(results.regions) > 1, "parent": findings.parents is not None}
    for name, by in _WRITTEN:
        if name in OF_WHOLE_SWEEP and not by:
            if findings.points_of(name):
                found[name] = findings.table(name), TABLES[name].summary
        elif has_places.get(by, True) and any(each.has(name) for each in details):
            table = pd.concat([each.table(name, by) for each in details if each.has(name)], ignore_index=True)
            if by:
                found[f"{name}-by-{by}"] = table, f"{TABLES[name].summary}, by {by}{some}"
            else:
                found[name] = table, TABLES[name].summary + some
    for (name, along), table in sweeps.thresholds(findings).items():
        keys = findings.coverage_keys
        file = f"{name}-{keys.index(along) + 1}" if len(keys) > 1 else name
        found[file] = table, f"{TABLES[name].summary}: {along}"
    for name, applies in (("connectivity", len(results.regions) > 1), ("draws", results.drawn_keys)):
        if applies:
            found[name] = findings.table(name), TABLES[name].summary
    return found
