"""With R0 = 0 and a perfect vaccine, the susceptibles are exactly those whom no dose reached."""

import numpy as np
import pytest

from metarub import InputError, InputWarning

PERFECT = {"efficacy": 1, "infant_curve": False}
KINDS = pytest.mark.parametrize("kind", ["msirv", "tsir"])
WITHIN = 0.002


@pytest.fixture
def reached(simulate):
    """The policy's run, and the share that it protected [year, age, region]."""

    def run(policy, *, kind="msirv", regions=(1e6,), vaccine=PERFECT, end=2049, noise="none"):
        dataset = simulate(
            regions,
            time={"start": 2020, "end": end, "burn_in": 0},
            demography={"birth_rate": 30, "death_rate": 30},
            model={"kind": kind, "noise": noise},
            disease={"r0": 0},
            vaccine=vaccine,
            policies={"none": {}, "p": policy},
        ).isel(replicate=0)
        susceptible = dataset.susceptible_by_age
        return dataset.sel(policy="p"), (
            1 - susceptible.sel(policy="p") / susceptible.sel(policy="none")
        ).compute()

    return run


@KINDS
@pytest.mark.parametrize(
    "dose",
    [
        {"age_months": 9},
        {"age_months": 18},
        {"age_months": 108},
        {"age_distribution": {"9": 0.5, "12": 0.3, "30": 0.2}},
    ],
    ids=str,
)
def test_a_cohort_offered_80_percent_of_a_routine_dose_ends_80_percent_reached(reached, kind, dose):
    run, share = reached({"routine": [{"coverage": 0.8, **dose}]}, kind=kind)
    assert share.sel(year=2049, age=15).item() == pytest.approx(0.8, abs=WITHIN)
    ages = dose.get("age_distribution") or {dose["age_months"]: 1}
    alive = sum(part * np.exp(-0.03 * int(months) / 12) for months, part in ages.items())
    assert float(run.doses[-1, 0] / run.births[-1, 0]) == pytest.approx(0.8 * alive, abs=WITHIN)


def test_a_dose_after_the_monthly_classes_end_reaches_its_coverage_too(reached):
    _, share = reached({"routine": [{"coverage": 0.8, "age_months": 300}]}, end=2059)
    assert share.sel(year=2059, age=[20, 25]).squeeze().values == pytest.approx([0, 0.8], abs=WITHIN)


@KINDS
def test_a_campaign_reaches_its_coverage_in_its_ages_alone(reached, kind):
    run, share = reached({"campaigns": [{"year": 2021, "ages": [3, 17], "coverage": 0.8}]}, kind=kind)
    assert share.sel(year=2021, age=[5, 10, 25]).squeeze().values == pytest.approx([0.8, 0.8, 0], abs=WITHIN)
    assert (share.sel(year=2020) == 0).all()
    eligible = 1e6 * (np.exp(-0.03 * 3) - np.exp(-0.03 * 17))
    assert float(run.doses.sum()) == pytest.approx(0.8 * eligible, rel=WITHIN)


def test_whole_people_are_reached_as_often(reached):
    policy = {"routine": [{"coverage": 0.5}], "campaigns": [{"year": 2020, "ages": [0, 40], "coverage": 0.8}]}
    _, share = reached(policy | {"overlap": "nested"}, noise="full", regions=[1e8], end=2021)
    assert share.sel(year=2021, age=20).item() == pytest.approx(0.8, abs=WITHIN)


@KINDS
@pytest.mark.parametrize(
    ("access", "expected"),
    [
        ({}, 1 - (1 - 0.9 * 0.8) * (1 - 0.9 * 0.6)),
        ({"overlap": "nested"}, 0.6 * (1 - 0.1**2) + 0.2 * 0.9),
        ({"never_reached": 0.1}, 0.9 * (1 - (1 - 0.9 * 0.8 / 0.9) * (1 - 0.9 * 0.6 / 0.9))),
    ],
    ids=["independent", "nested", "never reached"],
)
@pytest.mark.parametrize("second", ["routine", "same age", "campaign"])
@pytest.mark.parametrize("coverages", [(0.8, 0.6), pytest.param((0.6, 0.8), marks=pytest.mark.slow)], ids=str)
def test_two_doses_overlap_as_asked(reached, kind, access, expected, second, coverages):
    policy = {"routine": [{"age_months": 12, "coverage": coverages[0]}], **access}
    if second == "campaign":
        policy["campaigns"] = [{"year": 2038, "ages": [2, 14], "coverage": coverages[1]}]
    else:
        policy["routine"].append({"age_months": 36 if second == "routine" else 12, "coverage": coverages[1]})
    _, share = reached(policy, kind=kind, vaccine={"efficacy": 0.9}, end=2039)
    assert share.sel(year=2039, age=5).item() == pytest.approx(expected, abs=WITHIN)


