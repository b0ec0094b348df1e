"""Settings that are valid, but are likely to give an answer to another question than was meant."""

from collections.abc import Collection, Iterator

from metarub.errors import listing
from metarub.scenario.keys import join_key
from metarub.scenario.policies import Campaign, Reactive
from metarub.scenario.settings import Settings

_UN_YEARS = 1950, 2100
_OLDER_THAN_ANYONE = 125


def doubts(settings: Settings, drawn: Collection[str] = ()) -> Iterator[str]:
    """`drawn` are the keys of [uncertainty]."""
    time, demography = settings.time, settings.demography
    embedded = demography.birth_rate is None or demography.death_rate is None
    if embedded and (time.start < _UN_YEARS[0] or time.end > _UN_YEARS[1]):
        yield (
            "the UN's birth and death rates cover {} to {}. Outside those years, the rates of the "
            "nearest year are used."
        ).format(*_UN_YEARS)
    if settings.mixing_exponent > 1:
        yield (
            "with disease.mixing_exponent above 1, each epidemic is larger than the last, and rubella may "
            "die out without any vaccine."
        )
    if (
        settings.disease.evidence
        and not settings.model.rules.reads("disease.contacts")
        and not settings.forces_given
    ):
        yield (
            f"in {settings.model.kind} all ages mix equally, so only R0 comes from disease.evidence. The "
            "force of infection for adults will not match the surveys."
        )
    if (ages := settings.mobility.import_ages) and ages[1] > _OLDER_THAN_ANYONE:
        yield f"mobility.import_ages goes up to age {ages[1]:g}. Ages are in years: 9 months is 0.75."
    yield from _about_yearly_factors(settings, drawn)
    yield from _about_policies(settings)


def _about_yearly_factors(settings: Settings, drawn: Collection[str]) -> Iterator[str]:
    key, time = "disease.yearly_factors", settings.time
    years = [*(settings.disease.yearly_factors or {})]
    years += [each.removeprefix(f"{key}.") for each in drawn if each.startswith(f"{key}.")]
    if outside := sorted({year for year in map(int, years) if not time.first <= year <= time.end}):
        yield (
            f"{key} has no effect in {', '.join(map(str, outside))}, because only {time.first} to {time.end} "
            "are simulated. Correct the year, or lengthen time.burn_in or time.end."
        )


def _about_policies(settings: Settings) -> Iterator[str]:
    with_history, without = [], []
    for name, policy in settings.policies.items():
        if policy.has_history:
            with_history.append(name)
        elif policy.routine or policy.campaigns or policy.reactive:
            without.append(name)
        rounds: list[Campaign | Reactive] = [*policy.campaigns, *policy.reactive]
        for dose in rounds:
            if dose.ages[1] > _OLDER_THAN_ANYONE:
                yield (
                    f"{join_key(['policies', name])} has a campaign up to age {dose.ages[1]:g}. Ages are in "
                    "years: 9 months is 0.75."
                )
    if with_history and without:
        yield (
            f"the policy {with_history[0]!r} includes the country's past vaccination, but it is missing from "
            f"{listing(without)}. For a fair comparison, move the past vaccination to [history], which all "
            "policies share."
        )
