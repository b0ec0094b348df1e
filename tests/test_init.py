import io

import numpy as np
import pandas as pd
import pytest

import metarub
from metarub.inputs.country import load_country
from metarub.locations import GEODATA
from metarub.scenario.loading import example_names, load_scenario


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_country_goes_from_init_to_a_table(cli):
    assert cli("init", "kenya", "--country", "ken").code == 0
    assert cli("run", "kenya/scenario.toml", "--replicates", 2, "--no-report").code == 0
    burden = pd.read_csv(io.StringIO(cli("table", "runs/kenya.zarr", "burden").out), index_col="policy")
    assert burden.crs["campaign"] < burden.crs["routine"] < burden.crs["none"]
    assert 5.0e7 < pd.read_csv("kenya/regions.csv").population.sum() < 5.5e7


def test_a_country_without_embedded_units_is_one_region():
    checked = metarub.check(metarub.init("hk", country="HKG")).set_index("item").value
    assert checked["regions"].iloc[0].startswith("1, with 7,")


@pytest.mark.parametrize(
    ("code", "similar"),
    [
        pytest.param(code, similar, marks=() if code == "SOM" else pytest.mark.slow)
        for code, similar in pd.read_csv(GEODATA / "similar_countries.csv")[["iso3", "similar"]].to_numpy()
    ],
)
def test_a_state_with_derived_demography_works_and_says_what_stands_in(code, similar):
    path = metarub.init("state", country=code)
    assert f"{load_country(similar).name} is used instead" in path.read_text(encoding="utf-8")
    assert metarub.check(path).set_index("item").value["regions"].iloc[0].startswith("1, with ")


@pytest.mark.parametrize("name", example_names())
def test_a_copied_example_needs_nothing_else(name):
    path = metarub.init("copy", example=name)
    assert "geodata:" not in path.read_text(encoding="utf-8")
    copy, original = load_scenario(path), load_scenario(name)
    copy.sources.preload(copy.first)
    np.testing.assert_array_equal(*(s.sources.regions(s.first).population for s in (copy, original)))


def test_init_replaces_nothing(cli, tmp_path):
    (tmp_path / "regions.csv").write_text("mine")
    outcome = cli("init", ".", "--country", "KEN")
    assert outcome.code == 2 and "regions.csv exists" in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["regions.csv"]
    assert "either --country" in cli("init", "x").err


def test_check_shows_the_model_its_sources_and_its_cost(cli, tmp_path):
    shown = pd.read_csv(io.StringIO(cli("check", "madagascar", "--set", "disease.r0=8").out))
    values = shown.set_index(["section", "item"]).value
    assert (values["model", "R0"], values["settings", "crs.window_weeks"]) == ("8", "13")
    assert "Prem" in values["sources", "contacts"] and "MB" in values["estimates", "disk"]
    assert not list(tmp_path.iterdir())
