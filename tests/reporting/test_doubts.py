"""What the report says of its unknowns and of its assumptions."""

import shutil
from xml.etree import ElementTree

import pandas as pd
import pytest

import metarub
from metarub.reporting import assumptions
from metarub.reporting.findings import Findings
from tests.ensemble.format_1.make import HERE
from tests.reporting.test_answer import said

pytestmark = pytest.mark.filterwarnings("ignore::metarub.InputWarning", "error::RuntimeWarning")
BRIEF = {"start": 2020, "end": 2024, "burn_in": 0}
NAME = "$y^$ </b>"


@pytest.fixture(scope="module")
def doubted(scenario):
    """True coverage decides whether a campaign ends rubella."""
    settings = scenario(
        [2e6, 1e6],
        time=BRIEF,
        mobility={"imports_per_million": 3},
        policies={"none": {}, NAME: {"campaigns": [{"year": 2020, "ages": [0, 40], "coverage": 0.95}]}},
        uncertainty={
            "vaccine.true_coverage_ratio": {"distribution": "uniform", "low": 0.1, "high": 1},
            "crs.dalys_per_case": {"distribution": "choice", "values": [20, 30]},
        },
    )
    return metarub.Model(settings).simulate(60, record="summary", workers=1)


def test_the_report_says_what_to_measure_and_draws_the_tables_shares(doubted, visit, tmp_path):
    page = visit(metarub.report(doubted, tmp_path))
    answer = page.find_element("id", "answer").text
    assert "measure next is the ratio of true to reported coverage." in answer
    assert "a household survey" in answer
    table = pd.read_csv(tmp_path / "tables/drivers.csv").set_index(["policy", "result", "unknown"])
    assert table.direction[NAME, "elimination", "vaccine.true_coverage_ratio"] == "up"
    share = table.share[NAME, "crs_ratio", "vaccine.true_coverage_ratio"]
    row = page.find_element("css selector", "#drivers figure:nth-of-type(2) .shares")
    bar, first = (row.find_element("css selector", each) for each in ("div", "div > span[title]"))
    assert row.text.startswith(NAME)
    assert first.size["width"] / bar.size["width"] == pytest.approx(share, abs=0.01)
    drawn = {
        text.strip() for text in ElementTree.parse(tmp_path / "figures/drivers.svg").getroot().itertext()
    }
    assert {NAME, f"\u2193{share:.0%}"} < drawn


def test_few_simulations_give_no_advice(doubted):
    assert "too few simulations to say what to measure" in said(doubted.isel(replicate=range(8)))


def test_an_elimination_that_does_not_last_is_said_not_to(simulate):
    once = {"campaigns": [{"year": 2020, "ages": [0, 40], "coverage": 0.95}]}
    sections = {"time": BRIEF | {"end": 2044}, "mobility": {"imports_per_year": 30}}
    dataset = simulate([3e6], replicates=20, policies={"once": once}, **sections)
    assert "Rubella can come back: with “once”, the chance of elimination is over 83% in 2020" in said(
        dataset
    )


def test_without_a_history_the_top_of_the_page_says_so(reported):
    page = (reported / "index.html").read_text("utf-8")
    assert 0 < page.index("nobody was vaccinated against rubella before 2020") < page.index("<main>")


def test_the_assumptions_describe_evidence_pockets_importations_and_a_shared_history(simulate):
    dataset = simulate(
        replicates=2,
        time=BRIEF,
        disease={"evidence": "published"},
        pockets={"share": 0.2, "relative_coverage": 0.3},
        mobility={"imports_per_million": 4},
        history={"routine": [{"start": 2010, "coverage": 0.6}]},
        policies={"go_on": {}},
    )
    findings = Findings(dataset)
    model, shared, policies, unknowns, _ = assumptions.assumptions(findings.only(None)).values()
    assert "published serosurveys: 1 from Madagascar" in model["Serosurveys"]
    assert ": 20%. Their coverage, as a share of the region's: 30%" in model["Pockets of low coverage"]
    assert model["From abroad"].endswith("per million people: 4.")
    assert "from 2010; coverage 60%" in shared["Past vaccination"]
    assert policies == {"go_on": "Past vaccination continues, with no change."}
    assert list(unknowns) == ["The rate of infection in children", "The rate of infection in adults"]
    assert assumptions.no_history(findings) == ""
    assert "Without a vaccine" not in said(dataset)


def test_a_store_of_format_1_has_its_report(tmp_path):
    shutil.unpack_archive(HERE / "store.zip", tmp_path / "old.zarr")
    page = metarub.report(tmp_path / "old.zarr").read_text("utf-8")
    assert "“routine” is the most likely to be the best in 2 of the" in page
    assert "nobody was vaccinated" in page


def test_a_store_of_format_1_with_importations_names_its_own_definition(doubted):
    text = said(doubted.assign_attrs(format_version=1))
    assert "stopped at least once in the last 12 months" in text
    assert "as WHO defines it" not in text
