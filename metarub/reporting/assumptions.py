"""The close of the report: the model, the policies in full, the data's sources and the provenance."""

import json
from functools import partial
from operator import attrgetter

import numpy as np

from metarub.analysis.results import SIZE_NOTE
from metarub.analysis.tallies import TAILS
from metarub.reporting.findings import Detail, Findings
from metarub.reporting.unknowns import unknown
from metarub.reporting.words import Format, Row, capitalised, counted, joined, number, percent
from metarub.scenario.keys import are_rivals
from metarub.scenario.transmission import Disease, Forces
from metarub.scenario.wording import (
    data_sources,
    describe_age,
    describe_history,
    describe_policy,
    stated_settings,
)
from metarub.version import __version__

_NOISE = {
    "transmission": "Infections and travel are random.",
    "full": "Every event is random.",
}
_SPREAD_WORDS = {
    "mean": "mean",
    "sd": "standard deviation",
    "low": "at least",
    "mode": "most likely",
    "high": "at most",
}
_UNKNOWN = "an unknown (see below)"
_UNEVEN = {
    "adult_contacts": ("Adults", "Contacts between people aged 20 and over are multiplied by"),
    "adult_own_sex": ("The sexes", "The share of contacts between adults that are with the same sex"),
    "size_exponent": ("Large regions", "Transmission follows a region's population, raised to the power"),
    "variation": (
        "Variation",
        "Each region's transmission rises and falls at random, and a change lasts for about a year. The "
        "standard deviation of its logarithm",
    ),
}
_ENOUGH_FOR_A_RANGE = 40  # replicates
_FORMULAS = {
    "infections": "From the infections of women, their fertility, and the risk in the first "
    "{weeks} weeks of pregnancy, which is {risk}.",
    "susceptibles": "From the susceptible women, their fertility, their chance of infection in the first "
    "{weeks} weeks of pregnancy, and the risk then, which is {risk}.",
    "trimesters": "From the infections of pregnant women, with a risk for each trimester.",
}


def assumptions(detail: Detail) -> dict[str, dict[str, str]]:
    """Lists of terms and what is said of each, by heading."""
    history = describe_history(detail.settings)
    return {
        "The model": _model(detail),
        "Vaccination that all policies share": {"History": history} if history else {},
        "The policies": {name: policy_in_full(detail, name) for name in detail.policies},
        "The unknowns, of which each simulation draws its own values": _draws(detail),
        "Data sources": {name.capitalize(): text for name, text in data_sources(detail.settings).items()},
    }


def policy_in_full(detail: Detail, name: str) -> str:
    shared = bool(describe_history(detail.settings))
    return describe_policy(detail.settings["policies"][name], shared_history=shared)


def no_history(findings: Findings) -> str:
    """Empty if the scenario has past vaccination."""
    without = [point.settings for point in findings.points if not point.settings.has_history]
    if not without:
        return ""
    subject = (
        "This report assumes" if len(without) == len(findings.points) else "Some points of this sweep assume"
    )
    return (
        f"{subject} that nobody was ever vaccinated against rubella before {without[0].time.start}. If the "
        "country has used the vaccine, the results do not apply. Add the past vaccination to the scenario, "
        "under [history]."
    )


def meaning_of_free(detail: Detail) -> str:
    """Ends the sentence "elimination means that ..."."""
    if not detail.point.imported:
        return "nobody is infected."
    if detail.results.follows_chains:
        return "no case belongs to a chain of transmission that has lasted 12 months, as WHO defines it."
    return (
        "transmission did not run unbroken through the last 12 months. This older run cannot tell imported "
        "chains apart, so it understates elimination. Run it again for WHO's definition."
    )


def all_settings(detail: Detail) -> dict[str, str]:
    drawn = {
        key: "estimated by calibration" if spread.get("calibrated") else "drawn for each simulation"
        for key, spread in _spreads(detail.findings).items()
    }
    stated = stated_settings(detail.settings)
    stated = {key: value for key, value in stated.items() if not any(are_rivals(key, each) for each in drawn)}
    return stated | drawn | {"run.replicates": str(len(detail.point.complete))}


def size_note(findings: Findings) -> str:
    return SIZE_NOTE * findings.results.size_matters


