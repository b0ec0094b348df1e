"""`metarub burden`."""

import io

import numpy as np
import pandas as pd
import pytest

import metarub
from metarub import InputError, InputWarning
from metarub.fit.country_burden.pools import pooled_country, published_survey
from metarub.fit.serosurvey.fitting import serology
from metarub.inputs.country import country_codes_with_data
from metarub.inputs.tables import read_table
from metarub.locations import GEODATA
from metarub.model.catalytic import crs_per_100k_births
from metarub.model.hierarchy import load_hierarchy
from metarub.model.published_surveys import published_table, who_regions

pytestmark = pytest.mark.filterwarnings("ignore:there is no file of past vaccination")
RATE = "crs_per_100k_births"


def burden(places, **options):
    return metarub.burden(places, **{"years": 2010, "draws": 100, "progress": False} | options)


def coverage_file(folder, country, percent, since):
    rows = {"code": country, "year": range(since, 2011), "antigen": "RCV1", "coverage": percent}
    pd.DataFrame(rows).to_csv(folder / "coverage.csv", index=False)
    return folder / "coverage.csv"


def draws_file(folder, young, old):
    pd.DataFrame({"foi_young": young, "foi_old": old}).to_csv(folder / "draws.csv", index=False)
    return folder / "draws.csv"


@pytest.mark.slow
def test_the_burdens_of_2010_fall_inside_the_published_intervals():
    table = burden(["AFR", "SEAR"], draws=500).set_index("place")
    assert 56 < table[RATE]["AFR"] < 235 and 31 < table[RATE]["SEAR"] < 238
    assert table.crs["all"] == pytest.approx(table.crs[table.model != ""].sum())
    assert table.countries[["AFR", "SEAR"]].tolist() == [47, 11]


def test_only_panamas_rows_do_not_follow_from_their_forces():
    table = published_table()
    assert table.iso3[table.misprinted].tolist() == ["PAN", "PAN"]
    with pytest.warns(InputWarning) as caught:
        burden("PAN")
    assert any("has a misprint: its forces of infection give 236 CRS" in str(each.message) for each in caught)


def test_every_country_has_a_region_and_every_survey_is_in_its_countrys():
    assert country_codes_with_data() <= set(who_regions())
    assert (published_table().iso3.map(who_regions()) == published_table().who_region).all()


@pytest.mark.reference
def test_the_regions_are_whos_but_for_indonesia_which_moved_in_2025(reference_data):
    workbook = reference_data / "who" / "403-table-web-reporting-data.xlsx"
    table = read_table(workbook, hints=["region", "iso3", "year"])
    codes = table.text(table.require("iso3", "ISO country code"))
    theirs, listed = set(zip(codes, table.text("region"), strict=True)), set(codes) - {""}
    assert len(listed) > 190
    assert {code for code in listed if (code, who_regions()[code] + "O") not in theirs} <= {"IDN"}


def test_draws_give_back_the_published_intervals_of_the_forces_and_of_crs():
    widths = []
    for row in published_table().query("not misprinted").itertuples():
        forces = published_survey(row, 20_000, 1).forces
        printed = [[row.foi_young_low, row.foi_old_low], [row.foi_young_high, row.foi_old_high]]
        np.testing.assert_allclose(
            np.quantile(forces, [0.025, 0.975], axis=1), printed, rtol=0.06, atol=0.001
        )
        widths.append(
            np.ptp(np.quantile(crs_per_100k_births(*forces), [0.025, 0.975])) / (row.crs_high - row.crs_low)
        )
    assert np.median(widths) == pytest.approx(1, abs=0.1)


def test_a_users_survey_takes_the_place_of_the_published_ones(cli):
    survey = GEODATA / "published" / "serosurvey_vellore_rural.csv"
    outcome = cli("burden", "ind", "--year", "2009-2010", "--survey", f"IND={survey}", "--draws", 100)
    table = pd.read_csv(io.StringIO(outcome.out))
    assert table.year.tolist() == [2009, 2010] and set(table.surveys) == {"1 yours for IND"}
    # India's mothers are mostly 20 to 29, and so more often susceptible than women of 15 to 44.
    assert crs_per_100k_births(0.112, 0.072) < table[RATE][1] < crs_per_100k_births(0.112, 0.072, 20, 25)
    assert table.births[1] == pytest.approx(26.6e6, rel=0.02)  # World Population Prospects


