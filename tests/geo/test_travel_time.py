import io
import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import rasterio
from pyproj import Geod, Transformer
from rasterio.transform import Affine
from shapely import box
from skimage.graph import MCP_Geometric

import metarub
from metarub import InputError, InputWarning
from metarub.geo.travel_time import METHODS
from metarub.inputs.matrices import read_region_matrix

pytestmark = pytest.mark.filterwarnings("error::metarub.InputWarning")

WALK = 0.012
GEOD = Geod(ellps="WGS84")
CELL_METRES = GEOD.inv(0, 0, 0.01, 0)[2]
# Near its centre, this projection's metres are the ground's.
LOCAL = "+proj=aeqd +lon_0=0 +lat_0=0 +datum=WGS84"


def minutes(points, friction, **options):
    return metarub.travel_time(points, friction=friction, progress=False, **options)


def placed(projection, x, y):
    lon, lat = Transformer.from_crs(projection, 4326, always_xy=True).transform(x, y)
    return pd.DataFrame({"name": [f"p{at}" for at in range(len(lon))], "lon": lon, "lat": lat})


@pytest.fixture
def rough(raster):
    """Random friction with holes on square cells of 10 m, and twelve of its cells."""
    rng = np.random.default_rng(1)
    values = rng.lognormal(np.log(WALK), 1, (24, 30))
    values[2:20:3, 3:27:2] = np.nan
    cells = rng.choice(np.argwhere(~np.isnan(values)), 12, replace=False)
    points = placed(LOCAL, 10 * cells[:, 1] + 5, -10 * cells[:, 0] - 5)
    return values, cells, points, raster(values, cell=10, projection=LOCAL)


@pytest.mark.parametrize("neighbours", [4, 8])
def test_least_cost_agrees_with_scikit_image(rough, neighbours):
    values, cells, points, path = rough
    search = MCP_Geometric(np.nan_to_num(values, nan=-1), fully_connected=neighbours == 8, sampling=(10, 10))
    expected = [search.find_costs([cell])[0][tuple(cells.T)] for cell in cells]
    np.testing.assert_allclose(minutes(points, path, neighbours=neighbours), expected, rtol=1e-8)


@pytest.mark.parametrize("neighbours", [4, 8])
def test_resistance_agrees_with_the_pseudoinverse_of_the_laplacian(rough, neighbours):
    values, cells, points, path = rough
    land = np.argwhere(~np.isnan(values))
    apart = np.linalg.norm(land[:, None] - land, axis=-1)
    friction = values[tuple(land.T)]
    edges = 10 * apart * (friction[:, None] + friction) / 2 * (apart < (1.1 if neighbours == 4 else 1.5))
    graph = nx.from_numpy_array(np.divide(1, edges, out=np.zeros_like(edges), where=edges > 0))
    nodes = [land.tolist().index(cell) for cell in cells.tolist()]
    inverse = np.linalg.inv(nx.laplacian_matrix(graph).toarray() + 1)[np.ix_(nodes, nodes)]
    expected = inverse.diagonal()[:, None] + inverse.diagonal() - 2 * inverse
    found = minutes(points, path, method="resistance", neighbours=neighbours)
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize(
    ("projection", "lat", "cell", "aspect"),
    [(4326, 0, 0.01, 1), (4326, 60, 0.01, 2), (4326, -60, 0.01, 2), (3857, 60, 1000, 1)],
)
def test_on_even_friction_least_cost_is_the_geodesic_within_the_error_of_eight_neighbours(
    raster, projection, lat, cell, aspect
):
    x, y = Transformer.from_crs(4326, projection, always_xy=True).transform(20, lat)
    path = raster(np.full((81, 81), WALK), x - 40.5 * cell, y + 40.5 * cell, cell, projection=projection)
    offsets = np.array([(0, 0), (40, 0), (0, 40), *((40, up) for up in range(-40, 41, 4) if up), (17, 40)])
    points = placed(projection, *([x, y] + offsets * cell).T)
    start = points.iloc[[0] * (len(points) - 1)]
    geodesic = GEOD.inv(start["lon"], start["lat"], points["lon"][1:], points["lat"][1:])[2]
    ratio = minutes(points, path).iloc[0, 1:].to_numpy() / (WALK * np.asarray(geodesic))
    # The worst heading halves the widest angle between two steps: 8.2% on square cells, 17.6% at 60 degrees.
    worst = 1 / np.cos(np.arctan(aspect) / 2)
    assert ratio[:2] == pytest.approx(1, abs=1e-4)
    assert ratio.min() > 1 - 1e-6
    assert ratio.max() == pytest.approx(worst, abs=0.005)


@pytest.mark.parametrize(("west", "width"), [(-180, 360), (170, 20)])
def test_the_way_across_the_antimeridian_is_the_short_one(raster, west, width):
    points = pd.DataFrame({"name": ["a", "b"], "lon": [178.5, -178.5], "lat": [0, 0]})
    found = minutes(points, raster(np.full((1, width), WALK), west, 0.5, 1))
    assert found.loc["a", "b"] == pytest.approx(WALK * 300 * CELL_METRES, rel=1e-4)


