import ast
import json
import os
import tomllib
from datetime import date, timedelta
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio

import metarub
from metarub import InputError, InputWarning
from metarub.fetching import cache, surfaces
from metarub.inputs.cases import read_annual_cases
from metarub.inputs.histories import read_who_campaigns, read_who_coverage, read_who_measles

TABLES = ["who_coverage.csv", "who_measles.csv", "who_campaigns.csv", "who_cases.csv"]
FILES = [*TABLES, "boundaries_1.geojson", "population.tif", "friction.tif"]
FAULTS = {
    "status 503": lambda body: (503, b"busy", {}),
    "status 403": lambda body: (403, b"no", {}),
    "was empty": lambda body: (200, b"", {}),
    "a web page": lambda body: (200, b"\n<!DOCTYPE html><html>Sign in</html>", {}),
    "cut short": lambda body: (200, body[: len(body) * 3 // 4], {}),
    "was cut short": lambda body: (200, body[:20], {"Content-Length": len(body)}),
    "It starts": lambda body: (200, b'{"error": "\\u001b[2J"}', {}),
    "not a web address": lambda body: (302, b"", {"Location": "file:///data"}),
}


def download(folder="ken", **options):
    return metarub.download("ken", folder, progress=False, **options)


def yearly(history):
    return {row.year: row.coverage for row in history}


def scenario_in(folder):
    return tomllib.loads(Path(folder, "scenario.toml").read_text(encoding="utf-8"))


def test_the_tables_are_read_as_they_are_saved_and_whos_marks_are_blanks():
    download()
    routine = read_who_coverage("ken/who_coverage.csv", country="KEN").routine
    assert yearly(routine) == {2017: 0.7, 2018: None, 2019: 0.8, 2020: 0.85}
    assert yearly(read_who_measles("ken/who_measles.csv", country="KEN").measles) == {2019: 0.4, 2020: 0.45}
    campaigns = read_who_campaigns("ken/who_campaigns.csv", country="KEN").campaigns
    assert [(row.year, row.month, row.doses, row.age_to) for row in campaigns] == [
        (2016, 5, 1800, 15),
        (2021, None, 1800, 15),
    ]
    np.testing.assert_array_equal(
        read_annual_cases("ken/who_cases.csv", country="KEN").cases, [12, np.nan, 0]
    )
    assert ",'=1+1" in Path("ken/who_campaigns.csv").read_text(encoding="utf-8")


def test_a_programme_that_stopped_has_blank_years_up_to_whos_last(services):
    services.tables["MT_AD_COV_LONG"][-1]["YEAR"] = 2024
    download()
    routine = yearly(read_who_coverage("ken/who_coverage.csv", country="KEN").routine)
    assert [routine[year] for year in range(2020, 2025)] == [0.85, None, None, None, None]


def test_campaigns_given_as_shares_become_percentages(services):
    for row in services.tables["V_SIA_MAIN_MR"]:
        row["ADMIN_COVERAGE"] = 0.9
    download()
    assert yearly(read_who_campaigns("ken/who_campaigns.csv", country="KEN").campaigns) == {
        2016: 0.9,
        2021: 0.9,
    }


def test_the_record_has_each_files_date_address_and_licence(cli):
    assert cli("download", "KEN", "ken").code == 0
    record = pd.read_csv("ken/sources.csv", index_col="file")
    assert list(record.index) == FILES and set(record["date"]) == {str(date.today())}
    assert record.licence["boundaries_1.geojson"] == "ODbL 1.0"
    assert record.address["population.tif"].startswith("https://data.worldpop.org/")
    assert record.sha256["friction.tif"] == cache.checksum(Path("ken/friction.tif").read_bytes())


def test_districts_get_their_parents_and_none_is_lost():
    download(level=2)
    regions = metarub.regions("ken/boundaries_2.geojson", population="ken/population.tif", progress=False)
    assert regions[["name", "parent"]].to_numpy().tolist() == [
        ["Hill", "West"],
        ["Hill", "East"],
        ["Méru", "West"],
        ["B23", "East"],
    ]
    assert regions["population"].tolist() == pytest.approx([200_000, 120_000, 160_000, 160_000])


@pytest.mark.parametrize("counts", [True, False])
def test_short_pages_are_followed_to_the_end(services, counts):
    services.most_rows, services.counts = 1, counts
    download()
    assert pd.read_csv("ken/who_coverage.csv")["YEAR"].tolist() == [2017, 2018, 2019, 2020]


def test_a_service_that_cuts_long_replies_is_asked_for_fewer_rows(services):
    services.faults["COV_LONG"] = lambda body: (200, body[:200], {})
    download()
    assert pd.read_csv("ken/who_coverage.csv")["YEAR"].tolist() == [2017, 2018, 2019, 2020]


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (lambda reply: reply | {"@odata.count": 9}, "has 9 rows, but sent 3"),
        (lambda reply: {"value": [{"CODE": "KEN"}]}, "page by page"),
        (lambda reply: reply | {"value": [{"CODE": "KEN"}] * 3}, "no column 'YEAR', 'CASES'"),
        (
            lambda reply: reply | {"value": [row | {"CODE": "UGA"} for row in reply["value"]]},
            "rows for 'UGA'",
        ),
    ],
)
def test_a_table_that_is_not_whole_or_not_the_countrys_is_refused(services, change, told):
    services.faults["INC_LONG"] = lambda body: (200, json.dumps(change(json.loads(body))).encode(), {})
    with pytest.raises(OSError, match=told):
        download()
    assert not Path("ken/who_cases.csv").exists()


