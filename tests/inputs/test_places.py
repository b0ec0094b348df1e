"""Regions with codes and parents, and the tables that name them."""

import numpy as np
import pytest

from metarub.errors import InputError, InputWarning
from metarub.inputs.cases import read_case_matrix
from metarub.inputs.coverage import read_coverage
from metarub.inputs.demography import read_birth_rates, read_pyramids
from metarub.inputs.matrices import read_region_matrix
from metarub.inputs.regions import read_regions

pytestmark = pytest.mark.usefixtures("no_warnings")

# "East" is a district of West too.
DISTRICTS = """name,parent,code,population
Riverside,West,011,1000
East,West,012,3000
Riverside,East,021,2000
Hill,East,022,2000
"""
LABELS = ("Riverside (West)", "East", "Riverside (East)", "Hill")


@pytest.fixture
def regions(saved):
    return read_regions(saved(DISTRICTS, "regions.csv"))


@pytest.fixture
def coverage(saved, regions):
    """Each region's coverage from a table."""

    def read(text):
        rows = read_coverage(saved(text), regions=regions, country="MWI").set_index("region")["value"]
        return rows.reindex(regions.owners(rows.index)).tolist()

    return read


def test_only_a_name_that_repeats_takes_its_parent(regions):
    assert regions.names == LABELS


def test_a_column_that_tells_twins_apart_is_found_and_named(saved):
    text = "id,name,kind,state,population\n1,Obi,a,Benue,5\n2,Obi,b,Kogi,6\n3,Ado,a,Benue,7\n4,Ife,a,Osun,8\n"
    with pytest.warns(InputWarning, match="named 'Obi'.*column 'state'"):
        found = read_regions(saved(text))
    assert found.names == ("Obi (Benue)", "Obi (Kogi)", "Ado", "Ife")
    assert found.table.text("parent") == found.table.text("state")
    assert read_regions(saved(text), parent="kind").names[:2] == ("Obi (a)", "Obi (b)")


def test_twins_within_one_parent_go_by_their_codes(saved):
    found = read_regions(saved("name,parent,id,population\nObi,A,7,5\nObi,A,8,6\nObi,B,9,7\n"), code="id")
    assert found.names == ("Obi (7)", "Obi (8)", "Obi (B)")


@pytest.mark.parametrize("column", ["sex\nA,5,female\nA,6,male", "r0\nA,5,4\nA,6,7", "parent\nA,5,X\nA,6,x"])
def test_two_rows_of_one_region_are_not_taken_for_twins(saved, column):
    with pytest.raises(InputError, match=r"line 3.*repeats a name"):
        read_regions(saved(f"name,population,{column}"))


def test_codes_that_repeat_are_refused_only_if_the_scenario_names_them(saved):
    path = saved("name,code,population\nA,MW,5\nB,MW,6\n")
    assert read_regions(path).codes == ("", "")
    with pytest.raises(InputError, match=r"line 3.*repeats a code"):
        read_regions(path, code="code")


@pytest.mark.parametrize(
    "text",
    [
        "code,coverage\n011,0.1\n012,0.2\n021,0.3\n022,0.4",
        "pcode,coverage\n22,0.4\n21,0.3\n12,0.2\n11,0.1",
        "region,coverage\nriverside (WEST),0.1\nEast,0.2\nRiverside (East),0.3\nHill,0.4",
        "region,district,coverage\nWest,Riverside,0.1\nWest,East,0.2\nEast,Riverside,0.3\nEast,Hill,0.4",
        "zoba,woreda,coverage\nWest,Riverside,0.1\nWest,East,0.2\nEast,Riverside,0.3\nEast,Hill,0.4",
        "name,code,coverage\nRiverside,011,0.1\nEst,012,0.2\nRiverside,021,0.3\nColline,022,0.4",
        "name,parent,coverage\nRiverside,West,0.1\n,West,0.2\nall,East,0.3\nHill,East,0.4",
        "name,coverage\n011,0.1\nMalawi,0.2\nEast Province,0.3\nHill District,0.4",
    ],
)
def test_every_way_to_name_the_regions_gives_the_same_coverage(coverage, text):
    assert coverage(text) == [0.1, 0.2, 0.3, 0.4]


@pytest.mark.parametrize("header", ["state", "region", "parent", "wilaya"])
def test_a_table_of_parents_passes_down_though_a_district_shares_a_name(coverage, header):
    assert coverage(f"{header},coverage\nEast,0.9\nWest,0.5") == [0.5, 0.5, 0.9, 0.9]


