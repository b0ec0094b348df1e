"""Resolved settings in words, for `check` and the report. They come as the plain data that a store keeps."""

import calendar
import json
from collections.abc import Iterator, Mapping
from typing import Any

from metarub.inputs.country import describe_sources
from metarub.scenario.kinds import RULES
from metarub.scenario.sources import EMBEDDED

_Data = Mapping[str, Any]
_WHOM = {"all": "", "female": ", girls and women only", "male": ", boys and men only"}
_HISTORIES = {
    "who_coverage": "routine doses",
    "who_measles": "second doses",
    "who_campaigns": "campaigns",
    "vimc_coverage": "vaccination",
}


def stated_settings(settings: _Data) -> dict[str, str]:
    """By dotted key, those that have a value and are not overruled by another. Policies are left out."""
    left_out = {*_overruled(settings), *_unused_by_kind(settings)}
    return {
        f"{section}.{key}": _setting_text(value)
        for section, values in settings.items()
        if isinstance(values, dict) and section not in ("policies", "history", "optimise")
        for key, value in values.items()
        if value is not None and f"{section}.{key}" not in left_out
    }


def _setting_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    return f"{value:g}" if isinstance(value, float) else json.dumps(value)


def _overruled(settings: _Data) -> Iterator[str]:
    disease, mobility = settings["disease"], settings["mobility"]
    if disease["mean_age_of_infection"]:
        yield "disease.r0"
    if disease.get("evidence"):
        yield from ("disease.r0", "disease.mixing_exponent")
    if mobility.get("coupling_at_million") is not None:
        yield "mobility.coupling"
    yield (
        "mobility.imports_per_year" if mobility.get("imports_per_million") else "mobility.imports_per_million"
    )
    if settings["model"]["noise"] == "none":
        yield "disease.variation"
    if not disease.get("variation") or settings["model"]["noise"] == "none":
        yield "disease.variation_months"
    if not settings.get("pockets", {}).get("share"):
        yield from ("pockets.relative_coverage", "pockets.own_contacts")
    if disease["seasonality"]:
        yield from ("disease.seasonal_amplitude", "disease.seasonal_peak_month")
    if disease["diaries"]:
        yield "disease.contacts"
    if mobility["friction"]:
        yield "mobility.distance"
    else:
        yield from ("mobility.method", "mobility.coarsen")
    if mobility["flows"]:
        yield "mobility.model"
    if mobility["flows"] or mobility["model"] != "gravity":
        yield from ("mobility.decay", "mobility.destination_exponent", "mobility.origin_exponent")
    if not settings["regions"]["file"]:
        yield from ("regions.name", "regions.population")


def _unused_by_kind(settings: _Data) -> Iterator[str]:
    rules, seir = RULES[settings["model"]["kind"]], settings.get("seir", {})
    for section in ("model", "disease", "seir", "mobility", "pockets"):
        yield from (key for name in settings.get(section, {}) if not rules.reads(key := f"{section}.{name}"))
    if not rules.can_be_random:
        yield "model.noise"
    if not rules.reads("seir"):
        return
    if seir["foi_young"]:
        yield from ("disease.r0", "disease.mean_age_of_infection", "disease.evidence")
    else:
        yield "seir.cross_mixing"
    if seir["start"] != "susceptible":
        yield "seir.start_years"


def data_sources(settings: _Data) -> dict[str, str]:
    embedded, given, mobility = (
        describe_sources(settings["country"]),
        settings["demography"],
        settings["mobility"],
    )
    stable = all(isinstance(given[key], int | float) for key in ("birth_rate", "death_rate"))
    matrix = None if mobility["distance"] == "great-circle" else mobility["distance"]
    return {
        "regions": _source(settings["regions"]["file"], embedded["admin1"]),
        "birth rates": _source(given["birth_rate"], embedded["demography"]),
        "death rates": _source(given["death_rate"], embedded["demography"]),
        "age pyramid": _source(given["pyramid"], "the stable one" if stable else embedded["demography"]),
        "fertility": _source(given["fertility"], embedded["fertility"]),
        "contacts": _contacts_source(settings, embedded["contacts"]),
        "distances": _source(mobility["friction"] or matrix, "great circles between the regions' points"),
    }


def _source(setting: Any, default: str) -> str:
    if setting is None:
        return default
    if not isinstance(setting, str):
        return "a constant in the scenario"
    if setting.startswith(EMBEDDED):
        return f"metarub's {setting.removeprefix(EMBEDDED)} (credits in geodata/README.md)"
    return setting


