"""The figures of docs/geography.md. `pytest -s` prints them."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
from pyproj import Geod, Transformer
from scipy.stats import spearmanr

import metarub
from metarub import InputWarning
from metarub.inputs.matrices import read_region_matrix
from metarub.inputs.regions import read_regions

pytestmark = pytest.mark.reference

CITIES = pd.DataFrame(
    {
        "name": ["Antananarivo", "Antsirabe", "Toliara"],
        "lon": [47.52, 47.03, 43.68],
        "lat": [-18.91, -19.87, -23.35],
    }
)


@pytest.fixture(scope="module")
def data(reference_data):
    return reference_data / "madagascar"


@pytest.fixture(scope="module")
def districts(data):
    return metarub.regions(
        data / "mdg_districts_114.geojson", name="ADM2_EN", population=data / "wp_2015_1x1.tif"
    )


def test_the_114_districts_hold_the_rasters_people(data, districts):
    with rasterio.open(data / "wp_2015_1x1.tif") as file:
        whole = file.read(1, masked=True).sum(dtype=float)
    people = districts["population"]
    print(f"{people.sum():,.0f} of {whole:,.0f}; under 350,000: {(people < 350_000).sum()}")
    print(
        f"OCHA 2018 under 350,000: {(districts['pop2018'] < 350_000).sum()}; 61st: {sorted(people)[60]:,.0f}"
    )
    assert len(districts) == 114
    assert districts.attrs["raster_population"] == pytest.approx(whole)
    assert people.sum() == pytest.approx(24.24e6, rel=0.005)
    assert spearmanr(people, districts["pop2018"]).statistic > 0.99
    assert districts.contains(geopandas.GeoSeries.from_xy(districts["lon"], districts["lat"], crs=4326)).all()


def test_dissolved_regions_hold_the_people_of_their_districts(data, districts):
    with pytest.warns(InputWarning, match="pop2018"):
        regions = metarub.regions(
            data / "mdg_districts_114.geojson", dissolve="ADM1_EN", population=data / "wp_2015_1x1.tif"
        )
    expected = districts.groupby("ADM1_EN")["population"].sum().to_dict()
    assert regions.set_index("name")["population"].to_dict() == pytest.approx(expected, rel=1e-4)


def test_hours_from_antananarivo(data):
    hours = metarub.travel_time(CITIES, friction=data / "friction_mada_masked.tif").iloc[0, 1:] / 60
    print(hours)
    assert hours.tolist() == pytest.approx([3.0, 17.2], rel=0.05)


@pytest.mark.filterwarnings("ignore:The given matrix is equal")
def test_resistances_are_circuitscapes(reference_data, raster):
    folder = reference_data / "circuitscape"
    values, labels = (np.loadtxt(folder / name, skiprows=6) for name in ("cellmap.asc", "points.asc"))
    expected = pd.read_csv(folder / "sgVerify4_resistances.out", sep=" ", index_col=0).rename(columns=int)
    # Cells of one metre, at the centre of an equidistant projection.
    projection = "+proj=aeqd +lon_0=0 +lat_0=0 +datum=WGS84"
    rows, columns = np.transpose([np.argwhere(labels == label)[0] for label in expected.index])
    lon, lat = Transformer.from_crs(projection, 4326, always_xy=True).transform(columns + 0.5, -rows - 0.5)
    with pytest.warns(InputWarning) as said:
        found = metarub.travel_time(
            pd.DataFrame({"name": [f"p{label}" for label in expected.index], "lon": lon, "lat": lat}),
            friction=raster(values, cell=1, projection=projection, nodata=-9999),
            method="resistance",
            neighbours=4,
        ).to_numpy()
    connected = expected.to_numpy() >= 0
    print(f"largest difference: {np.abs(found - expected.to_numpy())[connected].max():.1e}")
    np.testing.assert_allclose(found[connected], expected.to_numpy()[connected], rtol=0, atol=1e-6)
    # Where Circuitscape gives up, each point is named and gets a finite value.
    assert np.isfinite(found).all()
    messages = " ".join(str(warning.message) for warning in said)
    assert all(f"'p{label}'" in messages for label in expected.index[connected.sum(axis=1) == 1])


def test_real_land_cover_is_impassable_on_water_alone_and_slowed_by_slope(data):
    legend = pd.read_csv(data / "madCover.csv")
    speeds = legend.assign(speed=np.where(legend["Short"] == "Water", 0, 4))
    friction = metarub.friction(
        land_cover=data / "madCover.tif", speeds=speeds, elevation=data / "mdg_elevation_30s.tif"
    )
    with rasterio.open(data / "madCover.tif") as file:
        np.testing.assert_array_equal(friction.isnull(), file.read(1) == 210)
    assert friction.min() == pytest.approx(0.06 / 4)
    assert friction.max() > 1.5 * friction.min()


@pytest.mark.slow
def test_a_journey_along_a_real_road_takes_its_length_over_its_speed(data, tmp_path):
    roads = data / "roads_rn2_4_6_7.geojson"
    metarub.friction(
        elevation=data / "mdg_elevation_30s.tif", roads=roads, road_speeds=50, output=tmp_path / "f.tif"
    )
    found = metarub.travel_time(CITIES, friction=tmp_path / "f.tif").loc["Antananarivo", "Toliara"] / 60
    expected = geopandas.read_file(roads).set_index("road").to_crs(32738).length["RN7"] / 1000 / 50
    print(f"RN7 at 50 km/h: {found:.1f} h on the raster, {expected:.1f} h by its length")
    # Eight neighbours lengthen a straight line by up to 8%; cells of 1 km cut its bends.
    assert found == pytest.approx(expected, rel=0.08)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*nearest land", "ignore:.*share a cell")
def test_least_cost_ranks_the_driven_journeys(data):
    trips = pd.read_csv(data / "driven_journeys.csv")
    ends = np.r_[trips[["LongDep", "LatDep"]], trips[["LongAriv", "LatAriv"]]]
    places, index = np.unique(ends, axis=0, return_inverse=True)
    points = pd.DataFrame(places, columns=["lon", "lat"]).assign(name=[f"p{at}" for at in range(len(places))])
    matrix = metarub.travel_time(points, friction=data / "friction_mada_masked.tif").to_numpy()
    modelled = matrix[*index.reshape(2, -1)]
    start, stop = (pd.to_timedelta(trips[column] + ":00") for column in ("Hdepart", "Harrival"))
    driven = (stop - start).dt.total_seconds() / 60
    agreement = spearmanr(modelled, driven)
    print(f"rank correlation {agreement.statistic:.2f}; median ratio {np.median(driven / modelled):.2f}")
    *_, straight = Geod(ellps="WGS84").inv(trips.LongDep, trips.LatDep, trips.LongAriv, trips.LatAriv)
    print(f"by straight-line distance alone: {spearmanr(straight, driven).statistic:.2f}")
    assert agreement.statistic > 0
    assert agreement.pvalue < 0.001


@pytest.mark.slow
def test_the_114_district_matrix_joins_the_islands_and_survives_coarsening(cli, data, districts, tmp_path):
    districts.to_file(tmp_path / "districts.gpkg")
    names = read_regions(tmp_path / "districts.gpkg").names

    def matrix(*options):
        friction, output = data / "friction_mada_masked.tif", tmp_path / "minutes.csv"
        code, _, err = cli(
            "travel-time", tmp_path / "districts.gpkg", "--friction", friction, "-o", output, *options
        )
        assert code == 0
        return read_region_matrix(output, names), err

    (fine, said), pairs = matrix(), np.triu_indices(114, 1)
    assert "'Nosy-Be'" in said
    assert "'Sainte Marie'" in said
    assert (fine[pairs] > 0).all()
    assert (fine <= (fine[:, :, None] + fine).min(axis=1) + 1e-5).all()
    figures = []
    for coarsen in (2, 5, 10):
        coarse = matrix("--coarsen", coarsen)[0][pairs]
        agreement = spearmanr(coarse, fine[pairs]).statistic
        figures.append(
            f"{coarsen}: {np.percentile(coarse / fine[pairs], [5, 50, 95]).round(2)}, {agreement:.3f}"
        )
        assert agreement > 0.95
    circuit = matrix("--method", "resistance")[0][pairs]
    # Rayleigh's law: other routes beside the quickest can only lower the resistance.
    assert (circuit > 0).all()
    assert (circuit <= fine[pairs]).all()
    print(*figures, f"resistance: {spearmanr(circuit, fine[pairs]).statistic:.2f}", sep="\n")
