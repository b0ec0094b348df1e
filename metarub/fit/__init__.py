"""Parameters from data. Each verb gives a `Fit`."""

from metarub.fit.annual_cases import cases
from metarub.fit.coupling_range import coupling
from metarub.fit.result import Fit
from metarub.fit.serosurvey import serology
from metarub.fit.time_series import tsir

__all__ = ["Fit", "cases", "coupling", "serology", "tsir"]