def test_a_point_on_nodata_moves_to_the_nearest_land_and_is_named(raster, points):
    path = raster([[WALK] * 6 + [-9999] * 4], nodata=-9999)
    with pytest.warns(InputWarning, match=r"nearest land: 'Port' by 3\.3 km"):
        found = minutes(points(Inland=(0, 0), Port=(0, 8)), path)
    assert found.loc["Inland", "Port"] == pytest.approx(5 * CELL_METRES * WALK)


def test_a_point_far_outside_the_raster_is_refused_by_name(raster, points):
    with pytest.raises(InputError, match=r"'Astray' is outside it, at lon 5\.005"):
        minutes(points(Home=(0, 0), Astray=(0, 500)), raster([[WALK] * 6]))


@pytest.mark.parametrize("method", METHODS)
def test_an_island_is_joined_at_the_sea_speed_and_named(raster, points, method):
    path = raster([[WALK] * 3 + [np.nan] * 4 + [WALK] * 2 + [np.nan, WALK]])
    with pytest.warns(InputWarning, match=r"at 10 km/h .* 'Isle' to 'Main', 5\.6 km"):
        found = minutes(points(Main=(0, 0), Isle=(0, 8)), path, method=method, sea_speed_kmh=10)
    assert found.loc["Main", "Isle"] == pytest.approx(CELL_METRES * (3 * WALK + 5 * 0.006))


def test_a_ring_of_islands_is_closed_and_has_no_crossing_through_it(raster, points):
    corners = {"a": (0, 0), "b": (0, 10), "c": (10, 11), "d": (11, 0)}
    values = np.full((12, 12), np.nan)
    values[tuple(np.transpose(list(corners.values())))] = WALK
    with pytest.warns(InputWarning, match="Sea crossings") as said:
        found = minutes(points(**corners), raster(values))
    assert str(said[0].message).count(" to ") == 4
    assert found.loc["c", "d"] == pytest.approx(np.hypot(11, 1) * CELL_METRES * 0.003, rel=1e-3)


def test_regions_in_one_cell_are_still_apart(raster, points):
    with pytest.warns(InputWarning, match="'a', 'b' each share a cell"):
        found = minutes(points(a=(0, -0.25), b=(0, 0.25), c=(0, 2)), raster([[WALK] * 3]))
    assert found.loc["a"].tolist() == pytest.approx(np.array([0, 0.5, 2]) * CELL_METRES * WALK)


@pytest.mark.parametrize("method", METHODS)
def test_one_region_is_no_time_from_itself(raster, points, method):
    assert minutes(points(only=(0, 0)), raster([[WALK]]), method=method).to_numpy().tolist() == [[0]]


def test_coarsening_keeps_a_road_one_cell_wide(raster, points, monkeypatch):
    monkeypatch.setattr("metarub.geo.rasters._CELLS_AT_ONCE", 1)
    values = np.full((23, 53), 0.06)
    values[11] = 0.001
    found = minutes(points(a=(11, 2), b=(11, 47)), raster(values), coarsen=5)
    assert found.loc["a", "b"] == pytest.approx(45 * CELL_METRES * 0.001, rel=1e-4)


def test_coarsening_makes_no_road_of_scattered_fast_cells(raster, points):
    values = np.full((5, 50), 0.06)
    values[2, ::5] = 0.001
    ends, path = points(a=(2, 2), b=(2, 47)), raster(values)
    np.testing.assert_allclose(minutes(ends, path, coarsen=5), minutes(ends, path), rtol=1e-4)


def test_friction_that_is_zero_or_in_other_units_is_doubted(raster, points):
    ends = points(a=(0, 0), b=(0, 2))
    with pytest.warns(InputWarning, match="1 cells of zero or less"):
        around = minutes(ends, raster([[WALK, 0, WALK], [WALK] * 3]))
    assert around.loc["a", "b"] == pytest.approx(2 * np.sqrt(2) * CELL_METRES * WALK, rel=0.01)
    with pytest.warns(InputWarning, match="not in minutes per metre"):
        minutes(ends, raster([[12.0] * 3]))


def test_a_job_too_large_is_refused_and_the_coarsening_named_is_the_least_that_fits(
    raster, points, monkeypatch
):
    monkeypatch.setattr("metarub.geo.memory.free_bytes", lambda: 4e6)
    ends, path = points(a=(0, 0), b=(199, 199)), raster(np.full((200, 200), WALK))
    with pytest.raises(InputError, match="would need about") as refusal:
        minutes(ends, path, method="resistance")
    enough = int(re.search(r"--coarsen (\d+)", str(refusal.value))[1])
    with pytest.raises(InputError, match=f"--coarsen {enough} "):
        minutes(ends, path, method="resistance", coarsen=enough - 1)
    assert minutes(ends, path, method="resistance", coarsen=enough).loc["a", "b"] > 0


