"""`seir` through scenarios and stores."""

import numpy as np
import pytest

import metarub
from metarub import InputError, InputWarning

SEIR = {"kind": "seir"}
STEADY = {"birth_rate": 20, "death_rate": 20}
FORCES = {"foi_young": 0.12, "foi_old": 0.05}


def test_the_kind_can_be_swept_and_the_kinds_agree_where_their_assumptions_do(simulate):
    disease = {"contacts": "flat", "mixing_exponent": 1, "seasonal_amplitude": 0, "r0": 6}
    run = simulate(
        model={"noise": "none"},
        disease=disease,
        demography=STEADY,
        seir={"maternal_months": 1},
        sweep={"model.kind": ["msirv", "seir"]},
    )
    for name in ("births", "population", "infections", "susceptible"):
        assert float(run[name][1].sum()) == pytest.approx(float(run[name][0].sum()), rel=0.01), name
    assert float(run.crs[1].sum()) == pytest.approx(float(run.crs[0].sum()), rel=0.04)


@pytest.mark.parametrize(
    ("given", "key", "value"),
    [
        ({}, "latent_days", 8),
        ({}, "infectious_days", 11),
        ({}, "maternal_months", 0),
        ({}, "sex_ratio", 1.2),
        ({}, "importation_floor", 1e-3),
        ({}, "start", "susceptible"),
        ({"start": "susceptible"}, "start_years", 20),
        (FORCES, "foi_young", 0.2),
        (FORCES, "foi_old", 0),
        (FORCES, "cross_mixing", 0.3),
    ],
)
def test_every_key_changes_the_infections_of_women(simulate, given, key, value):
    policies = {"p": {"routine": [{"start": 2020, "coverage": 0.5}]}}
    usual, changed = (
        simulate(model=SEIR, seir=seir, policies=policies).infections_women
        for seir in (given, given | {key: value})
    )
    assert float(abs(changed / usual - 1).max()) > 0.01


def test_doses_go_to_the_people_that_the_store_reports(simulate):
    girls = {"start": 2020, "age_months": 144, "coverage": 0.5, "sex": "female"}
    women = {"year": 2022, "ages": [15, 45], "coverage": 0.8, "sex": "female"}
    policies = {"girls": {"routine": [girls]}, "women": {"campaigns": [women]}}
    run = simulate(model=SEIR, seir={"sex_ratio": 1.5}, demography=STEADY, policies=policies).squeeze()
    np.testing.assert_allclose(run.doses[0], run.births[0] * 0.4 * np.exp(-0.02 * 12) * 0.5, rtol=1e-3)
    assert float(run.doses[1].sum()) == pytest.approx(0.8 * float(run.women[1, 2]))
    np.testing.assert_allclose(
        run.women[0], 0.4 * run.population_by_age[:, 15:45].sum("single_age"), rtol=1e-5
    )


def test_a_second_dose_adds_less_if_it_goes_to_the_same_children(simulate):
    doses = [{"start": 1950, "age_months": months, "coverage": 0.6} for months in (12, 24)]
    policies = {
        "independent": {"routine": doses},
        "nested": {"routine": doses, "overlap": "nested"},
        "never": {"routine": doses, "never_reached": 0.25},
    }
    run = simulate(model=SEIR, disease={"r0": 0}, policies=policies).squeeze()
    aged_5_to_9 = run.susceptible_by_age[:, 0, 1] / run.population_by_age[0, 5:10].sum()
    expected = [(1 - 0.6 * 0.97) ** 2, 0.4 + 0.6 * 0.03**2, 0.25 + 0.75 * (1 - 0.8 * 0.97) ** 2]
    np.testing.assert_allclose(aged_5_to_9, expected, rtol=1e-3)


def test_a_reactive_campaign_acts_as_a_planned_one_at_the_same_time(simulate):
    dose = {"ages": [1, 15], "coverage": 0.9}
    policies = {
        "reactive": {"reactive": [dose | {"cases": 1, "delay_months": 1.5, "cooldown_months": 600}]},
        "planned": {"campaigns": [dose | {"year": 2020, "month": 3}]},
    }
    run = simulate(model=SEIR, policies=policies).squeeze()
    assert run.reactive_campaigns.sum("year").values.tolist() == [1, 0]
    np.testing.assert_allclose(run.incidence[0], run.incidence[1], rtol=1e-5)
    np.testing.assert_allclose(run.doses[0], run.doses[1], rtol=1e-5)


