"""What a report rests on: the model, the policies in full, the data's sources and the provenance."""

import json
from datetime import datetime

import numpy as np

from metarub.analysis.results import SIZE_NOTE
from metarub.analysis.tallies import TAILS
from metarub.language import _, day_and_time, ngettext
from metarub.reporting.blocks import StoredText
from metarub.reporting.findings import Detail, Findings
from metarub.reporting.premises import Premises
from metarub.reporting.unknowns import unknown
from metarub.reporting.words import Row, capitalised, figures, joined, sentences, whole
from metarub.scenario.keys import are_rivals
from metarub.scenario.wording import data_sources, describe_history, describe_policy, stated_settings
from metarub.version import __version__

_ENOUGH_FOR_A_RANGE = 40  # replicates
_SAID_IN_THEIR_SECTIONS = ("ccs", "risk", "connectivity")


def premises(detail: Detail) -> Premises:
    drawn = {key: _middle(detail, key) for key in detail.results.drawn_keys}
    last_year = detail.findings.calibration.get("last_year")
    return Premises(detail.point.settings, set(all_settings(detail)), drawn, len(detail.regions), last_year)


def assumptions(detail: Detail) -> dict[str, dict[str, str]]:
    """Lists of terms and what is said of each, by heading."""
    history, sources = describe_history(detail.settings), data_sources(detail.settings)
    return {
        _("The model"): _model(detail),
        _("Vaccination that all policies share"): {_("Past vaccination"): history} if history else {},
        _("The policies"): {name: policy_in_full(detail, name) for name in detail.policies},
        _("Uncertain inputs: each simulation has its own values"): _draws(detail),
        _("Data sources"): {capitalised(name): text for name, text in sources.items()},
    }


def policy_in_full(detail: Detail, name: str) -> str:
    shared = bool(describe_history(detail.settings))
    return describe_policy(detail.settings["policies"][name], shared_history=shared)


def has_no_vaccine(detail: Detail, name: str) -> bool:
    return policy_in_full(detail, name) == _("No vaccine.")


def no_history(findings: Findings) -> str:
    """Empty if the scenario has past vaccination."""
    without = [point.settings for point in findings.points if not point.settings.has_history]
    return never_vaccinated(without[0].time.start, len(without) == len(findings.points)) if without else ""


def never_vaccinated(year: int, everywhere: bool = True) -> str:
    assumed = _("This report assumes that nobody was vaccinated against rubella before {year}.", year=year)
    if not everywhere:
        assumed = _(
            "Some combinations of this sweep assume that nobody was vaccinated against rubella before "
            "{year}.",
            year=year,
        )
    fix = _(
        "If the country has used the vaccine, the results do not apply. The scenario must then include "
        "the past vaccination."
    )
    return sentences(assumed, fix)


def meaning_of_elimination(detail: Detail) -> str:
    if not detail.point.imported:
        return _("Elimination means that nobody is infected.")
    if detail.results.follows_chains:
        return _(
            "Elimination means that no chain of transmission has continued for 12 months, as WHO defines it."
        )
    return _(
        "Here, elimination means that transmission stopped at least once in the last 12 months. This older "
        "run cannot recognise imported chains, so its chance of elimination is too low. Run it again to use "
        "WHO's definition."
    )


def all_settings(detail: Detail) -> dict[str, str]:
    drawn = {
        key: _("estimated by calibration") if spread.get("calibrated") else _("different in each simulation")
        for key, spread in _spreads(detail.findings).items()
    }
    stated = stated_settings(detail.settings)
    stated = {key: value for key, value in stated.items() if not any(are_rivals(key, each) for each in drawn)}
    return stated | drawn | {"run.replicates": str(len(detail.point.complete))}


def size_note(findings: Findings) -> str:
    return findings.results.size_matters * _(
        "In this model, the size of a region changes its CRS per birth, even if all else is equal. That is "
        "because the mixing exponent is below 1."
    )


def cautions(findings: Findings, details: list[Detail]) -> list[str]:
    """What the tables warned of, less what their sections say. Most are raised once, for all the points."""
    raised = (
        text
        for each in (findings.cautions, *(detail.cautions for detail in details))
        for table, texts in each.items()
        if table not in _SAID_IN_THEIR_SECTIONS
        for text in texts
    )
    return [StoredText(text) for text in dict.fromkeys(raised) if text != SIZE_NOTE]


