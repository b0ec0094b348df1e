"""Resolved settings in words, for `check` and the report. They come as the plain data that a store keeps."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from metarub.inputs.country import describe_sources
from metarub.language import N_, _, decimal, listed, month_and_year, ngettext, percentage
from metarub.scenario.kinds import RULES
from metarub.scenario.sources import EMBEDDED

_Data = Mapping[str, Any]
_ONLY = {"female": N_("girls and women only"), "male": N_("boys and men only")}
_HISTORIES = {
    "who_coverage": N_("Routine doses as in {file}."),
    "who_measles": N_("Second doses as in {file}."),
    "who_campaigns": N_("Campaigns as in {file}."),
    "vimc_coverage": N_("Vaccination as in {file}."),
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
    from_rates = _("the stable pyramid of these birth and death rates")
    matrix = None if mobility["distance"] == "great-circle" else mobility["distance"]
    return {
        _("regions"): _source(settings["regions"]["file"], embedded["admin1"]),
        _("birth rates"): _source(given["birth_rate"], embedded["demography"]),
        _("death rates"): _source(given["death_rate"], embedded["demography"]),
        _("age pyramid"): _source(given["pyramid"], from_rates if stable else embedded["demography"]),
        _("fertility"): _source(given["fertility"], embedded["fertility"]),
        _("contacts"): _contacts_source(settings, embedded["contacts"]),
        _("distances"): _source(mobility["friction"] or matrix, _("straight lines between the regions")),
    }


def _source(setting: Any, default: str) -> str:
    if setting is None:
        return default
    if not isinstance(setting, str):
        return _("a constant in the scenario")
    if setting.startswith(EMBEDDED):
        return _("metarub's {file} (credits in geodata/README.md)", file=setting.removeprefix(EMBEDDED))
    return setting


def _contacts_source(settings: _Data, embedded: str) -> str:
    rules, disease = RULES[settings["model"]["kind"]], settings["disease"]
    if rules.reads("seir") and settings["seir"]["foi_young"]:
        return _("two age groups, from their forces of infection")
    if not rules.reads("disease.contacts"):
        return _("all ages mix equally")
    matrix = embedded if disease["contacts"] == "country" else disease["contacts"]
    source, country = disease["diaries"] or matrix, disease["contacts_country"]
    return _("{source}, for the country {country}", source=source, country=country) if country else source


def describe_spread(spread: _Data) -> str:
    return ", ".join(f"{name} {value}" for name, value in spread.items())


def describe_history(settings: _Data) -> str:
    """The one that all policies share. Empty if there is none."""
    history = settings.get("history", {})
    shared = {"reactive": [], "overlap": "independent", "never_reached": 0, **history}
    return describe_policy(shared) if any(history.values()) else ""


def describe_policy(policy: _Data, *, shared_history: bool = False) -> str:
    """A sentence for each dose, with its details in brackets."""
    # A store may be older than some of these keys.
    parts = [_(text, file=policy[key]) for key, text in _HISTORIES.items() if policy.get(key)]
    parts += [
        *map(_history_dose, policy.get("history_doses", [])),
        *map(_routine, policy["routine"]),
        *map(_campaign, policy["campaigns"]),
        *map(_reactive, policy["reactive"]),
    ]
    if not parts:
        return _("Past vaccination continues, with no change.") if shared_history else _("No vaccine.")
    if policy["overlap"] == "nested":
        parts.append(_("Each dose goes first to people who have already had one."))
    if share := policy["never_reached"]:
        parts.append(_("{percent} of people are never reached.", percent=_percent(share)))
    return " ".join(parts)


def _with_details(what: str, *details: str) -> str:
    listing = _("; ").join(filter(None, details))
    return _("{dose} ({details}).", dose=what, details=listing) if listing else _("{dose}.", dose=what)


def _history_dose(dose: _Data) -> str:
    age = _("at {age}", age=describe_age(dose["age_months"] / 12)) if dose["age_months"] else ""
    whom = {"all": _("both sexes"), "female": _("girls only"), "male": _("boys only")}.get(dose["sex"], "")
    return _with_details(_("The routine dose of the history"), whom, age, _period(dose))


def _routine(dose: _Data) -> str:
    months = sorted(map(int, dose["age_distribution"] or [dose["age_months"]]))
    ages, oldest = (describe_age(age / 12) for age in (months[0], months[-1]))
    if ages != oldest:
        ages = _("{low} to {high}", low=ages, high=oldest)
    if not dose.get("top_up"):
        what = _("A routine dose at {age}", age=ages)
    elif months == [9]:  # which also stands for no age
        what = _("Higher routine coverage")
    else:
        what = _("Higher routine coverage at {age}", age=ages)
    return _with_details(what, _period(dose), *_reach(dose))


def _campaign(dose: _Data) -> str:
    when = month_and_year(dose["year"], dose["month"]) if dose["month"] > 1 else dose["year"]
    what, period = _("A campaign in {date}", date=when), ""
    if every := dose["every"]:
        what = _("A campaign every year")
        if every != 1:
            what = ngettext(
                "A campaign every {count} year", "A campaign every {count} years", round(every, 2)
            )
        period = _period({"start": when, "end": dose["until"]})
    delay = _("delayed by {time}", time=describe_age(dose["delay_years"])) if dose["delay_years"] else ""
    return _with_details(what, period, delay, _band(dose["ages"]), *_reach(dose))


def _reactive(dose: _Data) -> str:
    if dose["cases"]:
        what = ngettext(
            "A campaign wherever {count} case is reported within {time}",
            "A campaign wherever {count} cases are reported within {time}",
            dose["cases"],
            time=describe_age(dose["window_months"] / 12),
        )
    else:
        share = _percent(dose["susceptible_share"])
        what = _("A campaign wherever {percent} of people are not immune", percent=share)
    return _with_details(what, _period(dose), _band(dose["ages"]), *_reach(dose))


def _period(dose: _Data) -> str:
    if dose["start"] and dose["end"]:
        return _("from {start} to {end}", start=dose["start"], end=dose["end"])
    if dose["start"]:
        return _("from {start}", start=dose["start"])
    return _("until {end}", end=dose["end"]) if dose["end"] else ""


def _reach(dose: _Data) -> Iterator[str]:
    coverage, regions, hubs = dose["coverage"], dose["regions"], dose["hubs"]
    if isinstance(coverage, str):
        yield _("coverage as in {source}", source=coverage)
    elif isinstance(coverage, dict) and "file" in coverage:
        source = ": ".join(coverage[key] for key in ("file", "indicator") if key in coverage)
        yield _("coverage as in {source}", source=source)
    elif isinstance(coverage, dict):
        steps = [_("{percent} from {year}", percent=_percent(coverage[year]), year=year) for year in coverage]
        yield _("coverage {percent}", percent=", ".join(steps))
    else:
        yield _("coverage {percent}", percent=_percent(coverage))
    if regions and len(regions) <= 3:
        yield _("only in {regions}", regions=listed(regions))
    elif regions:
        yield _("only in {count} regions", count=decimal(len(regions)))
    if hubs and hubs["count"]:
        yield ngettext(
            "raised to {percent} in the best-connected region",
            "raised to {percent} in the {count} best-connected regions",
            hubs["count"],
            percent=_percent(hubs["coverage"]),
        )
    if dose["sex"] in _ONLY:
        yield _(_ONLY[dose["sex"]])


def _band(ages: list[float]) -> str:
    return _(
        "ages {youngest} to under {oldest}", youngest=describe_age(ages[0]), oldest=describe_age(ages[1])
    )


def describe_age(years: float) -> str:
    if years >= 2 or years % 1 == 0:
        return ngettext("{count} year", "{count} years", round(years, 4))
    return ngettext("{count} month", "{count} months", round(years * 12, 1))


def _percent(share: float) -> str:
    return percentage(f"{100 * share:.3g}")