def cautions(findings: Findings, details: list[Detail]) -> list[str]:
    """What the tables warned of, less what their sections say. Most are raised once, for all the points."""
    elsewhere = ("The CCS ", "No region is known", "This is the network", SIZE_NOTE)
    by_table = (findings.cautions, *(detail.cautions for detail in details))
    raised = (text for each in by_table for texts in each.values() for text in texts)
    return [text for text in dict.fromkeys(raised) if not text.startswith(elsewhere)]


def provenance(findings: Findings) -> dict[str, str]:
    attrs = findings.attrs
    versions = ", ".join(f"{name} {version}" for name, version in json.loads(attrs["versions"]).items())
    inputs = json.loads(attrs["input_hashes"]).items()
    return {
        "Scenario": attrs["name"],
        "Run on": attrs["created"].replace("T", " ").replace("+00:00", " UTC"),
        "Run with": versions,
        "Reported with": f"metarub {__version__}",
        "Seed": str(attrs["seed"]),
        "Fingerprint": attrs["fingerprint"],
        **{
            f"Input {at}": f"{path}, fingerprint of its data {digest}"
            for at, (path, digest) in enumerate(inputs, start=1)
        },
    }


def unfinished(findings: Findings) -> str:
    """Empty if all is done."""
    points = findings.results.all_points
    done, planned = sum(point.replicates for point in points), len(points) * len(points[0].complete)
    if done == planned:
        return ""
    empty = len(points) - len(findings.points)
    missing = f"Nothing is known yet of {counted(empty, 'point')} of the sweep. " if empty else ""
    return (
        f"This run is unfinished: only {done:,} of its {planned:,} simulations are done, and the numbers "
        f"use those alone. {missing}The same \u201cmetarub run\u201d command finishes it."
    )


def not_converged(findings: Findings) -> str:
    """Empty unless the run went on from such a calibration."""
    if findings.calibration.get("converged", True):
        return ""
    return (
        "This run goes on from a calibration that has not converged, so its numbers and their ranges may be "
        "wrong. Do not plan with them. The calibration's own report says what to do."
    )


def _model(detail: Detail) -> dict[str, str]:
    settings, stated, value = detail.point.settings, all_settings(detail), partial(_value, detail)
    noise = _NOISE[settings.model.noise] if detail.point.stochastic else "It has no chance in it."
    burn_in = settings.time.burn_in
    after = f", after {counted(burn_in, 'year')} of burn-in" if burn_in else ""
    infants = " It is lower in infants." if settings.vaccine.infant_curve else ""
    found = {
        "Kind": f"{settings.model.kind}. {settings.model.rules.description} {noise}",
        "Period": f"{detail.period}{after}.",
        **({"Calibration": said} if (said := detail.findings.calibration.get("summary")) else {}),
        "Transmission": _transmission(detail, stated),
        **_uneven_transmission(detail, stated),
        "Vaccine": f"The share whom a dose protects for life: {value('vaccine.efficacy', percent)}.{infants}",
    }
    if (true := value("vaccine.true_coverage_ratio", percent)) != "100%":
        found["Coverage"] = f"True coverage, as a share of the coverage that is stated: {true}."
    if "pockets.share" in stated and (share := value("pockets.share", percent)) != "0%":
        found["Pockets"] = (
            "Part of each region has lower coverage, and has many of its contacts within itself. "
            f"Its share of the people: {share}. Its coverage, as a share of the region's: "
            f"{value('pockets.relative_coverage', percent)}. Contacts kept within it: "
            f"{value('pockets.own_contacts', percent)}."
        )
    found["CRS"] = _FORMULAS[settings.crs.formula].format(
        risk=value("crs.risk", percent), weeks=value("crs.window_weeks")
    )
    if len(detail.regions) > 1 and "mobility.coupling_at_million" in stated:
        visits = value("mobility.coupling_at_million", _plain)
        found["Travel"] = f"Visits to other regions for each infection, in regions of a million: {visits}."
    elif len(detail.regions) > 1:
        found["Travel"] = f"Visits to other regions for each infection: {value('mobility.coupling', _plain)}."
    if not detail.point.imported:
        found["From abroad"] = "No infection arrives from abroad."
    elif "mobility.imports_per_million" in stated:
        arrivals = value("mobility.imports_per_million")
        found["From abroad"] = f"Infectious arrivals a year, for each million people: {arrivals}."
    else:
        found["From abroad"] = f"Infectious arrivals a year: {value('mobility.imports_per_year')}."
    if detail.point.imported and "mobility.import_ages" in stated:
        youngest, oldest = map(describe_age, settings.mobility.import_ages or ())
        found["From abroad"] += f" Their ages are from {youngest} to under {oldest}."
    if note := size_note(detail.findings):
        found["Size"] = note
    return found


