"""The keys of `[observed]`: a country's own data, and how they come about."""

from typing import Annotated

from pydantic import Field

from metarub.scenario.fields import Share, Year, either
from metarub.scenario.policies import Period

_Files = Annotated[
    str | Annotated[list[str], Field(min_length=1)] | None, either("a file, or a list of files")
]
_Spread = Annotated[float, Field(ge=0, le=5)] | None


class Observed(Period):
    """A number that is left out is estimated."""

    start: Year | None = None
    """Data from before this year are not used."""

    end: Year | None = None
    """Data from after this year are not used."""

    cases: _Files = None
    """Reported cases. The columns are a time and `cases`, and also `region`, `age` and `sex` if you have
    them."""

    serology: _Files = None
    """Serosurveys, which test people for antibodies. The columns are `year`, `age`, `tested` and `positive`,
    and also `month`, `region` and `sex` if you have them."""

    reporting: Annotated[Share, Field(gt=0)] | None = None
    """The share of infections that are reported, at the time when the data begin."""

    reporting_spread: _Spread = None
    """How much that share differs between regions, relative to its mean."""

    reporting_drift: _Spread = None
    """How much that share changes by chance in one year, relative to its value."""

    overdispersion: _Spread = None
    """The extra noise in one count of cases, beyond pure chance, relative to its mean."""

    false_positives_per_million: Annotated[float, Field(ge=0, le=1e4)] | None = None
    """Reported cases that are not rubella, per million people per year."""

    outliers: Annotated[Share, Field(le=0.5)] | None = None
    """The share of reports that can be any number, such as a backlog of cases that is entered at once."""

    sensitivity: Annotated[Share, Field(gt=0)] | None = None
    """The share of immune people who test positive in a serosurvey."""

    survey_overdispersion: _Spread = None
    """The extra noise in one row of a serosurvey, beyond pure chance, in log odds."""

    def files(self, key: str) -> list[str]:
        given = getattr(self, key)
        return [given] if isinstance(given, str) else given or []


OF_CASES = (
    "reporting",
    "reporting_spread",
    "reporting_drift",
    "overdispersion",
    "false_positives_per_million",
    "outliers",
)
OF_SEROLOGY = ("sensitivity", "survey_overdispersion")
