"""The report's tables by parent."""

import openpyxl
import pandas as pd
import pytest

import metarub

pytestmark = pytest.mark.filterwarnings("ignore::metarub.InputWarning")
REGIONS = {
    "name": ["Obi", "Ado", "Obi"],
    "state": ["<b>Benue</b>", "<b>Benue</b>", "=Kogi"],
    "population": [4e5, 6e5, 3e5],
}


def test_the_page_and_the_spreadsheets_have_a_row_for_each_parent(simulate, tmp_path):
    time, policies = (
        {"start": 2020, "end": 2021, "burn_in": 0},
        {"none": {}, "mr": {"routine": [{"coverage": 0.8}]}},
    )
    regions = {"regions.parent": "state"}
    dataset = simulate(REGIONS, replicates=2, time=time, policies=policies, set=regions)
    metarub.report(dataset, tmp_path)
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    section = page.partition('<section id="parents">')[2].partition("</section>")[0]
    assert "Results by state" in section and "1\u00a0million" in section
    assert section.count("&lt;b&gt;Benue") == 2 and "<b>Benue" not in page

    rows = pd.read_csv(tmp_path / "tables" / "burden-by-parent.csv")
    crs = dataset["crs"].sum("year").mean("replicate").to_numpy()
    assert rows["crs"].tolist() == pytest.approx([crs[0, :2].sum(), crs[0, 2], crs[1, :2].sum(), crs[1, 2]])
    cell = openpyxl.load_workbook(tmp_path / "tables" / "tables.xlsx")["elimination-by-parent"]["B3"]
    assert (cell.value, cell.data_type) == ("=Kogi", "s")
