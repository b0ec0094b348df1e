"""Resolved settings in words, for `check` and the report. They come as the plain data that a store keeps."""

import calendar
import json
from collections.abc import Mapping
from typing import Any

from metarub.inputs.country import describe_sources
from metarub.scenario.settings import AGE_STRUCTURE_KEYS, GENERATION_STEP_KEYS
from metarub.scenario.sources import EMBEDDED

_Data = Mapping[str, Any]
_WHOM = {"all": "", "female": ", girls and women only", "male": ", boys and men only"}
_HISTORIES = {"who_coverage": "routine doses", "who_campaigns": "campaigns", "vimc_coverage": "vaccination"}


def stated_settings(settings: _Data) -> dict[str, str]:
    """By dotted key, those that have a value and are not overruled by another. Policies are left out."""
    disease, mobility = settings["disease"], settings["mobility"]
    gravity = ("mobility.decay", "mobility.destination_exponent", "mobility.origin_exponent")
    overruled = [
        *["disease.r0"] * bool(disease["mean_age_of_infection"]),
        *["disease.seasonal_amplitude", "disease.seasonal_peak_month"] * bool(disease["seasonality"]),
        *["disease.contacts"] * bool(disease["diaries"]),
        *(["mobility.distance"] if mobility["friction"] else ["mobility.method", "mobility.coarsen"]),
        *["mobility.model"] * bool(mobility["flows"]),
        *gravity * bool(mobility["flows"] or mobility["model"] != "gravity"),
        *["model.susceptible_loss"] * (settings["model"]["kind"] != "tsir"),
        *["regions.name", "regions.population"] * (not settings["regions"]["file"]),
        *_unused_by_kind(settings),
    ]
    return {
        f"{section}.{key}": value
        if isinstance(value, str)
        else f"{value:g}"
        if isinstance(value, float)
        else json.dumps(value)
        for section, values in settings.items()
        if isinstance(values, dict) and section != "policies"
        for key, value in values.items()
        if value is not None and f"{section}.{key}" not in overruled
    }


def _unused_by_kind(settings: _Data) -> list[str]:
    kind, seir = settings["model"]["kind"], settings.get("seir", {})
    ages = [f"disease.{key}" for key in AGE_STRUCTURE_KEYS] * (kind != "msirv")
    if kind != "seir":
        return ages + [f"seir.{key}" for key in seir]
    return [
        *ages,
        *(f"disease.{key}" for key in GENERATION_STEP_KEYS),
        "model.noise",
        *(["disease.r0", "disease.mean_age_of_infection"] if seir["foi_young"] else ["seir.cross_mixing"]),
        *["seir.start_years"] * (seir["start"] != "susceptible"),
    ]


def data_sources(settings: _Data) -> dict[str, str]:
    embedded, given, disease = describe_sources(), settings["demography"], settings["disease"]

    def own(value: Any, otherwise: str) -> str:
        if isinstance(value, str):
            return (
                f"metarub's {value.removeprefix(EMBEDDED)} (credits in geodata/README.md)"
                if value.startswith(EMBEDDED)
                else value
            )
        return otherwise if value is None else "a constant in the scenario"

    stable = all(isinstance(given[key], int | float) for key in ("birth_rate", "death_rate"))
    contacts = {"country": embedded["contacts"], "flat": "flat"}.get(disease["contacts"], disease["contacts"])
    if disease["contacts_country"]:
        contacts = f"{disease['diaries'] or contacts}, describing {disease['contacts_country']}"
    two_groups = settings["model"]["kind"] == "seir" and settings["seir"]["foi_young"]
    mobility = settings["mobility"]
    distance = mobility["friction"] or (
        mobility["distance"] if mobility["distance"] != "great-circle" else None
    )
    return {
        "regions": own(settings["regions"]["file"], embedded["admin1"]),
        "birth rates": own(given["birth_rate"], embedded["demography"]),
        "death rates": own(given["death_rate"], embedded["demography"]),
        "age pyramid": own(given["pyramid"], "the stable one" if stable else embedded["demography"]),
        "fertility": own(given["fertility"], embedded["fertility"]),
        "contacts": ("two age groups, from their forces of infection" if two_groups else "flat")
        if settings["model"]["kind"] != "msirv"
        else contacts
        if disease["contacts_country"]
        else disease["diaries"] or contacts,
        "distances": own(distance, "great circles between the regions' points"),
    }


def describe_policy(policy: _Data) -> str:
    parts = [f"{what} as in {policy[key]}" for key, what in _HISTORIES.items() if policy[key]]
    parts += [
        *map(_routine, policy["routine"]),
        *map(_campaign, policy["campaigns"]),
        *map(_reactive, policy["reactive"]),
    ]
    if parts and policy["overlap"] == "nested":
        parts.append("each dose goes first to those already reached")
    if parts and policy["never_reached"]:
        parts.append(f"{_percent(policy['never_reached'])} are never reached")
    text = "; ".join(parts) or "no vaccine"
    return f"{text[0].upper()}{text[1:]}."


def _routine(dose: _Data) -> str:
    months = sorted(map(int, dose["age_distribution"] or [dose["age_months"]]))
    ages = " to ".join(dict.fromkeys(_age(age / 12) for age in (months[0], months[-1])))
    return f"a routine dose at {ages}{_period(dose)}{_reach(dose)}"


def _campaign(dose: _Data) -> str:
    when = f"{calendar.month_name[dose['month']]} {dose['year']}" if dose["month"] > 1 else dose["year"]
    text = f"a campaign in {when}"
    if dose["every"]:
        text = f"campaigns every {_age(dose['every'])} from {when}" + (
            f" to {dose['until']}" if dose["until"] else ""
        )
    delay = f", delayed by {_age(dose['delay_years'])}," if dose["delay_years"] else ""
    return f"{text}{delay} for {_band(dose['ages'])}{_reach(dose)}"


def _reactive(dose: _Data) -> str:
    if dose["cases"]:
        trigger = f"{dose['cases']:g} cases are reported in {dose['window_months']:g} months"
    else:
        trigger = f"{_percent(dose['susceptible_share'])} are susceptible"
    return f"campaigns for {_band(dose['ages'])} wherever {trigger}{_period(dose)}{_reach(dose)}"


def _period(dose: _Data) -> str:
    return (f" from {dose['start']}" if dose["start"] else "") + (
        f" until {dose['end']}" if dose["end"] else ""
    )


def _reach(dose: _Data) -> str:
    coverage, regions, hubs = dose["coverage"], dose["regions"], dose["hubs"]
    if isinstance(coverage, str):
        text = f", with coverage as in {coverage}"
    elif isinstance(coverage, dict):
        text = ", reaching " + ", ".join(f"{_percent(share)} from {year}" for year, share in coverage.items())
    else:
        text = f", reaching {_percent(coverage)}"
    if regions:
        text += f" in {', '.join(regions) if len(regions) <= 3 else f'{len(regions)} regions'}"
    if hubs and hubs["count"]:
        text += f", raised to {_percent(hubs['coverage'])} in the {hubs['count']} best connected"
    return text + _WHOM[dose["sex"]]


def _band(ages: list[float]) -> str:
    return f"ages from {_age(ages[0])} to under {_age(ages[1])}"


def _age(years: float) -> str:
    number, unit = (years, "year") if years >= 2 or years % 1 == 0 else (round(years * 12, 1), "month")
    return f"{number:g} {unit}{'s' * (number != 1)}"


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"
