import json
from itertools import product

import geopandas
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import rasterio

import metarub
from metarub.reporting import figures

CASES, DEATHS = "rubella_cases_congenital", "rubella_deaths_congenital"
FILLED = ["cohort_size", CASES, DEATHS, "dalys"]


def test_a_geotiff_has_each_regions_value_across_the_antimeridian(islands, tmp_path, cli):
    path, options = tmp_path / "crs.tif", ["--measure", "crs", "--policy", "Plan", "--resolution", 0.1]
    assert cli("export", "geotiff", islands.encoding["source"], *options, "-o", path).code == 0
    # The islet covers no cell's centre, and the last point is at sea.
    points = [(178, -16.5), (179, -16.5), (180.2, -16.5), (181, -16.5), (179.011, -17.509), (178, -17.4)]
    with rasterio.open(path) as raster:
        assert raster.width < 45
        values = [value[0] for value in raster.sample(points)]
    expected = islands.crs.sel(policy="Plan").sum("year").mean("replicate").values
    assert values == pytest.approx([*expected, np.nan], rel=1e-5, nan_ok=True)


def test_a_geotiff_gives_an_end_of_an_interval_and_names_the_regions_it_loses(islands, tmp_path):
    with pytest.warns(metarub.InputWarning, match="has no cell for"):
        metarub.export.geotiff(islands, tmp_path / "a.tif", measure="population", resolution=5)
    path = metarub.export.geotiff(
        islands, tmp_path / "a.tif", measure="crs_high", policy="../x", resolution=0.1
    )
    with rasterio.open(path) as raster:
        high = np.quantile(islands.crs[0, :, :, 0].sum("year"), 0.975)
        assert np.nanmax(raster.read()) == pytest.approx(high, rel=1e-5)


def test_geojson_and_graphml_hold_the_names_and_the_flows(islands, tmp_path):
    features = json.loads(metarub.export.geojson(islands, tmp_path / "a.geojson").read_bytes())["features"]
    assert [each["properties"]["region"] for each in features] == islands.region.values.tolist()
    graph = nx.read_graphml(metarub.export.graphml(islands, tmp_path / "a.graphml"))
    flow = float(islands.region_population[0] * islands.visits[0, 1])
    assert graph["<script>alert(1)</script>"]["=1+1"]["weight"] == pytest.approx(flow)


@pytest.fixture(scope="module")
def districts(simulate):
    columns = {"code": [101, 102], "parent": ["Nord", "=Sud"], "Region": ["a", "b"], "FID": ["01", "01"]}
    return simulate(
        {"population": [1e5, 2e5], "share": [0.5, None], **columns},
        model={"noise": "none"},
        time={"start": 2020, "end": 2021, "burn_in": 1},
        policies={"\U000f0041": {}, "routine": {"routine": [{"coverage": 0.8}]}},  # in no font
        stored=True,
    )


@pytest.mark.parametrize("kind", ["geopackage", "geojson"])
def test_the_regions_own_columns_reach_the_layer(districts, tmp_path, kind):
    path = getattr(metarub.export, kind)(districts, tmp_path / ("a.json" if kind == "geojson" else "a.gpkg"))
    layer = geopandas.read_file(path, layer="regions")
    own = layer[["region", "code", "parent", "source_Region", "source_FID"]]
    assert own.astype(str).iloc[1].tolist() == ["R1", "102", "=Sud", "b", "01"]
    assert layer["share"].tolist() == pytest.approx([0.5, np.nan], nan_ok=True)