def test_infants_are_protected_by_the_logistic_curve(reached):
    _, share = reached({"routine": [{"coverage": 1, "age_months": 9}]}, vaccine={})
    assert share.sel(year=2049, age=10).item() == pytest.approx(
        1 / (1 + np.exp(0.912 - 0.325 * 9)), abs=WITHIN
    )


@KINDS
def test_a_dose_for_girls_reaches_no_boy(reached, kind):
    run, share = reached(
        {"routine": [{"coverage": 0.8, "age_months": 144, "sex": "female"}]}, kind=kind, end=2069
    )
    assert share.sel(year=2069, age=20).item() == pytest.approx(0.4, abs=WITHIN)
    assert float(run.susceptible_women[-1, 0] / run.women[-1, 0]) == pytest.approx(0.2, abs=WITHIN)


def test_vaccinating_girls_of_12_lowers_crs_and_hardly_changes_the_age_of_infection(simulate):
    girls = {"routine": [{"coverage": 0.8, "age_months": 144, "sex": "female"}]}
    run = simulate(
        time={"start": 2020, "end": 2059}, model={"noise": "none"}, policies={"none": {}, "girls": girls}
    )
    late = (
        run[["crs", "infection_age_sum", "infections"]]
        .isel(year=slice(30, None))
        .sum(["replicate", "year", "region"])
    )
    age = (late.infection_age_sum / late.infections).values
    assert late.crs[1] / late.crs[0] < 0.35
    assert 0 < age[0] - age[1] < 1


def test_coverage_follows_regions_years_and_hubs(reached, tmp_path):
    (tmp_path / "c.csv").write_text(
        "region,year,coverage\nr0,2022,0.2\nR0,2024,0.4\nR1,2022,50%\nR2,2022,0.6\n"
    )
    regions = {"population": [1e5, 9e5, 2e5], "reach": [0.1, 0.2, 0.3]}

    def coverage(**dose):
        run, _ = reached({"routine": [dose]}, regions=regions, end=2025)
        return run.routine_coverage.values.astype(float).round(6).tolist()

    assert coverage(coverage=str(tmp_path / "c.csv"))[1:5] == [
        [0, 0, 0],
        *[[0.2, 0.5, 0.6]] * 2,
        [0.4, 0.5, 0.6],
    ]
    assert [row[0] for row in coverage(coverage={"2021": 0.5, "2023": 0.7}, end=2024)] == [
        0,
        0.5,
        0.5,
        0.7,
        0.7,
        0,
    ]
    assert coverage(coverage="reach", hubs={"count": 1, "coverage": 0.95})[0] == [0.1, 0.95, 0.3]
    assert coverage(coverage="reach", regions=["r2"])[0] == [0, 0, 0.3]
    with pytest.raises(InputError, match="has no value in 2020"):
        coverage(coverage=str(tmp_path / "c.csv"), start=2020)


def test_campaigns_repeat_until_their_end_and_a_delay_moves_them_all(reached):
    campaign = {"year": 2021, "every": 3, "until": 2027, "delay_years": 1.5, "ages": [1, 5], "coverage": 0.5}
    run, _ = reached({"campaigns": [campaign]})
    assert run.year[run.doses.squeeze().values > 0].values.tolist() == [2022, 2025, 2028]


@KINDS
def test_doses_from_before_the_burn_in_have_left_their_mark(reached, kind):
    run, share = reached(
        {"routine": [{"start": 1995, "age_months": 12, "coverage": 0.8}]}, kind=kind, end=2021
    )
    assert share.sel(year=2020, age=[15, 40]).squeeze().values == pytest.approx([0.8, 0], abs=WITHIN)
    assert run.doses.min() > 0


def test_a_dose_after_the_end_is_pointed_out(reached):
    with pytest.warns(InputWarning, match="after time.end"):
        run, _ = reached({"routine": [{"start": 2200, "coverage": 0.8}]})
    assert run.doses.sum() == 0


