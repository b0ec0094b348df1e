"""From the rows of routine coverage to doses. Nothing is simulated."""

import pytest

from metarub import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::metarub.InputWarning", "ignore:.*no WHO/UNICEF estimate")
INFANTS, SECOND = (9, "all"), (18, "all")
PERFECT = {"vaccine": {"efficacy": 1, "infant_curve": False}}


def rows(first, last, percent, antigen="RCV1", source="WUENIC", code="MWI"):
    return [f"{code},{year},{antigen},{source},{percent}" for year in range(first, last + 1)]


def years_with_doses(history):
    return [year for year in range(2000, 2031) if history.routine(year)]


@pytest.mark.parametrize(
    "files",
    [
        {"who_coverage": rows(2010, 2010, 83) + rows(2011, 2012, "")},
        {"who_coverage": rows(2010, 2010, 83) + rows(2010, 2022, 90, code="ZMB")},
        {
            "vimc_coverage": [
                f"Rubella,routine,MWI,{y},0,0,NA,{c},both" for y, c in ((2010, 0.83), (2011, "NA"))
            ]
        },
    ],
)
def test_a_stray_figure_counts_for_its_own_year_only(understood, files):
    with pytest.warns(InputWarning, match="83% for the first dose in 2010 is a single figure"):
        assert years_with_doses(understood(**files)) == [2010]


@pytest.mark.parametrize(
    "listed",
    [rows(2010, 2010, 83, source="OFFICIAL") + rows(2005, 2022, ""), rows(2010, 2010, 83, source="ADMIN")],
)
def test_a_stray_figure_that_only_the_country_reported_is_not_used(understood, listed):
    with pytest.warns(InputWarning, match="83% for the first dose in 2010 is a single figure"):
        history = understood(who_coverage=listed)
        assert [row["line"] for row in history.account["skipped"]] == ["line 2"]
    assert years_with_doses(history) == []


def test_a_stray_figure_does_not_bring_forward_a_later_programme(understood):
    listed = rows(2010, 2010, 83, source="OFFICIAL") + rows(2024, 2025, 70, source="OFFICIAL")
    with pytest.warns(InputWarning, match="single figure"):
        assert years_with_doses(understood(who_coverage=listed)) == list(range(2024, 2031))


def test_a_programme_that_stopped_is_not_carried_over_the_gap(understood):
    with pytest.warns(InputWarning, match="no figure for the first dose in 2008 to 2027"):
        history = understood(who_coverage=rows(2005, 2007, 90) + rows(2008, 2027, "") + rows(2028, 2029, 95))
    assert years_with_doses(history) == [2005, 2006, 2007, 2028, 2029, 2030]


@pytest.mark.parametrize(
    "listed",
    [
        rows(2020, 2022, 80),
        rows(2015, 2019, "") + rows(2020, 2020, 80),
        rows(2020, 2021, 80) + rows(2022, 2023, ""),
        rows(2020, 2020, 80) + rows(2021, 2021, "") + rows(2022, 2022, 80),
        rows(2020, 2020, 80) + rows(2029, 2029, 80),
        rows(2020, 2021, 80, source="OFFICIAL") + rows(2020, 2025, ""),
    ],
)
def test_a_programme_goes_on_at_its_last_figure(understood, listed):
    history = understood(who_coverage=listed)
    assert years_with_doses(history) == list(range(2020, 2031))
    assert history.routine(2030) == {INFANTS: 0.8}


def test_vimcs_doses_follow_its_changes_of_age_and_sex(understood):
    listed = [(2020, 12, "female"), (2022, 1, "both"), (2022, 12, "both"), (2024, 1, "both")]
    history = understood(vimc_coverage=[f"Rubella,routine,MWI,{y},{a},{a},NA,0.5,{s}" for y, a, s in listed])
    assert [set(history.routine(year)) for year in (2021, 2023, 2030)] == [
        {(144, "female")},
        {(12, "all"), (144, "all")},
        {(12, "all")},
    ]


def test_the_second_dose_begins_with_rubella_vaccine(understood):
    first = rows(2017, 2017, 6) + rows(2018, 2022, 90)
    history = understood(
        PERFECT, who_coverage=first, who_measles=rows(2012, 2022, 70, "MCV2") + rows(2012, 2022, 99, "MCV1")
    )
    assert [history.routine(year).get(SECOND) for year in (2016, 2017, 2018, 2030)] == [None, 0.06, 0.7, 0.7]
    assert [row["year"] for row in history.account["skipped"]] == ["2012", "2013", "2014", "2015", "2016"]
    assert history.protected(2020) == pytest.approx(1 - 0.1 * 0.3)


