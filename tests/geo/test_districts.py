"""Districts as countries have them: repeated names, codes, lakes and census tables."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
from rasterio.features import rasterize
from shapely import box

import metarub
from metarub import InputError, InputWarning
from metarub.inputs.regions import read_regions

pytestmark = pytest.mark.filterwarnings("error::metarub.InputWarning", "ignore:.*are in no region")

STRIPS = [box(0, -0.1, 0.02, 0), box(0.02, -0.1, 0.07, 0), box(0.07, -0.1, 0.1, 0)]
TWINS, PROVINCES = ["Riverside", "Middle", "Riverside"], ["West", "West", "East"]


def strips(**columns):
    """They hold 2,000, 5,000 and 3,000 of `hundreds`."""
    return geopandas.GeoDataFrame(columns, geometry=STRIPS, crs=4326)


def regions(boundaries, population, **options):
    return metarub.regions(boundaries, population=population, progress=False, **options)


@pytest.fixture
def census(tmp_path):
    def write(text):
        (tmp_path / "census.csv").write_text(text, encoding="utf-8")
        return tmp_path / "census.csv"

    return write


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".csv"])
def test_twins_are_told_apart_by_a_column_that_is_found(hundreds, tmp_path, suffix):
    layer, output = strips(area=[1.5, 2.5, 3.5], district=TWINS, province=PROVINCES), tmp_path / f"a{suffix}"
    with pytest.warns(InputWarning, match="'province' tells them apart"):
        table = regions(layer, hundreds, name="district", output=output)
    assert table["population"].tolist() == pytest.approx([2000, 5000, 3000])
    assert table[["name", "parent", "province"]].T.values.tolist() == [TWINS, PROVINCES, PROVINCES]
    assert read_regions(output).names == ("Riverside (West)", "Middle", "Riverside (East)")


def test_a_named_parent_and_code_need_no_warning(cli, hundreds, tmp_path):
    strips(name=TWINS, up=PROVINCES, key=["01", "02", "03"]).to_file(tmp_path / "a.gpkg")
    outcome = cli("regions", tmp_path / "a.gpkg", "--population", hundreds, "--parent", "up", "--code", "key")
    assert outcome.out.startswith("name,code,parent,population,lon,lat,up,key\nRiverside,01,West,2000")
    assert "warning" not in outcome.err


def test_the_levels_of_a_published_file_give_the_parent_and_the_code(hundreds):
    layer = strips(
        ADM1_EN=PROVINCES, ADM1_PCODE=["W", "W", "E"], ADM2_EN=TWINS, ADM2_PCODE=["W1", "W2", "E1"]
    )
    with pytest.warns(InputWarning, match="'ADM1_EN' tells them apart"):
        table = regions(layer, hundreds, name="ADM2_EN")
    assert table[["code", "parent"]].T.values.tolist() == [["W1", "W2", "E1"], PROVINCES]


@pytest.mark.parametrize("column", ["shapeID", "OBJECTID"])
def test_twins_without_a_parent_are_told_apart_by_a_code(hundreds, tmp_path, column):
    with pytest.warns(InputWarning, match=f"'{column}' tells them apart.*--dissolve name"):
        regions(strips(name=TWINS, **{column: [7, 8, 9]}), hundreds, output=tmp_path / "a.csv")
    assert read_regions(tmp_path / "a.csv").names == ("Riverside (7)", "Middle", "Riverside (9)")


def test_the_provinces_name_on_every_district_is_no_case_of_twins(hundreds):
    with pytest.raises(InputError, match="--dissolve province"):
        regions(strips(district=list("ABC"), province="West"), hundreds, name="province")


def test_dissolving_keeps_to_the_parent_and_doubts_far_twins_without_one(hundreds):
    layer = strips(name=TWINS, province=PROVINCES)
    assert len(regions(layer, hundreds, dissolve="name", parent="province")) == 3
    with pytest.warns(InputWarning) as said:
        assert len(regions(layer, hundreds, dissolve="name")) == 2
    assert "'Riverside'. If they are different places with the same name, add --parent province" in str(
        said[0].message
    )


@pytest.mark.parametrize("dissolve", [None, "name"])
def test_names_that_differ_by_an_accent_are_two_regions(hundreds, dissolve):
    with pytest.warns(InputWarning, match="treated as different regions"):
        assert len(regions(strips(name=["Pô", "Po", "Middle"]), hundreds, dissolve=dissolve)) == 3


@pytest.mark.parametrize("dissolve", [None, "name"])
@pytest.mark.parametrize("blank", [None, " ", "<Null>"])
def test_a_nameless_polygon_is_left_out_and_its_people_are_mentioned(hundreds, blank, dissolve):
    with pytest.warns(InputWarning) as said:
        table = regions(strips(name=["Shore", blank, "NA"]), hundreds, dissolve=dissolve)
    assert table["population"].tolist() == pytest.approx([2000, 3000])
    assert "feature 2, column 'name': it has no name" in str(said[0].message)
    assert "5,000 people in the polygons that were left out" in str(said[-1].message)


def test_travel_times_leave_out_a_nameless_polygon(raster, tmp_path):
    strips(name=[*TWINS[:2], None]).to_file(tmp_path / "a.gpkg")
    with pytest.warns(InputWarning, match="no name"):
        minutes = metarub.travel_time(tmp_path / "a.gpkg", friction=raster(np.full((10, 10), 0.01)))
    assert list(minutes) == TWINS[:2]


def test_a_scenario_finds_its_layer_and_leaves_out_a_nameless_polygon_without_people(tmp_path):
    strips(other=[1, 2, 3]).to_file(tmp_path / "a.gpkg", layer="first")
    strips(name=["Shore", None, "Hill"], population=[5000, None, 7000]).to_file(
        tmp_path / "a.gpkg", layer="second"
    )
    with pytest.warns(InputWarning, match="feature 2, column 'name': it has no name"):
        assert read_regions(tmp_path / "a.gpkg").names == ("Shore", "Hill")
    with pytest.raises(InputError, match="is blank"):
        read_regions(strips(name=["Shore", None, "Hill"], population=[5000, 10, 7000]))


def test_a_lake_is_no_district_but_is_part_of_its_province(hundreds):
    layer = strips(
        name=["A", "Lake", "B"], province=PROVINCES, ENGTYPE_2=["District", "Water body", "District"]
    )
    with pytest.warns(InputWarning, match="water.*'Lake'|left out"):
        assert regions(layer, hundreds)["name"].tolist() == ["A", "B"]
        assert regions(layer, hundreds, dissolve="province")["population"].tolist() == pytest.approx(
            [7000, 3000]
        )


@pytest.mark.parametrize(
    "text",
    [
        "code,population\n3,300\n1,100\n2,200\n",
        "province;district;population\nEAST;Riverside;300\nWest;riverside;100\nWest;Middle;200\n",
        "ADM1_EN,ADM2_EN,ADM2_PCODE,T_TL\nEast,Riverside,03,300\nWest,Bank,01,100\nWest,Middle,02,200\n",
        "ADM2_EN,ADM2_PCODE,ADM3_EN,ADM3_PCODE,T_TL\nRiverside,03,a,a,300\nRiverside,01,b,b,100\n"
        "Middle,02,c,c,150\nMiddle,02,d,d,50\n",
    ],
)
def test_a_census_is_joined_by_code_or_by_name_and_parent(census, text):
    table = regions(strips(name=TWINS, parent=PROVINCES, code=["01", "02", "03"]), census(text))
    assert table["population"].tolist() == [100, 200, 300]
    assert table["lon"].tolist() == pytest.approx([0.01, 0.045, 0.085])


def test_a_census_in_another_language_is_joined_by_its_codes(census):
    rows = "ADM1_EN,ADM2_RU,ADM2_PCODE,T_TL\nEast,Юг,E1,300\nWest,Луг,W1,100\nWest,Центр,W2,200\n"
    with pytest.warns(InputWarning, match="matched by 'ADM2_PCODE' alone"):
        table = regions(strips(name=TWINS, parent=PROVINCES, code=["W1", "W2", "E1"]), census(rows))
    assert table["population"].tolist() == [100, 200, 300]


def test_what_a_census_does_not_match_is_reported_on_both_sides(cli, census, tmp_path):
    strips(name=["North", "Middle", "South"]).to_file(tmp_path / "a.gpkg")
    rows = census("name,population,urban\nNorth,100,0.5\nMidle,200,0.6\nSouth,300,0.7\nTotal,600,\n")
    outcome = cli("regions", tmp_path / "a.gpkg", "--population", rows, "-o", tmp_path / "out.gpkg")
    assert "their 200 people were left out: 'Midle'. Is 'Midle' the outline 'Middle'?" in outcome.err
    assert "no row for these outlines, which were left out: 'Middle'" in outcome.err
    assert "line 5: this row is a total" in outcome.err
    assert "2 regions contain 400 of the table's 600 people" in outcome.err
    assert read_regions(tmp_path / "out.gpkg").table.numbers("urban").tolist() == [0.5, 0.7]


def test_a_namesake_in_a_province_without_outlines_is_not_taken(census):
    rows = "".join(f"Far{at},Place{at},9\n" for at in range(9))
    text = f"province,district,population\nWest,A,1\nWest,B,2\nFar0,C,3\n{rows}"
    with pytest.warns(InputWarning, match=r"C \(Far0\)|no row for.*'C'"):
        assert regions(strips(name=list("ABC"), parent=PROVINCES), census(text))["name"].tolist() == [
            "A",
            "B",
        ]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("name,population\nRiverside,1\nMiddle,2\n", "could be any of"),
        ("name,year,population\nMiddle,2010,1\nMiddle,2020,2\n", "line 3.*repeats a region above"),
        ("name,population\nElsewhere,1\n", "no row has the name or the code"),
        ("name,pop2010,pop2020\nMiddle,1,2\n", "Rename one of these to 'population': 'pop2010', 'pop2020'"),
        ("name,population\nMiddle,-2\n", "too small"),
        ("name,population\nMiddle,n/a\n", "line 2, column 'population': 'n/a' is not a number"),
    ],
)
def test_a_census_that_cannot_be_joined_is_refused(census, text, said):
    with pytest.raises(InputError, match=said):
        regions(strips(name=TWINS, parent=PROVINCES), census(text))


@pytest.mark.reference
def test_nigeria_has_774_districts_in_37_states(reference_data, tmp_path):
    data = reference_data / "nigeria"
    options = {"name": "NAME_2", "density": True, "output": tmp_path / "a.gpkg"}
    with pytest.warns(InputWarning):
        table = regions(data / "nigeria_lga.json", data / "afripop2020.tif", **options)
    assert len(set(read_regions(tmp_path / "a.gpkg").names)) == 774
    assert table["parent"].nunique() == 37
    # Whole cells by their centres, on a sphere. The cells along the border account for the tolerance.
    with rasterio.open(data / "afripop2020.tif") as file:
        inside = rasterize(table.geometry, file.shape, transform=file.transform) > 0
        lat = file.transform.f + file.transform.e * (np.arange(file.height) + 0.5)
        people = file.read(1, masked=True) * (file.transform.a * 111) ** 2 * np.cos(np.radians(lat))[:, None]
    assert table["population"].sum() == pytest.approx(people[inside].sum(), rel=0.02)


@pytest.mark.reference
@pytest.mark.parametrize("level", ["Adm1", "Adm2"])
def test_ochas_table_is_joined_as_published(reference_data, level):
    path = reference_data / "tables/caf_admpop_adm2_2015.csv"
    rows = pd.read_csv(path, encoding="cp1252")
    expected = rows.groupby(f"{level}_Pcode")["T_TL"].sum()
    squares = [box(at, 0, at + 1, 1) for at in range(len(expected))]
    outlines = geopandas.GeoDataFrame(
        {"name": expected.index, "code": expected.index}, geometry=squares, crs=4326
    )
    with pytest.warns(InputWarning):  # of the file's code page
        assert regions(outlines, path)["population"].tolist() == expected.tolist()
