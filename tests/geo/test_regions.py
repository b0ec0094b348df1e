import io
import shutil

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod
from rasterio.transform import Affine
from shapely import box

import metarub
from metarub import InputError, InputWarning
from metarub.inputs.regions import read_regions

pytestmark = pytest.mark.filterwarnings(
    "error::metarub.InputWarning", "ignore:.*are in no region", "ignore:The given matrix is equal"
)

WEST, EAST, ALL = box(0, -0.1, 0.05, 0), box(0.05, -0.1, 0.1, 0), box(0, -0.1, 0.1, 0)


def people(boundaries, population, **options):
    table = metarub.regions(boundaries, population=population, progress=False, **options)
    return table.set_index("name")["population"].to_dict()


def test_cells_are_shared_by_their_exact_parts_across_windows(raster, shapes, monkeypatch):
    monkeypatch.setattr("metarub.geo.zonal._TILE", 7)
    values = np.random.default_rng(1).lognormal(3, 1, (20, 30))
    ring = shapely.Point(0.14, -0.1).buffer(0.093) - shapely.Point(0.12, -0.11).buffer(0.031)
    rows, columns = np.indices(values.shape) / 100
    shares = shapely.area(box(columns, -rows - 0.01, columns + 0.01, -rows) & ring) / 0.01**2
    assert people(shapes(ring=ring), raster(values))["ring"] == pytest.approx(
        (shares * values).sum(), rel=1e-6
    )


def test_a_polygon_smaller_than_a_cell_gets_its_share_and_a_point_inside(hundreds, shapes):
    tiny = box(0.011, -0.013, 0.013, -0.011)
    row = metarub.regions(shapes(tiny=tiny), population=hundreds).iloc[0]
    assert row["population"] == pytest.approx(4)
    assert tiny.contains(shapely.Point(row["lon"], row["lat"]))


@pytest.mark.parametrize(
    ("mark", "dtype", "declared"),
    [(-9999, "int16", -9999), (65535, "uint16", 65535), (np.nan, "float32", None), (3.4e38, "float32", None)],
)
def test_nodata_is_not_summed(raster, shapes, mark, dtype, declared):
    values = np.full((10, 10), 100, dtype=dtype)
    values[:3] = mark
    assert people(shapes(all=ALL), raster(values, nodata=declared)) == {"all": pytest.approx(7000)}


@pytest.mark.parametrize(("mark", "said"), [(-99999, "no nodata"), (65535, "no nodata"), (-1, "30 negative")])
def test_undeclared_nodata_is_not_summed_and_is_mentioned(raster, shapes, mark, said):
    values = np.full((10, 10), 100.0)
    values[:3] = mark
    with pytest.warns(InputWarning, match=said):
        assert people(shapes(all=ALL), raster(values)) == {"all": pytest.approx(7000)}


@pytest.mark.parametrize("north", [0, 61])
def test_a_density_is_multiplied_by_the_true_area(raster, shapes, north):
    square = box(10, north - 1, 11, north).segmentize(0.01)
    km2 = abs(Geod(ellps="WGS84").geometry_area_perimeter(square)[0]) / 1e6
    density = raster(np.full((20, 20), 50.0), 10, north, 0.05, name="density.tif")
    assert people(shapes(a=square), density, density=True)["a"] == pytest.approx(50 * km2, rel=1e-5)


def test_a_density_taken_for_counts_is_doubted_by_its_name_or_its_values(raster, shapes):
    with pytest.warns(InputWarning, match="add --density"):
        people(shapes(all=ALL), raster(np.full((10, 10), 50.0), name="mdg_pd_2020_1km.tif"))
    with pytest.warns(InputWarning, match="on a square kilometre.*add --density"):
        people(shapes(all=ALL), raster(np.full((100, 100), 30_000.0), cell=0.001))


def test_the_projections_of_raster_and_polygons_may_differ(raster, hundreds, shapes):
    in_degrees = shapes(west=WEST, east=EAST)
    assert people(in_degrees.to_crs(32731), hundreds) == pytest.approx({"west": 5000, "east": 5000})
    in_metres = raster(np.arange(100.0).reshape(10, 10), 5e5, 8e6, 1000, projection=32738, name="utm.tif")
    halves = shapes(32738, north=box(5e5, 7.995e6, 5.1e5, 8e6), south=box(5e5, 7.99e6, 5.1e5, 7.995e6))
    expected = {"north": sum(range(50)), "south": sum(range(50, 100))}
    assert people(halves.to_crs(4326), in_metres) == pytest.approx(expected)


