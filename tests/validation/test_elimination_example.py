"""The example `madagascar-elimination`, against theory and Wesolowski et al. 2016."""

import numpy as np
import pytest

import metarub

pytestmark = pytest.mark.slow

PAPER, GROWING, WITH_LOSS, WITH_AGES = range(4)
R0 = 5
EFFICACY_AT_9_MONTHS = 1 / (1 + np.exp(0.912 - 0.325 * 9))


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return metarub.run(
        "madagascar-elimination", tmp_path_factory.mktemp("store") / "run.zarr", progress=False
    )


@pytest.fixture(scope="module")
def chances(runs):
    """`probability`, `low` and `high`, by coupling, row and policy."""
    table = metarub.table(runs, "elimination")
    table["row"] = table.groupby(["mobility.coupling", "policy"]).cumcount()
    table = table.set_index(["mobility.coupling", "row", "policy"])[["probability", "low", "high"]]
    print(f"\n{table.probability.unstack([0, 1]).round(2).to_string()}")
    return table.to_xarray()


def test_without_loss_every_child_left_unprotected_is_infected(runs):
    late = runs.sel(policy="all_90", year=slice(2025, None)).isel(row=PAPER)
    total = late[["births", "susceptible", "infections"]].sum("region").mean("replicate")
    # Susceptibles are yearly means, so the flows between them take half of the first and last years.
    weights = np.r_[0.5, np.ones(total.sizes["year"] - 2), 0.5]
    entered = total.births.to_numpy() @ weights * (1 - 0.9 * EFFICACY_AT_9_MONTHS)
    gained = (total.susceptible.isel(year=-1) - total.susceptible.isel(year=0)).to_numpy()
    assert total.infections.to_numpy() @ weights + gained == pytest.approx(entered, rel=0.01)


def test_the_papers_form_has_a_constant_population(runs):
    people = runs.population.isel(row=PAPER, policy=0, replicate=0).sum("region")
    assert float(people.max() / people.min()) == pytest.approx(1, abs=1e-3)


def test_the_papers_39_percent_lies_between_its_own_form_and_those_with_deaths(chances):
    at_90 = chances.sel(policy="all_90")
    assert (at_90.high.sel(row=[PAPER]) < 0.39).all()
    assert (at_90.low.sel(row=[WITH_LOSS, WITH_AGES]) > 0.39).all()


def test_reported_coverage_is_too_low_for_any_model(runs, chances):
    protected = runs.routine_coverage.sel(policy="reported") * EFFICACY_AT_9_MONTHS
    assert float(protected.mean()) < 1 - 1 / R0
    assert (chances.low.sel(policy="reported") == 0).all()


@pytest.mark.parametrize(
    "policies",
    [
        ["reported", "all_80", "all_90", "all_95"],
        ["reported", *(f"hubs_{n:02}" for n in range(1, 22)), "all_95"],
    ],
    ids=["everywhere", "hubs"],
)
def test_elimination_grows_more_likely_with_coverage(chances, policies):
    ordered = chances.sel(policy=policies)
    assert (ordered.high.to_numpy() >= np.maximum.accumulate(ordered.low.to_numpy(), axis=-1)).all()
    ends = ordered.sel(row=[WITH_LOSS, WITH_AGES])
    assert (ends.low.isel(policy=-1) > ends.high.isel(policy=0)).all()


def test_each_hub_policy_raises_one_more_region(runs):
    coverage = runs.routine_coverage.isel({"mobility.coupling": 0, "row": WITH_AGES, "year": -1})
    raised = np.isclose(coverage.isel(policy=slice(4, None)), 0.95).sum(axis=1)
    assert raised.tolist() == list(range(1, 22))
