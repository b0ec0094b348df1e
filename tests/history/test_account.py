"""The history as `check`, the store and the report show it."""

import json
import re

import pytest

import metarub

pytestmark = pytest.mark.filterwarnings("ignore::metarub.InputWarning")


@pytest.fixture(scope="module")
def document(scenario, with_files):
    history = with_files(
        who_coverage=[f"MWI,{year},RCV1,WUENIC,80" for year in range(2015, 2021)],
        who_campaigns=[
            "MWI,2019,MR,2019-03-01,1-14 Y,National,Done,50000,45000,90,,",
            "MWI,2020,MR,2020-03-01,<b>pupils</b>,National,Done,50000,45000,90,,",
            "MWI,2020,Measles,2020-03-01,1-14 Y,National,Done,50000,45000,90,,",
            "MWI,2030,MR,2030-03-01,1-14 Y,National,Done,50000,45000,90,,",
        ],
        history_doses=[{"end": 2016, "age_months": 144, "sex": "female"}],
    )
    future = history | {"campaigns": [{"year": 2022, "ages": [1, 5], "coverage": 0.9}]}
    time = {"start": 2019, "end": 2023, "burn_in": 0}
    policies = {"never": {}, "past": history, "future": future}
    return scenario([1.9e6], country="MWI", time=time, model={"noise": "none"}, policies=policies)


@pytest.fixture(scope="module")
def dataset(document, tmp_path_factory):
    return metarub.run(document, tmp_path_factory.mktemp("store") / "run.zarr", progress=False)


def page_of(dataset, folder):
    metarub.report(dataset, folder)
    return (folder / "index.html").read_text("utf-8")


def test_check_shows_the_file_beside_the_model(document):
    table = metarub.check(document)
    rows = table[table.section == "history"]
    said = dict(zip(rows["item"], rows["value"], strict=True))
    assert rows["value"][rows["item"] == "policies"].tolist() == ["past, future"]
    assert said["2016 first dose"] == "80% in the file, 80% modelled, at 12 years, girls only"
    assert said["2019 campaigns"].startswith("45,000 doses in the file, 45,000 modelled for the nation, 4,")
    assert "2003-2004: 78%" in said["protected, girls and women"]
    assert [text.split(", ", 1)[1] for text in rows["value"][rows["item"] == "skipped"]] == [
        "line 3 (2020): unclear ages, '<b>pupils</b>'",
        "line 4 (2020): no rubella vaccine",
        "line 5 (2030): after the scenario's last year",
    ]
    assert "girls only; at 12 years; until 2016" in table["value"][table["item"] == "past"].item()


def test_the_report_draws_the_account_that_the_store_keeps(dataset, tmp_path):
    (account,) = json.loads(dataset["history"].values[0])
    section = re.search(r'<section id="history">.*?</section>', page_of(dataset, tmp_path), re.DOTALL)[0]
    chart = json.loads(re.search(r'application/json">(.*?)</script>', section)[1])
    assert {series["name"]: series["y"][chart["x"].index(2003)] for series in chart["series"]} == {
        "Girls and women": pytest.approx(0.8 * 0.97),
        "Boys and men": 0,
    }
    assert f"{account['campaigns'][0]['modelled']:,}" in section and "3 rows were not used" in section
    assert "&lt;b&gt;pupils" in section and "<b>" not in section


def test_a_store_without_the_account_still_gives_its_report(dataset, tmp_path):
    page = page_of(dataset.drop_vars("history"), tmp_path)
    assert 'id="history"' not in page and "outine doses as in" in page
