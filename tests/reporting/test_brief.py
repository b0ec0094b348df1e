"""The first page, and the point of a sweep at which a report opens."""

import base64
import json
import re
import shutil

import numpy as np
import pytest
import shapely

import metarub
from metarub.reporting import findings, sweeps
from metarub.reporting.brief import brief_of, with_short_names
from metarub.reporting.comparison import comparison
from metarub.reporting.findings import Findings
from metarub.scenario.loading import load_scenario
from metarub.scenario.own_values import own_values
from tests.ensemble.format_2.make import HERE
from tests.reporting.test_answer import with_crs

pytestmark = pytest.mark.filterwarnings("ignore::metarub.InputWarning")
PAPERS = {"A4": (8.27, 11.69), "Letter": (8.5, 11)}  # inches
LABELS_AND_DOTS = (".names text:not(.numbered)", "[data-region]")
COVERAGE = "policies.routine.routine.0.coverage"
LONG = "Renforcement de la vaccination systématique et des campagnes de rattrapage " * 2


def said(dataset, has_map=True):
    brief = brief_of(Findings(dataset).only(None), has_map=has_map)
    return brief, " ".join([*(" ".join(each[:2]) for each in brief.decision), *brief.doubts])


def printed_pages(page, paper):
    size = dict(zip(("paperWidth", "paperHeight"), PAPERS[paper], strict=True))
    return len(
        re.findall(rb"/Type /Page\b", base64.b64decode(page.execute_cdp_cmd("Page.printToPDF", size)["data"]))
    )


def assert_one_page(page):
    """With one line after it, which must be alone on the second page."""
    page.execute_script("document.querySelector('main').replaceChildren('The rest')")
    assert [printed_pages(page, paper) for paper in PAPERS] == [2, 2]
    page.execute_script("document.querySelector('main').remove()")
    assert [printed_pages(page, paper) for paper in PAPERS] == [1, 1]
    points = page.execute_script(
        "return document.querySelector('#first-page').style.getPropertyValue('--printed')"
    )
    assert float(points.removesuffix("pt")) >= 6


@pytest.fixture(scope="module")
def crowded(simulate):
    """Many policies with long names, one of which harms, in an unfinished run after a failed calibration."""
    policies = {
        f"{LONG}{at}": {"description": LONG * 3, "routine": [{"coverage": at / 8}]} for at in range(8)
    }
    regions = {"name": [f"{LONG}{at}" for at in "ABC"], "population": [5e5, 3e5, 1e5]}
    dataset = simulate(
        regions, replicates=8, policies=policies, time={"start": 2020, "end": 2023, "burn_in": 0}
    )
    dataset["crs"].values[1] = 2 * dataset["crs"].values[0]
    dataset["complete"].values[-1] = False
    return dataset.assign_attrs(calibration=json.dumps({"converged": False, "last_year": 2019}))


@pytest.mark.parametrize("language", ["en", "fr"])
def test_a_crowded_brief_prints_on_one_page(crowded, language, visit, tmp_path):
    page = visit(metarub.report(crowded, tmp_path, language=language))
    assert len(page.find_elements("css selector", "#first-page [role=alert]")) == 2
    assert len(page.find_elements("css selector", "#brief .map")) == 1
    names = [each.text.splitlines()[0] for each in page.find_elements("css selector", "#brief tbody th")]
    assert len(set(names)) == 4 and names[0].endswith("0") and max(map(len, names)) <= 40
    assert_one_page(page)


def test_a_plans_brief_prints_on_one_page(scenario, visit, tmp_path):
    campaign = {"year": 2020, "ages": [1, 15], "coverage": 0.9}
    options = {f"{LONG}{at}": {"description": LONG * 3, "campaigns": [campaign]} for at in range(6)}
    fixed = {f"R{at}": name for at, name in enumerate(options)}
    document = scenario(
        [2e5] * 7,
        time={"start": 2020, "end": 2022, "burn_in": 0},
        model={"noise": "none"},
        optimise={"budget": 1e6, "options": options, "fixed": fixed},
    )
    metarub.optimise(document, tmp_path, language="fr", workers=1, progress=False)
    page = visit(tmp_path / "index.html")
    assert len(page.find_elements("css selector", "#brief tbody tr")) == 4
    assert page.find_element("css selector", "#brief tbody").text.count("Régions") == 4
    assert "déterministe" in page.find_element("id", "brief").text
    assert_one_page(page)


def test_no_name_on_a_map_covers_a_dot_or_another_name_and_none_is_lost(visit, tmp_path):
    """Chad's southern provinces are close together, and have long names."""
    metarub.init(tmp_path / "chad", country="TCD")
    model = metarub.Model(tmp_path / "chad", set={"time.start": 2020, "time.end": 2021, "time.burn_in": 0})
    dataset = model.simulate(1, workers=1)
    page = visit(metarub.report(dataset, tmp_path / "report"))
    names, dots = (page.find_elements("css selector", f"#brief-map {part}") for part in LABELS_AND_DOTS)
    boxes = [
        shapely.box(at["x"], at["y"], at["x"] + at["width"], at["y"] + at["height"]).buffer(-1.5)
        for at in (each.rect for each in [*names, *dots])
    ]
    assert 10 < len(names) < 23
    assert not any(
        one.intersects(other) for at, one in enumerate(boxes[: len(names)]) for other in boxes[at + 1 :]
    )
    text = page.find_element("id", "brief-map").text
    assert all(region in text for region in dataset.region.values)