def test_a_stray_figure_brings_no_second_dose(understood):
    first = rows(2010, 2010, 83) + rows(2011, 2022, "")
    with pytest.warns(InputWarning, match="single figure"):
        history = understood(who_coverage=first, who_measles=rows(2000, 2022, 70, "MCV2"))
    assert [dose.ages for dose in history.schedule.routine] == [{9: 1}]


def test_a_second_dose_is_not_given_from_both_files(understood):
    first = rows(2018, 2022, 90) + rows(2020, 2022, 50, "RCV2")
    history = understood(who_coverage=first, who_measles=rows(2018, 2022, 70, "MCV2"))
    assert [history.routine(year)[SECOND] for year in (2019, 2020)] == [0.7, 0.5]
    assert len(history.schedule.routine) == 2


def test_a_policy_can_say_that_early_doses_were_for_schoolgirls(understood):
    history = understood(
        PERFECT,
        who_coverage=rows(1990, 2022, 80),
        who_measles=rows(2000, 2022, 50, "MCV2"),
        history_doses=[{"end": 2003, "age_months": 156, "sex": "female"}, {"start": 2010, "age_months": 15}],
    )
    assert history.routine(2003) == {(156, "female"): 0.8}
    assert history.routine(2004) == {INFANTS: 0.8, SECOND: 0.5}
    assert history.routine(2030) == {(15, "all"): 0.8, (21, "all"): 0.5}
    protected = [history.protected(born, sex) for born in (1985, 1995, 2015) for sex in ("female", "male")]
    assert protected == pytest.approx([0.8, 0, 0, 0, 0.9, 0.9])


@pytest.mark.parametrize(
    ("span", "message"),
    [({"start": 1977, "end": 1994}, "no coverage for 1977 to 1988"), ({"end": 1980}, "has no effect")],
)
def test_stated_years_without_coverage_are_pointed_out(understood, span, message):
    with pytest.warns(InputWarning, match=message):
        understood(who_coverage=rows(1989, 2022, 80), history_doses=[span | {"sex": "female"}])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"who_measles": "m.csv"}, "Add who_coverage"),
        ({"who_measles": "m.csv", "vimc_coverage": "v.csv"}, "Keep one of them"),
        ({"who_campaigns": "s.csv", "history_doses": [{"sex": "female"}]}, "no routine history"),
        (
            {"who_coverage": "c.csv", "history_doses": [{"start": 1990}]},
            "history_doses.0 has neither an age nor a sex",
        ),
        ({"who_coverage": "c.csv", "history_doses": [{"start": 1990, "end": 1980, "sex": "male"}]}, "Swap"),
        (
            {
                "who_coverage": "c.csv",
                "history_doses": [{"end": 1990, "sex": "male"}, {"start": 1990, "sex": "all"}],
            },
            "history_doses.0 and history_doses.1 for the same years",
        ),
    ],
)
def test_keys_that_cannot_work_are_refused(understood, keys, message):
    with pytest.raises(InputError, match=message):
        understood(**keys)


def test_the_policys_own_routine_takes_over_unless_it_ended_before_the_history(understood):
    earlier = {"start": 2001, "end": 2009, "age_months": 156, "sex": "female", "coverage": 0.7}
    later = {"start": 2021, "age_months": 12, "coverage": 0.95}
    history = understood(who_coverage=rows(2010, 2022, 80), routine=[earlier, later])
    assert [history.routine(year) for year in (2009, 2020, 2021)] == [
        {(156, "female"): 0.7},
        {INFANTS: 0.8},
        {(12, "all"): 0.95},
    ]
    assert [row["year"] for row in history.account["skipped"]] == ["2021", "2022"]


def test_coverage_is_capped_at_those_who_can_be_reached(understood):
    with pytest.warns(InputWarning, match="2020 to 2022 was capped at 95.0%"):
        assert understood(who_coverage=rows(2020, 2022, 99), never_reached=0.05).routine(2025) == {
            INFANTS: 0.95
        }
