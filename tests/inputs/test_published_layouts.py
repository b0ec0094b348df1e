"""Tables of several countries, DHIS2's exports and OCHA's population tables."""

import pandas as pd
import pytest

from metarub.errors import InputError, InputWarning
from metarub.inputs.cases import read_annual_cases, read_case_matrix
from metarub.inputs.country import load_country
from metarub.inputs.coverage import read_coverage
from metarub.inputs.demography import read_birth_rates, read_pyramids
from metarub.inputs.regions import read_regions

pytestmark = pytest.mark.usefixtures("no_warnings")

DHIS2 = """Data,Organisation unit,Period,Value,Denominator,Factor
MR 1 coverage,Central Region,2027,81.2,100,100
MR 1 coverage,Northern Region,2027,1.5,100,100
MR 2 coverage,Central Region,202701,40,100,100
MR 2 coverage,Central Region,202702,120,300,100
Measles,Central Region,2027,31,,
"""
OCHA = """ADM0_EN,ADM1_EN,ADM1_PCODE,ADM2_EN,ADM2_PCODE,F_TL,T_TL,F_00_04,F_05_49,F_15_49,F_50Plus,\
M_00_04,M_05_49,M_50Plus
Malawi,West,MW1,Lake,MW11,500,1000,100,300,200,100,150,300,50
Malawi,West,MW1,Hill,MW12,1000,2000,200,600,400,200,200,700,100
Malawi,East,MW2,Lake,MW21,2000,4000,400,1200,800,400,400,1400,200
"""


@pytest.fixture(scope="module")
def malawi():
    return {"country": "MWI", "regions": read_regions(load_country("MWI").admin1)}


@pytest.mark.parametrize(
    ("header", "own", "other"),
    [
        ("iso3", "MWI", "ZMB"),
        ("Country", "Malawi", "Zambia"),
        ("country_code", "MW", "ZM"),
        ("ISO", "MWI", "XKX"),
    ],
)
@pytest.mark.parametrize(
    ("reader", "column", "value"),
    [(read_coverage, "coverage", 1), (read_birth_rates, "birth_rate", 30), (read_annual_cases, "cases", 7)],
)
def test_another_countrys_row_is_never_used(saved, header, own, other, reader, column, value):
    text = f"{header},year,{column}\n{other},2027,0\n"
    with pytest.raises(InputError, match=f"no row is for 'MWI'. It has '{other}'"):
        reader(saved(text), country="MWI")
    assert reader(saved(f"{text}{own},2027,{value}\n"), country="MWI").iloc[:, -1].tolist() == [value]


def test_whos_codes_and_regions_are_not_those_of_districts(saved, malawi):
    for text in (
        "CODE,NAME,YEAR,coverage\nZMB,Zambia,2027,0.5\nMWI,Malawi",
        "Region,ISO3,year,coverage\nAFR,MWI",
    ):
        assert read_coverage(saved(f"{text},2027,0.9"), **malawi).values.tolist() == [["", 2027, 0.9]]


def test_several_values_too_large_for_shares_are_percentages(saved):
    with pytest.warns(InputWarning, match="78.9 were read as percentages"):
        assert read_coverage(saved("state,MCV1\nA,78.9\nB,0\nC,12"))["value"].tolist() == [0.789, 0, 0.12]
    with pytest.raises(InputError, match="not a share"):
        read_coverage(saved("state,2026,2027\nA,0.8,78\nB,0.7,85"))


def test_a_dhis2_export_is_in_percent_and_names_its_indicators(saved, malawi):
    path = saved(DHIS2)
    first = read_coverage(path, indicator="mr 1", **malawi)
    assert first.values.tolist() == [["Central", 2027, pytest.approx(0.812)], ["Northern", 2027, 0.015]]
    with pytest.warns(InputWarning, match="averaged"):
        assert read_coverage(path, indicator="MR 2 coverage", **malawi)["value"].tolist() == [1]
    for indicator, message in {
        None: "'MR 1 coverage', 'MR 2 coverage', 'Measles'. Choose one",
        "coverage": "could be any of",
        "Meales": "Did you mean 'Measles'",
        "Measles": "line 6.*it is a count",
    }.items():
        with pytest.raises(InputError, match=message):
            read_coverage(path, indicator=indicator, **malawi)


@pytest.mark.parametrize(
    ("text", "indicator"),
    [
        ("Data,Organisation unit,Period,Value\nMR1,Central,2027,81.2\nMR1,Malawi,2027,75", None),
        (
            "periodid,periodname,organisationunitid,organisationunitname,MR1 rate\n"
            "2027,2027,x7,Central,81.2\n2027,2027,y8,Malawi,75",
            None,
        ),
        (
            "periodname,organisationunitname,BCG,MR1 rate\n2027,ce Central Region,9,81.2\n2027,Malawi,9,75",
            "MR1",
        ),
        (
            "vaccine,region,year,coverage\nMR1,Central,2027,0.812\nMR2,Central,2027,0.1\nMR1,all,2027,0.75",
            "MR1",
        ),
    ],
)
def test_an_indicator_may_be_rows_or_a_column(saved, malawi, text, indicator):
    rows = read_coverage(saved(text), indicator=indicator, **malawi)
    assert rows.values.tolist() == [["", 2027, 0.75], ["Central", 2027, pytest.approx(0.812)]]


