"""What each kind of model takes from a scenario. Its equations are in `model/kinds`."""

from dataclasses import dataclass

from metarub.language import N_

_AGE_STRUCTURE = tuple(
    f"disease.{key}"
    for key in (
        "contacts",
        "diaries",
        "contacts_country",
        "contacts_exponent",
        "exponent_per_class",
        "maternal_waning_per_month",
        "adult_contacts",
        "adult_own_sex",
    )
)
_GENERATIONS = tuple(
    f"disease.{key}"
    for key in (
        *("seasonal_amplitude", "seasonal_peak_month", "seasonality", "mixing_exponent"),
        *("yearly_factors", "size_exponent", "variation", "variation_months"),
    )
)


@dataclass(frozen=True)
class KindRules:
    description: str
    noises: tuple[str, ...]
    ignored: tuple[str, ...]  # dotted keys, or whole sections
    any_step: bool = False  # whether model.steps_per_year may be changed
    two_sexes: bool = False  # whether they have their own pyramids and death rates
    caveat: str = ""

    def reads(self, key: str) -> bool:
        return key not in self.ignored and key.partition(".")[0] not in self.ignored

    @property
    def can_be_random(self) -> bool:
        return self.noises != ("none",)


RULES = {
    "msirv": KindRules(
        N_("The model follows people by age. Each time step is one generation of infection."),
        noises=("none", "transmission", "full"),
        ignored=("model.susceptible_loss", "seir"),
    ),
    "tsir": KindRules(
        N_("In this model, people of all ages mix equally. Each time step is one generation of infection."),
        noises=("none", "transmission"),
        ignored=(*_AGE_STRUCTURE, "mobility.import_ages", "seir"),
        any_step=True,
        caveat=N_(
            "In the tsir model, people of all ages have the same risk, so its CRS is only a rough guide."
        ),
    ),
    "seir": KindRules(
        N_("The model follows people by year of age and by sex, in continuous time."),
        noises=("none",),
        ignored=(*_AGE_STRUCTURE, *_GENERATIONS, "mobility.import_ages", "model.susceptible_loss", "pockets"),
        two_sexes=True,
    ),
}
