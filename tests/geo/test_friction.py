import numpy as np
import pandas as pd
import pytest
import rasterio
from pyproj import Geod
from shapely import LineString, box

import metarub
from metarub import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::metarub.InputWarning")


def tobler_kmh(slope):
    return 6 * np.exp(-3.5 * abs(slope + 0.05))


def there_and_back_kmh(slope):
    return 2 / (1 / tobler_kmh(slope) + 1 / tobler_kmh(-slope))


def kmh(**layers):
    return 0.06 / metarub.friction(**layers).to_numpy()


def table(speeds):
    return pd.DataFrame({"class": list(speeds), "speed": list(speeds.values())})


@pytest.fixture
def flat(raster):
    return raster(np.zeros((10, 10)), name="flat.tif")


@pytest.mark.parametrize("lat", [0, 60])
@pytest.mark.parametrize(("east", "north"), [(0, 0), (0.2, 0), (0, -0.03), (0.3, 0.4)])
def test_a_slope_is_walked_at_toblers_speed_at_any_latitude(raster, lat, east, north):
    across, down = (Geod(ellps="WGS84").inv(0, lat, x, lat - y)[2] for x, y in [(1e-4, 0), (0, 1e-4)])
    rows, columns = np.indices((5, 5))
    elevation = raster(east * across * columns - north * down * rows, 0, lat, 1e-4)
    np.testing.assert_allclose(kmh(elevation=elevation), there_and_back_kmh(np.hypot(east, north)), rtol=1e-4)


def test_ridges_are_steep_and_the_sea_makes_no_cliff(raster):
    metres = np.array([[-9999, 0, 100, 0, 100, -9999]], dtype="int16")
    speed = kmh(elevation=raster(metres, 5e5, 0, 1000, projection=32631, nodata=-9999))[0]
    assert np.isnan(speed[[0, -1]]).all()
    assert speed[1:-1] == pytest.approx(there_and_back_kmh(0.1), rel=1e-3)


def test_the_result_does_not_depend_on_the_windows(raster, monkeypatch):
    elevation = raster(np.random.default_rng(1).uniform(0, 500, (9, 9)))
    at_once = kmh(elevation=elevation)
    monkeypatch.setattr("metarub.geo.rasters._CELLS_AT_ONCE", 18)
    np.testing.assert_array_equal(kmh(elevation=elevation), at_once)


def test_land_cover_takes_its_speeds_and_zero_is_impassable(raster):
    cover = raster(np.array([[11, 40, 210, 255]], dtype="uint8"), nodata=255)
    speed = kmh(land_cover=cover, speeds=table({210: 0, 40: 1.5, 11: 4, 99: 9}))
    np.testing.assert_allclose(speed, [[4, 1.5, np.nan, np.nan]], rtol=1e-6)


def test_elevation_in_another_projection_slows_the_land_cover(raster):
    cover = raster(np.ones((4, 4), dtype="uint8"), 3.02, 0.06)
    ramp = np.tile(np.arange(40) * 50.0, (40, 1))
    elevation = raster(ramp, 5e5, 10_000, 250, projection=32631, name="utm.tif")
    speed = kmh(land_cover=cover, speeds=table({1: 3}), elevation=elevation)
    np.testing.assert_allclose(speed, 3 * there_and_back_kmh(0.2) / tobler_kmh(0), rtol=0.01)


def test_on_a_coarser_grid_a_cell_takes_its_commonest_class_and_never_a_mean_of_codes(raster):
    classes = np.full((3, 6), 10, dtype="uint8")
    classes[1, 1] = classes[:, 3:5] = 30
    grid = raster([[0.0, 0.0, 0.0]], cell=0.03, name="grid.tif")
    speed = kmh(land_cover=raster(classes), speeds=table({10: 1, 30: 3}), grid=grid)
    np.testing.assert_allclose(speed, [[1, 3, np.nan]], rtol=1e-6)


def test_land_without_elevation_is_flat_and_is_mentioned(raster, flat):
    cover = raster(np.ones((10, 20), dtype="uint8"))
    with pytest.warns(InputWarning, match="no elevation for 100 passable cells"):
        np.testing.assert_allclose(kmh(land_cover=cover, speeds=table({1: 3}), elevation=flat), 3, rtol=1e-6)