def provenance(findings: Findings) -> dict[str, str]:
    attrs = findings.attrs
    versions = ", ".join(f"{name} {version}" for name, version in json.loads(attrs["versions"]).items())
    inputs = json.loads(attrs["input_hashes"]).items()
    return {
        _("Scenario"): attrs["name"],
        _("Date of the run"): day_and_time(datetime.fromisoformat(attrs["created"])),
        _("Software for the run"): StoredText(versions),
        _("Software for the report"): f"metarub {__version__}",
        _("Seed of the random numbers"): str(attrs["seed"]),
        _("Fingerprint of the scenario"): attrs["fingerprint"],
        **{
            _("Input file {number}", number=at): _(
                "{file}, with the fingerprint {code}", file=path, code=code
            )
            for at, (path, code) in enumerate(inputs, start=1)
        },
    }


def unfinished(findings: Findings) -> str:
    """Empty if all is done."""
    points = findings.results.all_points
    done, planned = sum(point.replicates for point in points), len(points) * len(points[0].complete)
    if done == planned:
        return ""
    empty = len(points) - len(findings.points)
    missing = ngettext(
        "{count} combination of the sweep has no results yet.",
        "{count} combinations of the sweep have no results yet.",
        empty,
    )
    return sentences(
        _(
            "This run is unfinished. Its numbers use only {done} of the {all} simulations.",
            done=whole(done),
            all=whole(planned),
        ),
        missing if empty else "",
        _("To finish it, give the same \u201cmetarub run\u201d command again."),
    )


def not_converged(findings: Findings) -> str:
    """Empty unless the run went on from such a calibration."""
    return "" if findings.calibration.get("converged", True) else failed_calibration()


def failed_calibration() -> str:
    return _(
        "These results start from a calibration that has not converged, or does not fit its data. They may "
        "be wrong: do not plan with them. The calibration's own report says what to do."
    )


def _model(detail: Detail) -> dict[str, str]:
    evidence = (each["evidence"] for each in _spreads(detail.findings).values() if "evidence" in each)
    added = {
        _("Serosurveys"): StoredText(next(evidence, "")),
        _("Calibration"): StoredText(detail.findings.calibration.get("summary", "")),
        _("Size of the regions"): size_note(detail.findings),
    }
    return premises(detail).in_full() | {term: text for term, text in added.items() if text}


def _spreads(findings: Findings) -> dict[str, Row]:
    return json.loads(findings.attrs["uncertainty"])


def _middle(detail: Detail, key: str) -> tuple[float, float] | None:
    """95% of the values that were drawn."""
    if detail.point.replicates < _ENOUGH_FOR_A_RANGE:
        return None
    low, high = np.quantile(detail.point.drawn(key)[detail.point.complete], TAILS)
    return float(low), float(high)


def _draws(detail: Detail) -> dict[str, str]:
    found = {}
    for key, spread in _spreads(detail.findings).items():
        said = [_spread(spread)]
        if "values" not in spread and (middle := _middle(detail, key)):
            low, high = (figures(end, 2) for end in middle)
            said.append(_("95% of the values used are from {low} to {high}.", low=low, high=high))
        found[capitalised(unknown(key).name)] = sentences(*said, _("The setting is {key}.", key=key))
    return found


def _spread(spread: Row) -> str:
    if spread.get("calibrated"):
        return _("Estimated from the data, by calibration.")
    if "evidence" in spread:
        return _("From the serosurveys, as a yearly rate among people who are not immune.")
    if "file" in spread:
        return _("From the column {column} of {file}.", column=spread["column"], file=spread["file"])
    if "values" in spread:
        return _("One of these values: {values}.", values=joined([*map(figures, spread["values"])], most=12))
    kinds = {
        "uniform": _("Uniform distribution"),
        "loguniform": _("Log-uniform distribution"),
        "triangular": _("Triangular distribution"),
        "normal": _("Normal distribution"),
        "lognormal": _("Log-normal distribution"),
    }
    given = {name: figures(spread.get(name, 0)) for name in ("mean", "sd", "low", "mode", "high")}
    parts = {
        "mean": _("mean {mean}", **given),
        "sd": _("standard deviation {sd}", **given),
        "low": _("at least {low}", **given),
        "mode": _("most likely {mode}", **given),
        "high": _("at most {high}", **given),
    }
    details = _("; ").join(text for name, text in parts.items() if name in spread)
    return f"{kinds[spread['distribution']]} ({details})."
