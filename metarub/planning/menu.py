"""The options that a region can get, as a scenario would write them."""

from typing import Any

from metarub.scenario.budgets import Option
from metarub.scenario.keys import join_key
from metarub.scenario.place import Time
from metarub.scenario.settings import Settings
from metarub.scenario.sources import Sources

Document = dict[str, Any]
KINDS_OF_DOSE = ("routine", "campaigns", "reactive")
_CAMPAIGN_COVERAGE, _ROUTINE_COVERAGE = 0.9, 0.95


def default_menu(time: Time, reachable: float) -> dict[str, Document]:
    def campaign(youngest: float, oldest: float, after: int = 0, **more: Any) -> Document:
        coverage = min(_CAMPAIGN_COVERAGE, reachable)
        return {"year": time.start + after, "ages": [youngest, oldest], "coverage": coverage, **more}

    follow_ups = {every: campaign(0.75, 5, every, every=every) for every in (8, 4) if every < time.years}
    routine = [{"start": time.start, "coverage": min(_ROUTINE_COVERAGE, reachable)}]
    women, widest = campaign(15, 45, sex="female"), campaign(0.75, 15)
    menu: dict[str, Document] = {}
    for age in (5, 10, 15):
        menu[f"under_{age}"] = {"campaigns": [campaign(0.75, age)]}
        for every, rounds in follow_ups.items():
            menu[f"under_{age}_every_{every}"] = {"campaigns": [campaign(0.75, age), rounds]}
    return menu | {
        "stronger_routine": {"routine": routine},
        "under_15_stronger_routine": {"routine": routine, "campaigns": [widest]},
        "women": {"campaigns": [women]},
        "everything": {"routine": routine, "campaigns": [widest, women, *list(follow_ups.values())[-1:]]},
    }


def read_menu(settings: Settings, base: str, sources: Sources) -> dict[str, Document]:
    """The user's options, or else the default ones. Every dose says when it starts."""
    assert settings.optimise
    options = settings.optimise.options
    if options is None:
        usual = default_menu(settings.time, 1 - settings.policies[base].never_reached)
        options = {name: Option.model_validate(option) for name, option in usual.items()}
    return {name: _dated(name, option, settings.time, sources) for name, option in options.items()}


def _dated(name: str, option: Option, time: Time, sources: Sources) -> Document:
    document = option.model_dump(exclude_unset=True)
    for kind in KINDS_OF_DOSE:
        for at, dose in enumerate(document.get(kind, [])):
            if kind != "campaigns":
                by_year = dose["coverage"] if isinstance(dose["coverage"], dict) else ()
                listed = min((int(year) for year in by_year if year.isdecimal()), default=time.start)
                dose["start"] = dose.get("start") or max(listed, time.start)
            if kind == "routine":
                dose["top_up"] = True
            year = dose.get("year") or dose["start"]
            key = join_key(["optimise", "options", name, kind, at])
            if year < time.start:
                raise sources.error(
                    f"{key} starts in {year}, but a plan begins in {time.start}. Use a later year, or put "
                    "past doses in [history]."
                )
            if min(dose.get("end") or time.end, time.end) < int(year + dose.get("delay_years", 0)):
                raise sources.error(
                    f"{key} gives no dose from {time.start} to {time.end}, so it does nothing. Change its "
                    "years, or remove it."
                )
    return document
