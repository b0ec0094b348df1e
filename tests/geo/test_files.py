"""Vector and raster files as people really have them."""

import gzip
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from shapely import LineString, box

import metarub
from metarub import InputError, InputWarning
from metarub.inputs.regions import read_regions
from metarub.inputs.vectors import read_vector

pytestmark = pytest.mark.filterwarnings(
    "error::metarub.InputWarning", "ignore:'crs' was not provided", "ignore:a.geojson is not UTF-8"
)

WEST, EAST, ALL = box(0, -0.1, 0.05, 0), box(0.05, -0.1, 0.1, 0), box(0, -0.1, 0.1, 0)
HALVES = pytest.approx({"West": 5000, "East": 5000})


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def halves(shapes):
    return shapes(West=WEST, East=EAST)


def people(boundaries, population, **options):
    table = metarub.regions(boundaries, population=population, progress=False, **options)
    return table.set_index("name")["population"].to_dict()


def shapefile(halves, names, encoding, declared):
    Path("shp").mkdir()
    halves.assign(name=names, population=1000).to_file("shp/a.shp", encoding=encoding)
    Path("shp/a.cpg").write_text(declared) if declared else Path("shp/a.cpg").unlink()
    return "shp/a.shp"


@pytest.mark.parametrize(
    ("names", "encoding", "declared"),
    [
        (("Vallée", "ክልል"), "utf-8", None),
        (("Vallée", "Forêt"), "utf-8", "1252"),
        (("Vallée", "d\u2019Or"), "cp1252", "1252"),
        (("Запад", "Юг"), "cp1251", "1251"),
    ],
)
def test_a_shapefiles_names_survive_a_missing_or_wrong_cpg(halves, names, encoding, declared):
    assert read_regions(shapefile(halves, names, encoding, declared)).names == names
    assert read_regions(shutil.make_archive("a", "zip", ".", "shp")).names == names


@pytest.mark.parametrize("declared", [None, "UTF-8"])
def test_a_shapefile_in_an_undeclared_code_page_is_read_as_western_with_a_warning(halves, declared):
    with pytest.warns(InputWarning, match=r"Is 'Lomé' spelled wrongly.*\.cpg"):
        assert read_regions(shapefile(halves, ["Lomé", "Œuf"], "cp1252", declared)).names == ("Lomé", "Œuf")


def test_a_shapefiles_column_names_are_decoded_too(halves):
    halves.rename(columns={"name": "région"}).to_file("a.shp", encoding="utf-8")
    Path("a.cpg").unlink()
    assert read_vector("a.shp")["région"].tolist() == ["West", "East"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "gzip"])
def test_geojson_is_read_in_any_encoding(halves, encoding):
    text = halves.assign(name=["Vallée", "Forêt"]).to_json(ensure_ascii=False)
    path = Path("a.geojson.gz" if encoding == "gzip" else "a.geojson")
    path.write_bytes(gzip.compress(text.encode()) if encoding == "gzip" else text.encode(encoding))
    assert read_vector(path)["name"].tolist() == ["Vallée", "Forêt"]


def topojson(path, side):
    arcs = [[[x, 0], [x + side, 0], [x + side, -2 * side], [x, -2 * side], [x, 0]] for x in (0, side)]
    parts = [
        {"type": "Polygon", "arcs": [[at]], "properties": {"name": name, "people": 9}}
        for at, name in enumerate(["West", "East"])
    ]
    layers = {"districts": {"type": "GeometryCollection", "geometries": parts}}
    Path(path).write_text(json.dumps({"type": "Topology", "arcs": arcs, "objects": layers}))
    return path


@pytest.mark.parametrize("path", ["a.topojson", "a.json"])
def test_topojson_is_in_degrees_if_its_bounds_allow(hundreds, path):
    assert people(topojson(path, 0.05), hundreds) == HALVES
    assert read_regions(path, population="people").lon == pytest.approx([0.025, 0.075])
    with pytest.raises(InputError, match="what projection"):
        read_vector(topojson(path, 480))


@pytest.mark.parametrize("path", ["a.shp", "a.gpkg"])
def test_files_without_a_projection_are_read_as_degrees_with_a_warning(halves, hundreds, raster, path):
    halves.set_crs(None, allow_override=True).to_file(path)
    with pytest.warns(InputWarning, match="read as longitude and latitude"):
        assert people(path, hundreds) == HALVES
    with pytest.warns(InputWarning, match="read as longitude and latitude"):
        assert people(halves, raster(np.full((10, 10), 100.0), projection=None, name="a.tif")) == HALVES


@pytest.fixture(params=["all.gpkg", "all.zip"])
def levels(request, halves, shapes):
    layers = {
        "ADM_0": shapes(Land=ALL).rename(columns={"name": "COUNTRY"}),
        "ADM_1": shapes(Whole=ALL).rename(columns={"name": "NAME_1"}),
        "ADM_2": halves.rename(columns={"name": "NAME_2"}).assign(NAME_1=["One", "Two"]),
    }
    Path("shp").mkdir()
    for name, layer in layers.items():
        layer.to_file("all.gpkg", layer=name) if request.param == "all.gpkg" else layer.to_file(
            f"shp/{name}.shp"
        )
    return request.param if request.param == "all.gpkg" else shutil.make_archive("all", "zip", ".", "shp")


