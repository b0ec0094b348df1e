"""Made-up files, in place of those that a page expects its reader to bring. Each is made when it is named."""

import zipfile
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import shapely

import metarub
from tests.fetching.conftest import geotiff

BOUNDS = (46, -20, 48, -18)
DISTRICTS = ["North", "South", "East", "West"]


def raster(value, bounds=BOUNDS):
    return lambda path: path.write_bytes(geotiff(*bounds, value))


def text(content):
    return lambda path: path.write_text(content)


def table(**columns):
    frame = pd.DataFrame(columns)
    return lambda path: (frame.to_excel if path.suffix == ".xlsx" else frame.to_csv)(path, index=False)


def outlines(path):
    boxes = [shapely.box(x, y, x + 1, y + 1) for x in (46, 47) for y in (-20, -19)]
    columns = {"name": DISTRICTS, "ADM2_EN": DISTRICTS, "ADM1_EN": ["Hill", "Hill", "Coast", "Coast"]}
    frame = geopandas.GeoDataFrame(columns, geometry=boxes, crs=4326)
    if path.suffix == ".zip":
        frame.to_file(path.with_suffix(".shp.zip"), driver="ESRI Shapefile")
        path.with_suffix(".shp.zip").rename(path)
    else:
        frame.to_file(path)


def roads(path):
    line = shapely.LineString([BOUNDS[:2], BOUNDS[2:]])
    geopandas.GeoDataFrame({"class": ["primary"]}, geometry=[line], crs=4326).to_file(path)


def example_store(path):
    metarub.run(path.stem, path, replicates=40, progress=False)


def store_with_provinces(path):
    table(name=DISTRICTS, population=5e5, parent=["Hill", "Coast"] * 2, zone=["a", "a", "b", "b"])(
        regions := Path("stand-in-regions.csv")
    )
    scenario = {"country": "NGA", "time": {"start": 2025, "end": 2029}, "regions": {"file": str(regions)}}
    metarub.run(scenario, path, replicates=4, progress=False)


def store_of_format_1(path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "ensemble/format_1/store.zip") as archive:
        archive.extractall(path)


def city(path):
    """Twenty years of an infection like measles, from the TSIR equations."""
    random, susceptible, infected, rows = np.random.default_rng(1), 2e5, 2e3, []
    for step in range(26 * 20):
        beta = 20 * (1 + 0.2 * np.cos(2 * np.pi * step / 26))
        infected = random.negative_binomial(infected, 1 / (1 + beta * infected**-0.03 * susceptible / 3e6))
        susceptible += 2400 - infected
        rows.append({"time": 1944 + step / 26, "cases": random.binomial(infected, 0.5)})
    pd.DataFrame(rows).assign(city="London", births=2400, pop=3e6).to_csv(path, index=False)


_TOWNS = {f"Town {at}": 10_000 * 2**at for at in range(9)}
_WEEKS = np.random.default_rng(1).poisson(np.array([*_TOWNS.values()]) / 2e5, (200, len(_TOWNS)))

STAND_INS = {
    "world.tif": raster(0.001, (40, -30, 55, -10)),
    "friction_mada_masked.tif": raster(0.001),
    "friction.tif": raster(0.001),
    "wp_2015_1x1.tif": raster(20_000),
    "population.tif": raster(20_000),
    "cover.tif": raster(1),
    "srtm.tif": raster(100),
    "mdg_districts_114.geojson": outlines,
    "outlines.zip": outlines,
    "roads.shp": roads,
    "cover.csv": text("class,speed\n1,4\n"),
    "roads.csv": text("class,speed\nprimary,60\n"),
    "admpop_adm2.csv": table(ADM2_EN=DISTRICTS, T_TL=300_000),
    "towns.csv": table(name=[*_TOWNS], population=[*_TOWNS.values()]),
    "weekly_cases.csv": table(time=2000 + np.arange(200) / 52, **dict(zip(_TOWNS, _WEEKS.T, strict=True))),
    "cities.csv": city,
    "cases.csv": table(year=range(2012, 2020), cases=[120, 300, 80, 210, 150, 90, 260, 170]),
    "scenario.toml": text(
        'country = "MDG"\ntime = { start = 2012, end = 2019 }\nmodel = { kind = "tsir" }\n'
    ),
    "survey.csv": text("age,tested,positive\n1-4,150,41\n5-9,200,122\n10-19,180,150\n20-39,240,222\n"),
    "coverage.xlsx": table(
        CODE="KEN", YEAR=[2008, 2009, 2010], ANTIGEN="RCV1", COVERAGE_CATEGORY="WUENIC", COVERAGE=80
    ),
    "campaigns.xlsx": table(
        **{"ISO3": ["KEN"], "Year": 2008, "Intervention": "MR", "Status": "Done", "Extent": "National"},
        **{"Start date": "2008-05-16", "Age group": "9 M-14 Y", "% Reached": 90},
        **{"Target population": 16e6, "Reached population": 14.4e6},
    ),
    "runs/madagascar-2027.zarr": example_store,
    "runs/india.zarr": example_store,
    "runs/nigeria.zarr": store_with_provinces,
    "runs/old.zarr": store_of_format_1,
}
