"""Estimate single settings from data. Each function returns a `Fit`.

    serology  the forces of infection, the mean age of infection and R0, from a serosurvey
    tsir      seasonal transmission and reporting, from a long series of cases
    cases     R0 and reporting, from a country's yearly cases
    coupling  how strongly regions are linked, from a critical community size

To fit several settings of a scenario together, use `metarub.calibrate`.
"""

from metarub.fit.annual_cases.fitting import cases
from metarub.fit.coupling_range.fitting import coupling
from metarub.fit.result import Fit
from metarub.fit.serosurvey.fitting import serology
from metarub.fit.time_series.fitting import tsir

__all__ = ["Fit", "cases", "coupling", "serology", "tsir"]


def __dir__() -> list[str]:
    return __all__
