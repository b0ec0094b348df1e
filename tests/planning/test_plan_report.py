"""The files of a plan, and its page in a browser."""

from dataclasses import replace

import geopandas
import pandas as pd
import pytest

from metarub.reporting.plans.wording import statements
from tests.planning.conftest import REGIONS
from tests.reporting.conftest import browser, visit  # noqa: F401


def test_the_files_hold_one_plan_and_keep_names_as_text(planned, plan_table):
    layer = geopandas.read_file(planned / "plan.gpkg", layer="regions")
    assert list(plan_table)[:4] == ["region", "option", "doses", "cost"]
    assert (plan_table["region"][0], layer["region"].tolist()) == ("'=1+1", REGIONS["name"])
    assert layer["option"].tolist() == plan_table["option"].tolist()
    assert "<script>alert" not in (planned / "index.html").read_text(encoding="utf-8")
    curve = pd.read_csv(planned / "frontier.csv").query("approach == 'plan'").set_index("budget")
    assert curve.index.tolist() == [0, 2e5, 4e5, 8e5, 1.2e6, 1.6e6]
    assert (curve["doses"] <= curve.index).all() and curve["crs"].is_monotonic_decreasing
    assert curve["crs"][8e5] == pytest.approx(plan_table["crs"].sum())


def test_the_rules_of_thumb_take_the_regions_in_their_own_order(advice, small):
    rules = advice(options={"catch_up": small["optimise"]["options"]["catch_up"]}).comparison.set_index(
        "approach"
    )
    # The campaign is the same share of every region's people, and 800,000 doses are for 2.4 million.
    people = rules["doses"] / rules["doses"]["the same everywhere"] * rules["share_of_coverage"].min() * 3.9e6
    assert people[["lowest coverage first", "largest first"]].tolist() == pytest.approx(
        [1.6e6, 2.3e6], rel=1e-4
    )
    assert rules["doses"]["the same everywhere"] == pytest.approx(8e5, rel=0.003)


@pytest.mark.parametrize(
    ("gain", "headline"),
    [
        ((5, -1, 11), "is not clearly better"),
        ((-5, -11, 1), "may do better than the plan"),
        ((-5, -9, -1), "does better than the plan"),
        ((5, 1, 9), "10% less CRS"),
    ],
)
def test_it_says_whether_the_gain_over_a_rule_is_real(advice, gain, headline):
    found = advice()
    comparison = found.comparison.copy()
    comparison.loc[2:, ["crs", "gain", "gain_low", "gain_high"]] = 50, *gain
    assert headline in statements(replace(found, comparison=comparison))[2].headline


@pytest.mark.slow
def test_the_page_draws_its_map_and_curve_and_fits_a_phone(planned, plan_table, visit):  # noqa: F811
    page = visit(planned / "index.html")
    shapes = page.find_elements("css selector", "[data-plan-map=option] [data-region]")
    fills = {int(shape.get_attribute("data-region")): shape.get_attribute("fill") for shape in shapes}
    assert (
        len({(fills[at], option) for at, option in enumerate(plan_table["option"])})
        == len(set(fills.values()))
        > 1
    )
    assert len(page.find_elements("css selector", "[data-curve]:first-child circle")) == 12
    assert REGIONS["name"][1] in page.find_element("id", "reasons").text
    phone = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    assert page.execute_script("return document.documentElement.scrollWidth") <= 360