def test_a_name_of_both_levels_is_never_settled_in_silence(regions):
    with pytest.warns(InputWarning, match=r"read as the region.*'East \(West\)'.*'all \(East\)'"):
        assert regions.match(["East"], where="here") == ["East"]
    with pytest.raises(InputError, match="name of a region and of a parent"):
        regions.match(["West", "East", "Hill"], where="here")
    places = regions.match(["East (West)", "all (East)"], where="here")
    assert [regions.members(place).tolist() for place in places] == [[1], [2, 3]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "name,coverage\nHill,0.1\nRiverside,0.2",
            r"line 3.*any of 'Riverside \(West\)', 'Riverside \(East\)'",
        ),
        ("district,state,coverage\nHill,West,0.1", "no region of 'West' is named 'Hill'"),
        ("district,state,coverage\nHil,East,0.1", "Did you mean 'Hill'"),
        ("name,coverage\nHill,0.1\n022,0.2", "line 3.*second value"),
        ("code,coverage\n011,0.1\n099,0.2", "line 3.*no region is named '099'"),
    ],
)
def test_a_doubtful_place_is_refused(coverage, text, message):
    with pytest.raises(InputError, match=message):
        coverage(text)


def test_codes_of_another_system_do_not_overrule_names(coverage):
    with pytest.warns(InputWarning, match="code '11' does not belong to 'Hill'"):
        assert coverage("name,code,coverage\nHill,11,0.4\nall,,0.1") == [0.1, 0.1, 0.1, 0.4]


def test_a_table_by_a_column_that_is_not_yet_the_parent_says_which_key_to_add(saved):
    found = read_regions(saved("name,NAME_1,population\nA,X,5\nB,X,6\nC,Y,7\n", "regions.csv"))
    with pytest.raises(InputError, match='parent = "NAME_1"'):
        read_coverage(saved("state,coverage\nX,0.5\nY,0.6"), regions=found)


@pytest.mark.parametrize("pair", [("Newquay", "New.Quay"), ("Sơn Lộc", "Sơn Lọc")])
def test_names_that_differ_only_by_a_mark_are_different_if_both_are_there(saved, pair):
    one, other = pair
    with pytest.warns(InputWarning, match="treated as different regions"):
        found = read_regions(saved(f"name,population\n{one},5\n{other},6\n", "regions.csv"))
    assert found.match([other.upper(), one], where="here") == [other, one]
    matrix = read_region_matrix(saved(f",{other},{one}\n{one},1,0\n{other},0,2\n"), found)
    assert matrix.tolist() == [[0, 1], [2, 0]]
    for text in (f"time,{one},{other}\n1,3,4", f"time,name,cases\n1,{one},3\n1,{other},4"):
        assert read_case_matrix(saved(text)).iloc[0].to_dict() == {one: 3, other: 4}


@pytest.mark.parametrize(
    "text",
    [
        ",022,021,012,011\n011,3,2,1,0\n012,5,4,0,1\n021,6,0,4,2\n022,0,6,5,3",
        "name,parent,Riverside,East,Riverside,Hill\n"
        "Riverside,West,0,1,2,3\nEast,West,1,0,4,5\nRiverside,East,2,4,0,6\nHill,East,3,5,6,0",
    ],
)
def test_a_matrix_is_matched_by_code_or_by_name_and_parent(saved, regions, text):
    matrix = read_region_matrix(saved(text), regions)
    assert matrix.tolist() == [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]


def test_distances_between_parents_pass_down_and_trips_are_shared_out(saved, regions):
    path = saved(",West,East\nWest,10,80\nEast,40,20\n")
    assert read_region_matrix(path, regions)[0].tolist() == [0, 10, 80, 80]
    trips = read_region_matrix(path, regions, people=regions.population)
    np.testing.assert_allclose(trips[:2], [[0, 5, 10, 10], [5, 0, 30, 30]])
    assert trips.sum() == pytest.approx(150)
    with pytest.raises(InputError, match=r"distance within 'all \(West\)'"):
        read_region_matrix(saved(",West,East\nWest,,80\nEast,80,20\n"), regions)


def test_a_parents_births_are_divided_by_all_its_people(saved, regions):
    options = {"country": "MWI", "regions": regions}
    pyramids = read_pyramids(saved("code,0-14,15+\n011,400,600\n012,1000,2000\n"), **options)
    rates = read_birth_rates(saved("state,births\nWest,120\n"), pyramids=pyramids, **options)
    assert rates[["region", "value"]].values.tolist() == [["all (West)", 30]]


def test_observed_cases_keep_twins_apart_and_are_never_copied_to_districts(saved, regions):
    path = saved("time,province,district,cases\n1,West,Riverside,3\n1,East,Riverside,4\n1,East,Hill,5\n")
    expected = {"Riverside (West)": 3, "Riverside (East)": 4, "Hill": 5}
    assert read_case_matrix(path, regions=regions).iloc[0].to_dict() == expected
    with pytest.warns(InputWarning, match="'province' tells them apart"):
        assert read_case_matrix(path).iloc[0].to_dict() == expected
    by_parent = read_case_matrix(saved("time,West,East\n1,3,9\n"), regions=regions)
    assert by_parent.iloc[0].to_dict() == {"all (West)": 3, "all (East)": 9}


def test_a_parent_typed_in_two_ways_is_pointed_out(saved):
    with pytest.warns(InputWarning, match="'Akwa Ibom', 'Akwa-Ibom' have almost the same spelling"):
        read_regions(saved("name,parent,population\nA,Akwa Ibom,5\nB,Akwa-Ibom,6\n"))
