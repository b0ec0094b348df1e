"""The files of a report, and writing it again."""

import json
import shutil
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest

import metarub
from metarub.analysis import tallies
from metarub.outputs import files_in
from metarub.reporting import findings
from metarub.reporting.folder import rewriting


def rewrite(folder, *names):
    with rewriting(folder) as draft:
        for name in names:
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_text(f"one of {names}")


def test_the_report_goes_beside_its_store_and_no_name_reaches_a_path(reported):
    assert sorted(path.name for path in reported.parent.glob("[!.]*")) == [
        "islands-report",
        "islands.zarr",
        "regions.gpkg",
    ]
    expected = {"index.html", "regions.gpkg", "regions.qml", "tables/tables.xlsx", "figures/crs_ratio.png"}
    assert expected < set(files_in(reported))
    assert not [name for name in files_in(reported) if "plan" in name.lower() or "$" in name]


@pytest.mark.filterwarnings("ignore::metarub.InputWarning")
def test_a_csv_file_holds_what_the_table_command_gives(reported, islands):
    written = pd.read_csv(reported / "tables/averted-by-year.csv")
    pd.testing.assert_frame_equal(written, metarub.table(islands, "averted", by="year"), check_dtype=False)
    assert ",'=1+1," in (reported / "tables/burden-by-region.csv").read_text("utf-8")


def test_the_workbook_lists_its_sheets_and_holds_no_formula(reported):
    book = openpyxl.load_workbook(reported / "tables/tables.xlsx")
    assert set(book.sheetnames[1:]) == {path.stem for path in reported.glob("tables/*.csv")}
    assert set(book.sheetnames[1:]) < {cell.value for cell in book["about"]["A"]}
    assert {cell.data_type for cell in book["burden-by-region"]["B"] if cell.value == "=1+1"} == {"s"}


def test_the_figures_show_names_as_typed_and_have_a_scale_bar(reported, islands):
    shown = [
        text.strip() for text in ElementTree.parse(reported / "figures/elimination.svg").getroot().itertext()
    ]
    assert set(islands.policy.values) < set(shown)
    assert "100 km" in shown


def test_the_geopackage_keeps_apart_policies_that_differ_only_in_case(reported, islands, outlines):
    regions = geopandas.read_file(reported / "regions.gpkg", layer="regions")
    crs = islands.crs.sum("year").mean("replicate")
    assert regions["region"].tolist() == outlines["name"].tolist()
    assert regions.geom_equals(outlines).all()
    assert regions["p2_plan__crs_ratio"].tolist() == pytest.approx((crs[1] / crs[0]).values, rel=1e-5)
    assert regions["p3_plan__crs"].tolist() == pytest.approx(crs[2].values, rel=1e-5)
    links = geopandas.read_file(reported / "regions.gpkg", layer="links")
    assert len(links) == 5 * 4
    assert (links.bounds.maxx - links.bounds.minx).max() < 4


def test_every_style_names_a_field_of_its_layer_and_classes_all_its_values(reported, islands):
    with closing(sqlite3.connect(reported / "regions.gpkg")) as database:
        styles = pd.read_sql("select * from layer_styles", database)
        regions = pd.read_sql("select * from regions", database)
    assert styles.groupby("f_table_name")["useAsDefault"].sum().to_dict() == {"links": 1, "regions": 1}
    for qml in styles.query("f_table_name == 'regions'")["styleQML"]:
        renderer = ElementTree.fromstring(qml).find("renderer-v2")
        ends = np.array([[each.get("lower"), each.get("upper")] for each in renderer.iter("range")], float)
        values = regions[renderer.get("attr")].dropna().to_numpy()[:, None]
        assert (((values > ends[:, 0]) & (values <= ends[:, 1])).sum(axis=1) == 1).all()
    aliases = {
        each.get("field"): each.get("name")
        for each in ElementTree.parse(reported / "regions.qml").iter("alias")
    }
    assert aliases["p4_y_b__crs"] == "$y^$ </b>: CRS cases"