def test_a_raster_stored_from_south_to_north_is_read_the_right_way_up(raster, shapes):
    upside_down = raster(np.array([[1.0], [9.0]]), transform=Affine(0.1, 0, 0, 0, 0.05, -0.1))
    halves = shapes(north=box(0, -0.05, 0.1, 0), south=box(0, -0.1, 0.1, -0.05))
    assert people(halves, upside_down) == pytest.approx({"north": 9, "south": 1})


@pytest.mark.parametrize("west", [-180, 0, 170])
@pytest.mark.parametrize(
    "outline",
    [
        box(179, -1, 180, 0) | box(-180, -1, -178, 0),
        box(179, -1, 182, 0),
        shapely.Polygon([(179, 0), (-178, 0), (-178, -1), (179, -1)]),
    ],
)
def test_a_region_across_the_antimeridian_is_counted_and_placed(raster, shapes, outline, west):
    values = np.zeros((1, 20 if west == 170 else 360))
    values[0, (np.array([179, 180, 181]) - west) % 360] = 10
    row = metarub.regions(shapes(fiji=outline), population=raster(values, west, 0, 1)).iloc[0]
    assert (row["population"], row["lon"]) == pytest.approx((30, -179.5))


def test_the_point_is_where_the_people_are(raster, shapes):
    values = np.zeros((10, 10))
    values[1, 1], values[5, 9] = 300, 100
    row = metarub.regions(shapes(all=ALL), population=raster(values)).iloc[0]
    assert (row["lon"], row["lat"]) == pytest.approx((0.035, -0.025), abs=1e-6)


def test_a_point_that_would_fall_between_islands_goes_to_the_nearest_inhabited_cell(raster, shapes):
    values = np.zeros((10, 10))
    values[5, 0], values[5, 9] = 200, 100
    islands = box(0, -0.1, 0.02, 0) | box(0.08, -0.1, 0.1, 0)
    row = metarub.regions(shapes(islands=islands), population=raster(values)).iloc[0]
    assert (row["lon"], row["lat"]) == pytest.approx((0.005, -0.055))


def test_a_bow_tie_is_repaired_and_named(hundreds, shapes):
    bow_tie = shapely.Polygon([(0, 0), (0.1, -0.1), (0.1, 0), (0, -0.1)])
    with pytest.warns(InputWarning, match="repaired.*'knot'"):
        assert people(shapes(knot=bow_tie), hundreds) == {"knot": pytest.approx(5000)}


@pytest.mark.parametrize(
    ("shape", "said"),
    [(None, "no polygon"), (shapely.Polygon(), "no polygon"), (box(5, 5, 6, 6), "no people")],
)
def test_an_empty_region_is_named_and_left_out(hundreds, shapes, shape, said):
    with pytest.warns(InputWarning, match=f"{said}: 'void'"):
        assert people(shapes(void=shape, all=ALL), hundreds) == {"all": pytest.approx(10_000)}


def test_a_repeated_name_is_refused_and_dissolving_fixes_it(hundreds, shapes):
    twins = shapes(Itasy=WEST, ITASY=EAST)
    with pytest.raises(InputError, match=r"named 'ITASY'.*--dissolve name"):
        people(twins, hundreds)
    assert people(twins, hundreds, dissolve="name") == {"Itasy": pytest.approx(10_000)}


def test_duplicate_polygons_are_named(hundreds, shapes):
    with pytest.warns(InputWarning, match="'west', 'copy' overlap, so 5,000 "):
        people(shapes(west=WEST, east=EAST, copy=WEST), hundreds)


def test_people_in_no_region_and_regions_off_the_raster_are_mentioned(hundreds, shapes):
    with pytest.warns(InputWarning, match=r"5,000 of its 10,000 \(50.0%\) are in no region"):
        people(shapes(west=WEST), hundreds)
    with pytest.warns(InputWarning, match="covers only part of 'wide'"):
        people(shapes(wide=box(0, -0.1, 0.2, 0)), hundreds)