def test_a_dhis2_export_of_cases_is_read_by_month(saved, malawi):
    path = saved("Data,Organisation unit,Period,Value\nRubella,Central,202707,4\nRubella,Central,202701,3\n")
    assert read_case_matrix(path, regions=malawi["regions"])["Central"].to_dict() == {2027: 3, 2027.5: 4}


def test_ochas_table_gives_regions_at_any_of_its_levels(saved):
    districts, provinces = read_regions(saved(OCHA)), read_regions(saved(OCHA), name="ADM1_EN")
    assert (districts.names, districts.codes) == (
        ("Lake (West)", "Hill", "Lake (East)"),
        ("MW11", "MW12", "MW21"),
    )
    assert districts.population.tolist() == [1000, 2000, 4000]
    assert (provinces.names, provinces.population.tolist()) == (("West", "East"), [3000, 4000])
    by_code = read_coverage(saved("ADM1_PCODE,coverage\nMW1,0.5\nMW2,0.6", "c.csv"), regions=districts)
    assert by_code["region"].tolist() == ["all (East)", "all (West)"]


@pytest.mark.parametrize(
    ("name", "place", "people", "women"),
    [
        ("name", "Lake (West)", [250, 600, 150], [100, 300, 100]),
        ("ADM1_EN", "West", [650, 1900, 450], [300, 900, 300]),
    ],
)
def test_ochas_age_columns_give_pyramids_with_nobody_counted_twice(saved, name, place, people, women):
    options = {"country": "MWI", "regions": read_regions(saved(OCHA), name=name)}
    for sex, expected in (("all", people), ("female", women)):
        rows = read_pyramids(saved(OCHA), sex=sex, **options).query("region == @place")
        assert (rows["age"].tolist(), rows["value"].tolist()) == ([0, 5, 50], expected)


def test_age_columns_that_miss_some_people_are_not_passed_over(saved):
    with pytest.raises(InputError, match="do not cover every age"):
        read_pyramids(saved("ADM1_EN,T_TL,T_00_04,T_15Plus\nA,9000,1000,5000"), country="MWI")
    with pytest.warns(InputWarning, match="total is 9,000, but the age bands add up to 6,000"):
        read_pyramids(saved("ADM1_EN,T_TL,T_00_04,T_05Plus\nA,9000,1000,5000"), country="MWI")


@pytest.mark.reference
def test_kenyas_dhis2_export_covers_every_county(reference_data):
    path, regions = reference_data / "tables/kenya_dhis2_export.csv", read_regions(load_country("KEN").admin1)
    with pytest.warns(InputWarning, match="capped at 100%"):
        rows = read_coverage(path, country="KEN", regions=regions, indicator="Rubella 1")
    assert set(rows["region"]) == set(regions.names) and len(rows) == 3 * 47
    assert 0.8 < rows["value"].mean() < 0.95


@pytest.mark.reference
@pytest.mark.parametrize(
    ("file", "country", "count", "ages", "warning"),
    [
        ("caf_admpop_adm2_2015.csv", "CAF", 72, [0, 19, 60], "not UTF-8|'CF711'. Their people were added up"),
        ("cod_admpop_adm1_2020.csv", "COD", 26, [0, 5, 20, 60], "'T_adulte' as 20-59 and 'T_agee' as 60"),
    ],
)
def test_ochas_published_tables_are_regions_and_pyramids(reference_data, file, country, count, ages, warning):
    path = reference_data / "tables" / file
    with pytest.warns(InputWarning, match=warning):
        regions = read_regions(path)
        pyramids = read_pyramids(path, country=country, regions=regions)
    assert len(regions.names) == count and pyramids["age"].unique().tolist() == ages
    published = pd.read_csv(path, encoding="latin-1")
    assert regions.population.sum() == published["T_TL"].sum()
    bands = published.filter(regex="^(T_(0|adulte|agee)|Enfants|Adultes|Agees)")
    assert pyramids["value"].sum() == pytest.approx(bands.to_numpy().sum(), rel=0.001)
    assert set(pyramids["region"]) == set(regions.names)


def test_ochas_rows_are_added_up_only_if_both_name_and_code_repeat(saved):
    with pytest.warns(InputWarning, match="'X1'. Their people were added up"):
        regions = read_regions(saved("ADM1_EN,ADM1_PCODE,T_TL\nA,X1,1000\nA,X1,2500\nB,X1,4000\n"))
    assert (regions.names, regions.population.tolist()) == (("A", "B"), [3500, 4000])