def test_the_layer_is_the_one_with_the_column_or_the_one_named(levels, hundreds, raster):
    assert people(levels, hundreds, name="NAME_2") == HALVES
    assert list(people(levels, hundreds, name="NAME_1", layer="adm_2")) == ["One", "Two"]
    with pytest.warns(InputWarning, match="layer 'ADM_.' was read, not 'ADM_.'.*--layer"):
        people(levels, hundreds, name="NAME_1")
    with pytest.raises(InputError, match=r"no layer 'ADM2'\. Did you mean 'ADM_2'"):
        people(levels, hundreds, layer="ADM2")
    friction = raster(np.full((10, 10), 0.01), name="friction.tif")
    assert list(metarub.travel_time(levels, friction=friction, name="NAME_2")) == ["West", "East"]
    assert list(metarub.travel_time(levels, friction=friction, name="NAME_1", layer="ADM_2")) == [
        "One",
        "Two",
    ]


def test_roads_are_found_among_other_layers(halves, shapes, hundreds):
    halves.to_file("osm.gpkg", layer="buildings")
    for row, layer in enumerate(["railways", "osm_roads"]):
        y = -0.005 - row / 100
        shapes(a=LineString([(0, y), (0.1, y)])).to_file("osm.gpkg", layer=layer)
    options = {"grid": hundreds, "roads": "osm.gpkg", "road_speeds": 60}
    with pytest.warns(InputWarning, match="'osm_roads' was read"):
        assert metarub.friction(**options)[:, 0].argmin("y") == 1
    assert metarub.friction(**options, layer="railways")[:, 0].argmin("y") == 0


def netcdf(path, order=("lat", "lon"), rows=10, **variables):
    """Cells in the north-west quarter of ALL have the variable's value, and the others 1."""
    lat, lon = (np.arange(rows) + 0.5) / (10 * rows) - 0.1, np.arange(10) / 100 + 0.005
    north_west = (lat > -0.05)[:, None] & (lon < 0.05)
    cells = {name: (("lat", "lon"), np.where(north_west, value, 1.0)) for name, value in variables.items()}
    edges = {"lat_bnds": (("lat", "ends"), np.zeros((rows, 2)))}
    axes = {"lat": ("lat", lat, {"units": "degrees_north"}), "lon": ("lon", lon, {"units": "degrees_east"})}
    dataset = xr.Dataset(cells | edges, axes)
    dataset.transpose(*order, ...).to_netcdf(path, engine="scipy")
    return path


@pytest.mark.parametrize("rows", [10, 20])
@pytest.mark.parametrize("order", [("lat", "lon"), ("lon", "lat")])
def test_netcdf_is_read_the_right_way_round(shapes, order, rows):
    quarters = shapes(corner=box(0, -0.05, 0.05, 0), rest=ALL - box(0, -0.05, 0.05, 0))
    found = people(quarters, netcdf("a.nc", order, rows, people=100))
    assert found == pytest.approx({"corner": 250 * rows, "rest": 7.5 * rows})


def test_one_of_netcdfs_variables_must_be_named(shapes):
    netcdf("a.nc", people=100, births=3)
    with pytest.raises(InputError, match=r"variables 'people', 'births'\. Choose one, as in a\.nc:people"):
        people(shapes(all=ALL), "a.nc")
    with pytest.raises(InputError, match="Did you mean 'births'"):
        people(shapes(all=ALL), "a.nc:birth")
    assert people(shapes(all=ALL), "a.nc:births") == pytest.approx({"all": 150})


@pytest.mark.parametrize("order", [("lat", "lon"), ("lon", "lat")])
def test_netcdf_can_be_resampled(raster, order):
    grid = raster(np.zeros((10, 10)), cell=0.0099)
    slowness = metarub.friction(elevation=netcdf("a.nc", order, metres=300), grid=grid)
    assert slowness[2, 4] > 1.3 * slowness[8, 8]


@pytest.mark.parametrize(
    ("mark", "dtype", "declared"),
    [
        (65535, "uint16", None),
        (65535, "uint16", 0),
        (32767, "int16", -32768),
        (255, "uint8", None),
        (99999, "float32", None),
        (2**31 - 1, "float32", None),
        (2**32 - 1, "uint32", None),
    ],
)
def test_a_single_cell_of_an_undeclared_mark_is_not_summed(raster, shapes, mark, dtype, declared):
    values = np.full((100, 100), 10, dtype)
    values[0, 0] = mark
    with pytest.warns(InputWarning, match="were read as no data"):
        found = people(shapes(all=box(0, -1, 1, 0)), raster(values, nodata=declared))
    assert found == pytest.approx({"all": 99_990})