def _contacts_source(settings: _Data, embedded: str) -> str:
    rules, disease = RULES[settings["model"]["kind"]], settings["disease"]
    if rules.reads("seir") and settings["seir"]["foi_young"]:
        return "two age groups, from their forces of infection"
    if not rules.reads("disease.contacts"):
        return "flat"
    matrix = embedded if disease["contacts"] == "country" else disease["contacts"]
    source, country = disease["diaries"] or matrix, disease["contacts_country"]
    return f"{source}, describing {country}" if country else source


def describe_spread(spread: _Data) -> str:
    return ", ".join(f"{name} {value}" for name, value in spread.items())


def describe_history(settings: _Data) -> str:
    """The one that all policies share. Empty if there is none."""
    history = settings.get("history", {})
    shared = {"reactive": [], "overlap": "independent", "never_reached": 0, **history}
    return describe_policy(shared) if any(history.values()) else ""


def describe_policy(policy: _Data, *, shared_history: bool = False) -> str:
    # A store may be older than some of these keys.
    parts = [f"{what} as in {policy[key]}" for key, what in _HISTORIES.items() if policy.get(key)]
    parts += [
        *map(_history_dose, policy.get("history_doses", [])),
        *map(_routine, policy["routine"]),
        *map(_campaign, policy["campaigns"]),
        *map(_reactive, policy["reactive"]),
    ]
    if parts and policy["overlap"] == "nested":
        parts.append("each dose goes first to those already reached")
    if parts and policy["never_reached"]:
        parts.append(f"{_percent(policy['never_reached'])} are never reached")
    text = "; ".join(parts) or ("the history goes on as it is" if shared_history else "no vaccine")
    return f"{text[0].upper()}{text[1:]}."


def _history_dose(dose: _Data) -> str:
    age = f" at {describe_age(dose['age_months'] / 12)}" if dose["age_months"] else ""
    whom = {None: "", "all": " to both sexes", "female": " to girls only", "male": " to boys only"}[
        dose["sex"]
    ]
    return f"the history's routine dose is given{whom}{age}{_period(dose)}"


def _routine(dose: _Data) -> str:
    months = sorted(map(int, dose["age_distribution"] or [dose["age_months"]]))
    ages = " to ".join(dict.fromkeys(describe_age(age / 12) for age in (months[0], months[-1])))
    if dose.get("top_up"):
        at = "" if months == [9] else f" at {ages}"  # 9 months also stands for no age
        return f"a top-up of routine coverage{at}{_period(dose)}{_reach(dose)}"
    return f"a routine dose at {ages}{_period(dose)}{_reach(dose)}"


def _campaign(dose: _Data) -> str:
    when = f"{calendar.month_name[dose['month']]} {dose['year']}" if dose["month"] > 1 else dose["year"]
    text = f"a campaign in {when}"
    if dose["every"]:
        text = f"campaigns every {describe_age(dose['every'])} from {when}"
        if dose["until"]:
            text += f" to {dose['until']}"
    delay = f", delayed by {describe_age(dose['delay_years'])}," if dose["delay_years"] else ""
    return f"{text}{delay} for {_band(dose['ages'])}{_reach(dose)}"


def _reactive(dose: _Data) -> str:
    if dose["cases"]:
        trigger = f"{dose['cases']:g} cases are reported in {dose['window_months']:g} months"
    else:
        trigger = f"{_percent(dose['susceptible_share'])} are susceptible"
    return f"campaigns for {_band(dose['ages'])} wherever {trigger}{_period(dose)}{_reach(dose)}"


def _period(dose: _Data) -> str:
    start = f" from {dose['start']}" if dose["start"] else ""
    end = f" until {dose['end']}" if dose["end"] else ""
    return start + end


def _reach(dose: _Data) -> str:
    coverage, regions, hubs = dose["coverage"], dose["regions"], dose["hubs"]
    if isinstance(coverage, str):
        text = f", with coverage as in {coverage}"
    elif isinstance(coverage, dict) and "file" in coverage:
        text = ", with coverage as in " + ": ".join(
            coverage[key] for key in ("file", "indicator") if key in coverage
        )
    elif isinstance(coverage, dict):
        text = ", reaching " + ", ".join(f"{_percent(share)} from {year}" for year, share in coverage.items())
    else:
        text = f", reaching {_percent(coverage)}"
    if regions:
        text += f" in {', '.join(regions)}" if len(regions) <= 3 else f" in {len(regions)} regions"
    if hubs and hubs["count"]:
        text += f", raised to {_percent(hubs['coverage'])} in the {hubs['count']} best connected"
    return text + _WHOM[dose["sex"]]


def _band(ages: list[float]) -> str:
    return f"ages from {describe_age(ages[0])} to under {describe_age(ages[1])}"


def describe_age(years: float) -> str:
    number, unit = (years, "year") if years >= 2 or years % 1 == 0 else (round(years * 12, 1), "month")
    return f"1 {unit}" if number == 1 else f"{number:g} {unit}s"


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"
