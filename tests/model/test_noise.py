"""The tuned kernel against `noise = "full"`, in which every transition is drawn."""

import numpy as np
import pytest

SIZES = [2e4, 6e4, 2e5, 6e5, 2e6]
POLICIES = {"none": {}, "routine": {"routine": [{"coverage": 0.8}]}}


def measures(run):
    """Each is [policy, replicate, region]."""
    return {
        "CRS": run.crs.sum("year").values,
        "share of zero steps": (run.incidence == 0).mean("time").values,
        "free at the end": (run.incidence[:, :, -1] == 0).values,
        "eliminated": (run.incidence[:, :, -1].sum("region") == 0).values[..., None],
    }


def assert_agreement(simulate, years, replicates):
    settings = {
        "time": {"start": 2020, "end": 2019 + years, "burn_in": years // 3},
        "mobility": {"coupling": 0.003},
    }
    tuned = measures(simulate(SIZES, replicates=10 * replicates, policies=POLICIES, **settings))
    full = measures(
        simulate(SIZES, replicates=replicates, policies=POLICIES, model={"noise": "full"}, **settings)
    )
    for name in tuned:
        # If the two agree they have one variance, which the larger sample knows better.
        error = np.concatenate([tuned[name], full[name]], axis=1).std(axis=1) * np.sqrt(1.1 / replicates)
        ours, reference = tuned[name].mean(axis=1), full[name].mean(axis=1)
        print(
            name,
            "tuned",
            ours.round(3),
            "full",
            reference.round(3),
            "standard error",
            error.round(3),
            sep="\n",
        )
        assert (np.abs(ours - reference) <= 3.5 * error).all(), name


def test_the_tuned_path_agrees_with_whole_people_over_a_few_years(simulate):
    assert_agreement(simulate, years=3, replicates=20)


@pytest.mark.slow
def test_the_tuned_path_agrees_with_whole_people_through_to_elimination(simulate):
    assert_agreement(simulate, years=15, replicates=200)


def test_in_a_vast_population_whole_people_follow_the_deterministic_run(simulate):
    full, smooth = (simulate([2e13], model={"noise": noise}, policies=POLICIES) for noise in ("full", "none"))
    for name in ("infections", "crs", "susceptible"):
        np.testing.assert_allclose(full[name], smooth[name], rtol=1e-3)


def test_whole_people_are_born_whole_and_follow_the_projection(simulate):
    full, tuned = (simulate([1e5], model={"noise": noise}).squeeze() for noise in ("full", "transmission"))
    assert (full.births % 1 == 0).all() and (full.infections_by_age % 1 == 0).all()
    np.testing.assert_array_equal(full.infections_by_age.sum("age"), full.infections)
    # Twelve years of about 3,500 births and 800 deaths each.
    assert 0 < abs(float(full.population[-1] - tuned.population[-1])) < 4 * np.sqrt(12 * 4300)