@pytest.mark.parametrize("told", FAULTS)
def test_a_bad_reply_saves_nothing_and_names_the_page_and_the_place(services, cli, told):
    services.faults = dict.fromkeys(("V_SIA", "media.invalid/2", "worldpop", "malariaatlas"), FAULTS[told])
    outcome = cli("download", "KEN", "ken", "--level", 2)
    problems = [line for line in outcome.err.splitlines() if line.startswith("- ")]
    pages = {
        "who_campaigns.csv": "immunizationdata.who.int",
        "boundaries_2.geojson": "www.geoboundaries.org",
        "population.tif": "hub.worldpop.org",
        "friction.tif": "data.malariaatlas.org",
    }
    assert outcome.code == 1 and "\x1b" not in outcome.err
    for problem, (name, page) in zip(problems, pages.items(), strict=True):
        assert told in problem and f"https://{page}/" in problem and str(Path("ken", name)) in problem
    assert {path.name for path in Path("ken").iterdir()} == {*FILES, "sources.csv"} - set(pages)


@pytest.mark.parametrize("status", [200, 404])
def test_a_map_servers_exception_is_quoted(services, status):
    document = (
        b"<ows:ExceptionReport><ows:ExceptionText>No such layer</ows:ExceptionText></ows:ExceptionReport>"
    )
    services.faults["malariaatlas"] = lambda body: (status, document, {})
    with pytest.raises(OSError, match="error instead of a raster: 'No such layer'"):
        download()


def test_a_passing_fault_is_tried_again(services):
    statuses = iter([503, 429, 200])
    services.faults["worldpop"] = lambda body: (next(statuses), body, {})
    assert download()["file"].tolist() == FILES


def test_a_country_that_the_services_lack_keeps_its_embedded_regions(services):
    with pytest.warns(InputWarning) as caught:
        metarub.init("uga", country="UGA", download=True)
    told = " ".join(str(warning.message) for warning in caught)
    assert "WHO has no campaigns for UGA" in told and "hub.worldpop.org" in told
    scenario = scenario_in("uga")
    assert scenario["regions"]["file"] == "regions.csv" and "mobility" not in scenario
    assert scenario["history"] == {"who_coverage": "who_coverage.csv"}


def test_the_cache_serves_a_second_folder_until_it_is_old_or_damaged(services, monkeypatch):
    download()
    services.asked.clear()
    assert download("second")["sha256"].tolist() == download()["sha256"].tolist() and not services.asked

    for path in Path("cache/downloads").iterdir():
        if b"worldpop" in (content := path.read_bytes()):
            path.write_bytes(content[:-1])
    download("third")
    assert ["worldpop" in path for path in services.asked] == [True]

    monkeypatch.setattr(cache, "FRESH_FOR", timedelta(0))
    services.faults["worldpop"] = FAULTS["status 503"]
    services.tables["MT_AD_INC_LONG"][0]["CASES"] = 13
    with pytest.warns(InputWarning, match="population.tif: .*503. The copy that was downloaded on"):
        assert download("fourth")["file"].tolist() == FILES
    assert pd.read_csv("fourth/who_cases.csv").cases[0] == 13


def test_proxies_are_not_asked_for_loopback(monkeypatch, services):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", os.environ["METARUB_MIRROR"])
    download()
    assert all(path.startswith("/") for path in services.asked)  # a proxy is sent the whole address


def test_friction_is_joined_across_the_antimeridian(services):
    services.units["1"] = [("Near", (178, -18, 180, -17)), ("Far", (-180, -18, -179, -17))]
    download()
    with rasterio.open("ken/friction.tif") as raster:
        assert tuple(raster.bounds) == (177.5, -18.5, 181.5, -16.5)


def test_friction_is_coarsened_or_left_out_for_a_large_country(monkeypatch):
    monkeypatch.setattr(surfaces, "_CELLS_TO_ROUTE_OVER", 36)
    metarub.init("ken", country="KEN", download=True)
    assert scenario_in("ken")["mobility"] == {"friction": "friction.tif", "coarsen": 2}
    monkeypatch.setattr(surfaces, "_MOST_CELLS", 100)
    monkeypatch.setenv("METARUB_CACHE", "other")
    with pytest.warns(InputWarning, match="too many for one request"):
        metarub.init("large", country="KEN", download=True)
    assert "mobility" not in scenario_in("large")


