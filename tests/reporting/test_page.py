"""The report, as a reader meets it in a browser."""

import json

import numpy as np
import pytest
import shapely
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

import metarub
from metarub.analysis.results import Results
from metarub.reporting.atlas import draw_atlas
from metarub.reporting.blocks import compact
from tests.reporting.rounding import ROUNDED


def one(page, selector):
    return page.find_element("css selector", selector)


def texts(page, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map((each) => each.textContent.trim())"
    return page.execute_script(script, selector)


def red_less_blue(colour):
    return int(colour[1:3], 16) - int(colour[5:7], 16)


@pytest.fixture
def page(visit, reported):
    return visit(reported / "index.html")


def test_the_page_asks_for_nothing_but_itself(browser, visit, reported):
    browser.get_log("performance")
    visit(reported / "index.html")
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    sent = [event["params"] for event in events if event["method"] == "Network.requestWillBeSent"]
    asked = {each["request"]["url"] for each in sent if each["documentURL"].startswith("file:")}
    assert asked - {"data:,"} == {(reported / "index.html").as_uri()}
    links = [link.get_dom_attribute("href") for link in browser.find_elements("css selector", ".files a")]
    assert len(links) > 20
    assert all((reported / link).is_file() for link in links)


def test_names_that_look_like_markup_stay_text(page, islands):
    assert set(texts(page, "#regions tbody th")) == set(islands.region.values)
    assert texts(page, "#map-policy option") == islands.policy.values.tolist()
    assert texts(page, "#assumptions .lead") == ["</p><script>alert(2)</script>"]
    assert len(texts(page, "script:not([type])")) == 1


def test_pointing_at_a_region_gives_its_value_for_the_chosen_policy_and_measure(page, islands):
    Select(one(page, "#map-policy")).select_by_index(3)
    Select(one(page, "#map-measure")).select_by_visible_text("CRS cases")
    region = one(page, '#map [data-region="0"]')
    page.execute_script("arguments[0].scrollIntoView({block: 'center'})", region)
    ActionChains(page, duration=50).move_to_element(region).pause(0.1).move_by_offset(1, 1).perform()
    name, value = one(page, "#tip").text.splitlines()
    expected = float(islands.crs[3, :, :, 0].sum("year").mean())
    assert name == "<script>alert(1)</script>"
    assert float(value.removeprefix("CRS cases: ").split()[0]) == pytest.approx(expected, rel=0.02)


def test_the_page_rounds_as_the_sentences_do(page):
    for given, expected in ROUNDED:
        shown = page.execute_script("return supported(...arguments)", *compact(given))
        assert shown == pytest.approx(compact(expected))


def test_the_arrow_keys_reach_every_region_from_the_highest_value(page, islands):
    Select(one(page, "#map-measure")).select_by_visible_text("Population")
    drawing, reached = one(page, "#map .map"), []
    drawing.send_keys(Keys.HOME)
    for _ in islands.region:
        reached.append(texts(page, "#tip div")[0])
        drawing.send_keys(Keys.ARROW_DOWN)
    assert reached == islands.region.values[np.argsort(-islands.region_population.values)].tolist()


def test_no_change_is_neutral_and_a_fall_is_blue(page):
    def fills(policy):
        Select(one(page, "#map-policy")).select_by_index(policy)
        return [
            each.get_attribute("fill") for each in page.find_elements("css selector", "#map [data-region]")
        ]

    assert all(abs(red_less_blue(fill)) < 5 for fill in fills(0))
    assert all(red_less_blue(fill) < -80 for fill in fills(2))
    legend = texts(page, "#map .legend li")
    assert legend[len(legend) // 2].startswith("No change")


def test_a_country_across_the_antimeridian_is_drawn_in_one_piece_and_to_scale(page):
    script = "const box = document.querySelector(arguments[0]).getBBox(); return [box.x, box.width]"
    lefts, widths = np.array([page.execute_script(script, f'#map [data-region="{at}"]') for at in range(5)]).T
    assert np.diff(lefts[:4]) == pytest.approx(widths[:3], rel=0.03)
    assert widths[4] > 10  # the islet is still seen
    for zoom in range(3):
        km = float(texts(page, "#map .bar")[0].removesuffix(" km"))
        degree = km * widths[1] / page.execute_script(script, "#map .bar path")[1]
        assert degree == pytest.approx(111.32 * np.cos(np.radians(16.5)), rel=0.02)
        assert km <= 100 / 2**zoom
        one(page, "#zoom-in").send_keys(Keys.ENTER)


def test_a_speck_far_out_at_sea_does_not_shrink_the_map(islands, outlines):
    shapes = outlines.geometry.to_numpy().copy()
    shapes[0] |= shapely.box(160, -40, 160.05, -39.95)
    with_speck = islands.assign(geometry=("region", shapely.to_wkb(shapes, hex=True)))
    assert draw_atlas(Results(with_speck)).paths() == draw_atlas(Results(islands)).paths()


def test_the_table_of_regions_sorts_both_ways_and_finds_a_name_without_its_accent(page, outlines):
    by_size = outlines.sort_values("population")["name"].tolist()
    for expected in (by_size[::-1], by_size):
        one(page, "#regions thead th:nth-child(2) button").send_keys(Keys.ENTER)
        assert texts(page, "#regions tbody th") == expected
    one(page, "#regions-find").send_keys("ile")
    assert texts(page, "#regions tbody th") == ["Île"]


def test_time_series_have_a_line_and_a_band_for_each_policy_that_is_ticked(page):
    first = "#years figure:first-child"
    assert len(texts(page, f"{first} polyline")) == len(texts(page, f"{first} .band")) == 4
    one(page, "#years .key input").send_keys(Keys.SPACE)
    assert len(texts(page, f"{first} polyline")) == 3


def test_a_narrow_screen_needs_no_sideways_scrolling(page):
    size = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    try:
        assert page.execute_script("return document.documentElement.scrollWidth") <= 360
    finally:
        page.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def test_a_sweeps_heat_map_flags_the_paradox_and_leads_to_each_points_detail(visit, swept, tmp_path):
    page = visit(metarub.report(swept, tmp_path))
    crs = swept.crs.sum(["year", "region"]).isel(replicate=0)
    averted = (crs.sel(policy="none") - crs.sel(policy="routine")).values.T.ravel()
    cells = texts(page, "#heat td")
    shown = [float(cell.strip("\u25b2\u00a0").replace("\u2212", "-").replace(",", "")) for cell in cells]
    assert shown == pytest.approx(averted, rel=0.005)
    assert ["\u25b2" in cell for cell in cells] == (
        averted < -0.01 * crs.sel(policy="none").values.T.ravel()
    ).tolist()
    assert 0 < (averted < 0).sum() < 6
    one(page, "#heat tbody tr:last-child td button").send_keys(Keys.ENTER)
    assert texts(page, "#answer .at") == ["For routine coverage (routine) = 40%; R0 = 9."]
    assert "gives more CRS than the baseline" in one(page, "#answer").text
    assert not texts(page, "#map, #regions, .band:not([points=''])")


def test_points_are_drawn_as_dots_and_without_them_there_is_no_map(visit, islands, tmp_path):
    dots = islands.drop_vars("geometry").isel(policy=[0])
    page = visit(metarub.report(dots, tmp_path))
    assert sorted(texts(page, "#map .names text")) == sorted(islands.region.values)
    page = visit(metarub.report(dots.assign_coords(lon=dots.lon * np.nan), tmp_path))
    assert not texts(page, ".map")
    assert len(texts(page, "#regions tbody tr")) == 5
    assert not (tmp_path / "figures").exists()
