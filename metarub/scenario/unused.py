"""Keys that a scenario sets, but that change nothing in it."""

from collections.abc import Collection

from metarub.scenario.observed import OF_CASES, OF_SEROLOGY
from metarub.scenario.settings import Settings


def without_effect(settings: Settings, drawn: Collection[str] = ()) -> dict[str, str]:
    """Keys that were given or `drawn` but do nothing here, each with the reason."""
    kind, mobility = settings.model.kind, settings.mobility
    imported = mobility.has_imports(drawn)
    pockets = settings.pockets.share or "pockets.share" in drawn
    gravity = mobility.model == "gravity" and not mobility.flows

    def ignored(section: str) -> tuple[str, ...]:
        keys = type(getattr(settings, section)).model_fields
        return tuple(key for key in keys if not settings.model.rules.reads(f"{section}.{key}"))

    rules = [
        (settings.sexes_fare_alike, "disease", ("adult_own_sex",), "no dose is for one sex"),
        (not imported, "mobility", ("import_ages",), "no infections arrive from abroad"),
        (True, "disease", ignored("disease"), f"{kind} does not use it"),
        (
            settings.forces_given,
            "disease",
            ("r0", "mean_age_of_infection", "evidence"),
            "seir.foi_young is set",
        ),
        (
            not settings.seir.two_groups,
            "seir",
            ("cross_mixing",),
            "all ages mix equally without seir.foi_young",
        ),
        (
            not settings.seir.lead_in_years,
            "seir",
            ("start_years",),
            'it is only for seir.start = "susceptible"',
        ),
        (not settings.model.stochastic, "disease", ("variation",), "the model has no noise"),
        (not settings.disease.variation, "disease", ("variation_months",), "disease.variation is 0"),
        (True, "mobility", ignored("mobility"), f"{kind} does not use it"),
        (not settings.observed.cases, "observed", OF_CASES, "there is no observed.cases"),
        (not settings.observed.serology, "observed", OF_SEROLOGY, "there is no observed.serology"),
        (True, "seir", ignored("seir"), f"model.kind is {kind}"),
        (True, "pockets", ignored("pockets"), f"{kind} has no pockets"),
        (not pockets, "pockets", ("relative_coverage", "own_contacts"), "pockets.share is 0"),
        (settings.disease.contacts == "flat", "disease", ("contacts_exponent",), "contacts are flat"),
        (True, "model", ignored("model"), "it is only for the model tsir"),
        (settings.disease.contacts == "flat", "disease", ("contacts_country",), "contacts are flat"),
        (
            not settings.regions.file,
            "regions",
            ("name", "population", "parent", "code"),
            "there is no regions.file",
        ),
        (bool(settings.demography.census), "regions", ("year",), "the census sets the year"),
        (not mobility.friction, "mobility", ("method", "coarsen"), "there is no mobility.friction"),
        (
            not gravity,
            "mobility",
            ("decay", "destination_exponent", "origin_exponent"),
            "it is only for the gravity model",
        ),
    ]
    return {
        f"{section}.{key}": reason
        for applies, section, keys, reason in rules
        for key in keys
        if applies and (getattr(settings, section).given(key) or f"{section}.{key}" in drawn)
    }
