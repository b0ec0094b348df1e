"""A report's first page, for a reader who will read nothing else: the decision, a map, doubts, assumptions.

It must print on one page, so every part has a limit. The rest of the report has all that is left out.
"""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from metarub.language import _
from metarub.reporting import answer, sweeps
from metarub.reporting.assumptions import premises, size_note
from metarub.reporting.blocks import Cell, PageTable, Statement, compact, table_of
from metarub.reporting.comparison import best_column, elimination_column, main_columns, summary
from metarub.reporting.decision import decision, note_on_ties, ranked
from metarub.reporting.drivers import what_to_measure
from metarub.reporting.findings import Detail
from metarub.reporting.harms import harms
from metarub.reporting.measures import mapped
from metarub.reporting.phrases import rounded
from metarub.reporting.words import number, quoted, sentences, shortened, whole

MOST_ROWS = 4
LONGEST_NAME, LONGEST_DESCRIPTION = 40, 300


@dataclass
class Brief:
    decision: list[Statement]
    table: PageTable
    map: dict[str, Any] | None  # as assets/brief.js takes it
    why_no_map: str
    doubts: list[str]
    assumptions: dict[str, str]
    description: str  # the scenario's own
    scope: str = ""  # which point of a sweep


def brief_of(detail: Detail, *, has_map: bool) -> Brief:
    decided, findings = list(decision(detail, rivals=False)), detail.findings
    first = decided[0] if decided else answer.burden(detail)
    warnings = [each for each in harms(detail) if each.tone != "plain"]
    others = [*decided[1:], *warnings, *[answer.elimination(detail)] * detail.has("elimination")]
    doubts = [sentences(*answer.limits(detail)), *(each.headline for each in what_to_measure(detail))]
    if len(findings.results.all_points) > 1:
        doubts.insert(0, sweeps.in_short(findings))
    return Brief(
        [first, *(each if each in warnings[:1] else each._replace(support="") for each in others)],
        _policies(detail),
        _map(detail) if has_map else None,
        why_no_map(len(detail.regions)),
        doubts,
        premises(detail).main(),
        abridged(detail.settings["description"]),
    )


def why_no_map(regions: int) -> str:
    if regions == 1:
        return _("There is no map, because the scenario has only one region.")
    return _("There is no map, because the regions have no coordinates.")


def abridged(text: str) -> str:
    if len(text) <= LONGEST_DESCRIPTION:
        return text
    return text[:LONGEST_DESCRIPTION].rsplit(" ", 1)[0] + "\u2026"


def with_short_names(brief: Brief, names: list[str]) -> Brief:
    """Long names are cut, wherever they stand, unless two would become alike."""
    uses = Counter(shortened(name, LONGEST_NAME) for name in set(names))
    long = [name for name in names if len(name) > LONGEST_NAME and uses[shortened(name, LONGEST_NAME)] == 1]
    long.sort(key=len, reverse=True)

    def cut(text: str) -> str:
        for name in long:
            text = text.replace(name, shortened(name, LONGEST_NAME))
        return text

    brief.decision = [Statement(cut(each.headline), cut(each.support), each.tone) for each in brief.decision]
    brief.doubts = [*map(cut, brief.doubts)]
    brief.assumptions = {term: cut(text) for term, text in brief.assumptions.items()}
    brief.table.rows = [[row[0]._replace(text=cut(row[0].text)), *row[1:]] for row in brief.table.rows]
    if brief.map:
        brief.map |= {part: cut(brief.map[part]) for part in ("title", "meaning")}
        brief.map["scale"] = brief.map["scale"] | {"labels": [*map(cut, brief.map["scale"]["labels"])]}
    return brief


def _leaders(detail: Detail) -> list[int]:
    """The positions of the policies, from the one that is most often best."""
    return [detail.policies.index(row["policy"]) for row in ranked(detail)] if detail.has("averted") else [0]


def _policies(detail: Detail) -> PageTable:
    """The baseline and the best of the others."""
    columns = {_("Policy"): [Cell(name, abridged(summary(detail, name))) for name in detail.policies]}
    columns |= main_columns(detail)
    notes = [_("The small numbers are 95% ranges.")] * detail.has_ranges
    if detail.has("averted") and detail.has_ranges:
        notes.append(note_on_ties(detail.rows("averted")))
        columns |= {name: [Cell(cell.text) for cell in cells] for name, cells in best_column(detail).items()}
    columns |= elimination_column(detail)
    shown = sorted([0, *[at for at in _leaders(detail) if at][: MOST_ROWS - 1]])
    if len(shown) < len(detail.policies):
        notes.append(
            _(
                "These are the baseline and the {count} best of the {all} other policies.",
                count=len(shown) - 1,
                all=whole(len(detail.policies) - 1),
            )
        )
    columns = {name: [cells[at] for at in shown] for name, cells in columns.items()}
    return table_of(_("Results of each policy, {period}", period=detail.period), columns, sentences(*notes))


def _map(detail: Detail) -> dict[str, Any]:
    """What the leading policy changes. If that would be all one colour, the risk that remains."""
    policy, measure = _leaders(detail)[0], mapped(detail, "crs_per_100k_births")
    scale = measure.measure.scale(measure.values[policy])
    note = size_note(detail.findings)
    if policy:
        before = number(rounded(detail.rows("burden")[0], "crs_per_100k_births"))
        note = sentences(_("With the baseline, the whole country has about {number}.", number=before), note)
        ratios = mapped(detail, "crs_ratio")
        if len(set(ratios.scale.colours_of(ratios.values[policy]))) > 1:
            measure, scale, note = ratios, ratios.scale, ratios.measure.meaning
    shown = _("With {policy}, {period}.", policy=quoted(detail.policies[policy]), period=detail.period)
    return {
        "title": measure.measure.title,
        "meaning": sentences(shown, note),
        "values": compact(measure.values[policy]),
        "scale": scale._asdict(),
    }
