"""index.html: one file, which asks for nothing else."""

import json
from typing import Any

import numpy as np

from metarub.analysis.options import MARGIN
from metarub.language import _, country_name, ngettext
from metarub.reporting import answer, assumptions, drivers, history, phrases, sections, sweeps
from metarub.reporting.atlas import Atlas, flow_lines
from metarub.reporting.blocks import compact
from metarub.reporting.brief import brief_of, with_short_names
from metarub.reporting.comparison import comparison
from metarub.reporting.findings import MOST_DETAILED, Detail, Findings
from metarub.reporting.measures import Mapped, all_mapped, policy_to_show
from metarub.reporting.outlook import next_years
from metarub.reporting.rendering import render
from metarub.reporting.scales import DISTINCT, NO_VALUE

_SCRIPTS = ("common.js", "charts.js", "labels.js", "maps.js", "brief.js", "regions.js", "sweep.js", "main.js")
_MOST_LINES = 6


def render_page(
    findings: Findings,
    details: list[Detail],
    atlas: Atlas | None,
    files: list[str],
    *,
    narrowed: bool = False,
) -> str:
    """`narrowed` is whether the user chose the points of a sweep."""
    results, first = findings.results, details[0]
    swept = len(results.all_points) > 1
    network = len(results.regions) > 1 and bool(results.read("visits").any())
    counts = [
        first.period,
        phrases.regions(len(results.regions)),
        ngettext("{count} policy", "{count} policies", len(results.policies)),
    ]
    brief = with_short_names(
        brief_of(first, has_map=atlas is not None), [*results.policies, *results.regions]
    )
    if swept:
        counts.append(ngettext("{count} combination", "{count} combinations", len(results.all_points)))
        brief.scope = sweeps.opening(first, narrowed=narrowed)
    data = {
        "policies": results.policies,
        "regions": results.regions,
        "colours": ["#444444", *DISTINCT[:-1]],
        "margin": MARGIN,
        "noValue": NO_VALUE,
        "shown": _shown_at_first(first),
        "policy": policy_to_show(first),
        "atlas": atlas and _drawing(findings, atlas, flows=network),
        "sweep": sweeps.heat_map(findings, details) if swept else None,
        "brief": brief.map,
    }
    return render(
        "report.html",
        _SCRIPTS,
        title=_title(findings),
        scenario=findings.attrs["name"],
        description=first.settings["description"],
        counts=counts,
        alerts=[assumptions.unfinished(findings), assumptions.not_converged(findings)],
        assumed=assumptions.no_history(findings),
        brief=brief,
        calibrated=bool(findings.calibration),
        sweep=swept and _sweep(findings),
        details=[_detail(detail) for detail in details],
        histories=history.histories(findings),
        policies=results.policies,
        regional=len(results.regions) > 1,
        has_map=atlas is not None,
        hubs=network and sections.hubs(first),
        size_note=assumptions.size_note(findings),
        cautions=assumptions.cautions(findings, details),
        provenance=assumptions.provenance(findings),
        files=files,
        data=data,
    )


def _title(findings: Findings) -> str:
    code, *others = {json.loads(text)["country"].upper() for text in findings.settings.flat}
    if others:
        return _("Rubella")
    return _("Rubella in {country}", country=country_name(code, findings.attrs["country_name"]))


def _sweep(findings: Findings) -> dict[str, Any]:
    return {
        "lead": sweeps.introduction(findings),
        "statements": sweeps.statements(findings),
        "tables": [sweeps.influence(findings), *sweeps.threshold_tables(findings)],
        "points": len(findings.points),
        "most": MOST_DETAILED,
        "example": "{}={}".format(*next(iter(findings.points[-1].labels.items()))),
    }


def _detail(detail: Detail) -> dict[str, Any]:
    maps, outlook = all_mapped(detail), next_years(detail)
    if not detail.findings.calibration:  # all of the outlook's measures would double the size of the page
        maps = {name: each for name, each in maps.items() if not each.measure.horizon or name in outlook.maps}
    return {
        "label": sweeps.point_label(detail.point.labels),
        "statements": answer.statements(detail),
        "comparison": comparison(detail),
        "limits": answer.limits(detail),
        "drivers": _drivers(detail),
        "outlook": outlook,
        "years": sections.over_time(detail),
        "analyses": sections.analyses(detail, maps),
        "assumptions": assumptions.assumptions(detail),
        "settings": assumptions.all_settings(detail),
        "measures": {name: _measure(each) for name, each in maps.items()},
    }


def _drivers(detail: Detail) -> dict[str, Any] | None:
    if not (bars := drivers.driver_bars(detail)):
        return None
    return {
        "title": _(drivers.TITLE),
        "reading": _(drivers.READING),
        "bars": bars,
        "table": drivers.driver_table(detail),
    }


def _measure(mapped: Mapped) -> dict[str, Any]:
    low, high = map(compact, mapped.interval) if mapped.interval else (None, None)
    return {
        "title": mapped.measure.title,
        "meaning": mapped.measure.meaning,
        "unit": mapped.measure.unit,
        "byPolicy": mapped.by_policy,
        "comparative": mapped.policies.start > 0,
        "scale": mapped.scale._asdict(),
        "values": compact(mapped.values),
        "low": low,
        "high": high,
    }


def atlas_drawing(atlas: Atlas, *, dots: bool) -> dict[str, Any]:
    drawing = {
        "width": atlas.width,
        "height": atlas.height,
        "paths": atlas.paths(),
        "centres": compact(atlas.centres),
        "order": atlas.order,
        "bar": {"length": atlas.bar_length, "km": atlas.bar_km},
        "dots": dots,
    }
    if dots:
        drawing["radii"] = [int(np.ptp(rings[0][:, 1])) // 2 for rings in atlas.rings]
    return drawing


def _drawing(findings: Findings, atlas: Atlas, *, flows: bool) -> dict[str, Any]:
    drawing = atlas_drawing(atlas, dots=findings.results.geometry is None)
    if flows:
        lines, widths = flow_lines(findings.results, atlas)
        drawing["flows"] = compact(np.column_stack([lines.reshape(-1, 4), widths.round(2)]))
    return drawing


def _shown_at_first(detail: Detail) -> list[int]:
    """Of many policies, the baseline and a spread from the least CRS to the most."""
    others = 1 + np.argsort(detail.table("burden")["crs"].to_numpy()[1:], kind="stable")
    spread = np.linspace(0, len(others) - 1, min(len(others), _MOST_LINES - 1)).round().astype(int)
    return [0, *sorted(others[spread].tolist())]
