"""Each departure from the recipe, tried on all three studies: one that suits a study may spoil another."""

import pandas as pd
import pytest

from tests.validation.studies import median_difference, quotient, rank_correlation, show, within_a_quarter

pytestmark = [pytest.mark.slow, pytest.mark.reference]
TRIED = [
    (),
    ("own pyramid",),
    ("fixed beta",),
    ("raw contacts",),
    ("raw contacts", "fixed beta"),
    ("full efficacy",),
    ("exponent per class",),
    ("no diaries",),
    ("own matrix",),
]


def agreement(studies, departures):
    routine, outbreaks = studies.madagascar_routine(*departures), studies.india_outbreaks(*departures)
    return {
        "departure": " + ".join(departures) or "none",
        "mdg_ratio_difference": median_difference(routine, "crs_ratio"),
        "mdg_worse_years": routine["worse_years"].sum(),
        "mdg_incidence": studies.madagascar_burden(*departures)["crs_per_100k_births"].median(),
        "mdg_mean_age": studies.madagascar_mean_age(*departures),
        "zaf_cells": within_a_quarter(studies.south_africa_averted(*departures), "crs_averted").sum(),
        "ind_incidence_rank": rank_correlation(studies.india_in_2016(*departures), "crs_per_100k_births"),
        "ind_outbreaks": (outbreaks["outbreak"] == outbreaks["outbreak_published"]).sum(),
        "ind_months": quotient(outbreaks, "months_to_outbreak").median(),
    }


def test_only_the_own_pyramid_brings_all_three_studies_nearer(studies):
    table = pd.DataFrame(agreement(studies, departures) for departures in TRIED)
    show("Departures from the recipe", table)
    recipe = table.iloc[0]
    nearer = table[
        (table["mdg_ratio_difference"] < recipe["mdg_ratio_difference"])
        & (table["zaf_cells"] > recipe["zaf_cells"])
        & (table["ind_outbreaks"] > recipe["ind_outbreaks"])
    ]
    assert nearer["departure"].tolist() == ["own pyramid"]
    assert table.query("mdg_incidence >= 60")["departure"].tolist() == ["own pyramid", "own matrix"]
