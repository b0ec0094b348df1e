"""What a plan promises: its budget, its constraints, and the same result however it is run."""

import os
import re
from itertools import product

import numpy as np
import pandas as pd
import pytest

import metarub
from metarub import InputError, InputWarning
from metarub.ensemble.executors import Threads, executor_for
from metarub.planning import simulator
from tests.planning.conftest import CATCH_UP, OPTIONS, REGIONS

BOTH = list(OPTIONS)[1]
NO_NOISE = {"model.noise": "none"}


def same(one, other):
    for name in ("regions", "comparison", "frontier"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)


def test_run_takes_the_scenario_as_it_is_and_gives_the_reported_numbers(
    planned, plan_table, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    data = metarub.Model(planned).simulate(workers=1)
    assert data["policy"].values.tolist() == ["none", "routine", "plan"]
    totals = data[["crs", "doses"]].astype(float).sum("year").mean("replicate")
    extra = totals["doses"][2] - totals["doses"][1]
    np.testing.assert_allclose(plan_table["crs"], totals["crs"][2], rtol=1e-5)
    np.testing.assert_allclose(plan_table["doses"], extra, atol=0.1)
    assert 5e5 < extra.sum() <= 8e5
    cost = metarub.table(data, "costs")["cost"]
    assert plan_table["cost"].sum() == pytest.approx(cost[2] - cost[1])


def test_the_scenarios_paths_lead_from_the_plans_folder_to_the_data(small, tmp_path, monkeypatch, cli):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/reached.csv").write_text("coverage\n0.8\n")
    monkeypatch.chdir(tmp_path)
    option = {"campaigns": [CATCH_UP | {"coverage": "data/reached.csv"}]}
    changes = NO_NOISE | {
        "optimise.options": {"x": option},
        "regions.file": os.path.relpath(small["regions"]["file"]),
    }
    changes["uncertainty"] = {
        "policies.routine.routine.0.coverage": {"distribution": "choice", "values": [0.1]}
    }
    plan = metarub.optimise(small, "far/away", set=changes, replicates=1, progress=False)
    assert '"../../data/reached.csv"' in (tmp_path / "far/away/scenario.toml").read_text(encoding="utf-8")
    crs = metarub.Model("far/away").simulate()["crs"].sum(["year", "replicate"])
    np.testing.assert_allclose(plan["crs"], crs.sel(policy="plan"), rtol=1e-5)
    np.testing.assert_allclose(plan["crs_base"], crs.sel(policy="routine"), rtol=1e-5)
    refused = cli("optimise", "madagascar-2027", "-o", tmp_path / "data/reached.csv")
    assert refused.code == 2 and "is a file" in refused.err


def test_without_noise_it_finds_the_best_of_all_plans(advice, small):
    regions = ["=1+1", REGIONS["name"][1], "North (North)", "Île"]

    def policy(chosen):
        campaigns = [CATCH_UP | {"regions": [name]} for name, at in zip(regions, chosen, strict=True) if at]
        return small["policies"]["routine"] | {"campaigns": campaigns}

    policies = {str(chosen): policy(chosen) for chosen in product((0, 1), repeat=4)}
    data = metarub.Model(small).simulate(1, set=NO_NOISE | {"policies": policies}, record="crs")
    crs, doses = (data[name].sum(["replicate", "year", "region"]).to_series() for name in ("crs", "doses"))
    found = advice(NO_NOISE, options={"catch_up": OPTIONS["catch_up"]})
    assert str(found.plan.choices) == crs[doses - doses.iloc[0] <= 8e5].idxmin()
    assert found.regions["holds"].tolist() == [1] * 4


def test_it_searches_on_other_draws_than_it_reports_and_resumes_on_any_threads(advice, tmp_path, monkeypatch):
    whole, calls, simulate = advice(), [], simulator.simulate_policies

    def stopping(policies, replicates, *others):
        calls.append(replicates)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return simulate(policies, replicates, *others)

    monkeypatch.setattr(simulator, "simulate_policies", stopping)
    with pytest.raises(KeyboardInterrupt):
        advice(folder=tmp_path)
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    (damaged := kept.popitem()[0]).write_bytes(damaged.read_bytes()[:500])
    same(advice(folder=tmp_path, executor=Threads(2)), whole)
    assert kept and all(path.stat().st_mtime_ns == written for path, written in kept.items())
    assert calls[-1] == range(6) and all(searched.start >= 6 for searched in calls[:-1])

    monkeypatch.setattr(simulator, "simulate_policies", None)
    priced = advice({"costs": {"routine_dose": 3, "campaign_dose": 3}}, folder=tmp_path).regions
    assert priced["cost"].tolist() == pytest.approx(3 * whole.regions["doses"])


@pytest.mark.slow
def test_a_cluster_gives_the_same_plan_as_threads(advice, tmp_path):
    from tests.ensemble.clusters import Processes

    doubts = {
        "uncertainty": {"disease.r0": {"distribution": "uniform", "low": 4, "high": 8}},
        "run.replicates": 70,
    }
    with Processes(tmp_path) as cluster:
        cluster.add_worker(), cluster.add_worker()
        with executor_for(1, cluster.address) as executor:
            same(
                advice(doubts, folder=tmp_path / "a", executor=executor),
                advice(doubts, folder=tmp_path / "b"),
            )


def test_a_budget_for_each_year_and_in_money_is_kept(advice):
    costs = {"routine_dose": 2, "campaign_dose": 1, "campaign_wastage": 0.2, "per_campaign": 5000}
    years = advice({"costs": costs}, unit="money", budget={"2020": 1.1e6, "2021": 4e4}).years
    assert years["budget"].tolist() == [1.1e6] + [4e4] * 7
    assert (years["cost"] <= years["budget"]).all() and (years["cost"] > years["budget"] / 2).all()


def test_a_province_gets_one_option_and_a_fixed_region_keeps_its_own(advice):
    free = advice().regions["option"]
    assert free[:3].nunique() > 1 and free[0] == "catch_up"
    assert advice(fixed={"=1+1": "none"}).regions["option"][0] == "none"
    assert advice(same_within="parent").regions["option"].tolist() == ["none"] * 3 + [BOTH]


def test_no_region_is_left_worse_off_than_with_no_vaccine(advice):
    # Over decades, a low coverage raises the age of infection, and with it CRS.
    paradox = NO_NOISE | {"time.end": 2059, "disease.r0": 10, "policies.routine.routine.0.coverage": 0.4}
    paradox["policies.routine.routine.0.regions"] = [harmed := REGIONS["name"][1]]
    # That region is also the dearest, so the least CRS is had by serving the other three.
    paradox["costs"] = {"routine_dose": "price", "campaign_dose": "price"}
    asked = {"budget": 9e6, "unit": "money", "options": {BOTH: OPTIONS[BOTH]}}
    assert advice(paradox, **asked).regions["option"].tolist() == [BOTH, "none", BOTH, BOTH]
    guarded = advice(paradox, **asked, no_worse_than="none")
    assert guarded.regions["option"][1] == BOTH
    assert guarded.comparison["regions_worse_off"].tolist()[:2] == [1, 0]
    with pytest.raises(InputError, match=r"too small for optimise\.no_worse_than, which needs [\d,]+ in"):
        advice(paradox, **asked | {"budget": 4e6}, no_worse_than="none")
    with pytest.raises(InputError, match=r"script>' would have more CRS than under 'none'.*optimise\.fixed"):
        advice(paradox, **asked, no_worse_than="none", fixed={harmed: "none"})


def test_reactive_campaigns_keep_to_the_budget_on_average(advice):
    option = {"reactive": [{"cases": 500, "ages": [1, 10], "coverage": 0.8}]}
    doses = advice(options={"respond": option}).regions["doses"].sum()
    assert 4e5 < doses < 8e5 * 1.05


def test_each_objective_does_best_by_its_own_measure(advice):
    least, fairest = (advice(objective=name).comparison.iloc[1] for name in ("crs", "worst-off"))
    assert least["crs"] < fairest["crs"] and fairest["worst_off"] < least["worst_off"]


def test_an_option_that_does_nothing_is_pointed_out_and_not_chosen(advice):
    idle = {"weaker": {"routine": [{"coverage": 0.1}]}, "old": {"campaigns": [CATCH_UP | {"ages": [80, 90]}]}}
    with pytest.warns(InputWarning) as said:
        found = advice(NO_NOISE, options=idle | {"catch_up": OPTIONS["catch_up"]})
    assert re.search(
        "'weaker' does nothing.*'old' does almost nothing", " ".join(str(w.message) for w in said)
    )
    assert "weaker" not in set(found.regions["option"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"optimise": None}, r"no budget to plan for.*--set optimise\.budget"),
        (
            {"optimise.budget": 1000},
            r"= 1,000 is too small for any option.*'catch_up' in '<script>.*needs 2\d\d,",
        ),
        ({"optimise.budget": {"2020": 10}}, "doses in 2020, when 10 is allowed"),
        ({"optimise.budget": {"2010": 10}}, "Use only years from 2020 to 2027"),
        ({"optimise.base": "rutine"}, "Did you mean 'routine'"),
        ({"optimise.unit": "money"}, r"needs prices\. Add \[costs\]"),
        ({"optimise.objective": "elimination", **NO_NOISE}, "needs a model with chance"),
        ({"optimise.probability": 0.9}, "sets both budget and probability"),
        ({"optimise.options.x": {}}, "options.x has no doses, so it does nothing"),
        ({"optimise.options.none": OPTIONS[BOTH]}, 'means "no option"'),
        ({"optimise.options.catch_up.campaigns.0.year": 2040}, "gives no dose from 2020 to 2027"),
        ({"optimise.options.catch_up.campaigns.0.year": 2010}, "a plan begins in 2020"),
        (
            {"optimise.options.catch_up.campaigns.0.coverage": "x"},
            r"options\.catch_up\.campaigns\.0\.coverage",
        ),
        ({"optimise.fixed": {"Ile": "catchup"}}, "Did you mean 'catch_up'"),
        ({"optimise.fixed": {"all (North)": BOTH}}, r"too small for optimise\.fixed, which needs"),
        (
            {"optimise.same_within": "parent", "optimise.fixed": {"=1+1": BOTH, "North (North)": "none"}},
            "'North' can have only one, because of optimise.same_within",
        ),
        ({"sweep": {"disease.r0": [4, 5]}}, "it sweeps disease.r0"),
        (
            {"optimise.budget": None, "optimise.objective": "elimination", "optimise.probability": 0.9},
            "cannot be confirmed with only 6 replicates",
        ),
    ],
)
def test_what_cannot_be_planned_gets_a_clear_message(advice, changes, message):
    with pytest.raises(InputError, match=message):
        advice(changes)
