"""A whole sweep: its answer in sentences, its thresholds, and the grid that the heat map is cut from."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from metarub.analysis.options import MARGIN, Options
from metarub.language import N_, _, decimal, ngettext, percentage
from metarub.reporting import scales
from metarub.reporting.blocks import Cell, PageTable, Statement, compact, estimate, more_in_file
from metarub.reporting.decision import meaning_of_best
from metarub.reporting.findings import Detail, Findings
from metarub.reporting.harms import worse
from metarub.reporting.measures import Indicator, indicators
from metarub.reporting.unknowns import short
from metarub.reporting.words import (
    bound_columns,
    capitalised,
    change,
    joined,
    labelled,
    number,
    percent,
    quoted,
    sentences,
    span,
    whole,
)
from metarub.scenario.keys import split_key

_MOST_ROWS = 60
_LIKELY = 0.9
_NAMED = 3
_SHOWN = ("crs_averted", "crs_ratio", "elimination", "crs_per_100k_births", "doses")
_THRESHOLDS = {
    "break-even": ("averted", N_("The lowest coverage that gives no more CRS than the baseline")),
    "least-coverage": ("elimination", N_("The lowest coverage that gives a {percent} chance of elimination")),
}


def grid(findings: Findings, name: str, column: str) -> np.ndarray:
    """[sweep's dimensions..., policy], with NaN at the points that the table lacks."""
    results = findings.results
    values = np.full((*findings.settings.shape, len(results.policies)), np.nan)
    if points := findings.points_of(name):
        places = tuple(np.array([point.index for point in points]).T)
        values[places] = findings.table(name)[column].to_numpy(float).reshape(len(points), -1)
    return values


def statements(findings: Findings) -> list[Statement]:
    policies, crs = findings.results.policies, grid(findings, "burden", "crs")[..., 0]
    burden = _(
        "With {policy}, the number of CRS cases is {range}, depending on the combination.",
        policy=quoted(policies[0]),
        range=span(np.nanmin(crs), np.nanmax(crs)),
    )
    if (same := number(np.nanmin(crs))) == number(np.nanmax(crs)):
        burden = _(
            "With {policy}, the number of CRS cases is {number} in every combination.",
            policy=quoted(policies[0]),
            number=same,
        )
    compared = _("This is the baseline. Each other policy is compared with it in the same combination.")
    found = [*_best_overall(findings), Statement(burden, compared if policies[1:] else "")]
    if findings.points_of("averted"):
        found += [*_effects(findings), *_harms(findings)]
    return found + [_elimination(findings)] * bool(findings.points_of("elimination"))


def introduction(findings: Findings) -> str:
    return _(
        "A sweep runs the model for several combinations of values. This one changes these settings: "
        "{settings}.",
        settings=joined([short(key) for key in findings.results.sweep_keys], most=6),
    )


def in_short(findings: Findings) -> str:
    """For the first page."""
    found = [_("The sweep also tries other values."), *(each.headline for each in _best_overall(findings))]
    if findings.points_of("averted"):
        found += [each.headline for each in _harms(findings) if each.tone == "harm"]
    return sentences(*found)


def opening(detail: Detail, *, narrowed: bool) -> str:
    """Which point the report opens at, and why. `narrowed` is whether the user chose some."""
    findings, values = detail.findings, point_label(detail.point.labels)
    own, gaps = findings.own_values, findings.gaps(detail.point)
    if own is not None and not any(gaps.values()):
        return _("These results are for the scenario's own values: {values}.", values=values)
    shown = _("These results are for one combination of the sweep: {values}.", values=values)
    if narrowed:
        return shown
    if own is None:
        return sentences(
            shown, _("It is the first one, because this run did not record the scenario's own values.")
        )
    wanted = [f"{short(key)} = {_own_label(key, own[key])}" for key, gap in gaps.items() if gap and own[key]]
    unset = [short(key) for key, gap in gaps.items() if gap and not own[key]]
    if wanted:
        nearest = _(
            "It is the nearest to the scenario's own values, which have no results here ({values}).",
            values=_("; ").join(wanted),
        )
        shown = sentences(shown, nearest)
    if unset:
        shown = sentences(
            shown, _("The scenario has no value of its own for: {settings}.", settings=joined(unset))
        )
    return shown


def _own_label(key: str, values: list[Any]) -> str:
    texts = (value if isinstance(value, int | float | str) else json.dumps(value) for value in values)
    return " / ".join(dict.fromkeys(_label(key, text) for text in texts))


def _elimination(findings: Findings) -> Statement:
    likely = _counts(grid(findings, "elimination", "probability") >= _LIKELY, findings)
    stochastic = len(findings.points_of("elimination"))
    left_out = (stochastic < len(findings.points)) * _("The deterministic combinations are not counted.")
    if not likely:
        headline = _(
            "No policy has a {percent} chance of elimination, or more, in any combination.",
            percent=percent(_LIKELY),
        )
        return Statement(headline, left_out)
    headline = _(
        "In some combinations, a policy has a {percent} chance of elimination, or more.",
        percent=percent(_LIKELY),
    )
    return Statement(headline, sentences(_how_many(likely, stochastic), left_out), "good")


def _how_many(counts: str, points: int) -> str:
    return _("Of the {all} combinations, this is true for {counts}.", all=whole(points), counts=counts)


def thresholds(findings: Findings) -> dict[tuple[str, str], pd.DataFrame]:
    """By table and swept coverage."""
    return {
        (name, key): findings.table(name, Options(along=key))
        for name, (needs, _) in _THRESHOLDS.items()
        for key in findings.coverage_keys
        if findings.points_of(needs)
    }


def threshold_tables(findings: Findings) -> list[PageTable]:
    found = []
    for (name, along), table in thresholds(findings).items():
        keys = list(table.columns[: table.columns.get_loc("coverage")])
        rows = [
            [
                *(Cell(_label(key, row[key])) for key in keys),
                Cell(_outside(row["note"])) if row["note"] else estimate(row, "coverage", percent),
            ]
            for row in table[:_MOST_ROWS].to_dict("records")
        ]
        note = more_in_file(len(rows), len(table), "tables/")
        caption = labelled(_(_THRESHOLDS[name][1], percent=percent(_LIKELY)), short(along))
        header = [*(_heading(key) for key in keys[:-1]), _("Policy"), _("Coverage")]
        found.append(PageTable(caption, header, rows, note, labels=len(keys)))
    return found


def influence(findings: Findings) -> PageTable | None:
    """What each number of the grid does to CRS, such as the cost of a delay."""
    crs, rows = grid(findings, "burden", "crs"), []
    for at, axis in enumerate(_axes(findings)):
        if not axis["numbers"] or len(axis["numbers"]) < 2:
            continue
        least, most = int(np.argmin(axis["numbers"])), int(np.argmax(axis["numbers"]))
        added = (crs.take(most, axis=at) - crs.take(least, axis=at)).reshape(-1, crs.shape[-1])
        step = Cell(
            axis["title"], _("from {low} to {high}", low=axis["labels"][least], high=axis["labels"][most])
        )
        for policy, values in zip(findings.results.policies, added.T, strict=True):
            if np.nan_to_num(values).any():
                rows.append([step, Cell(policy), Cell(span(np.nanmin(values), np.nanmax(values), _signed))])
    note = _("A range covers all values of the other settings.") if crs.ndim > 2 else ""
    header = [_("Setting"), _("Policy"), _("Change in the mean number of CRS cases")]
    return PageTable(_("The effect of each setting"), header, rows, note, labels=2) if rows else None


def heat_map(findings: Findings, details: list[Detail]) -> dict[str, Any]:
    """As assets/sweep.js takes it. Values are flat, in the order of the axes, the last being the policy."""
    policies, measures = findings.results.policies, []
    certain = all(point.certain for point in findings.points)
    shown = {name: indicators()[name] for name in _SHOWN}
    shown["elimination"] = shown["elimination"]._replace(
        title=_("Chance of elimination in the whole country")
    )
    chances = {
        "chance_better": _("Chance of less CRS than the baseline"),
        "chance_best": _("Chance of being the best"),
    }
    for name, title in ({} if certain else chances).items():
        shown[name] = Indicator(title, "", "averted", scales.good_chances, "chance")
    for name, measure in shown.items():
        if findings.points_of(measure.table):
            column = measure.column or name
            ends = zip(("low", "high"), bound_columns(findings.table(measure.table), column), strict=True)
            parts = {"values": column} | ({} if certain else dict(ends))
            grids = {part: grid(findings, measure.table, source) for part, source in parts.items()}
            measures.append(
                {part: compact(values.ravel()) for part, values in grids.items()}
                | {
                    "title": measure.title,
                    "unit": measure.unit,
                    "comparative": measure.table == "averted" and name != "chance_best",
                    "scale": measure.scale(grids["values"])._asdict(),
                }
            )
    return {
        "axes": [*_axes(findings), {"title": _("Policy"), "labels": policies, "numbers": None}],
        "measures": measures,
        "policiesDown": len(policies) > 2 and not findings.swept_policy,
        "paradox": np.flatnonzero(_worse(findings)).tolist(),
        "opening": [int(at) for at in details[0].point.index],
        "detailed": [
            int(np.ravel_multi_index(each.point.index, findings.settings.shape)) for each in details
        ],
    }


def point_label(labels: dict[str, Any]) -> str:
    pairs = [f"{short(key)} = {_label(key, value)}" for key, value in labels.items() if value != ""]
    return _("; ").join(pairs) or _("the scenario's own settings")


def _best_overall(findings: Findings) -> Iterator[Statement]:
    if not findings.points_of("averted"):
        return
    policies, points = findings.results.policies, len(findings.points)
    best = findings.table("averted")["chance_best"].to_numpy().reshape(points, -1)
    leads = best == best.max(axis=1, keepdims=True)
    counts = leads.sum(axis=0)
    first = [quoted(policies[at]) for at in np.flatnonzero(counts == counts.max())]
    said = {"policy": joined(first, most=_NAMED), "some": whole(counts.max()), "all": whole(points)}
    support = [meaning_of_best()]
    if (leads.sum(axis=1) > 1).any():
        support.append(_("Policies that are almost equal all count as best."))
    if all(point.certain for point in findings.points):
        headline = ngettext(
            "{policy} is the best in {some} of the {all} combinations.",
            "{policy} are the best in {some} of the {all} combinations.",
            len(first),
            **said,
        )
    else:
        headline = ngettext(
            "{policy} is the most likely to be the best in {some} of the {all} combinations.",
            "{policy} are the most likely to be the best in {some} of the {all} combinations.",
            len(first),
            **said,
        )
        likely = _counts(grid(findings, "averted", "chance_better") >= _LIKELY, findings)
        support.append(
            _(
                "Combinations with a {percent} chance, or more, of less CRS than the baseline: {counts}.",
                percent=percent(_LIKELY),
                counts=likely or 0,
            )
        )
    yield Statement(headline, sentences(*support))


def _worse(findings: Findings) -> np.ndarray:
    return worse(*(grid(findings, "averted", column) for column in ("paradox", "crs_ratio")))


def _effects(findings: Findings) -> Iterator[Statement]:
    policies = findings.results.policies
    ratios = grid(findings, "averted", "crs_ratio").reshape(-1, len(policies))
    known = [at for at in range(1, len(policies)) if np.isfinite(ratios[:, at]).any()]
    for rank, at in enumerate(sorted(known, key=lambda at: np.nanmean(ratios[:, at]))[:_NAMED], start=1):
        least, most = np.nanmin(ratios[:, at]), np.nanmax(ratios[:, at])
        headline = _(
            "CRS with {policy}, compared with the baseline: {change}.",
            policy=quoted(policies[at]),
            change=span(least, most, change),
        )
        support = ""
        if rank == _NAMED and len(known) > _NAMED:
            support = _("The coloured table below has the other policies. On average, they do no better.")
        yield Statement(headline, support, "good" if most < 1 - MARGIN else "plain")


def _harms(findings: Findings) -> Iterator[Statement]:
    if not (raised := _counts(_worse(findings), findings)):
        yield Statement(
            _(
                "No policy raises the country's mean CRS by more than {percent} in any combination.",
                percent=percent(MARGIN),
            )
        )
        return
    support = sentences(
        _how_many(raised, len(findings.points)),
        _("The coloured table below marks them with \u25b2. Use its menus to see all the combinations."),
        _("A small rise may be luck.") * any(point.stochastic for point in findings.points),
    )
    yield Statement(_("In some combinations, a policy gives more CRS than the baseline."), support, "harm")
    for (name, along), table in thresholds(findings).items():
        if name == "break-even" and (found := table["coverage"].dropna()).size:
            needed = span(found.min(), found.max(), percent)
            headline = _(
                "The lowest coverage that gives no more CRS than the baseline is {range}.", range=needed
            )
            if len(found) < len(table):
                headline = _(
                    "For some policies and settings, the lowest coverage that gives no more CRS than the "
                    "baseline is {range}.",
                    range=needed,
                )
            rest = _(
                "It was found in {some} of the {all} rows of the table of lowest coverages. In the others, "
                "it is outside the coverages that the sweep tries.",
                some=whole(len(found)),
                all=whole(len(table)),
            )
            setting = _("The setting is {key}.", key=quoted(short(along)))
            yield Statement(headline, sentences(setting, rest if len(found) < len(table) else ""))


def _counts(holds: np.ndarray, findings: Findings) -> str:
    """At how many points something holds under each policy. Empty if at none."""
    policies = findings.results.policies
    counts = holds.reshape(-1, len(policies)).sum(axis=0)
    found = [
        _("{count} with {policy}", count=whole(counts[at]), policy=quoted(policies[at]))
        for at in np.argsort(-counts, kind="stable")
        if counts[at]
    ]
    if len(found) > _NAMED:
        found[_NAMED:] = [_("some with other policies")]
    return joined(found) if found else ""


def _axes(findings: Findings) -> list[dict[str, Any]]:
    dataset, axes = findings.results.dataset, []
    stored = json.loads(findings.attrs["sweep"])
    for at, dim in enumerate(findings.results.sweep_dims):
        keys = list(dict.fromkeys(key for row in stored[dim] for key in row))
        along = {point.index[at]: point.labels for point in findings.results.all_points}
        rows = [{key: along[place][key] for key in keys} for place in range(dataset.sizes[dim])]
        if len(keys) == 1:
            values = [row[keys[0]] for row in rows]
            numbers = None if any(isinstance(value, str) for value in values) else values
            labels = [_label(keys[0], value) for value in values]
            unit = "share" if _is_coverage(keys[0]) else "plain"
            axes.append({"title": _heading(keys[0]), "labels": labels, "numbers": numbers, "unit": unit})
        else:
            axes.append(
                {"title": _("Row of the sweep"), "labels": list(map(point_label, rows)), "numbers": None}
            )
    return axes


def _heading(key: str) -> str:
    return key if short(key) == key else capitalised(short(key))


def _is_coverage(key: str) -> bool:
    return split_key(key)[-1] == "coverage"


def _label(key: str, value: Any) -> str:
    if isinstance(value, str):
        return value or _("as in the scenario")
    if _is_coverage(key):
        return percentage(f"{100 * value:g}")
    return decimal(f"{value:g}", grouped=abs(value) >= 1e4)  # a year has no separator


def _outside(note: str) -> str:
    """The table's note on a threshold that the sweep does not reach."""
    edge = percentage(f"{100 * float(re.findall(r'[0-9.]+', note)[0]):g}")
    if note.startswith("above"):
        return _("above {percent}, or never", percent=edge)
    return _("{high} or less", high=edge)


def _signed(value: float) -> str:
    return f"+{number(value)}" if value > 0 else number(value)