def test_panels_are_numbered_where_no_font_has_the_letters(districts, tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(figures.Figure, "savefig", lambda figure, *_, **__: drawn.append(figure))
    with pytest.warns(metarub.InputWarning, match="number them: 1 is .*, 2 is 'routine'"):
        metarub.export.figure(districts, tmp_path / "a.png", measure="crs")
    metarub.export.figure(districts, tmp_path / "a.svg", measure="crs")
    titles = [[axes.texts[0].get_text() for axes in figure.axes] for figure in drawn]
    assert titles == [["Policy 1", "Policy 2: routine"], ["\U000f0041", "routine"]]


def test_a_figure_of_one_policy_names_no_other(islands, tmp_path):
    text = metarub.export.figure(islands, tmp_path / "a.svg", measure="mean_age", policy="Plan").read_text(
        "utf-8"
    )
    assert ">Plan<" in text
    assert ">plan<" not in text


@pytest.mark.parametrize(
    ("store", "arguments", "message"),
    [
        ("islands", "geotiff --measure crs_ration -o a.tif", "Did you mean 'crs_ratio'?"),
        ("islands", "geotiff --measure crs -o a.tif", "Choose one with --policy"),
        ("islands", "geotiff --measure crs --policy plam -o a.tif", "has no policy 'plam'"),
        ("islands", "geotiff --measure population --resolution 1e-6 -o a.tif", "or more"),
        ("islands", "geotiff --measure population_low -o a.tif", "has no interval"),
        ("islands", "geopackage -o a.shp", "ends in .gpkg"),
        ("islands", "geojson --at disease.r0=5 -o a.json", "It has no sweep"),
        ("swept", "geojson --at disease.r0=4 -o a.json", "--at 'policies.routine.routine.0.coverage=0.4'"),
        ("swept", "geojson --at disease.r0=5 -o a.json", "Choose from '4', '9'"),
        ("swept", "geojson --at disease.r0 -o a.json", "KEY=VALUE"),
    ],
)
def test_a_bad_request_gets_one_message_and_writes_nothing(
    request, cli, tmp_path, monkeypatch, store, arguments, message
):
    source = request.getfixturevalue(store).encoding["source"]
    monkeypatch.chdir(tmp_path)
    outcome = cli("export", *arguments.split(), source)
    assert outcome.code == 2
    assert message in outcome.err
    assert not list(tmp_path.iterdir())


@pytest.fixture
def template(tmp_path):
    """Write a template, shuffled, as the consortium's are not sorted by year."""

    def write(runs=None, years=(2020, 2025, 2029), ages=(0, 1, 100), countries=("MDG",), **others):
        table = pd.DataFrame(
            product(runs or [1], years, ages, countries), columns=["run_id", "year", "age", "country"]
        )
        table = table.assign(**{"country_name": "Madagascar, Republic of", **dict.fromkeys(FILLED, "NA")})
        table.insert(0, "disease", "Rubella")
        table = table.assign(**others).drop(columns=[] if runs else "run_id").sample(frac=1, random_state=1)
        table.to_csv(tmp_path / "template.csv", index=False)
        return tmp_path / "template.csv"

    return write


@pytest.mark.parametrize("runs", [None, [12, 1, 5]])
def test_a_vimc_template_is_filled_in_its_own_order(islands, template, tmp_path, cli, runs):
    options = ["--policy", "Plan", "--case-fatality", 0.25, "-o", tmp_path / "out.csv"]
    assert cli("export", "vimc", islands.encoding["source"], template(runs), *options).code == 0
    given, filled = pd.read_csv(template(runs)), pd.read_csv(tmp_path / "out.csv")
    assert list(filled) == list(given)
    pd.testing.assert_frame_equal(filled.drop(columns=FILLED), given.drop(columns=FILLED))
    crs, people = islands.crs.sel(policy="Plan").sum("region").compute(), islands.population_by_age.compute()
    for row in filled.to_dict("records"):
        yearly = crs.sel(year=row["year"])
        cases = float(yearly[row["run_id"] - 1] if runs else yearly.mean()) * (row["age"] == 0)
        assert [row[CASES], row[DEATHS], row["dalys"]] == pytest.approx(
            [cases, cases / 4, cases * 22.9], rel=1e-5
        )
        assert row["cohort_size"] == pytest.approx(float(people.sel(year=row["year"])[row["age"]]), abs=0.06)


def test_vimc_cohorts_add_up_to_the_population_and_other_countries_can_be_dropped(
    islands, template, tmp_path
):
    path = template(years=[2024], ages=range(101), countries=["KEN", "MDG"], yll="")
    options = {"policy": "plan", "case_fatality": 0, "drop_other_countries": True}
    with pytest.warns(metarub.InputWarning, match="nothing for 'yll'"):
        filled = pd.read_csv(metarub.export.vimc(islands, path, tmp_path / "out.csv", **options))
    assert filled["cohort_size"].sum() == pytest.approx(float(islands.population[0, 0, 4].sum()), rel=1e-4)
    assert filled["yll"].isna().all()


@pytest.mark.parametrize(
    ("rows", "fatality", "message"),
    [
        ({"years": [2020, 2030]}, 0.3, "'2030' is outside the store's 2020"),
        ({"years": [2019]}, 0.3, "'2019' is outside"),
        ({"countries": ["MDG", "KEN"]}, 0.3, "'KEN' is not the store's country"),
        ({"countries": ["KEN"]}, 0.3, "no row for MDG"),
        ({"runs": [1, 13]}, 0.3, "--replicates 13"),
        ({"runs": [0]}, 0.3, "too small"),
        ({"runs": [12]}, 0.3, "'12' is unfinished"),
        ({"ages": [0, 101]}, 0.3, "too large"),
        ({"ages": [1]}, 0.3, "no row for age 0"),
        ({"disease": "Measles"}, 0.3, "is not rubella"),
        ({}, None, "Give --case-fatality"),
        ({}, 30, "as in 0.3 for 30%"),
    ],
)
@pytest.mark.filterwarnings("ignore::metarub.InputWarning")
def test_what_the_store_lacks_is_an_error_and_never_zero(
    islands, template, tmp_path, rows, fatality, message
):
    dataset = islands.assign(complete=("replicate", np.arange(12) < 11))
    with pytest.raises(metarub.InputError, match=message):
        metarub.export.vimc(
            dataset, template(**rows), tmp_path / "a.csv", policy="plan", case_fatality=fatality
        )


def test_the_template_is_not_written_over(islands, template):
    with pytest.raises(metarub.InputError, match="is one of the inputs"):
        metarub.export.vimc(islands, template(), template(), policy="plan", case_fatality=0.3)
