"""The model's assumptions in sentences, for the report of a run or of a plan."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from operator import attrgetter

from metarub.language import N_, _, ngettext
from metarub.reporting.words import Format, figures, joined, percent, sentences, span, years_span
from metarub.scenario.settings import Settings
from metarub.scenario.transmission import Disease, Forces
from metarub.scenario.wording import describe_age

_NOISE = {
    "none": N_("Nothing in it happens by chance."),
    "transmission": N_("Infections and travel happen by chance."),
    "full": N_("Every event happens by chance."),
}
_FORMULAS = {
    "infections": N_("CRS is calculated from the infections of women, and their fertility."),
    "susceptibles": N_(
        "CRS is calculated from the women who are not immune, their fertility, and their risk of infection."
    ),
    "trimesters": N_("CRS is calculated from infections in pregnancy, with a risk for each trimester."),
}
_UNEVEN = {
    "adult_contacts": (N_("Adults"), N_("Factor for contacts between people aged 20 and over: {value}.")),
    "adult_own_sex": (N_("The sexes"), N_("Share of adults' contacts that are with their own sex: {value}.")),
    "size_exponent": (
        N_("Large regions"),
        N_("Transmission follows a region's population, raised to this power: {value}."),
    ),
    "variation": (
        N_("Variation"),
        N_(
            "Transmission in each region rises and falls at random. Months that a change lasts: {months}. "
            "Standard deviation of its logarithm: {value}."
        ),
    ),
}


@dataclass(frozen=True)
class Premises:
    settings: Settings
    stated: Collection[str]  # the keys that are in force
    drawn: Mapping[str, tuple[float, float] | None]  # by key, with the middle 95% of the values if known
    regions: int
    last_year_of_data: int | None  # if it was calibrated

    def main(self) -> dict[str, str]:
        """Those that most often decide the answer."""
        return {
            _("Transmission"): self._transmission(),
            _("Vaccine"): self._vaccine(),
            _("Coverage"): sentences(self._coverage(), self._pockets(in_full=False)),
            _("From abroad"): self._from_abroad(),
            _("Risk of CRS"): self._risk(),
        }

    def in_full(self) -> dict[str, str]:
        settings, model, time = self.settings, self.settings.model, self.settings.time
        lead_in = ngettext(
            "The simulation starts {count} year earlier, so that rubella can settle (the burn-in).",
            "The simulation starts {count} years earlier, so that rubella can settle (the burn-in).",
            time.burn_in,
        )
        noise = _(_NOISE[model.noise if model.stochastic else "none"])
        infants = _("Protection is lower in young infants.") * bool(settings.vaccine.infant_curve)
        found = {
            _("Kind of model"): sentences(f"{model.kind}.", _(model.rules.description), noise),
            _("Period"): sentences(f"{years_span(time.start, time.end)}.", lead_in * bool(time.burn_in)),
            _("Transmission"): self._transmission(),
            **self._uneven_transmission(),
            _("Vaccine"): sentences(self._vaccine(), infants),
            _("Coverage"): self._coverage(),
            _("Pockets of low coverage"): self._pockets(in_full=True),
            _("Risk of CRS"): sentences(self._risk(in_full=True), _(_FORMULAS[settings.crs.formula])),
            _("Travel"): self._travel(),
            _("From abroad"): sentences(self._from_abroad(), self._ages_from_abroad()),
        }
        return {term: text for term, text in found.items() if text}

    def _value(self, key: str, form: Format = figures) -> str:
        if key not in self.drawn:
            given = attrgetter(key)(self.settings)
            return (
                _("as in the regions' column {name}", name=given) if isinstance(given, str) else form(given)
            )
        if not (middle := self.drawn[key]):
            return _("uncertain")
        low, high = (float(f"{end:.2g}") if form is figures else end for end in middle)
        return _("uncertain, mostly {range}", range=span(low, high, form))

    def _differs(self, key: str, usual: float) -> bool:
        return key in self.stated and (key in self.drawn or attrgetter(key)(self.settings) != usual)

    def _transmission(self) -> str:
        fitted = _("The model was fitted to the country's data up to {year}.", year=self.last_year_of_data)
        return sentences(fitted if self.last_year_of_data else "", self._infectiousness())

    def _infectiousness(self) -> str:
        settings, evidence = self.settings, self.settings.disease.evidence
        if settings.draws_evidence and evidence == "published":
            return _("Rates of infection are estimated from published serosurveys (surveys of antibodies).")
        if settings.draws_evidence:
            return _("Rates of infection are estimated from your own serosurveys and from published ones.")
        if isinstance(evidence, Forces) and not settings.forces_given:
            return _(
                "Yearly rate of infection in {year}, under 13 years of age: {young}. From 13 years: {old}.",
                year=evidence.year or settings.time.base,
                young=self._value("disease.evidence.foi_young"),
                old=self._value("disease.evidence.foi_old"),
            )
        if (key := "disease.mean_age_of_infection") in self.stated:
            return _("Mean age of infection without a vaccine, in years: {value}.", value=self._value(key))
        if (key := "disease.r0") in self.stated:
            return _(
                "People whom one case infects if nobody is immune (R0): {value}.", value=self._value(key)
            )
        return _("The scenario gives one rate of infection for the young, and one for the old.")

    def _uneven_transmission(self) -> dict[str, str]:
        """By age, sex, place and year, where the scenario departs from the defaults."""
        settings, found = self.settings, {}
        for name, (term, text) in _UNEVEN.items():
            if self._differs(key := f"disease.{name}", getattr(Disease(), name)):
                value = self._value(key, percent if name == "adult_own_sex" else figures)
                found[_(term)] = _(text, value=value, months=self._value("disease.variation_months"))
        key, given = "disease.yearly_factors", settings.disease.yearly_factors or {}
        factors = {int(year): figures(factor) for year, factor in given.items()}
        drawn = (each.removeprefix(f"{key}.") for each in self.drawn if each.startswith(f"{key}."))
        factors |= dict.fromkeys(map(int, drawn), _("an uncertain factor"))
        if factors and settings.model.rules.reads(key):
            each = [_("{factor} in {year}", factor=factors[year], year=year) for year in sorted(factors)]
            found[_("Unusual years")] = _(
                "Transmission is multiplied by {factors}.", factors=joined(each, most=len(each))
            )
        return found

    def _vaccine(self) -> str:
        efficacy = self._value("vaccine.efficacy", percent)
        return _("Share of people whom one dose protects for life: {value}.", value=efficacy)

    def _coverage(self) -> str:
        found = [_("The coverage of some doses is uncertain.")] * any(
            key.endswith(".coverage") for key in self.drawn
        )
        if self._differs(key := "vaccine.true_coverage_ratio", 1):
            found.append(
                _("True coverage, as a share of stated coverage: {value}.", value=self._value(key, percent))
            )
        if self._differs(key := "vaccine.true_campaign_ratio", 1):
            value = self._value(key, percent)
            found.append(
                _("True coverage of campaigns, as a share of stated coverage: {value}.", value=value)
            )
        return sentences(*found) or _("Each dose reaches the coverage that the scenario states.")

    def _pockets(self, *, in_full: bool) -> str:
        if not self._differs("pockets.share", 0):
            return ""
        share = self._value("pockets.share", percent)
        details = _(
            "Their coverage, as a share of the region's: {coverage}. Share of their contacts that stay "
            "within the pocket: {contacts}.",
            coverage=self._value("pockets.relative_coverage", percent),
            contacts=self._value("pockets.own_contacts", percent),
        )
        return sentences(
            _("People who live in pockets of low coverage: {value}.", value=share), details * in_full
        )

    def _risk(self, *, in_full: bool = False) -> str:
        if self.settings.crs.formula == "trimesters":
            return "" if in_full else _(_FORMULAS["trimesters"])
        return _(
            "After an infection in the first {weeks} weeks of pregnancy: {risk}.",
            weeks=self._value("crs.window_weeks"),
            risk=self._value("crs.risk", percent),
        )

    def _travel(self) -> str:
        if self.regions == 1:
            return ""
        if (key := "mobility.coupling_at_million") in self.stated:
            return _(
                "Visits to other regions for each infection, in a region of one million people: {value}.",
                value=self._value(key),
            )
        return _(
            "Visits to other regions for each infection: {value}.", value=self._value("mobility.coupling")
        )

    @property
    def _imported(self) -> bool:
        return self.settings.mobility.has_imports(self.drawn)

    def _from_abroad(self) -> str:
        if not self._imported:
            return _("No infection arrives from abroad.")
        if (key := "mobility.imports_per_million") in self.stated:
            return _("Cases that arrive each year, per million people: {value}.", value=self._value(key))
        return _("Cases that arrive each year: {value}.", value=self._value("mobility.imports_per_year"))

    def _ages_from_abroad(self) -> str:
        if not (self._imported and "mobility.import_ages" in self.stated):
            return ""
        youngest, oldest = map(describe_age, self.settings.mobility.import_ages or ())
        return _("Their ages are from {youngest} to under {oldest}.", youngest=youngest, oldest=oldest)