@pytest.mark.parametrize(("kind", "noise"), [("msirv", "none"), ("tsir", "none"), ("msirv", "full")])
def test_a_reactive_campaign_waits_for_its_delay_and_cool_down(reached, kind, noise):
    rule = {
        "susceptible_share": 0.3,
        "delay_months": 14,
        "cooldown_months": 21,
        "ages": [0, 60],
        "coverage": 0.1,
    }
    run, share = reached(
        {"reactive": [rule | {"regions": ["R1"]}]}, kind=kind, regions=[1e8, 1e8], end=2027, noise=noise
    )
    assert run.reactive_campaigns.values.T.tolist() == [[0] * 8, [0, 1, 0, 0, 1, 0, 0, 1]]
    assert share.sel(year=2026, age=25).values == pytest.approx([0, 1 - 0.9**2], abs=WITHIN)
    assert run.doses[1, 1] == pytest.approx(0.1 * 1e8 * (1 - np.exp(-0.03 * 60)), rel=0.005)


def test_reported_cases_set_off_a_reactive_campaign(simulate):
    def rule(reporting):
        return {"reactive": [{"cases": 200, "reporting": reporting, "ages": [1, 15], "coverage": 0.9}]}

    run = simulate(policies={"none": {}, "seen": rule(0.2), "unseen": rule(0.001)}).isel(
        replicate=0, region=0
    )
    assert run.reactive_campaigns.sel(policy="seen").sum() >= 1
    assert run.infections.sel(policy="seen").sum() < run.infections.sel(policy="none").sum() / 2
    np.testing.assert_array_equal(run.incidence.sel(policy="unseen"), run.incidence.sel(policy="none"))


def test_policies_are_identical_until_they_differ(simulate):
    late = {"routine": [{"start": 2025, "coverage": 0.9, "sex": "female"}], "never_reached": 0.05}
    run = simulate([5e5, 1e6], replicates=3, policies={"none": {}, "late": late})
    early = run.incidence.sel(time=slice(None, 2024.99))
    np.testing.assert_array_equal(early[0], early[1])
    assert (run.incidence[0] != run.incidence[1]).any()


def test_a_vimc_file_is_a_policy(reached, tmp_path):
    header = "vaccine,activity_type,country_code,year,age_first,age_last,target,coverage,gender\n"
    rows = ["Rubella,routine,MDG,2020,1,1,NA,0.5,both", "Rubella,campaign,MDG,2021,20,39,NA,0.7,both"]
    (tmp_path / "v.csv").write_text(header + "\n".join(rows))
    _, share = reached({"vimc_coverage": str(tmp_path / "v.csv")})
    assert share.sel(year=2021, age=30).item() == pytest.approx(0.7, abs=WITHIN)
    assert share.sel(year=2049, age=10).item() == pytest.approx(0.5, abs=WITHIN)


@pytest.mark.reference
@pytest.mark.filterwarnings("ignore::metarub.InputWarning")
def test_who_s_files_give_a_country_s_history(simulate, reference_data):
    """Ghana held a national campaign for ages 9 months to 14 years in 2013, and began routine doses."""
    history = {
        "who_coverage": str(reference_data / "who/RCV_WUENIC_coverage_estimates_Downloaded8Nov2023.xlsx"),
        "who_campaigns": str(reference_data / "who/SIAs_WHO_Downloaded8Nov2023.xlsx"),
    }
    time = {"start": 2010, "end": 2025}
    run = simulate(
        [2.6e7], country="GHA", time=time, model={"noise": "none"}, policies={"who": history}
    ).squeeze()
    assert run.doses.sel(year=2012) == 0
    assert 9e6 < run.doses.sel(year=2013) < 13e6
    assert run.routine_coverage.sel(year=2025) > 0.8
    assert run.infections.sel(year=2016) < run.infections.sel(year=2011) / 100


@pytest.mark.parametrize("kind", ["msirv", "tsir", "seir"])
def test_no_cohort_falls_between_a_new_routine_dose_and_its_catch_up(reached, kind):
    routine, catch_up = {"age_months": 12, "coverage": 0.6}, {"year": 2020, "ages": [1, 15], "coverage": 0.6}
    policy = {"routine": [routine], "campaigns": [catch_up, catch_up | {"year": 2024}], "overlap": "nested"}
    _, share = reached(policy, kind=kind, end=2026)
    assert share.sel(year=2026, age=[5, 10]).squeeze().values == pytest.approx([0.6, 0.6], abs=WITHIN)