def test_the_fastest_road_wins_and_bridges_water(raster, shapes, tmp_path):
    metres = np.zeros((5, 5))
    metres[:, 3] = np.nan
    roads = shapes(a=LineString([(0, -0.025), (0.05, -0.025)]), b=LineString([(0.015, 0), (0.015, -0.05)]))
    roads.assign(fclass=["Primary", "track"]).to_crs(3857).to_file(tmp_path / "roads.gpkg")
    speeds = table({"primary": 60, "track": 15})
    speed = kmh(elevation=raster(metres), roads=tmp_path / "roads.gpkg", road_speeds=speeds)
    assert speed[2] == pytest.approx([60] * 5)
    assert speed[0] == pytest.approx([tobler_kmh(0), 15, tobler_kmh(0), np.nan, tobler_kmh(0)], nan_ok=True)


def test_a_road_across_the_antimeridian_goes_the_short_way(raster, shapes, tmp_path):
    shapes(a=LineString([(179.5, -0.5), (-179.5, -0.5)])).to_file(tmp_path / "road.gpkg")
    speed = kmh(grid=raster(np.zeros((1, 4)), 178, 0, 1), roads=tmp_path / "road.gpkg", road_speeds=50)
    assert (speed[0] > 10).tolist() == [False, True, True, False]


def test_the_command_writes_a_raster_on_which_a_journey_takes_the_roads_time(
    cli, flat, shapes, points, tmp_path
):
    shapes(a=LineString([(0, -0.055), (0.1, -0.055)])).to_file(tmp_path / "road.geojson")
    output = tmp_path / "friction.tif"
    roads = ("--roads", tmp_path / "road.geojson", "--road-speeds", 60)
    code, _, err = cli("friction", "--elevation", flat, *roads, "-o", output)
    assert code == 0
    assert "at 5.04 to 60 km/h" in err
    with rasterio.open(output) as written, rasterio.open(flat) as given:
        assert (written.transform, written.crs) == (given.transform, given.crs)
    minutes = metarub.travel_time(points(a=(5, 0), b=(5, 9)), friction=output)
    assert minutes.loc["a", "b"] == pytest.approx(9 * 1.1132, rel=1e-4)


def test_bad_input_is_refused_with_its_fix(raster, flat, shapes, tmp_path, monkeypatch):
    cover = raster(np.array([[11, 40]], dtype="uint8"))
    far, areas = tmp_path / "far.gpkg", tmp_path / "areas.gpkg"
    shapes(a=LineString([(9, 9), (8, 8)])).to_file(far)
    shapes(a=box(0, 0, 1, 1)).to_file(areas)
    for layers, said in [
        ({}, "needs a grid of cells"),
        ({"land_cover": cover}, "must be used together"),
        ({"elevation": flat, "road_speeds": 50}, "must be used together"),
        ({"elevation": flat, "road_class": "type"}, "no effect without"),
        ({"elevation": flat, "output": flat}, "one of the inputs"),
        ({"land_cover": cover, "speeds": table({11: 4})}, "no speed for '40'"),
        ({"land_cover": cover, "speeds": table({11: 4, 40: -1})}, "too small"),
        ({"land_cover": cover, "speeds": table({"11": 4, "11.0": 3})}, "repeats a class"),
        ({"land_cover": cover, "speeds": table({11: 0, 40: 0})}, "no cell .* is passable"),
        ({"grid": raster([[0.0]], 9, 9, name="far.tif"), "elevation": flat}, "no data on the grid"),
        ({"elevation": flat, "roads": far, "road_speeds": 50}, "no road with a speed crosses"),
        ({"elevation": flat, "roads": far, "road_speeds": -5}, "above 0"),
        ({"elevation": flat, "roads": far, "road_speeds": table({"a": 5})}, "Set --road-class"),
        ({"elevation": flat, "roads": areas, "road_speeds": 50}, "not lines"),
    ]:
        with pytest.raises(InputError, match=said):
            metarub.friction(**layers)
    monkeypatch.setattr("metarub.geo.friction.free_bytes", lambda: 100)
    with pytest.raises(InputError, match="--grid to a raster with larger cells"):
        metarub.friction(elevation=flat)
