"""Wesolowski et al. 2016, at R0 = 5."""

import pytest

from tests.validation.studies import (
    beside,
    median_difference,
    missed,
    rank_correlation,
    show,
    within_a_quarter,
)

pytestmark = [pytest.mark.slow, pytest.mark.reference]
LEAST_INCIDENCE, MOST_INCIDENCE, MEAN_AGE = 60, 81, 7  # as the paper reports them
HIGHEST_WITH_CAMPAIGNS = 0.015  # the paper prints 0.00 or 0.01


def test_the_example_as_shipped_is_near_the_paper(studies):
    """With the default contacts: Madagascar's own synthetic matrix. The other tests use POLYMOD."""
    routine, burden = studies.madagascar_routine("own matrix"), studies.madagascar_burden("own matrix")
    campaigns = studies.madagascar_campaigns("own matrix")["crs_ratio"]
    show("Madagascar as shipped", beside(routine, ["region", "coverage"], "crs_ratio", "worse_years"))
    print(f"Ratios: rank correlation {rank_correlation(routine, 'crs_ratio'):.3f} (at least 0.9)", end=", ")
    print(f"median difference {median_difference(routine, 'crs_ratio'):.3f} (at most 0.08)")
    print(f"With campaigns: {campaigns.min():.2f} to {campaigns.max():.2f}")
    show("No vaccine", burden[["crs_per_100k_births", "crs_per_year"]].agg(["min", "max", "sum"]))
    assert rank_correlation(routine, "crs_ratio") >= 0.9
    assert median_difference(routine, "crs_ratio") <= 0.08
    assert (campaigns < 1).all()
    assert burden["crs_per_100k_births"].between(LEAST_INCIDENCE, MOST_INCIDENCE).all()
    assert studies.madagascar_mean_age("own matrix") == pytest.approx(MEAN_AGE, abs=1)


def test_routine_ratios_rank_as_the_papers_do(studies):
    routine = studies.madagascar_routine()
    show("Madagascar, routine only", beside(routine, ["region", "coverage"], "crs_ratio", "worse_years"))
    print(f"Rank correlation of ratios: {rank_correlation(routine, 'crs_ratio'):.3f} (at least 0.9)")
    alone = -routine["coverage"].corr(routine["crs_ratio_published"], method="spearman")
    print(f"By coverage alone, with no model: {alone:.3f}")
    assert len(routine) == 44
    assert rank_correlation(routine, "crs_ratio") >= 0.9


@missed("rubella is harder to eliminate here than in the paper, so the ratios fall at a higher coverage")
def test_routine_ratios_are_near_the_papers(studies):
    difference = median_difference(studies.madagascar_routine(), "crs_ratio")
    print(f"\nMedian difference of routine ratios: {difference:.3f} (at most 0.08)")
    assert difference <= 0.08


def test_the_routine_ratios_part_only_on_the_slope_to_elimination(studies):
    routine = studies.madagascar_routine()
    apart = routine[(routine["crs_ratio"] - routine["crs_ratio_published"]).abs() > 0.08]
    assert apart["coverage"].between(0.39, 0.86).all()
    assert (apart["crs_ratio"] > apart["crs_ratio_published"]).all()


@pytest.mark.parametrize("departure", ["own pyramid", "fixed beta", "full efficacy"])
def test_any_one_departure_that_eases_elimination_brings_the_routine_ratios_near(studies, departure):
    assert median_difference(studies.madagascar_routine(departure), "crs_ratio") <= 0.08


def test_campaigns_lower_crs_in_every_region(studies):
    campaigns = studies.madagascar_campaigns()
    show("Madagascar, with campaigns", beside(campaigns, ["region", "coverage"], "crs_ratio", "worse_years"))
    assert len(campaigns) == 44
    assert (campaigns["crs_ratio"] < 1).all()


@missed("without chance, rubella comes back from a fraction of one case where routine coverage is low")
def test_campaigns_leave_next_to_no_crs(studies):
    assert studies.madagascar_campaigns()["crs_ratio"].max() < HIGHEST_WITH_CAMPAIGNS


def test_the_first_campaign_leaves_less_than_one_case_and_with_whole_cases_that_is_the_end(studies):
    yearly = studies.madagascar("burden", by=["year", "region"]).query("policy == 'campaigns_early_2015'")
    fewest = yearly.groupby("region")["infections"].min()
    ratios = studies.madagascar_campaigns("chance")["crs_ratio"]
    print(f"\nInfections in a region's quietest year: {fewest.min():.2f} to {fewest.max():.2f}")
    print(f"Ratios with campaigns and chance: {ratios.min():.4f} to {ratios.max():.4f} (paper: 0.00 to 0.01)")
    assert fewest.max() < 24  # steps in a year
    assert ratios.max() < HIGHEST_WITH_CAMPAIGNS


def test_crs_per_year_without_vaccine_is_near_the_papers(studies):
    burden = studies.madagascar_burden()
    show("Madagascar, no vaccine", beside(burden, ["region"], "crs_per_year"))
    ours, theirs = burden[["crs_per_year", "crs_per_year_published"]].sum()
    print(f"In all: {ours:.0f} (paper: {theirs:.0f})")
    print(f"Rank correlation: {rank_correlation(burden, 'crs_per_year'):.3f}")
    print(f"Regions within 25%: {within_a_quarter(burden, 'crs_per_year').sum()} of 22")
    assert ours == pytest.approx(theirs, rel=0.25)
    assert rank_correlation(burden, "crs_per_year") >= 0.9


@pytest.mark.parametrize(
    "departures",
    [
        pytest.param((), id="recipe", marks=missed("British contacts per pair put infection too young here")),
        pytest.param(("own pyramid",), id="own pyramid"),
    ],
)
def test_incidence_and_the_mean_age_without_vaccine_are_the_papers(studies, departures):
    incidence = studies.madagascar_burden(*departures)["crs_per_100k_births"]
    age = studies.madagascar_mean_age(*departures)
    print(f"\nNo vaccine, {' '.join(departures) or 'recipe'}: mean age {age:.1f} (paper: about {MEAN_AGE})")
    print(f"CRS per 100,000 births: {incidence.min():.0f} to {incidence.max():.0f}", end=" ")
    print(f"(paper: {LEAST_INCIDENCE} to {MOST_INCIDENCE})")
    assert incidence.between(LEAST_INCIDENCE, MOST_INCIDENCE).all()
    assert age == pytest.approx(MEAN_AGE, abs=1)


@pytest.mark.parametrize(
    "departures",
    [
        pytest.param(
            (), id="recipe", marks=missed("years are also worse at middling coverage, as ratios are")
        ),
        pytest.param(("own pyramid",), id="own pyramid"),
        pytest.param(("fixed beta",), id="fixed beta"),
    ],
)
def test_routine_alone_brings_as_many_worse_years_as_in_the_paper(studies, departures):
    routine = studies.madagascar_routine(*departures)
    ours, theirs = routine[["worse_years", "worse_years_published"]].sum()
    print(f"\nWorse years, {' '.join(departures) or 'recipe'}: {ours:.0f} (paper: {theirs:.0f})")
    assert ours == pytest.approx(theirs, rel=0.25)


def test_the_regions_with_worse_years_in_the_paper_have_the_most_here(studies):
    routine = studies.madagascar_routine()
    in_paper = routine["worse_years_published"] > 0
    assert routine["worse_years"][in_paper].min() >= routine["worse_years"][~in_paper].max() > 0
