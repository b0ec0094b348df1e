"""`table costs`, against calculations by hand."""

import shutil

import numpy as np
import pytest

import metarub
from metarub import InputError
from metarub.analysis.costs import efficient_policies
from metarub.scenario.budgets import Costs
from tests.ensemble.format_1.make import HERE

pytestmark = pytest.mark.filterwarnings("ignore::metarub.InputWarning")
REGIONS = {"population": [1e6, 2e5], "price": [2.0, 4.0], "far": [0.0, 1.0]}
TIME = {"start": 2020, "end": 2021, "burn_in": 1}
POLICIES = {
    "none": {},
    "full": {
        "routine": [{"start": 2020, "coverage": 0.9}],
        "campaigns": [
            {"year": 2021, "ages": [1, 5], "coverage": 0.7},
            {"year": 2021, "ages": [5, 9], "coverage": 0.7},
            {"year": 2021, "month": 7, "ages": [1, 5], "coverage": 1.0, "regions": ["R1"]},
        ],
        "reactive": [{"susceptible_share": 0.01, "ages": [1, 5], "coverage": 0.5, "regions": ["R0"]}],
    },
}
COSTS = {
    "routine_dose": 1.5,
    "campaign_dose": "price",
    "reactive_dose": 5,
    "routine_wastage": 0.25,
    "campaign_wastage": 0.2,
    "per_campaign": 1000,
    "last_dose_factor": 4,
    "rising_from": 0.6,
    "surcharge": 0.5,
    "surcharge_by": "far",
    "crs_case": 4000,
    "discount": 0.25,
    "threshold": 1e5,
}


@pytest.fixture(scope="module")
def model(scenario):
    return metarub.Model(
        scenario(REGIONS, time=TIME, model={"noise": "none"}, policies=POLICIES, costs=COSTS)
    )


def test_a_small_case_agrees_with_a_calculation_by_hand(model):
    assert {*COSTS, "currency"} == set(Costs.model_fields)
    data = model.simulate(record="summary")
    data["doses_by_delivery"][1, 0] = [[[900, 90], [0, 0], [400, 0]], [[900, 90], [700, 100], [0, 0]]]
    data["crs"][:, 0] = [[[10, 2], [10, 2]], [[6, 2], [0, 2]]]
    assert data["reactive_campaigns"][1, 0].values.tolist() == [[1, 0], [0, 0]]
    assert data["planned_campaigns"][1].values.tolist() == [[0, 0], [1, 2]]
    # The price is flat to 60%, and four times as high at 100%. So its mean is 1.375 times the usual price at
    # a coverage of 90%, 59/56 times at 70%, and 1.6 times at 100%.
    routine = 1200 * 1.5 * 1.375, 120 * 1.5 * 1.375
    near = routine[0] + 500 * 5 + 1000 + 0.8 * (routine[0] + 875 * 2 * 59 / 56 + 1000)
    far = 1.5 * (routine[1] + 0.8 * (routine[1] + 125 * 4 * 1.6 + 2000))
    assert (near, far) == pytest.approx((10_230, 4_028.25))
    by_region = metarub.table(data, "costs", by="region")
    assert by_region["cost"].tolist() == pytest.approx([0, 0, near, far])

    none, full = metarub.table(data, "costs").to_dict("records")
    assert (none["cost_of_crs"], full["cost_of_crs"]) == pytest.approx((21.6 * 4000, 9.6 * 4000))
    assert full["net_cost"] == pytest.approx(14_258.25 - 48_000)
    assert full["dalys_averted"] == pytest.approx(12 * 22.9)
    assert full["cost_per_daly_averted"] == pytest.approx(-33_741.75 / 274.8)
    assert (none["dominated"], full["dominated"], full["chance_cost_effective"]) == ("yes", "no", 1)
    assert metarub.table(data, "costs", discount=0, horizon=1)["cost"][1] == pytest.approx(5975 + 1.5 * 247.5)


def test_the_remotest_region_pays_the_whole_surcharge(simulate):
    def cost(**more):
        regions = {"population": [1e6] * 3, "lat": [0, -1, -5]}
        policies, costs = (
            {"p": {"routine": [{"coverage": 0.5}]}},
            {"routine_dose": 1, "campaign_dose": 1, **more},
        )
        data = simulate(regions, time=TIME, policies=policies, costs=costs)
        return metarub.table(data, "costs", by="region")["cost"]

    assert (cost(surcharge=0.4) / cost()).tolist() == pytest.approx([1.2, 1, 1.4])


def test_dominated_policies_are_marked_and_the_rest_are_in_order():
    cost, health = np.array([[0, 0], [100, 10], [150, 8], [200, 11], [300, 20], [100, 10]], float).T
    assert efficient_policies(cost, health) == ([0, 1, 4], ["no", "no", "yes", "by a mix", "no", "no"])


def test_the_chance_of_being_cost_effective_is_that_of_the_drawn_price_being_low_enough(model):
    simple = {
        "costs": {"routine_dose": 1, "campaign_dose": 0},
        "policies.full": {"routine": [{"coverage": 0.9}]},
    }
    each = metarub.table(model.simulate(set=simple), "costs").iloc[1]
    assert (each["compared_with"], each["extra_cost_per_daly"]) == ("none", each["cost_per_daly_averted"])
    drawn = {"costs.routine_dose": {"distribution": "uniform", "low": 0, "high": 4}}
    data = model.simulate(
        30, set=simple | {"uncertainty": drawn, "costs.threshold": each["extra_cost_per_daly"]}
    )
    cheap, table = float((data["costs.routine_dose"] < 1).mean()), metarub.table(data, "costs")
    assert 0 < cheap < 1 and table["chance_cost_effective"][1] == pytest.approx(cheap)
    assert table["chance_best_value"].tolist() == pytest.approx([1 - cheap, cheap])


def test_new_prices_need_no_new_simulation(scenario, tmp_path, monkeypatch):
    small, store = scenario(REGIONS, time=TIME, policies=POLICIES), tmp_path / "run.zarr"
    metarub.run(small, store, progress=False)
    with pytest.raises(InputError, match=r"has no prices. Add \[costs\].*the simulations are kept"):
        metarub.table(store, "costs")
    monkeypatch.setattr(metarub.Model, "fill", None)
    prices = {"routine_dose": 1, "campaign_dose": 1, "discount": 0}
    priced = metarub.run(small | {"costs": prices}, store, progress=False)
    assert metarub.table(store, "costs")["cost"][1] == pytest.approx(float(priced["doses"].sum()))


def test_a_store_of_format_1_says_what_it_lacks(tmp_path):
    shutil.unpack_archive(HERE / "store.zip", tmp_path)
    with pytest.raises(InputError, match=r"has no prices.*--overwrite"):
        metarub.table(tmp_path, "costs")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"costs.campaign_dose": "prise"}, "costs.campaign_dose = 'prise' is not a column.*'price'"),
        ({"costs.routine_wastage": 25}, "For 25%, write 0.25"),
        ({"costs.surcharge": None}, "surcharge_by, which does nothing without surcharge"),
        ({"costs.crs_case": -1}, "costs.crs_case = -1 must be a price of 0 or more"),
    ],
)
def test_a_bad_price_is_refused_before_anything_is_simulated(model, change, message):
    with pytest.raises(InputError, match=message):
        model.simulate(set=change)
