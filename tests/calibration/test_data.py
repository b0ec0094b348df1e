"""`[observed]`: files as people have them, on the model's steps."""

import numpy as np
import pytest

import metarub
from metarub import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("ignore::metarub.InputWarning")


@pytest.fixture
def read(scenario, tmp_path):
    def data(key, *texts):
        paths = [tmp_path / f"{at}.csv" for at in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text.replace(" | ", "\n"))
        regions = {"population": [1e6, 2e6, 1e6], "parent": ["P", "P", "Q"]}
        model = metarub.Model(
            scenario(regions, time={"start": 2020, "end": 2022, "burn_in": 0}, observed={key: paths})
        )
        return model.data(model.scenario.first)

    return data


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("year,cases | 2020,5 | 2021, | 2022,0", [(0, 23, 5, 1), (48, 71, 0, 1)]),
        ("year,quarter,cases | 2021,Q2,5", [(30, 35, 5, 1)]),
        ("year,month,cases | 2020,Feb,5 | 2020,Dec,7", [(2, 3, 5, 1), (22, 23, 7, 1)]),
        (
            "date,cases | 2020-02-01,5 | 2020-03-01,7 | 2020-04-01,0",
            [(2, 3, 5, 1), (4, 5, 7, 1), (6, 7, 0, 1)],
        ),
        ("time,cases | 202002,5 | 202012,7", [(2, 3, 5, 1), (22, 23, 7, 1)]),
        ("year,week,cases | 2020,1,2 | 2020,2,3 | 2020,4,7", [(0, 0, 5, 48 / 52), (1, 1, 7, 24 / 52)]),
        ("time,cases | 2020-W01,2 | 2020-W52,3", [(0, 0, 2, 24 / 52), (23, 23, 3, 24 / 52)]),
        ("date,cases | 2020-01-01,2 | 2020-01-08,3 | 2020-01-15,7", [(0, 0, 5, 48 / 52), (1, 1, 7, 24 / 52)]),
    ],
)
def test_reports_fall_on_their_steps_and_a_gap_is_no_zero(read, text, expected):
    data = read("cases", text)
    found = np.column_stack(
        [data.rows["first"], data.rows["last"], data.rows["count"], data.arrays.rows.exposure]
    )
    assert found == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    "text",
    [
        "year,region,cases | 2020,R0,1 | 2020,r1,2 | 2021,R0,3",
        "year,R0,R1 | 2020,1,2 | 2021,3,",
        "region,2020,2021 | R0,1,3 | R1,2,",
    ],
)
def test_long_and_wide_tables_read_alike(read, text):
    assert read("cases", text).rows[["time", "place", "count"]].values.tolist() == [
        [2020, "R0", 1],
        [2020, "R1", 2],
        [2021, "R0", 3],
    ]


def test_years_may_have_other_places_and_ages(read):
    data = read(
        "cases",
        "year,cases | 2020,9",
        "year,region,age,sex,cases | 2021,P,0-4,f,1 | 2021,P,5+,,2 | 2021,Q,all,,3",
    )
    arrays = data.arrays
    regions = [
        arrays.regions[arrays.place_regions[at] : arrays.place_regions[at + 1]].tolist()
        for at in arrays.rows.place
    ]
    assert regions == [[0, 1, 2], [0, 1], [0, 1], [2]]
    everybody, girls, older = [[1, 1], [1, 1]], [[0, 0], [1, 0]], [[0, 1], [0, 1]]
    assert arrays.case_strata[arrays.rows.stratum][:, :, :2].tolist() == [everybody, girls, older, everybody]
    assert arrays.rows.people[0] == pytest.approx(4.05, rel=0.005)  # 4 million at mid-year, growing by 2.5%


@pytest.mark.parametrize(
    ("key", "texts", "message"),
    [
        ("cases", ["year,region,cases | 2020,all,9 | 2020,R1,4"], "twice: the cases of .* in 2020"),
        ("cases", ["year,sex,cases | 2021,all,9 | 2021,male,4"], "twice"),
        ("cases", ["year,age,cases | 2021,0-9,9 | 2021,5-14,4"], "twice"),
        ("cases", ["year,cases | 2021,9", "year,month,cases | 2021,3,4"], "twice"),
        ("cases", ["year,week,cases | 2021,3,9", "year,week,cases | 2021,3,9"], "twice"),
        ("cases", ["year,cases | 2020,9 | 2020,4"], "line 3.*appears twice"),
        ("cases", ["year,cases | 2020,-9999"], "too small"),
        ("cases", ["year,R0 | 2020,0.4"], "not a whole number"),
        ("cases", ["year,cases | 2020,"], "blank"),
        ("cases", ["year,region,cases | 2020,R9,1"], "no region is named 'R9'"),
        ("cases", ["region,cases | R0,1"], "no column 'time'"),
        ("serology", ["age,tested,positive | 5,9,4"], "no column 'year'"),
        (
            "serology",
            ["year,age,sex,tested,positive | 2020,5,all,9,4 | 2020,5,m,4,2"],
            "also have a row for their sex",
        ),
        ("serology", ["year,age,tested,positive | 2020,5,9,40"], "more than were tested"),
    ],
)
def test_data_that_would_be_misread_are_refused(read, key, texts, message):
    with pytest.raises(InputError, match=message):
        read(key, *texts)


def test_a_survey_is_from_its_month_or_from_mid_year_and_has_no_infants(read):
    with pytest.warns(InputWarning, match="infants under 1 year"):
        yearly = read("serology", "year,age,status | 2021,7,1 | 2021,7,0 | 2021,7,1 | 2021,0,1").rows
    assert yearly[["first", "age_from", "age_to", "count", "tested"]].values.tolist() == [[36, 7, 8, 2, 3]]
    assert read("serology", "year,month,age,tested,positive | 2021,3,7,9,4").rows["first"].tolist() == [28]


@pytest.mark.reference
@pytest.mark.parametrize(
    ("name", "rows"), [("403-table-web-reporting-data", 3), ("404-table-web-epi-curve-data", 36)]
)
def test_whos_workbooks_are_read_as_published(scenario, reference_data, name, rows):
    observed = {"cases": reference_data / f"who/{name}.xlsx", "start": 2020, "end": 2022}
    model = metarub.Model(scenario([1.4e9], observed=observed) | {"country": "IND"})
    reports = model.data(model.scenario.first).rows
    assert len(reports) == rows and 3 * 1300 < reports["count"].sum() < 3 * 2900


def test_a_week_whose_middle_is_between_two_steps_is_in_the_later_one_every_year(read):
    weeks = "".join(f" | {year},{week},1" for year in (2020, 2021, 2022) for week in (7, 20, 33, 46))
    assert read("cases", "year,week,cases" + weeks).rows["first"].tolist() == list(range(3, 72, 6))