def test_seir_agrees_with_the_catalytic_model_when_hardly_anyone_is_vaccinated(tmp_path):
    without = burden("BGD").iloc[0]
    trace = burden("BGD", who_coverage=coverage_file(tmp_path, "BGD", 0.01, 2000)).iloc[0]
    assert (without.model, trace.model) == ("catalytic", "seir")
    for column in ("crs", "crs_low", "crs_high"):
        assert trace[column] == pytest.approx(without[column], rel=0.03)


def test_high_coverage_removes_the_burden_only_where_it_is_given(tmp_path):
    with pytest.warns(InputWarning, match="does not list 'NPL'"):
        table = burden(["BGD", "NPL"], who_coverage=coverage_file(tmp_path, "BGD", 98, 1980))
    assert table[RATE][0] < 1
    assert table.crs[1] == burden("NPL").crs[0]


def test_a_second_dose_from_the_measles_file_lowers_the_burden_where_rubella_vaccine_is_used(tmp_path, cli):
    first, second = coverage_file(tmp_path, "BGD", 60, 1985), tmp_path / "measles.csv"
    second.write_text("code,year,antigen,coverage\nBGD,1970,MCV2,55\nNPL,1970,MCV2,55")
    options = "--year", 2010, "--draws", 100, "--who-coverage", first, "--who-measles", second
    table = pd.read_csv(io.StringIO(cli("burden", "BGD", "NPL", *options).out))
    assert table.model[:2].tolist() == ["seir", "catalytic"]
    assert table.crs[0] < 0.7 * burden("BGD", who_coverage=first).crs[0]


def test_a_campaign_for_a_few_children_leaves_the_burden_as_it_was(tmp_path):
    header = "iso3,year,intervention,age group,extent,status,target population,reached population,% reached"
    (tmp_path / "sia.csv").write_text(f"{header}\nBGD,2008,MR,1-14 Y,National,Done,50000,45000,90")
    few = burden("BGD", who_campaigns=tmp_path / "sia.csv").iloc[0]
    assert (few.model, few.crs) == ("seir", pytest.approx(burden("BGD").crs[0], rel=0.03))


def test_draws_that_need_negative_transmission_keep_their_risk_or_are_refused(tmp_path):
    options = {"who_coverage": coverage_file(tmp_path, "BGD", 0.01, 2008)}
    surveys = {"BGD": draws_file(tmp_path, [0.1, 0.001], [0.05, 0.2])}
    with pytest.warns(InputWarning, match="BGD: 50 of 100 draws would need negative transmission"):
        table = burden("BGD", surveys=surveys, **options)
    assert table.crs[0] == pytest.approx(burden("BGD", surveys=surveys).crs[0], rel=0.03)
    with pytest.raises(InputError, match=r"draws\.csv.*negative transmission among children"):
        burden("BGD", surveys={"BGD": draws_file(tmp_path, [0.001], [0.2])}, **options)


def test_leaving_a_survey_out_gives_what_the_others_give_alone(tmp_path):
    files = []
    for young in (0.05, 0.1, 0.2):
        (tmp_path / str(young)).mkdir()
        files.append(draws_file(tmp_path / str(young), [young], [0.05]))
    table = burden("MDG", surveys={"MDG": files}, leave_one_out=True, draws=120).set_index("left_out")
    others = burden("MDG", surveys={"MDG": files[1:]}, draws=120).crs[0]
    assert table.crs[str(files[0])] == pytest.approx(others)
    assert table.change[str(files[0])] == pytest.approx(others / table.crs[""] - 1)