def test_a_run_with_prices_shows_its_costs_in_their_currency(simulate, tmp_path):
    dataset = simulate(
        time={"start": 2020, "end": 2020, "burn_in": 0},
        model={"noise": "none"},
        policies={"none": {}, "all": {"routine": [{"coverage": 0.9}]}},
        costs={"currency": "<F>", "routine_dose": 2, "campaign_dose": 9},
    )
    costs = comparison(Findings(dataset).only(None))[-1]
    doses = metarub.table(dataset, "burden")["doses"][1]
    assert float(costs.rows[1][1].text.replace(",", "")) == pytest.approx(2 * doses, rel=0.01)
    assert "Amounts are in &lt;F&gt;." in metarub.report(dataset, tmp_path).read_text(encoding="utf-8")


def test_names_that_differ_only_in_the_middle_are_not_cut(islands):
    names = [f"{LONG}{at}{LONG}" for at in range(2)]
    brief = said(islands.isel(policy=[0, 1]))[0]
    brief.doubts = [*names, f"x{LONG}"]
    cut = with_short_names(brief, brief.doubts).doubts
    assert cut[:2] == names and len(cut[2]) == 40


def test_it_says_when_no_policy_is_clearly_the_best(islands):
    dataset = islands.isel(policy=[0, 1, 2]).compute()
    factors = np.array([[0.2] * 7 + [0.6] * 5, [0.6] * 7 + [0.2] * 5])
    dataset["crs"].values[1:] = dataset["crs"].values[0] * factors[..., None, None]
    brief, text = said(dataset)
    assert text.startswith("No policy is clearly the best. “Plan” has the highest chance: 58%.")
    assert brief.decision[0].tone == "doubt"


def test_it_does_not_hide_a_regions_loss_and_maps_it(islands):
    brief, text = said(with_crs(islands.isel(policy=[0, 1]).compute(), np.array([0.5, 0.5, 2, 0.5, 0.5])))
    assert "1 of the 5 regions has more CRS" in text
    assert brief.map["values"] == pytest.approx([0.5, 0.5, 2, 0.5, 0.5])


def test_one_policy_one_simulation_and_no_chance_claim_no_more_than_they_show(islands, simulate):
    brief, text = said(islands.isel(policy=[2]), has_map=False)
    assert "no other policy" in text and "best" not in text and "no coordinates" in brief.why_no_map
    assert said(islands.isel(replicate=[0]))[1].startswith("In this one simulation")
    policies = {"none": {}, "all": {"routine": [{"coverage": 0.95}]}}
    brief, text = said(simulate(model={"noise": "none"}, policies=policies), has_map=False)
    assert "deterministic" in text and "chance" not in text and "only one region" in brief.why_no_map


def opened(swept, own, at=None):
    dataset = swept.assign_attrs(own_values=json.dumps(own))
    first = Findings(dataset).in_detail(at)[0]
    return list(first.point.labels.values()), sweeps.opening(first, narrowed=bool(at))


def test_a_sweep_opens_at_the_scenarios_own_values_or_the_nearest(swept, monkeypatch):
    monkeypatch.setattr(findings, "MOST_DETAILED", 2)  # an even spread would leave that point out
    values, text = opened(swept, {COVERAGE: [0.7], "disease.r0": [9]})
    assert values == [0.7, 9] and "are for the scenario's own values" in text
    values, text = opened(swept, {COVERAGE: [0.9], "disease.r0": [4]})
    assert values == [0.95, 4] and "nearest" in text and "= 90%)" in text
    values, text = opened(swept, {COVERAGE: [0.7], "disease.r0": []})
    assert values == [0.7, 4] and text.endswith("no value of its own for: R0.")
    values, text = opened(swept, {COVERAGE: [0.7], "disease.r0": [9]}, {"disease.r0": 4})
    assert values == [0.7, 4] and "own" not in text
    values, text = opened(swept, None)
    assert values == [0.4, 4] and "did not record" in text


def test_the_page_and_its_coloured_table_open_there(simulate, visit, tmp_path):
    sweep = {COVERAGE: [0.4, 0.9], "disease.r0": [4, 9], "crs.risk": [0.5, 0.65]}
    policies = {"none": {}, "routine": {"routine": [{"coverage": 0.9}]}}
    dataset = simulate(
        model={"noise": "none"}, disease={"r0": 9}, policies=policies, sweep=sweep, stored=True
    )
    page = visit(metarub.report(dataset, tmp_path))
    for selector in ("#brief .at", "#answer .at"):
        assert "= 90%; R0 = 9; crs.risk = 0.65" in page.find_element("css selector", selector).text
    assert page.find_element("css selector", "#heat small").text.startswith("crs.risk: 0.65")


@pytest.mark.parametrize(
    ("example", "expected"),
    [
        ("south-africa", {"disease.r0": {7.9}, "policies.*.routine.0.coverage": {0.8}}),
        (
            "madagascar-elimination",
            {"mobility.coupling": {0.003}, "model.kind": {"msirv"}, "demography.birth_rate": set()},
        ),
    ],
)
def test_a_scenarios_own_values_are_those_written_or_else_the_defaults(example, expected):
    own = own_values(load_scenario(example))
    assert {key: set(own[key]) for key in expected} == expected


def test_a_key_that_is_overruled_or_only_swept_has_no_own_value(scenario):
    document = scenario(
        disease={"mean_age_of_infection": 7}, sweep={"disease.r0": [4, 5], "country": ["MDG"]}
    )
    del document["country"]
    assert own_values(load_scenario(document)) == {"disease.r0": [], "country": []}


def test_a_store_of_format_2_has_its_brief(tmp_path):
    shutil.unpack_archive(HERE / "summary.zip", tmp_path / "old.zarr")
    assert "Principales hypothèses" in metarub.report(tmp_path / "old.zarr", language="fr").read_text("utf-8")