def test_dissolving_keeps_the_columns_that_a_region_shares(hundreds, shapes):
    parts = shapes(a=WEST, b=EAST & box(0, -0.02, 1, 0), c=EAST & box(0, -1, 1, -0.02))
    parts = parts.assign(code=[7, 3, 7], province=["North", "South", "North"], coverage=[0.5, None, 0.5])
    with pytest.warns(InputWarning, match="differ within a dissolved region: 'name'"):
        table = metarub.regions(parts, population=hundreds, name="province", dissolve="code")
    assert table["name"].tolist() == ["North", "South"]
    assert table["population"].tolist() == pytest.approx([9000, 1000])
    assert table.loc[0, ["code", "coverage"]].tolist() == [7, 0.5]


def test_births_on_another_grid_become_a_rate(raster, hundreds, shapes):
    births = raster([[150.0, 200.0]] * 2, cell=0.05, name="births.tif")
    with pytest.warns(InputWarning, match="implausible birth rates in 'east'"):
        table = metarub.regions(shapes(west=WEST, east=EAST), population=hundreds, births=births)
    assert table["birth_rate"].tolist() == pytest.approx([60, 80])


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".csv", ".xlsx"])
def test_a_zipped_shapefile_becomes_a_scenarios_regions(cli, hundreds, shapes, tmp_path, suffix):
    (tmp_path / "shp").mkdir()
    layer = shapes(a=WEST, b=EAST).assign(NOM=["=Ouest", "Région Est"], POPULATION=[1, 2], FID=[4, 4])
    layer.assign(coverage=[0.5, 0.7]).to_crs(3857).to_file(tmp_path / "shp" / "districts.shp")
    archive = shutil.make_archive(tmp_path / "districts", "zip", tmp_path, "shp")
    output = tmp_path / "new" / f"regions{suffix}"
    code, _, err = cli("regions", archive, "--name", "NOM", "--population", hundreds, "-o", output)
    assert code == 0
    assert "2 regions contain 10,000 of the raster's 10,000 people (100.00%)" in err
    assert "'source_POPULATION'" in err
    regions = read_regions(output)
    assert regions.names == ("=Ouest", "Région Est")
    assert regions.population == pytest.approx([5000, 5000])
    assert regions.lon == pytest.approx([0.025, 0.075])
    assert regions.table.numbers("coverage").tolist() == [0.5, 0.7]


def test_without_an_output_the_table_is_printed(cli, hundreds, shapes, tmp_path):
    shapes(all=ALL).to_file(tmp_path / "in.gpkg")
    printed = pd.read_csv(io.StringIO(cli("regions", tmp_path / "in.gpkg", "--population", hundreds).out))
    assert printed.columns.tolist() == ["name", "population", "lon", "lat"]


def test_bad_input_is_refused_with_its_fix(raster, hundreds, shapes, tmp_path):
    layer = tmp_path / "in.gpkg"
    shapes(all=ALL).to_file(layer)
    whole = raster(np.ones((200, 200)), name="cut.tif")
    whole.write_bytes(whole.read_bytes()[:100_000])
    for options, said in [
        ({"name": "nome"}, "Did you mean 'name'"),
        ({"output": layer}, "one of the inputs"),
        ({"output": tmp_path / "out.shp"}, "ends in .gpkg"),
        ({"population": layer}, "cannot read it as a raster"),
        ({"population": whole}, "cut short"),
        ({"population": raster([[1.0]], 5e5, 8e6, 1000, projection=None, name="a.tif")}, "what projection"),
        ({"population": raster([[1.0]], 5e5, 8e6, 1000, name="b.tif")}, "not on the globe"),
        (
            {"population": raster([[1.0]], 40, 40, name="c.tif")},
            r"longitudes 40 .* no data inside any region",
        ),
    ]:
        with pytest.raises(InputError, match=said):
            metarub.regions(layer, **{"population": hundreds, **options})
    with pytest.raises(InputError, match="no polygons"):
        people(shapes(town=shapely.Point(0, 0)), hundreds)
    with pytest.raises(InputError, match="Set --name to one of 'ADM2'"):
        people(geopandas.read_file(layer).rename(columns={"name": "ADM2"}), hundreds)
