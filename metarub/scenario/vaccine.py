"""The keys that say how well vaccination works, under every policy: `[vaccine]` and `[pockets]`."""

from typing import Annotated

from pydantic import Field

from metarub.scenario.fields import Section, Share, either


class Vaccine(Section):
    efficacy: Share = 0.97
    """The share of people whom one dose protects for life, at the age of 12 months or more."""

    infant_curve: bool = True
    """Whether the vaccine works less well before the age of 12 months. If so, its efficacy is 88% at 9
    months."""

    true_coverage_ratio: Annotated[float, Field(ge=0, le=1.5)] = 1
    """The true coverage divided by the stated coverage, for every dose. Use 0.9 if you think that only 90% of
    the reported doses were really given."""

    true_campaign_ratio: Annotated[float, Field(ge=0, le=1.5)] | None = None
    """The same ratio, for campaigns only. If it is left out, campaigns use `true_coverage_ratio`."""


class Pockets(Section):
    share: Annotated[Share | str, either("a share from 0 to 0.5, or a column of the regions")] = 0
    """The share of each region's people who live in its pocket. With 0, there are no pockets."""

    relative_coverage: Share = 0.5
    """The coverage in the pocket divided by the coverage of its whole region."""

    own_contacts: Annotated[Share, Field(gt=0)] = 0.8
    """The share of a pocket's contacts that are within the pocket."""
