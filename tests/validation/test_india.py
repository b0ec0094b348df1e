"""Winter et al. 2018.

Birth rates were worked back from the paper's cases and incidence, so the cases are no check of their own.

Incidence varies too little. Areas with high birth rates, which lower CRS, tend to be large, which raises it
through the mixing exponent. The rest is unexplained: the study's pyramids and fertility by area are unknown.

Outbreaks come too often and too soon, as rubella is harder to eliminate here than in all three studies. Their
correlations are over the areas that have one on both sides. The reporting needed agrees in rank more than in
size. It is far too high where a small seasonal wave crosses the threshold first, and counts as the outbreak.
"""

import pytest

from tests.validation.studies import beside, missed, quotient, rank_correlation, show

pytestmark = [pytest.mark.slow, pytest.mark.reference]
INCIDENCE = "crs_per_100k_births"


def test_incidence_in_2016_ranks_as_the_papers_does(studies):
    areas = studies.india_in_2016()
    show("India in 2016, R0 = 5", beside(areas, ["region"], "crs", INCIDENCE).round())
    ours, theirs = areas[["crs", "crs_published"]].sum()
    print(f"Cases in all: {ours:,.0f} (paper: {theirs:,.0f})")
    print(f"Rank correlation of incidence: {rank_correlation(areas, INCIDENCE):.3f} (at least 0.5)")
    assert len(areas) == 52
    assert rank_correlation(areas, INCIDENCE) >= 0.5
    assert ours == pytest.approx(theirs, rel=0.25)


def test_the_areas_have_the_births_that_the_papers_table_implies(studies):
    areas = studies.india_in_2016()
    implied = areas["crs_published"] / areas[f"{INCIDENCE}_published"] * 100_000
    assert areas["births"].to_numpy() == pytest.approx(
        implied, rel=0.01
    )  # rates are rounded to 0.1 per 1,000


def test_size_hides_part_of_the_areas_differences(studies):
    """Areas with high birth rates are the large ones, and the mixing exponent raises their incidence."""
    actual, equal = studies.india_in_2016(), studies.india_in_2016("equal sizes")
    columns = {
        "ours": actual[INCIDENCE],
        "equal sizes": equal[INCIDENCE],
        "paper": actual[f"{INCIDENCE}_published"],
    }
    spreads = {name: column.quantile([0.1, 0.5, 0.9]) for name, column in columns.items()}
    show("India, incidence: the 10th, 50th and 90th percentiles", spreads)
    print(f"Rank correlation with equal sizes: {rank_correlation(equal, INCIDENCE):.3f}")
    ours, without_size, paper = (spread[0.9] / spread[0.1] for spread in spreads.values())
    assert ours < without_size < paper


@pytest.mark.parametrize("r0", [7, 11])
def test_outbreaks_rank_as_the_papers_do_in_time_and_in_the_reporting_needed(studies, r0):
    areas = studies.india_outbreaks().query("r0 == @r0")
    columns = "months_to_outbreak", "reporting_needed"
    show(f"India, outbreaks at R0 = {r0}", beside(areas, ["region"], "outbreak", *columns))
    for column in columns:
        both = areas.dropna(subset=[column, f"{column}_published"])
        rank, (ours, theirs) = rank_correlation(both, column), beside(both, [], column).median()
        print(f"{column}, {len(both)} areas: rank correlation {rank:.3f} (at least 0.8)")
        print(f"    median {ours:.3g} (paper: {theirs:.3g})")
        assert rank >= 0.8


def test_every_outbreak_in_the_paper_comes_here_too(studies):
    areas = studies.india_outbreaks()
    counts = areas.groupby(["r0", "outbreak_published", "outbreak"]).size().rename("areas")
    show("India, whether an outbreak comes", counts.reset_index())
    assert (areas.query("outbreak_published == 'yes'")["outbreak"] == "yes").all()


@pytest.mark.parametrize(
    "departures",
    [
        pytest.param((), id="recipe", marks=missed("rubella is harder to eliminate here than in the paper")),
        pytest.param(("own pyramid",), id="own pyramid"),
        pytest.param(("fixed beta",), id="fixed beta"),
        pytest.param(("raw contacts", "fixed beta"), id="raw contacts and fixed beta"),
    ],
)
def test_four_areas_in_five_agree_with_the_paper_on_whether_an_outbreak_comes(studies, departures):
    areas = studies.india_outbreaks(*departures)
    assert (areas["outbreak"] == areas["outbreak_published"]).mean() >= 0.8
    assert quotient(areas, "months_to_outbreak").median() == pytest.approx(1, abs=0.25)