def _value(detail: Detail, key: str, form: Format = number) -> str:
    if key in detail.results.drawn_keys:
        return _UNKNOWN
    given = attrgetter(key)(detail.point.settings)
    return f"as in the regions' column {given}" if isinstance(given, str) else form(given)


def _uneven_transmission(detail: Detail, stated: dict[str, str]) -> dict[str, str]:
    """By age, sex, place and year, where the scenario departs from the defaults."""
    settings, found = detail.point.settings, {}
    for name, (term, text) in _UNEVEN.items():
        key, changed = f"disease.{name}", getattr(settings.disease, name) != getattr(Disease(), name)
        if key in stated and (changed or key in detail.results.drawn_keys):
            found[term] = f"{text}: {_value(detail, key, percent if name == 'adult_own_sex' else _plain)}."
    key = "disease.yearly_factors"
    factors = {int(year): _plain(factor) for year, factor in (settings.disease.yearly_factors or {}).items()}
    drawn = (each.removeprefix(f"{key}.") for each in detail.results.drawn_keys if each.startswith(f"{key}."))
    factors |= dict.fromkeys(map(int, drawn), _UNKNOWN)
    if factors and settings.model.rules.reads(key):
        each_year = [f"{factors[year]} in {year}" for year in sorted(factors)]
        found["Unusual years"] = f"Transmission is multiplied by {joined(each_year, most=len(factors))}."
    return found


def _transmission(detail: Detail, stated: dict[str, str]) -> str:
    settings = detail.point.settings
    if settings.draws_evidence:
        said = (each["evidence"] for each in _spreads(detail.findings).values() if "evidence" in each)
        surveys = next(said, "It is estimated from the data, by calibration.")
        return f"{surveys} Each simulation draws its own rates of infection, for children and for adults."
    if isinstance(forces := settings.disease.evidence, Forces) and not settings.forces_given:
        young, old = (_value(detail, f"disease.evidence.{name}", _plain) for name in ("foi_young", "foi_old"))
        return (
            f"Set to give these yearly rates of infection in {forces.year or settings.time.base}: "
            f"{young} under 13 years of age, and {old} from 13 on."
        )
    if "disease.mean_age_of_infection" in stated:
        return f"Set to give this mean age of infection, in years: {stated['disease.mean_age_of_infection']}."
    if "disease.r0" in stated:
        return f"R0, the people one case infects where none is immune: {stated['disease.r0']}."
    return "Set by the forces of infection of the young and the old."


def _spreads(findings: Findings) -> dict[str, Row]:
    return json.loads(findings.attrs["uncertainty"])


def _draws(detail: Detail) -> dict[str, str]:
    found = {}
    for key, spread in _spreads(detail.findings).items():
        text = _spread(spread)
        if detail.point.replicates >= _ENOUGH_FOR_A_RANGE and "values" not in spread:
            low, high = np.quantile(detail.point.drawn(key)[detail.point.complete], TAILS)
            text += f" 95% of the values drawn are from {_plain(low, 2)} to {_plain(high, 2)}."
        found[capitalised(unknown(key).name)] = f"{text} The setting is {key}."
    return found


def _spread(spread: Row) -> str:
    if spread.get("calibrated"):
        return "Estimated from the data, by calibration."
    if "evidence" in spread:
        return "From the serosurveys, as a rate a year among those who are not immune."
    if "file" in spread:
        return f"From the column {spread['column']} of {spread['file']}."
    if "values" in spread:
        return f"One of {joined([_plain(each) for each in spread['values']], most=12)}."
    parts = [f"{words} {_plain(spread[name])}" for name, words in _SPREAD_WORDS.items() if name in spread]
    return f"A {spread['distribution']} distribution: {', '.join(parts)}."


def _plain(value: float, figures: int = 6) -> str:
    return np.format_float_positional(value, figures, fractional=False, trim="-")
