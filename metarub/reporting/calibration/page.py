"""index.html of a calibration: one file, which asks for nothing else."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from metarub.fit.calibration.result import FILES, Calibration, problems_of, summary_of
from metarub.fit.calibration.sampler import LEAST_EFFECTIVE, MOST_PARETO_K, MOST_R_HAT
from metarub.inputs.surveillance import STRATUM
from metarub.language import (
    N_,
    _,
    country_name,
    month_and_year,
)
from metarub.outputs import write_file
from metarub.reporting.blocks import Cell, PageTable, yes_or_no
from metarub.reporting.calibration import pictures
from metarub.reporting.calibration.lessons import plain_name, statements, untold
from metarub.reporting.calibration.pictures import Picture, picture
from metarub.reporting.rendering import render
from metarub.reporting.words import (
    capitalised,
    figures,
    labelled,
    number,
    percent,
    sentences,
    span,
    supported,
    tenths,
    whole,
)
from metarub.simulation.study import Study
from metarub.version import __version__

_MOST_PLACES, _MOST_SURVEYS, _MOST_SURPRISES = 9, 12, 8
_RARE = np.log(1000)  # the surprise of a row that is one in 1,000
_KEY = N_(
    "Black dots are the data. The blue line is what the model expected, and the pale blue is its 95% range."
)
_DATA = {"cases": N_("Reported cases"), "serology": N_("Serosurveys")}
_SEXES = {"all": N_("both sexes"), "female": N_("girls and women"), "male": N_("boys and men")}


class ReportPart(NamedTuple):
    key: str
    title: str
    lead: str
    pictures: list[Picture]
    tables: list[PageTable]


def write_calibration_report(calibration: Calibration, study: Study, folder: Path) -> None:
    country = study.scenario.sources.country(study.first.country)
    page = render(
        "calibration.html",
        (),
        title=_("The model and the data: {country}", country=country_name(country.iso3, country.name)),
        scenario=study.scenario.name,
        counts=[summary_of(calibration._rows)],
        alerts=problems_of(calibration._sampled, calibration._agreements),
        assumed=study.first.description,
        statements=list(statements(calibration)),
        parts=list(_parts(calibration)),
        method=_method(calibration),
        files=FILES,
    )
    write_file(folder / "index.html", page)


def _parts(calibration: Calibration) -> Iterator[ReportPart]:
    for kind, rows in calibration._rows.groupby("kind"):
        yield _cases(rows) if kind == "cases" else _serology(rows)
    yield _unknowns(calibration)
    lead = _("Most infections are never reported. These bars show all infections, with their 95% ranges.")
    draw = partial(pictures.infections, calibration.infections)
    drawn = picture(_("Infections in the whole country"), draw, wide=True)
    yield ReportPart("infections", _("All infections, reported or not"), lead, [drawn], [])
    lead = _(
        "A log score says how well the data were predicted. Higher is better. The model and the simple rule "
        "were both fitted to these same data, so a real forecast will be less accurate."
    )
    yield ReportPart("checks", _("Checks"), lead, [], [_scores(calibration), *_surprises(calibration._rows)])


def _cases(rows: pd.DataFrame) -> ReportPart:
    shown = [picture(_("All reported cases"), partial(pictures.over_time, rows), wide=True)]
    totals = rows.groupby("place")["count"].sum().sort_values(ascending=False, kind="stable")
    for place in totals.index[: _MOST_PLACES * (len(totals) > 1)]:
        shown.append(
            picture(
                place or _("The whole country"), partial(pictures.over_time, rows[rows["place"] == place])
            )
        )
    lead = [_(_KEY), _("The model predicts each report from the data before it.")]
    if len(totals) > _MOST_PLACES:
        lead.append(
            _(
                "The small charts show the {count} places with the most cases. All are in fitted.csv.",
                count=_MOST_PLACES,
            )
        )
    strata = rows.groupby(STRATUM)[["count", "expected"]].sum()
    by_stratum = [
        [
            Cell(capitalised(_whom(*stratum))),
            *(
                Cell(number(sums[name]), percent(sums[name] / max(strata[name].sum(), 1e-9)))
                for name in strata
            ),
        ]
        for stratum, sums in strata.iterrows()
    ]
    table = PageTable(_("Cases by age and sex"), [_("Who"), _("Reported"), _("Expected")], by_stratum)
    return ReportPart("cases", _(_DATA["cases"]), sentences(*lead), shown, [table] * (len(strata) > 1))


def _serology(rows: pd.DataFrame) -> ReportPart:
    surveys = sorted(rows.groupby(["time", "place", "sex"]), key=lambda survey: -survey[1]["tested"].sum())
    shown = [
        picture(
            ", ".join([place or _("The whole country"), str(int(time)), *[_(_SEXES[sex])] * (sex != "all")]),
            partial(pictures.by_age, own),
        )
        for (time, place, sex), own in sorted(surveys[:_MOST_SURVEYS], key=lambda survey: survey[0])
    ]
    others = _("These are the {count} largest surveys. All are in fitted.csv.", count=_MOST_SURVEYS)
    lead = sentences(_(_KEY), others * (len(surveys) > _MOST_SURVEYS))
    return ReportPart("serology", _(_DATA["serology"]), lead, shown, [])


def _unknowns(calibration: Calibration) -> ReportPart:
    shown, rows = [], []
    for row, unclear in zip(calibration.table.itertuples(), untold(calibration), strict=True):
        name = capitalised(plain_name(row.parameter))
        draws = (
            each[row.parameter].to_numpy(float) for each in (calibration._prior_draws, calibration.draws)
        )
        shown.append(picture(name, partial(pictures.before_and_after, *draws)))
        before, after = (
            _ranged(row.prior_estimate, row.prior_low, row.prior_high),
            _ranged(row.estimate, row.low, row.high),
        )
        rows.append([Cell(name, row.parameter), before, after, yes_or_no(not unclear)])
    lead = _("Grey shows what was assumed before the data (the prior). Blue shows what is known after them.")
    header = [_("Uncertain input"), _("Before"), _("After"), _("Do the data give information?")]
    table = PageTable(_("Estimates, with their 95% ranges"), header, rows)
    return ReportPart("unknowns", _("The uncertain inputs, before and after"), lead, shown, [table])


def _ranged(*estimate_and_range: float) -> Cell:
    form = partial(figures, count=3)
    value, low, high = supported(*estimate_and_range)
    return Cell(form(value), span(low, high, form))


def _scores(calibration: Calibration) -> PageTable:
    rows = [
        [
            Cell(_(_DATA[each.kind])),
            Cell(whole(each.rows)),
            Cell(percent(each.within)),
            Cell(number(each.log_score)),
            Cell(number(each.rule_log_score)),
        ]
        for each in calibration._agreements
    ]
    header = [
        _("Data"),
        _("Rows"),
        _("Within the 95% range"),
        _("Log score of the model"),
        _("Log score of the rule"),
    ]
    return PageTable(_("The model compared with a simple rule"), header, rows)


def _surprises(rows: pd.DataFrame) -> list[PageTable]:
    rare = rows[rows["surprise"] > _RARE].sort_values("surprise", ascending=False)
    cells = [
        [
            Cell(
                row.place or _("The whole country"),
                labelled(_(_DATA[row.kind]), _whom(row.age_from, row.age_to, row.sex)),
            ),
            Cell(month_and_year(int(row.time), min(int(row.time % 1 * 12 + 1e-6) + 1, 12))),
            Cell(whole(row.count)),
            Cell(number(row.expected), span(row.low, row.high)),
        ]
        for row in rare.head(_MOST_SURPRISES).itertuples()
    ]
    note = _(
        "For {some} of the {all} rows, the model gives a chance below 1 in 1,000, with all the values that "
        "it tried. Check those rows.",
        some=whole(len(rare)),
        all=whole(len(rows)),
    )
    header = [_("Where"), _("Start"), _("Observed"), _("Expected")]
    return [PageTable(_("The most surprising rows of data"), header, cells, note)] * bool(cells)


def _whom(youngest: float, oldest: float, sex: str) -> str:
    said = {"people": _(_SEXES[sex]), "youngest": figures(youngest)}
    if oldest < np.inf:
        return _("{people}, aged {youngest} to under {oldest}", oldest=figures(oldest), **said)
    return _("{people}, aged {youngest} or more", **said) if youngest > 0 else said["people"]


def _method(calibration: Calibration) -> dict[str, str]:
    sampled = calibration._sampled
    return {
        _("Method"): _(
            "A block particle filter was run {count} times. Particles in the last run: {particles}.",
            count=whole(sampled.evaluations),
            particles=whole(sampled.trials[0].particles),
        ),
        _("Random error of the filter"): _(
            "{number} in the log likelihood.", number=tenths(np.hypot(*sampled.noise))
        ),
        _("Sets of values kept (draws)"): _(
            "{count}. They come from points that are worth {effective} independent ones. At least {least} "
            "are needed.",
            count=whole(len(sampled.trials)),
            effective=number(round(sampled.effective, 0)),
            least=LEAST_EFFECTIVE,
        ),
        _("Convergence"): _(
            "The highest R-hat is {r_hat}, and the limit is {most_r_hat}. Pareto k is {k}, and the limit is "
            "{most_k}.",
            r_hat=figures(sampled.r_hat.max(), 4),
            most_r_hat=figures(MOST_R_HAT),
            k=number(round(sampled.pareto_k, 2)),
            most_k=figures(MOST_PARETO_K),
        ),
        _("Software"): f"metarub {__version__}",
    }
