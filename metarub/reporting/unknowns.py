"""Plain names for the settings that may be drawn, and how each could be measured."""

from typing import NamedTuple

from metarub.language import N_, _
from metarub.scenario.keys import split_key


class Unknown(NamedTuple):
    """A name is a quantity, so that a sentence can call it higher or lower."""

    name: str
    measured_by: str = ""  # a sentence


_IN_CHILDREN = N_("To measure it, do a serosurvey (a survey of antibodies) of children, by year of age.")
_IN_WOMEN = N_("To measure it, do a serosurvey (a survey of antibodies) of women aged 15 to 44, by age.")
_BY_AGE = N_("To measure it, do a serosurvey (a survey of antibodies) that covers all ages.")
_COVERAGE_SURVEY = N_("To measure it, do a household survey of vaccination coverage.")
_POCKET_SURVEY = N_("To measure it, do coverage surveys in the communities that are hardest to reach.")
_CONTACT_SURVEY = N_("To measure it, do a survey of who meets whom.")
_CASES = N_("To measure it, collect many years of reported cases, by month, region, age and sex.")
_YOUNG = Unknown(N_("the rate of infection in children"), _IN_CHILDREN)
_OLD = Unknown(N_("the rate of infection in adults"), _IN_WOMEN)
_TRAVEL = Unknown(
    N_("the amount of travel between regions"), N_("To measure it, use travel surveys or mobile phone data.")
)
_IMPORTS = Unknown(
    N_("the number of infections from abroad"), N_("To measure it, trace the source and genotype of cases.")
)
_UNKNOWNS = {
    "disease.evidence.foi_young": _YOUNG,
    "disease.evidence.foi_old": _OLD,
    "seir.foi_young": _YOUNG,
    "seir.foi_old": _OLD,
    "disease.r0": Unknown(N_("the infectiousness of rubella (R0)"), _BY_AGE),
    "disease.mean_age_of_infection": Unknown(N_("the mean age of infection"), _BY_AGE),
    "disease.contacts_exponent": Unknown(N_("the tendency to meet people of one's own age"), _CONTACT_SURVEY),
    "disease.mixing_exponent": Unknown(N_("the mixing exponent"), _CASES),
    "disease.seasonal_amplitude": Unknown(N_("the effect of the seasons on transmission"), _CASES),
    "disease.maternal_waning_per_month": Unknown(
        N_("the rate at which infants lose their mothers' antibodies"),
        N_("To measure it, do a survey of antibodies in infants."),
    ),
    "disease.adult_contacts": Unknown(N_("the amount of contact between adults"), _CASES),
    "disease.adult_own_sex": Unknown(N_("the share of adults' contacts that are with their own sex"), _CASES),
    "disease.size_exponent": Unknown(
        N_("the rise of transmission with a region's population"),
        N_("To measure it, do serosurveys in large and small regions."),
    ),
    "disease.variation": Unknown(N_("the random variation in transmission"), _CASES),
    "disease.variation_months": Unknown(N_("the duration of a random change in transmission"), _CASES),
    "mobility.coupling": _TRAVEL,
    "mobility.coupling_at_million": _TRAVEL,
    "mobility.imports_per_million": _IMPORTS,
    "mobility.imports_per_year": _IMPORTS,
    "vaccine.efficacy": Unknown(
        N_("the vaccine's efficacy"), N_("To measure it, test vaccinated children for antibodies.")
    ),
    "vaccine.true_coverage_ratio": Unknown(N_("the ratio of true to reported coverage"), _COVERAGE_SURVEY),
    "vaccine.true_campaign_ratio": Unknown(
        N_("the ratio of true to reported coverage in campaigns"), _COVERAGE_SURVEY
    ),
    "pockets.share": Unknown(N_("the share of people in pockets of low coverage"), _POCKET_SURVEY),
    "pockets.relative_coverage": Unknown(N_("the coverage in pockets of low coverage"), _POCKET_SURVEY),
    "pockets.own_contacts": Unknown(N_("the isolation of pockets of low coverage"), _CONTACT_SURVEY),
    "observed.reporting": Unknown(N_("the share of infections that are reported")),
    "observed.reporting_spread": Unknown(N_("the difference in reporting between regions")),
    "observed.reporting_drift": Unknown(N_("the change in reporting from year to year")),
    "observed.overdispersion": Unknown(N_("the random error in the case reports")),
    "observed.false_positives_per_million": Unknown(N_("the number of false case reports")),
    "observed.outliers": Unknown(N_("the share of case reports that are outliers")),
    "observed.sensitivity": Unknown(N_("the sensitivity of the blood test")),
    "observed.survey_overdispersion": Unknown(N_("the random error in the serosurveys")),
    "crs.risk": Unknown(
        N_("the risk of CRS after infection in early pregnancy"),
        N_("To measure it, follow women who were infected during pregnancy."),
    ),
    "crs.dalys_per_case": Unknown(N_("the number of healthy years that a case of CRS costs")),
}
# Headings for settings that are often swept.
_SHORT = {
    "country": N_("country"),
    "disease.contacts": N_("contacts by age"),
    "model.kind": N_("kind of model"),
    "mobility.coupling": N_("travel between regions"),
    "vaccine.efficacy": N_("vaccine efficacy"),
}
_OF_A_DOSE = {
    ("routine", "coverage"): N_("routine coverage"),
    ("routine", "start"): N_("first year of the routine dose"),
    ("routine", "age_months"): N_("age at the routine dose, in months"),
    ("campaigns", "coverage"): N_("campaign coverage"),
    ("campaigns", "year"): N_("year of the campaign"),
    ("campaigns", "every"): N_("years between campaigns"),
    ("campaigns", "ages"): N_("ages in the campaign"),
    ("campaigns", "delay_years"): N_("campaign delay in years"),
    ("reactive", "coverage"): N_("coverage of outbreak response"),
}