def test_each_importation_below_the_threshold_causes_a_geometric_series(simulate):
    seir = {"maternal_months": 0, "importation_floor": 0}
    run = simulate(model=SEIR, seir=seir, disease={"r0": 0.5}, mobility={"imports_per_year": 2}).squeeze()
    np.testing.assert_allclose(run.arrivals, 2, rtol=1e-6)
    np.testing.assert_allclose(run.infections, 2 * 0.5 / (1 - 0.5), rtol=0.01)


def test_r0_is_found_from_a_mean_age_of_infection(simulate):
    run = simulate(model=SEIR, demography=STEADY, disease={"mean_age_of_infection": 8}).squeeze()
    np.testing.assert_allclose(run.infection_age_sum / run.infections, 8, rtol=0.002)
    assert float(run.r0) == pytest.approx(50 / 7.5, rel=0.02)  # life expectancy over the years susceptible


def test_two_groups_have_an_r_e_of_one_at_equilibrium(simulate):
    np.testing.assert_allclose(simulate(model=SEIR, demography=STEADY, seir=FORCES).r_e, 1, rtol=0.01)


def test_forces_can_be_drawn_for_each_replicate(simulate):
    uncertainty = {"seir.foi_young": {"distribution": "uniform", "low": 0.08, "high": 0.2}}
    run = simulate(
        model=SEIR, seir=FORCES, demography=STEADY, uncertainty=uncertainty, replicates=3
    ).squeeze()
    force = (run.infections_by_age / run.susceptible_by_age).sel(age=5).mean("year")
    np.testing.assert_allclose(force, run["seir.foi_young"], rtol=0.01)


def test_forces_that_need_negative_transmission_are_refused(scenario):
    with pytest.raises(InputError, match=r"foi_young = 0\.01 .* negative .*b1.* 'R0' in 2018.*cross_mixing"):
        metarub.check(scenario(model=SEIR, seir={"foi_young": 0.01, "foi_old": 0.2}))


def test_one_force_alone_is_refused(scenario):
    with pytest.raises(InputError, match="Set both"):
        metarub.check(scenario(model=SEIR, seir={"foi_young": 0.1}))


@pytest.mark.parametrize(
    ("sections", "key"),
    [
        ({"model": SEIR, "disease": {"seasonal_amplitude": 0.3}}, "disease.seasonal_amplitude"),
        ({"model": SEIR, "disease": {"mixing_exponent": 0.9}}, "disease.mixing_exponent"),
        ({"model": SEIR, "disease": {"contacts": "country"}}, "disease.contacts"),
        ({"model": SEIR, "disease": {"r0": 6}, "seir": FORCES}, "disease.r0"),
        ({"model": SEIR, "seir": {"cross_mixing": 0.5}}, "seir.cross_mixing"),
        ({"model": SEIR, "seir": {"start_years": 5}}, "seir.start_years"),
        ({"seir": {"latent_days": 9}}, "seir.latent_days"),
    ],
)
def test_an_unused_key_is_warned_of_and_not_listed_as_in_force(scenario, sections, key):
    with pytest.warns(InputWarning, match=f"{key} has no effect"):
        checked = metarub.check(scenario(**sections))
    assert key not in set(checked["item"])


@pytest.mark.reference
def test_the_cape_town_inputs_and_start_give_the_reports_crs(simulate, reference_data):
    files = {
        "birth_rate": "births",
        "death_rate": "mortality_singleyear",
        "pyramid": "pop_age_sex",
        "fertility": "pregnancy_prevalence",
    }
    # The report vaccinates as 2025 ends.
    policies = {
        f"{routine} {catch_up}": {
            "routine": [{"start": 2026, "age_months": 12, "coverage": routine}],
            "campaigns": [{"year": 2026, "ages": [1, 15], "coverage": catch_up}],
        }
        for routine, catch_up in [(0.8, 0), (0.9, 0), (0.9, 0.9)]
    }
    run = simulate(
        [64.76e6],
        country="ZAF",
        time={"start": 2025, "end": 2049, "burn_in": 0},
        demography={key: str(reference_data / "south_africa" / f"{name}.csv") for key, name in files.items()},
        model=SEIR,
        disease={"r0": 7.9},
        seir={"start": "susceptible", "maternal_months": 0},
        vaccine={"efficacy": 0.95},
        crs={"formula": "trimesters"},
        policies=policies,
    ).squeeze()
    rerun = [[12_204, 34_005], [12_104, 32_934], [9_843, 9_843]]
    np.testing.assert_allclose(run.crs.cumsum("year")[:, [9, 24]], rerun, rtol=0.03)
