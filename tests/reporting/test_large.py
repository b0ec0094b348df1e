"""Real districts, and stores as large as the report is meant for."""

import geopandas
import numpy as np
import pytest

import metarub

pytestmark = pytest.mark.slow


def count(page, selector):
    return page.execute_script("return document.querySelectorAll(arguments[0]).length", selector)


@pytest.mark.reference
def test_madagascars_114_districts_go_from_rasters_to_a_report(reference_data, tmp_path, cli, visit):
    data, regions, minutes = (
        reference_data / "madagascar",
        tmp_path / "districts.gpkg",
        tmp_path / "minutes.csv",
    )
    (tmp_path / "districts.toml").write_text(
        """country = "MDG"
        time = { start = 2015, end = 2034 }
        regions = { file = "districts.gpkg", year = 2015 }
        mobility = { distance = "minutes.csv" }
        policies.none = {}
        policies.routine = { routine = [{ start = 2015, coverage = 0.6 }] }
        """
    )
    commands = [
        [
            "regions",
            data / "mdg_districts_114.geojson",
            "--name",
            "ADM2_EN",
            "--population",
            data / "wp_2015_1x1.tif",
            "-o",
            regions,
        ],
        ["travel-time", regions, "--friction", data / "friction_mada_masked.tif", "-o", minutes],
        ["run", tmp_path / "districts.toml", "--replicates", 10, "-o", tmp_path / "districts.zarr"],
    ]
    for command in commands:
        assert cli(*command).code == 0
    page = visit(tmp_path / "districts-report/index.html")
    assert count(page, "#map [data-region]") == 114
    assert count(page, "#network line") > 100
    mapped = geopandas.read_file(tmp_path / "districts-report/regions.gpkg", layer="regions")
    assert mapped["population"].sum() == pytest.approx(24.24e6, rel=0.005)
    assert "Antananarivo" in mapped.set_index("hub_rank")["region"][1]


@pytest.mark.parametrize(("regions", "policies", "megabytes"), [(774, 4, 1.5), (5000, 2, 5), (22, 20, 0.6)])
def test_a_large_store_gives_a_page_that_can_be_mailed(
    simulate, visit, tmp_path, regions, policies, megabytes
):
    rng = np.random.default_rng(1)
    lon, lat = rng.uniform([3, 4], [14, 13], (regions, 2)).T
    dataset = simulate(
        {"population": rng.lognormal(12, 1, regions).round(), "lon": lon, "lat": lat},
        replicates=2,
        policies={f"at {at}": {"routine": [{"coverage": at / policies}]} for at in range(policies)},
    )
    path = metarub.report(dataset, tmp_path)
    assert path.stat().st_size < megabytes * 1e6
    page = visit(path)
    assert count(page, "#map [data-region]") == regions
    assert count(page, "#answer .comparison tbody tr") == 2 * policies
    assert count(page, "#years figure:first-child polyline") == min(policies, 6)
    assert count(page, "#regions tbody tr") == min(regions, 25)