def test_a_country_that_loses_its_only_survey_takes_its_regions():
    table = burden("MDG", leave_one_out=True)
    assert table.surveys.tolist() == ["1 published for MDG", "16 published for AFR"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["Madagascar", "--year", "2010"], "Did you mean 'MDG'"),
        (["MDG", "--year", "2010-2000"], "a range such as"),
        (["MDG", "--year", "1900"], "from 1,950|from 1950"),
        (["MDG", "--year", "2010", "--survey", "s.csv"], "as in MDG=survey.csv"),
        (["MDG", "--year", "2010", "--survey", "KEN=s.csv"], "not among the places"),
        (["MDG", "--year", "2010", "--who-coverage", "missing.csv"], "missing.csv"),
        (["MDG", "--year", "2010", "--who-coverage", "a", "--vimc-coverage", "b"], "without WHO's files"),
        (["MDG", "--year", "2010", "--who-measles", "a"], "Add who_coverage too"),
    ],
)
def test_bad_input_is_refused_with_its_mend(cli, arguments, message):
    outcome = cli("burden", *arguments)
    assert outcome.code == 2 and any(part in outcome.err for part in message.split("|"))


@pytest.mark.reference
@pytest.mark.slow
def test_whos_own_files_take_brazil_far_below_its_burden_without_vaccine(reference_data):
    files = {
        "who_coverage": reference_data / "who" / "RCV_WUENIC_coverage_estimates_Downloaded8Nov2023.xlsx",
        "who_campaigns": reference_data / "who" / "SIAs_WHO_Downloaded8Nov2023.xlsx",
    }
    with pytest.warns(InputWarning):
        table = burden(["BRA", "NGA"], **files)
    assert table.model[:2].tolist() == ["seir", "catalytic"]
    assert table.crs[0] < 0.1 * burden("BRA").crs[0]


def test_pooled_countries_share_their_regions_level_and_nothing_else():
    pool = load_hierarchy()
    regional = pool.regions[:, pool.region_names.index("AFR"), 0].var()
    whole = regional + (pool.between_countries + pool.between_surveys)[:, 0, 0].mean()
    unsurveyed = [
        code for code, region in who_regions().items() if region == "AFR" and code not in pool.country_names
    ]
    pools = [pooled_country(code, [], 1000, seed=3) for code in unsurveyed]
    mean = np.mean([np.log(each.forces[0, each.order(3, None)]) for each in pools], axis=0)
    expected = regional + (whole - regional) / len(pools)
    assert mean.var() == pytest.approx(expected, rel=0.15)  # 3 errors of 1,000 draws
    assert expected > 1.5 * whole / len(pools)  # which independent countries would give


def test_a_pooled_country_is_the_same_in_any_company(cli):
    outcome = cli("burden", "TZA", "NGA", "--year", 2010, "--draws", 100, "--pooled")
    both, alone = pd.read_csv(io.StringIO(outcome.out)), burden("NGA", pooled=True)
    assert both.crs_high[1] == pytest.approx(alone.crs_high[0], rel=1e-3)
    assert alone.surveys[0] == "pooled: 3 published for NGA, 14 more for AFR"


def test_a_large_survey_outweighs_the_pool(tmp_path):
    counts = GEODATA / "published" / "serosurvey_vellore_urban.csv"
    fit = serology(counts, model="B", bootstraps=500).draws  # the pool's model: two forces and a perfect test
    pooled = burden("IND", surveys={"IND": counts}, pooled=True, draws=500).iloc[0]
    alone = burden("IND", surveys={"IND": draws_file(tmp_path, fit.foi_young, fit.foi_old)}, draws=500).iloc[
        0
    ]
    for end in ("_low", "", "_high"):
        assert pooled[RATE + end] == pytest.approx(alone[RATE + end], abs=5)  # half the survey's error
    assert pooled.surveys.startswith("pooled: 1 yours")


def test_vaccination_lowers_the_pooled_burden(tmp_path):
    with pytest.warns(InputWarning, match="negative transmission among children"):
        vaccinated = burden("KEN", pooled=True, who_coverage=coverage_file(tmp_path, "KEN", 95, 1980))
    assert 0 <= vaccinated.crs[0] < 0.1 * burden("KEN", pooled=True).crs[0]


def test_the_pool_takes_no_draws_and_leaves_no_survey_out(tmp_path):
    with pytest.raises(InputError, match="Use the survey itself"):
        burden("KEN", pooled=True, surveys={"KEN": draws_file(tmp_path, [0.1], [0.05])})
    with pytest.raises(InputError, match="none can be left out"):
        burden("KEN", pooled=True, leave_one_out=True)
