"""Congenital rubella syndrome from infections of women: the three formulas in use."""

import numpy as np

from metarub.scenario.settings import Crs

_WEEKS = 52
_PREGNANCY_WEEKS = 40


def crs_cases(
    settings: Crs, infected: np.ndarray, susceptible: np.ndarray, fertility: np.ndarray
) -> np.ndarray:
    """[year, formula, region], in the order of FORMULAS.

    All are [year, group, region]: women infected in the year, mean susceptible women, births per woman-year.
    """
    window = settings.window_weeks / _WEEKS
    infected_mothers = np.einsum("ygr,ygr->yr", infected, fertility)
    spared = np.expm1(infected * -window / np.maximum(susceptible, 1e-30))
    by_infections = infected_mothers * window * settings.risk
    by_susceptibles = np.einsum("ygr,ygr,ygr->yr", susceptible, fertility, spared) * -settings.risk
    by_trimesters = infected_mothers * (_PREGNANCY_WEEKS / _WEEKS * np.mean(settings.trimester_risks))
    return np.stack([by_infections, np.abs(by_susceptibles), by_trimesters], axis=1)
