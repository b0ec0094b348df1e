"""What a scenario reads: its fingerprints, its places, and its total of people."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import geopandas
import numpy as np
import pytest
import shapely

from metarub import InputError, InputWarning
from metarub.inputs.country import load_country
from metarub.model.ages import EDGES
from metarub.model.coverage import Target, dose_coverage
from metarub.model.vital_rates import vital_rates
from metarub.scenario.fingerprints import fingerprint
from metarub.scenario.loading import load_scenario

TIME = {"start": 2025, "end": 2026}
DISTRICTS = "name,state,id,population,reach\nObi,Benue,b1,1e5,50\nAdo,Benue,b2,2e5,60\nObi,Kogi,k1,3e5,70\n"


def loaded(regions, **sections):
    scenario = load_scenario({"country": "NGA", "time": TIME, "regions": regions} | sections)
    scenario.sources.preload(scenario.first)
    return scenario.first, scenario.sources


def hash_of(path):
    return loaded({"file": path})[1].hashes[str(path)]


def outlines(path, **options):
    columns = {"name": ["Vallée", "B"], "population": [5000, 6000]}
    shapes = [shapely.box(at, 8, at + 1, 9) for at in (7, 8)]
    geopandas.GeoDataFrame(columns, geometry=shapes, crs=4326).to_file(path, **options)
    return path


def test_an_edit_that_is_still_in_a_geopackages_log_changes_the_fingerprint(tmp_path):
    path = outlines(tmp_path / "regions.gpkg", SPATIAL_INDEX="NO")

    def edit(statement):
        """From another process, which leaves the log behind as an open GIS does."""
        code = f"import os, sqlite3; db = sqlite3.connect({str(path)!r}); db.executescript({statement!r})"
        subprocess.run([sys.executable, "-c", f"{code}; os._exit(0)"], check=True)

    edit("PRAGMA journal_mode=WAL")
    before, content = hash_of(path), path.read_bytes()
    edit("UPDATE regions SET population = 9000 WHERE name = 'B'")
    assert path.read_bytes() == content and hash_of(path) != before


def test_a_shapefiles_encoding_counts(tmp_path):
    path = outlines(tmp_path / "regions.shp", encoding="cp1252")
    before = hash_of(path)
    path.with_suffix(".cpg").write_text("1251")
    assert hash_of(path) != before


def test_the_same_data_saved_in_another_way_and_place_have_the_same_fingerprint(tmp_path):
    texts = ["name,population\nA,5000\n", "\ufeffname;population\r\nA;5000\r\n", "name,population\nA,5001\n"]
    for at, text in enumerate(texts):
        (tmp_path / f"{at}.csv").write_text(text, encoding="utf-8")
    first, same, other = (hash_of(tmp_path / f"{at}.csv") for at in range(3))
    assert first == same != other


def test_a_fingerprint_is_the_same_in_another_process():
    data = (
        "[{'a', 'b', 'c', 'd'}, pd.DataFrame({'x': ['a', None], 'y': [1, np.nan]}), np.eye(2).T, Path('f')]"
    )
    code = (
        "import numpy as np, pandas as pd; from pathlib import Path\n"
        f"from metarub.scenario.fingerprints import fingerprint; digest = fingerprint({data}, Path('f'))\n"
    )
    environment, here = os.environ | {"PYTHONHASHSEED": "7"}, {}
    exec(code, here)
    there = subprocess.check_output(
        [sys.executable, "-c", f"{code}print(digest)"], env=environment, text=True
    )
    assert there.strip() == here["digest"] != fingerprint([], Path("f"))


@pytest.fixture
def districts(tmp_path):
    (tmp_path / "regions.csv").write_text(DISTRICTS)
    return {"file": tmp_path / "regions.csv", "parent": "state", "code": "id"}


def coverage_of(districts, **dose):
    settings, sources = loaded(districts, policies={"p": {"routine": [dose]}})
    target = Target(settings, sources, np.ones(3), np.ones(3))
    return dose_coverage(settings.policies["p"].routine[0], target, "dose", None)[1].tolist()


@pytest.mark.parametrize(
    ("regions", "served"),
    [(["Benue"], [1, 1, 0]), (["k1", "Ado"], [0, 1, 1]), (["Obi (Benue)", "Kogi"], [1, 0, 1])],
)
def test_a_dose_names_its_regions_by_parent_code_or_label(districts, regions, served):
    assert coverage_of(districts, coverage=1, regions=regions)[0] == served


def test_a_named_indicator_passes_down_year_by_year(districts, tmp_path):
    path = tmp_path / "export.csv"
    rows = [
        "MR1,Benue,2025,50",
        "MR1,Benue,2026,60",
        "MR1,Kogi,2025,70",
        "MR1,Ado,2025,90",
        "MR2,Kogi,2025,5",
    ]
    path.write_text("\n".join(["Data,Organisation unit,Period,Value", *rows]))
    found = coverage_of(districts, coverage={"file": path, "indicator": "MR1"})
    assert found == [[0.5, 0.9, 0.7], [0.6, 0.9, 0.7]]
    with pytest.raises(InputError, match="names no file"):
        coverage_of(districts, coverage={"indicator": "MR1"})
    with pytest.raises(InputError, match='indicator = "NAME"'):
        coverage_of(districts, coverage={"file": path, "indikator": "MR1"})


def test_a_column_of_the_regions_may_hold_percentages(districts):
    with pytest.warns(InputWarning, match="read as percentages"):
        assert coverage_of(districts, coverage="reach")[0] == [0.5, 0.6, 0.7]


def test_a_parents_rates_and_pyramid_hold_for_its_regions(districts, tmp_path):
    (tmp_path / "births.csv").write_text("state,birth_rate\nBenue,40\nKogi,20\n")
    (tmp_path / "ages.csv").write_text("state,0-19,20+\nBenue,6000,4000\nKogi,3000,7000\n")
    files = {"birth_rate": tmp_path / "births.csv", "pyramid": tmp_path / "ages.csv"}
    rates = vital_rates(*loaded(districts, demography=files | {"birth_rate_projection": "constant"}))
    assert rates.birth_rate[0, rates.profile].tolist() == [0.04, 0.04, 0.02]
    young = rates.pyramid[EDGES[:-1] < 20].sum(axis=0)
    assert len(young) == 2 and young[rates.profile] == pytest.approx([0.6, 0.6, 0.3])


@pytest.mark.parametrize(
    ("people", "sections", "message"),
    [
        (1e9, {}, "2,000,000,000 people, but the UN's estimate for Nigeria is 23.* in 2025"),
        (115e3, {}, "If the numbers are thousands"),
        (1e6, {"demography": {"census": {"year": 2006, "population": 1.4e9}}}, "census has 1,400,000,000"),
        (115e6, {}, None),
        (1e6, {}, None),
        (1e9, {"demography": {"census": {"year": 2006, "population": 1.4e8}}}, None),
    ],
)
def test_a_total_far_from_the_uns_is_doubted_unless_it_may_be_a_part(tmp_path, people, sections, message):
    (tmp_path / "regions.csv").write_text(f"name,population\nNorth,{people}\nSouth,{people}\n")
    with pytest.warns(InputWarning, match=message) if message else warnings.catch_warnings(action="error"):
        loaded({"file": tmp_path / "regions.csv"}, **sections)


def test_too_few_people_across_the_whole_country_are_doubted(tmp_path):
    states = load_country("NGA").admin1
    states.assign(population=states["population"] / 5).to_csv(tmp_path / "regions.csv")
    with pytest.warns(InputWarning, match="If this is the whole country"):
        loaded({"file": tmp_path / "regions.csv"})