def unknown(key: str) -> Unknown:
    """A key without a plain name stands for itself."""
    if key in _UNKNOWNS:
        return Unknown(*map(_, _UNKNOWNS[key]))
    if key.startswith("disease.yearly_factors."):
        return Unknown(_("the level of transmission in {year}", year=split_key(key)[-1]))
    survey = _(_COVERAGE_SURVEY) if split_key(key)[-1] == "coverage" else ""
    if not (dose := _of_a_dose(key)):
        return Unknown(_("the setting {key}", key=key), survey)
    what, owner = dose
    if what == ("campaigns", "coverage"):
        return Unknown(_("the coverage of a campaign ({owner})", owner=owner), survey)
    if what == ("routine", "coverage"):
        return Unknown(_("the coverage of a routine dose ({owner})", owner=owner), survey)
    return Unknown(_("the setting \u201c{name}\u201d", name=short(key)), survey)


def short(key: str) -> str:
    """A key as a heading: "policies.plan.routine.0.coverage" is "routine coverage (plan)"."""
    if dose := _of_a_dose(key):
        return f"{_(_OF_A_DOSE[dose[0]])} ({dose[1]})"
    if key == "disease.r0":
        return "R0"
    return _(_SHORT[key]) if key in _SHORT else key


def _of_a_dose(key: str) -> tuple[tuple[str, str], str] | None:
    """Its entry in _OF_A_DOSE, and whose dose it is."""
    match split_key(key):
        case ["history", kind, position, name] if (kind, name) in _OF_A_DOSE:
            owner = _("in the past")
        case ["policies", policy, kind, position, name] if (kind, name) in _OF_A_DOSE:
            owner = _("all policies") if policy == "*" else policy
        case _:
            return None
    if position.isdigit() and int(position):
        owner = _("{owner}, no. {number}", owner=owner, number=int(position) + 1)
    return (kind, name), owner