def test_ten_billion_cells_are_refused_without_being_read(tmp_path, points):
    layout = {"height": 100_000, "width": 100_000, "count": 1, "dtype": "uint8", "nodata": 255}
    place = {"crs": 4326, "transform": Affine(1e-4, 0, 0, 0, -1e-4, 0)}
    rasterio.open(tmp_path / "vast.tif", "w", "GTiff", sparse_ok=True, **layout, **place).close()
    with pytest.MonkeyPatch.context() as patch, pytest.raises(InputError, match="--coarsen"):
        patch.setattr("metarub.geo.memory.free_bytes", lambda: 16e9)
        minutes(points(a=(0, 0), b=(9, 9)), tmp_path / "vast.tif")


@pytest.fixture
def searches(monkeypatch, tmp_path):
    """A fresh cache, and a list that grows with each least-cost matrix that is really computed."""
    monkeypatch.setenv("METARUB_CACHE", str(tmp_path / "cache"))
    calls, real = [], METHODS["least-cost"]
    monkeypatch.setitem(METHODS, "least-cost", lambda *a, **k: calls.append(1) or real(*a, **k))
    return calls


def test_the_cache_goes_by_content_and_not_by_name_or_order(raster, points, searches):
    ends, values = points(a=(0, 0), b=(1, 3), c=(0, 2)), np.full((2, 4), WALK)
    first = minutes(ends, raster(values))
    again = minutes(ends[::-1], raster(values, name="copy.tif"))
    assert len(searches) == 1
    assert again.loc[first.index, first.columns].equals(first)
    np.testing.assert_allclose(minutes(ends, raster(2 * values)), 2 * first)
    assert minutes(ends, raster(values), neighbours=4).loc["a", "b"] > first.loc["a", "b"]
    assert minutes(ends, raster(values), method="resistance").loc["a", "b"] < first.loc["a", "b"]


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped bit"])
def test_a_damaged_cache_is_computed_again_and_mended(raster, points, searches, tmp_path, damage):
    ends, path = points(a=(0, 0), b=(0, 3)), raster([[WALK] * 4])
    first = minutes(ends, path)
    (entry,) = (tmp_path / "cache" / "travel-time").iterdir()
    content = bytearray(entry.read_bytes())
    content[content.index(first.loc["a", "b"].tobytes()) + 6] ^= 1
    entry.write_bytes(content[: {"empty": 0, "cut": 100, "flipped bit": None}[damage]])
    assert minutes(ends, path).equals(first)
    assert minutes(ends, path).equals(first)
    assert len(searches) == 2


def test_a_cache_that_cannot_be_written_is_done_without(raster, points, searches, tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    assert minutes(points(a=(0, 0), b=(0, 3)), raster([[WALK] * 4])).loc["a", "b"] > 0


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_the_command_writes_a_matrix_that_a_scenario_reads(cli, raster, points, tmp_path, suffix):
    names = ["=West", "Région, Est", "007"]
    points(a=(0, 0), b=(0, 1), c=(0, 3)).assign(name=names).to_csv(tmp_path / "towns.csv", index=False)
    command = ("travel-time", tmp_path / "towns.csv", "--friction", raster([[WALK] * 4]))
    assert cli(*command, "-o", tmp_path / f"minutes{suffix}").code == 0
    expected = np.array([[0, 1, 3], [1, 0, 2], [3, 2, 0]]) * CELL_METRES * WALK
    np.testing.assert_allclose(read_region_matrix(tmp_path / f"minutes{suffix}", names), expected, rtol=1e-6)
    np.testing.assert_allclose(pd.read_csv(io.StringIO(cli(*command).out), index_col=0), expected, rtol=1e-6)


def test_polygons_without_coordinates_are_reached_at_their_centres(raster, shapes):
    halves = shapes(a=box(0, -0.01, 0.03, 0), b=box(0.03, -0.01, 0.06, 0))
    assert minutes(halves, raster([[WALK] * 6])).loc["a", "b"] == pytest.approx(3 * CELL_METRES * WALK)


@pytest.mark.parametrize(
    ("option", "value", "said"),
    [
        ("--method", "leastcost", "Did you mean 'least-cost'"),
        ("--neighbours", 6, "4 or 8"),
        ("--coarsen", 0, "1 or more"),
        ("--coarsen", 1000, "only 2 cells long"),
        ("--sea-speed", 0, "above zero"),
        ("--name", "town", "no column 'town'"),
    ],
)
def test_a_bad_option_exits_with_its_mend(cli, raster, points, tmp_path, option, value, said):
    points(a=(0, 0), b=(0, 1)).to_csv(tmp_path / "towns.csv", index=False)
    code, _, err = cli(
        "travel-time", tmp_path / "towns.csv", "--friction", raster([[WALK] * 2]), option, value
    )
    assert code == 2
    assert said in err
