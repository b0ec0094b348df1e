import numpy as np
import pandas as pd
import pytest

from metarub.errors import InputError, InputWarning
from metarub.inputs.country import load_country
from metarub.inputs.demography import read_birth_rates, read_death_rates, read_fertility, read_pyramids
from metarub.spreadsheets import write_table

pytestmark = pytest.mark.usefixtures("no_warnings")

READERS = {
    "birth_rates": read_birth_rates,
    "death_rates": read_death_rates,
    "pyramids": read_pyramids,
    "fertility": read_fertility,
}


@pytest.mark.parametrize("name", READERS)
def test_a_countrys_own_table_reads_back_unchanged(tmp_path, name):
    table = getattr(load_country("MDG"), name)
    write_table(table, tmp_path / "table.csv")
    pd.testing.assert_frame_equal(
        READERS[name](tmp_path / "table.csv", country="MDG"), table, check_dtype=False
    )


@pytest.mark.parametrize(
    "text",
    [
        "year,age,population\n2020,0-14,3000\n2020,15+,5000",
        "year,0-14,15+\n2020,3000,5000",
        "age,2020\n15,5000\n0,3000",
        "year,age,Population (thousands)\n2020,0,3\n2020,15,5",
        "People in thousands\n\nyear;0-14;15+\n2020;3,0;5,0",
        "year,age,male,female\n2020,0,1000,2000\n2020,15,2500,2500",
        "year,age,sex,pop\n2020,0,F,1000\n2020,0,M,2000\n2020,0,Total,3000\n2020,15,Total,5000",
        "ISO3_code,Variant,Time,AgeGrp,PopTotal\nMDG,Medium,2020,0-14,3\nMDG,Medium,2020,15+,5\n"
        "MDG,High,2020,0-14,4\nKEN,Medium,2020,0-14,9",
    ],
)
def test_every_layout_of_a_pyramid_gives_the_same_people(saved, text):
    assert read_pyramids(saved(text), country="MDG").values.tolist() == [
        ["", 2020, 0, 3000],
        ["", 2020, 15, 5000],
    ]


def test_rates_in_other_units_are_converted_and_never_silently(saved):
    with pytest.warns(InputWarning, match="per person"):
        assert read_birth_rates(saved("birth_rate\n0.035"), country="MDG")["value"].tolist() == [35]
    with pytest.warns(InputWarning, match="per 1,000"):
        fertility = read_fertility(saved("age,asfr\n15-29,200\n30-44,100"), country="MDG")
    assert fertility[["age", "value"]].values.tolist() == [[15, 0.2], [30, 0.1], [45, 0]]
    deaths = read_death_rates(saved('age,"mortality per 100,000"\n0,500\n60,8000'), country="MDG")
    assert deaths["value"].tolist() == [0.005, 0.08]
    assert read_death_rates(saved("year,death_rate\n2020,8"), country="MDG").values.tolist() == [
        ["", 2020, 0, 0.008]
    ]


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_birth_rates, "year,birth_rate\n2020,3.5", "outside 4 to 100"),
        (read_birth_rates, "year,birth_rate\n2020,35\n2021,0.035", "line 3.*outside"),
        (read_birth_rates, "zone,birth_rate\nA,35\nB,36", "line 3.*second value"),
        (read_birth_rates, "region,birth_rate\nA,35\n,36", "line 3.*blank"),
        (read_birth_rates, "region,births\nA,3500", "a number of births"),
        (read_birth_rates, "iso3,cbr\nKEN,35", "no row is for 'MDG'"),
        (read_fertility, "age,asfr per 1000\n15-29,0.2", "too small"),
        (read_death_rates, "age,mx\n5,0.01\n60,0.1", "start at 0"),
        (read_pyramids, "age,pop\n0-4,1000\n10-14,1000", "gap"),
        (read_pyramids, "year,0-4,09-May,10+\n2020,1000,1000,1000", "is a date"),
        (read_pyramids, "age,sex,pop\n0,F,1000", "row for the other sex"),
    ],
)
def test_a_table_that_would_mislead_is_refused(saved, reader, text, message):
    with pytest.raises(InputError, match=message):
        reader(saved(text), country="MDG")


def test_the_sexes_death_rates_are_weighed_by_survivors(saved):
    rates = read_death_rates(saved("age,sex,mx\n0,F,0\n0,M,0.01\n70,F,0.1\n70,M,0.2"), country="MDG")
    men = 1.05 * np.exp(-0.7)
    assert rates["value"][1] == pytest.approx((0.1 + 0.2 * men) / (1 + men))


@pytest.mark.reference
def test_the_uns_files_agree_with_the_bundled_data(reference_data):
    un, bundled = reference_data / "un", load_country("MDG")

    def both(reader, pattern, own):
        read = reader(next(un.glob(pattern)), country="MDG")
        return read.merge(own, on=["year", "age"]).query("year == 2020 and age < 60")

    fertility = both(read_fertility, "*FERT_F02*", bundled.fertility)
    people = both(read_pyramids, "*POP_F02*", bundled.pyramids)
    assert (len(fertility), len(people)) == (10, 12)
    np.testing.assert_allclose(fertility["value_x"], fertility["value_y"], atol=1e-4)
    # The file is of the 2022 revision, and the bundled pyramid of 2024's.
    assert people["value_x"].sum() == pytest.approx(people["value_y"].sum(), rel=0.05)


@pytest.mark.reference
def test_the_uns_csv_layouts_are_read_in_their_units(reference_data):
    indicators = next(reference_data.glob("un/*Indicators*"))
    published = pd.read_csv(indicators).query("ISO3_code == 'MOZ'")
    np.testing.assert_allclose(read_birth_rates(indicators, country="MOZ")["value"], published["CBR"])
    np.testing.assert_allclose(read_death_rates(indicators, country="MOZ")["value"], published["CDR"] / 1000)
    by_age = next(reference_data.glob("un/*by_Age5*"))
    rates = pd.read_csv(by_age).query("ISO3_code == 'MDG'")["ASFR"] / 1000
    np.testing.assert_allclose(read_fertility(by_age, country="MDG")["value"], [*rates, 0])


@pytest.mark.reference
def test_south_africas_files_agree_with_one_another(reference_data):
    folder = reference_data / "south_africa"
    people = read_pyramids(folder / "pop_age_sex.csv", country="ZAF")
    rates = read_birth_rates(folder / "births.csv", country="ZAF", pyramids=people)
    deaths = read_death_rates(folder / "mortality_singleyear.csv", country="ZAF")
    fertility = read_fertility(folder / "pregnancy_prevalence.csv", country="ZAF")
    births = pd.read_csv(folder / "births.csv")["births_total"]
    np.testing.assert_allclose(rates["value"] / 1000 * people.groupby("year")["value"].sum().values, births)
    assert 60 < np.exp(-deaths.query("year == 2025")["value"].cumsum()).sum() < 70
    assert 2 < fertility["value"].sum() < 2.6
