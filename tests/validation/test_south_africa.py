"""Motaze et al. 2020, at R0 = 7.9.

The paper's burden with no vaccine is taken as the most that any policy averts. The DALYs are 22.9 a case on
both sides, so they check the table and not the model.

Of the 22 cells that disagree, 16 fall short, at 20 or 30 years, where rubella comes back. The other 6 are too
high, for routine doses alone in the first ten years. The campaigns' ages and coverage are assumed.
"""

import pytest

from tests.validation.studies import beside, quotient, show, within_a_quarter

pytestmark = [pytest.mark.slow, pytest.mark.reference]
CELL = ["scenario", "routine_coverage", "horizon"]


@pytest.mark.parametrize("column", ["crs_averted", "dalys_averted"])
def test_what_is_averted_is_within_a_quarter_of_the_paper_in_four_cells_of_five(studies, column):
    cells = studies.south_africa_averted().sort_values(CELL)
    wide = beside(cells, CELL, column).rename(columns={column: "ours", f"{column}_published": "paper"})
    wide = wide.pivot(index=CELL[:2], columns="horizon").sort_index(axis=1, level="horizon")
    show(f"South Africa, {column}", wide.round().astype(int).reset_index())
    near = within_a_quarter(cells, column)
    print(f"Within 25%: {near.sum()} of {len(cells)} (at least 80%)")
    assert len(cells) == 120
    assert near.mean() >= 0.8


def test_the_cells_that_fall_short_are_where_rubella_comes_back(studies):
    cells = studies.south_africa_averted()
    short = cells[quotient(cells, "crs_averted") < 0.75]
    assert not short.empty
    assert short.eval("scenario <= 4 and routine_coverage <= 0.8 and horizon >= 20").all()


def test_contacts_and_beta_as_in_the_authors_package_bring_more_cells_near(studies):
    recipe, theirs = (
        within_a_quarter(studies.south_africa_averted(*departures), "crs_averted").sum()
        for departures in ((), ("raw contacts", "fixed beta"))
    )
    assert theirs > recipe


def test_crs_and_dalys_without_vaccine_are_within_a_quarter_of_the_paper(studies):
    totals = studies.south_africa_unvaccinated()
    show("South Africa, no vaccine", beside(totals, ["horizon"], "crs", "dalys").round())
    assert within_a_quarter(totals, "crs").all()
    assert within_a_quarter(totals, "dalys").all()


def test_routine_alone_keeps_r_e_above_1_at_60_percent_but_not_at_95(studies):
    yearly = studies.south_africa("age", by="year").query("scenario == 2")
    lowest = yearly.groupby("routine_coverage")["r_e"].min()
    show("South Africa, routine only: the lowest R_E of any year", lowest.reset_index())
    assert lowest[0.6] > 1 > lowest[0.95]