def test_an_unfinished_store_says_so_before_anything_else(islands, tmp_path):
    dataset = islands.isel(policy=[0, 1]).assign(complete=("replicate", np.arange(12) >= 4))
    with pytest.warns(metarub.InputWarning, match="4 of 12 replicates are unfinished"):
        page = metarub.report(dataset, tmp_path).read_text("utf-8")
    assert 0 < page.index("only 8 of the 12 simulations") < page.index("<h1>")
    assert "0 of 8" in page
    assert "unfinished" in (tmp_path / "figures/crs_ratio.svg").read_text("utf-8")


def test_what_a_table_warns_of_is_said_in_the_page(islands, tmp_path, monkeypatch):
    monkeypatch.setattr(tallies, "_KEPT_VALUES", 1)
    monkeypatch.setattr(tallies, "_FEWEST_KEPT", 5)
    page = metarub.report(islands.isel(policy=[0]), tmp_path).read_text("utf-8")
    assert "ranges and medians come from the first 5 replicates" in page


def test_a_large_sweep_states_its_cap_and_at_chooses_the_detail(swept, tmp_path, monkeypatch, cli):
    monkeypatch.setattr(findings, "MOST_DETAILED", 2)
    assert cli("report", swept.encoding["source"], "-o", tmp_path, "--at", "disease.r0=9").code == 0
    assert "the details of 2 of the 6 combinations" in (tmp_path / "index.html").read_text("utf-8")
    assert len(pd.read_csv(tmp_path / "tables/burden.csv")) == 6 * 2
    assert set(pd.read_csv(tmp_path / "tables/burden-by-year.csv")["disease.r0"]) == {9}


def test_rewriting_removes_the_last_reports_files_and_keeps_the_users(tmp_path):
    rewrite(tmp_path, "index.html", "tables/old.csv", "figures/old.png")
    (tmp_path / "tables/mine.csv").write_text("mine")
    rewrite(tmp_path, "index.html")
    assert files_in(tmp_path) == [".metarub-report.json", "index.html", "tables/mine.csv"]
    assert not (tmp_path / "figures").exists()


def test_a_file_that_the_user_edited_is_set_aside(tmp_path):
    rewrite(tmp_path, "tables.xlsx")
    (tmp_path / "tables.xlsx").write_text("my sums")
    with pytest.warns(metarub.InputWarning, match="kept as tables-edited-1.xlsx"):
        rewrite(tmp_path, "tables.xlsx")
    rewrite(tmp_path, "tables.xlsx")
    assert (tmp_path / "tables-edited-1.xlsx").read_text() == "my sums"


def test_the_users_own_regions_file_is_never_replaced(tmp_path):
    (tmp_path / "regions.gpkg").write_text("mine")
    with pytest.raises(metarub.InputError, match=r"'regions\.gpkg', which no report wrote"):
        rewrite(tmp_path, "index.html", "regions.gpkg")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_failure_leaves_the_last_report_whole(tmp_path):
    rewrite(tmp_path, "index.html")
    with pytest.raises(ZeroDivisionError), rewriting(tmp_path) as draft:
        (draft / "index.html").write_text(str(1 / 0))
    assert files_in(tmp_path) == [".metarub-report.json", "index.html"]


def test_a_list_of_files_that_points_outside_the_folder_removes_nothing(tmp_path):
    rewrite(tmp_path / "report", "index.html")
    shutil.copy(tmp_path / "report/index.html", tmp_path / "mine.html")
    manifest = tmp_path / "report/.metarub-report.json"
    listed = json.loads(manifest.read_text())
    manifest.write_text(json.dumps(listed | {"../mine.html": listed["index.html"]}))
    rewrite(tmp_path / "report", "index.html")
    assert (tmp_path / "mine.html").exists()