def test_a_real_cell_that_happens_to_hold_a_mark_is_summed(raster, shapes):
    city = np.random.default_rng(1).integers(0, 20_000, (100, 100), dtype="uint16")
    city[0, 0] = 9999
    assert people(shapes(all=box(0, -1, 1, 0)), raster(city)) == pytest.approx({"all": city.sum()})


@pytest.mark.parametrize("declared", [None, -9999])
def test_a_void_in_the_elevation_makes_no_cliff(raster, declared):
    metres = np.full((40, 40), 500, "int16")
    metres[21, 21] = -32768
    grid = raster(np.zeros((20, 20)), cell=0.02, name="grid.tif")
    with pytest.warns(InputWarning, match="-32768 were read as no data"):
        slowness = metarub.friction(elevation=raster(metres, nodata=declared), grid=grid)
    assert float(slowness.max()) == pytest.approx(0.06 / 5.04, rel=1e-3)


@pytest.mark.parametrize(
    "name", ["people_1km_2020", "pop_1km2", "upper_kmz", "density_project_counts", "1km-2"]
)
def test_counts_are_not_called_a_density(raster, halves, name):
    assert people(halves, raster(np.full((10, 10), 100.0), name=f"{name}.tif")) == HALVES


@pytest.mark.parametrize("name", ["popdensity", "people_per_km2", "hab_km2_2020", "per sq km"])
def test_a_density_is_known_by_its_name(raster, halves, name):
    with pytest.warns(InputWarning, match="add --density"):
        people(halves, raster(np.full((10, 10), 100.0), name=f"{name}.tif"))


def test_units_are_doubted_both_ways_but_never_for_births(raster, halves, hundreds, shapes):
    with pytest.warns(InputWarning, match="leave out --density"):
        people(halves, raster(np.ones((10, 10)), name="ppp_2020.tif"), density=True)
    with pytest.warns(InputWarning, match="at most 10 people on a square kilometre.*add --density"):
        people(shapes(all=box(0, -8, 8, 0)), raster(np.full((40, 40), 5000.0), cell=0.2, name="coarse.tif"))
    assert people(halves, hundreds, births=raster(np.full((10, 10), 3.0), name="pd.tif")) == HALVES


@pytest.mark.parametrize("settled", [0, 0.3, 0.8])
def test_unsettled_land_in_a_constrained_grid_is_walked(raster, points, settled):
    values = np.where(np.random.default_rng(1).random((20, 20)) < settled, 5.0, np.nan)
    values[10, [0, 19]] = 500
    with pytest.warns(InputWarning, match="all cells were treated as land"):
        metarub.friction(grid=raster(values), output="friction.tif")
    minutes = metarub.travel_time(points(a=(10, 0), b=(10, 19)), friction="friction.tif")
    assert minutes.loc["a", "b"] == pytest.approx(19 * 1.1132 / 5.037 * 60, rel=1e-3)


@pytest.mark.parametrize("value", [0, 7])
def test_the_sea_of_an_ordinary_grid_stays_impassable(raster, value):
    values = np.full((20, 20), float(value))
    values[:, 8:12] = np.nan
    with pytest.warns(InputWarning, match="no data in 80 of its 400 cells. They were treated as sea"):
        assert np.array_equal(np.isnan(metarub.friction(grid=raster(values))), np.isnan(values))


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".zip", ".geojson.gz"])
def test_a_file_that_is_cut_short_gets_one_message(halves, suffix):
    halves.to_file("whole.gpkg")
    Path(f"cut{suffix}").write_bytes(Path("whole.gpkg").read_bytes()[:5000])
    with pytest.raises(InputError, match=f"cut{suffix}"):
        read_vector(f"cut{suffix}")


@pytest.mark.parametrize("name", ["urgent!/a", "a!b", "a;b"])
def test_marks_in_a_path_lead_to_no_other_file(halves, hundreds, name):
    Path("urgent!").mkdir()
    halves.to_file("plain.shp")
    for part in list(Path().glob("plain.*")):
        part.rename(name + part.suffix)
    before = set(Path().rglob("*"))
    assert people(f"{name}.shp", hundreds, output=f"{name}.gpkg") == HALVES
    assert read_regions(f"{name}.gpkg").names == ("West", "East")
    assert set(Path().rglob("*")) - before == {Path(f"{name}.gpkg")}


def test_a_date_with_a_time_zone_reaches_a_workbook(halves, hundreds):
    people(halves.assign(valid=pd.Timestamp("2020-01-02", tz="UTC")), hundreds, output="a.xlsx")
    assert read_regions("a.xlsx").table.text("valid") == ["2020-01-02 00:00:00+00:00"] * 2


def test_a_projection_that_is_not_of_the_earth_is_refused(halves, raster):
    with pytest.raises(InputError, match=r"Mars.*cannot be turned into longitude"):
        people(halves, raster([[1.0]], projection="IAU_2015:49900"))
