"""The keys of `[observed]`: a country's own data, and how they come about."""

from typing import Annotated

from pydantic import Field

from metarub.scenario.fields import Share, either
from metarub.scenario.policies import Period

_Files = Annotated[
    str | Annotated[list[str], Field(min_length=1)] | None, either("a file, or a list of files")
]
_Spread = Annotated[float, Field(ge=0, le=5)] | None


class Observed(Period):
    """A number that is left out is estimated."""

    cases: _Files = None
    serology: _Files = None
    reporting: Annotated[Share, Field(gt=0)] | None = None
    reporting_spread: _Spread = None
    reporting_drift: _Spread = None
    overdispersion: _Spread = None
    false_positives_per_million: Annotated[float, Field(ge=0, le=1e4)] | None = None
    outliers: Annotated[Share, Field(le=0.5)] | None = None
    sensitivity: Annotated[Share, Field(gt=0)] | None = None
    survey_overdispersion: _Spread = None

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
