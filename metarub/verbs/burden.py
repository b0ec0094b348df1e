"""`metarub.burden`."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metarub.errors import InputError
from metarub.fit.country_burden.estimate import estimate_burden
from metarub.fit.options import check_number
from metarub.inputs.country import load_country
from metarub.model.published_surveys import who_regions

_File = str | Path
_FEWEST_DRAWS = 100  # so that each of a region's surveys has a few


def burden(
    places: str | Sequence[str],
    *,
    years: int | Iterable[int],
    surveys: Mapping[str, _File | Sequence[_File]] | None = None,
    who_coverage: _File | None = None,
    who_campaigns: _File | None = None,
    who_measles: _File | None = None,
    vimc_coverage: _File | None = None,
    pooled: bool = False,
    leave_one_out: bool = False,
    draws: int = 500,
    seed: int = 1,
    progress: bool = True,
) -> pd.DataFrame:
    """Estimate the cases of CRS per year from serosurveys, for one country or many. No scenario is needed.

    Without a file of past vaccination, the result is the burden if nobody had ever been vaccinated.

    Args:
        places: Three-letter ISO codes of countries, WHO regions (AFR, AMR, EMR, EUR, SEAR, WPR), or "all".
        years: One or more years from 1950 to 2100.
        surveys: Your own serosurveys, by country, as in `{"MDG": "survey.csv"}`. The draws.csv of a fit works
            too. Other countries use their own published surveys, or else those of their WHO region.
        who_coverage: WHO's file of routine coverage with rubella vaccine.
        who_campaigns: WHO's file of campaigns.
        who_measles: WHO's file of measles coverage, for the second dose. It needs `who_coverage`.
        vimc_coverage: A coverage file of the Vaccine Impact Modelling Consortium, instead of WHO's files.
        pooled: Whether every country should learn from all the published surveys, through one hierarchical
            model. Your own `surveys` then update that model.
        leave_one_out: Whether to add rows that show the result without each survey in turn. Their column
            `change` is the relative difference that this makes.
        draws: The number of random draws for each country, from which the intervals are calculated.
        seed: The seed of the random numbers.
        progress: Whether to show a progress bar on standard error.

    Returns:
        A table with a row for each country and year, and rows for totals. `crs` and `crs_per_100k_births`
        have 95% intervals. The column `note` says what was doubtful in a country's data.

    Raises:
        InputError: If a place is unknown, or a year or a file cannot be used.

    Example:
        The last row is for the two countries together, which are both in the WHO region AFR:

        >>> table = metarub.burden(["KEN", "MDG"], years=2010, progress=False)
        >>> table[["place", "crs_per_100k_births"]].round(-1)
          place  crs_per_100k_births
        0   KEN                200.0
        1   MDG                 70.0
        2   AFR                150.0
    """
    check_number("draws", draws, _FEWEST_DRAWS, 5000, whole=True)
    check_number("seed", seed, 0, 2**63 - 1, whole=True)
    if pooled and leave_one_out:
        raise InputError(
            "pooled cannot be used with leave_one_out, because it makes one fit to all the surveys, so none "
            "can be left out. Remove one of the two."
        )
    wanted, codes = _years(years), _countries(places)
    files = {
        "who_coverage": who_coverage,
        "who_campaigns": who_campaigns,
        "who_measles": who_measles,
        "vimc_coverage": vimc_coverage,
    }
    return estimate_burden(
        codes,
        wanted,
        surveys or {},
        {key: str(path) for key, path in files.items() if path is not None},
        pooled=pooled,
        leave_one_out=leave_one_out,
        draws=draws,
        seed=seed,
        progress=progress,
    )


def _years(given: int | Iterable[int]) -> NDArray:
    years = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not years:
        raise InputError("no year is named. Add one or more.")
    for year in years:
        check_number("a year", year, 1950, 2100, whole=True)
    return np.unique(years)


def _countries(places: str | Sequence[str]) -> list[str]:
    codes: list[str] = []
    regions = who_regions()
    for place in [places] if isinstance(places, str) else places:
        group = place.strip().upper()
        # WHO's files write AFRO for AFR.
        members = [code for code, region in regions.items() if group in ("ALL", region, f"{region}O")]
        codes += members or [load_country(place).iso3]
    if not codes:
        raise InputError('no place is named. Use ISO3 codes, WHO regions such as AFR, or "all".')
    return list(dict.fromkeys(codes))