@pytest.mark.filterwarnings("ignore::metarub.InputWarning")
def test_init_writes_a_scenario_of_districts_with_their_history(cli):
    assert cli("init", "ken", "--country", "KEN", "--download", "--level", 2).code == 0
    history = {key: f"{key}.csv" for key in ("who_coverage", "who_measles", "who_campaigns")}
    assert scenario_in("ken")["history"] == history
    checked = metarub.check("ken/scenario.toml").set_index(["section", "item"]).value
    assert (
        checked["model", "regions"].startswith("4, with ")
        and checked["sources", "distances"] == "friction.tif"
    )


def test_init_stops_at_a_failure_and_then_uses_files_fetched_by_hand(services, cli):
    services.faults = dict.fromkeys(("V_SIA", "ADM2"), FAULTS["status 403"])
    command = "init", "ken", "--country", "KEN", "--download", "--level", 2
    assert cli(*command).code == 1 and not Path("ken/scenario.toml").exists()

    Path("ken/boundaries_2.geojson").write_text("<html>Sign in</html>")
    pd.DataFrame(services.tables["V_SIA_MAIN_MR"]).to_csv("ken/who_campaigns.csv", index=False)
    assert "To download it again, delete the file" in cli(*command).err

    Path("ken/boundaries_2.geojson").write_text(text := json.dumps(services.outlines("2")))
    assert cli(*command).code == 0 and Path("ken/boundaries_2.geojson").read_text() == text
    assert gpd.read_file("ken/regions.gpkg")["parent"].tolist() == ["West", "East", "West", "East"]
    named = Path("ken", scenario_in("ken")["history"]["who_campaigns"])
    assert yearly(read_who_campaigns(named, country="KEN").campaigns) == {2016: 0.9, 2021: 0.9}
    assert pd.read_csv("ken/sources.csv", index_col="file").origin["who_campaigns.csv"] == "by hand"


def test_an_edited_file_is_kept_and_the_record_says_so():
    download()
    Path("ken/who_cases.csv").write_text("year,cases\n2020,5\n")
    row = download().set_index("file").loc["who_cases.csv"]
    assert row["origin"] == "changed by hand" and "WIISE" in row["address"]
    assert pd.read_csv("ken/who_cases.csv").cases.tolist() == [5]


def test_bad_requests_are_refused(services, cli, monkeypatch):
    del services.units["2"]
    with pytest.raises(InputError, match="Or use --level 1"):
        metarub.init("ken", country="KEN", download=True, level=2)
    services.asked.clear()
    refusals = {
        "contains the files of 'KEN'": ("download", "UGA", "ken"),
        "Did you mean 'KEN'": ("download", "Kenya", "x"),
        "level is 3": ("download", "KEN", "x", "--level", 3),
        "is a file": ("download", "KEN", "ken/sources.csv"),
        "Add --download": ("init", "x", "--country", "KEN", "--level", 2),
        "--download needs --country": ("init", "x", "--example", "madagascar", "--download"),
    }
    for told, command in refusals.items():
        outcome = cli(*command)
        assert outcome.code == 2 and told in outcome.err
    monkeypatch.setenv("METARUB_MIRROR", "127.0.0.1")
    assert "not a web address" in cli("download", "KEN", "x").err and not services.asked


def test_only_one_module_can_make_requests():
    package, clients = Path(metarub.__file__).parent, ("requests", "urllib3", "urllib.request", "http.client")
    texts = {path: path.read_text(encoding="utf-8") for path in package.rglob("*.py")}
    users = {
        path.relative_to(package).as_posix()
        for path, text in texts.items()
        if any(client in text for client in clients)
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Import | ast.ImportFrom)
        and any(client in ast.unparse(node) for client in clients)
    }
    assert users == {"fetching/web.py"}


@pytest.mark.slow
@pytest.mark.reference
@pytest.mark.filterwarnings("ignore::metarub.InputWarning")
def test_one_countrys_rows_give_the_history_that_whos_whole_workbook_gives(services, reference_data):
    workbook = reference_data / "who" / "RCV_WUENIC_coverage_estimates_Downloaded8Nov2023.xlsx"
    rows = pd.read_excel(workbook, engine="calamine").dropna(subset="YEAR").astype({"YEAR": int})
    services.tables["MT_AD_COV_LONG"] = json.loads(rows.to_json(orient="records"))
    for code in ("BRA", "IND", "JPN", "KEN", "ZAF"):
        try:
            metarub.download(code, code, progress=False)
        except OSError as error:  # the server has no outlines for most of these
            assert "who_coverage" not in str(error)
        ours, whole = (
            read_who_coverage(path, country=code) for path in (f"{code}/who_coverage.csv", workbook)
        )
        assert (yearly(ours.routine), ours.source) == (yearly(whole.routine), whole.source)
