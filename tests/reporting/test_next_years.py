"""The outlook in the report and the layers, and what the report says of a calibration."""

import json
import re

import geopandas
import numpy as np
import pytest

import metarub
from metarub.reporting import assumptions, figures, layers
from metarub.reporting.atlas import draw_atlas
from metarub.reporting.findings import Findings
from metarub.reporting.outlook import next_years
from metarub.reporting.page import render_page

CALIBRATION = {"last_year": 2019, "draws": 400, "converged": True, "summary": "Fitted to <b>12</b> years."}
ANY = {"distribution": "uniform", "low": 0.6, "high": 0.9}


def calibrated(dataset, **changes):
    estimated = {key: {"calibrated": True} for key in json.loads(dataset.attrs["uncertainty"])}
    return dataset.assign_attrs(
        calibration=json.dumps(CALIBRATION | changes), uncertainty=json.dumps(estimated)
    )


def page_of(dataset):
    findings = Findings(dataset)
    return render_page(findings, findings.in_detail(None), None, [])


def sections(page):
    return re.findall(r'<section id="(\w+)"', page)


@pytest.fixture(scope="module")
def uneven(simulate):
    return simulate(
        replicates=2,
        time={"start": 2020, "end": 2022, "burn_in": 1},
        disease={"evidence": "published", "adult_own_sex": 0.7, "yearly_factors": {"2021": 1.5}},
        mobility={"imports_per_year": 5, "import_ages": [20, 45]},
        policies={"girls": {"routine": [{"coverage": 0.5, "sex": "female"}]}},
        uncertainty={"disease.variation": ANY, "disease.yearly_factors.2020": ANY},
    )


def test_a_calibrated_report_opens_with_the_outlook_and_says_what_was_estimated(uneven):
    plain, page = page_of(uneven.assign_attrs(calibration="")), page_of(calibrated(uneven))
    assert sections(page)[1:3] == ["answer", "outlook"] and sections(plain)[-4:-2] == [
        "outlook",
        "assumptions",
    ]
    assert "The next three years" in page and "data that end in 2019" in page
    assert "Fitted to &lt;b&gt;12&lt;/b&gt; years." in page
    assert "Estimated from the data, by calibration. The setting is disease.variation." in page
    assert "calibration" not in plain and "not converged" not in page
    assert "has not converged" in page_of(calibrated(uneven, converged=False)).partition("<h1>")[0]


def test_the_assumptions_have_the_uneven_transmission_that_is_used(uneven):
    model = assumptions.assumptions(Findings(uneven).only(None))["The model"]
    assert model["The sexes"].endswith(": 70%.") and model["Variation"].endswith(": uncertain.")
    assert model["Unusual years"].endswith("an uncertain factor in 2020 and 1.5 in 2021.")
    assert model["From abroad"].endswith("from 20 years to under 45 years.")
    assert not {"Adults", "Large regions"} & set(model)


def test_the_section_lists_the_baselines_regions_from_the_most_at_risk(islands):
    rows = metarub.table(islands, "outlook", horizon=5).query("policy == '../x'")
    ranked = rows.sort_values(["chance_of_outbreak", "crs"], ascending=False)
    assert ranked["chance_of_outbreak"].nunique() > 1
    shown = next_years(Findings(islands).only(None)).tables[-1].rows
    assert [cells[0].text for cells in shown] == ranked["region"].tolist()


def test_the_layer_has_the_outlook(islands, reported):
    layer = geopandas.read_file(reported / "regions.gpkg", layer="regions")
    rows = metarub.table(islands, "outlook", horizon=3).query("policy == 'Plan'")
    fields = {"chance_of_outbreak_3y": "chance_of_outbreak", "crs_3y_high": "crs_high", "r_e_today": "r_e"}
    for field, column in (fields | {"immune_5_14": "immune_5_14"}).items():
        np.testing.assert_allclose(layer[f"p2_plan__{field}"], rows[column])


def test_a_calibrated_run_has_its_picture(islands, tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "_IN_REPORT", ())
    findings = Findings(calibrated(islands, converged=False))
    figures.write_figures(findings.only(None), draw_atlas(findings.results), tmp_path)
    picture = (tmp_path / "outlook.svg").read_text("utf-8")
    assert "converged." in picture
    assert "Chance of an outbreak within 5 years" in picture and "2020\u20132024" in picture


def test_in_a_full_layer_the_outlook_gives_way(islands, monkeypatch):
    monkeypatch.setattr(layers, "_MOST_FIELDS", 200)
    with pytest.warns(metarub.InputWarning, match="the outlook of only the first 1 policies"):
        names = [field.name for field in layers.fields_of(Findings(islands).only(None))]
    assert [sum(name.endswith(end) for name in names) for end in ("__crs", "__crs_5y")] == [4, 1]
