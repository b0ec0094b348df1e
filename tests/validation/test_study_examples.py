"""The studies' examples as they are shipped, on embedded data alone."""

import re
import tomllib

import numpy as np
import pytest

import metarub
from metarub.locations import EXAMPLES

pytestmark = pytest.mark.filterwarnings("error::metarub.InputWarning")


@pytest.fixture
def run(tmp_path):
    return lambda example, **changes: metarub.run(example, tmp_path / "run.zarr", set=changes, progress=False)


def total(results):
    return results["crs"].sum(["year", "region"]).squeeze("replicate").compute()


def suggested_sweep(example, word):
    """The line for [sweep] that a comment offers."""
    text = (EXAMPLES / f"{example}.toml").read_text(encoding="utf-8")
    return tomllib.loads(re.search(rf'^# ("[^"]*{word}.*)', text, re.MULTILINE)[1])


def test_in_madagascar_campaigns_and_higher_coverage_each_lower_crs(run):
    results = run("madagascar-deterministic")
    crs = total(results)
    assert results.sizes["region"] == 22
    for order in (
        ["routine_early_2015", "campaigns_early_2015"],
        ["routine_2014", "campaigns_2014"],
        ["routine_2014", "hubs", "everywhere_95"],
        ["everywhere_80", "everywhere_90", "everywhere_95"],
    ):
        assert (crs.sel(policy=order).diff("policy") < 0).all()


@pytest.mark.parametrize(("word", "policy"), [("ages", "campaigns_2014"), ("count", "hubs")])
def test_the_sweeps_that_madagascars_comments_offer_give_ever_more_doses(run, word, policy):
    sweep = suggested_sweep("madagascar-deterministic", word)
    results = run("madagascar-deterministic", sweep=sweep, **{"time.end": 2019, "time.burn_in": 0})
    doses = results["doses"].sel(policy=policy).sum(["replicate", "year", "region"]).to_numpy()
    assert len(doses) >= 4
    assert (np.diff(doses) > 0).all()


def test_in_india_the_private_sector_raises_crs_at_a_high_r0_and_the_public_programme_lowers_it(run):
    results = run("india", **{"run.by_age": False})
    crs = total(results).sel({"disease.contacts": "country"})
    assert results.sizes["region"] == 52
    assert (crs.sel(policy="private") > crs.sel(policy="none")).sel({"disease.r0": 11})
    assert (crs.sel(policy="public") < crs.sel(policy="private")).sel({"disease.r0": 5})


@pytest.mark.slow
def test_in_south_africa_each_added_campaign_lowers_crs(run):
    crs = total(run("south-africa", **{"run.by_age": False})).sel({"disease.r0": 7.9})
    order = ["routine", "one_campaign", "two_campaigns", "regular_campaigns"]
    assert crs.sizes["policies.all.routine.0.coverage"] == 8
    assert (crs.sel(policy=order).diff("policy") < 0).isel({"policies.all.routine.0.coverage": 4}).all()
