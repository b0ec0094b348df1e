import geopandas
import numpy as np
import pytest
import shapely

from metarub.errors import InputError, InputWarning
from metarub.inputs.matrices import read_region_matrix
from metarub.inputs.names import match_names
from metarub.inputs.regions import read_regions

pytestmark = pytest.mark.usefixtures("no_warnings")


def test_names_match_across_case_accents_hyphens_and_spaces():
    regions = ["Amoron'i Mania", "Atsimo-Andrefana", "Ménabe", "NA"]
    given = ["na", "MENABE", "atsimo  andrefana", "Amoron\u2019i mania"]
    assert match_names(given, regions, where="here").tolist() == [3, 2, 1, 0]


def test_a_near_miss_is_refused_with_a_suggestion():
    with pytest.raises(InputError, match=r"here: no region is named 'Menab'.*'Ménabe'"):
        match_names(["Menab"], ["Sava", "Ménabe"], where="here")


def test_regions_keep_na_as_a_name_and_zeros_in_codes(saved):
    regions = read_regions(saved("Name;Population;code\nNA;12.500;011\n007;1.200.000;020\n"))
    assert regions.names == ("NA", "007")
    assert regions.population.tolist() == [12_500, 1_200_000]
    assert regions.table.text("code") == ["011", "020"]


@pytest.mark.parametrize(
    ("row", "message"),
    [("B,-5", "not a population"), ("Total,5000", "a total"), ("a,5000", "repeats a name")],
)
def test_a_row_that_is_no_region_is_refused(saved, row, message):
    with pytest.raises(InputError, match=f"line 3.*{message}"):
        read_regions(saved(f"name,population\nA,5000\n{row}\n"))


def test_a_projected_vector_file_gives_points_in_degrees(tmp_path):
    shape = shapely.box(46, -20, 48, -18)
    features = geopandas.GeoDataFrame({"name": ["A"], "population": [5000]}, geometry=[shape], crs=4326)
    features.to_crs(32738).to_file(tmp_path / "regions.gpkg")
    regions = read_regions(tmp_path / "regions.gpkg")
    np.testing.assert_allclose([regions.lon[0], regions.lat[0]], [47, -19])


def test_a_matrix_is_put_in_the_order_of_the_regions(saved):
    with pytest.warns(InputWarning, match="'remarks' has no numbers"):
        matrix = read_region_matrix(saved("name,b,A,remarks\nA,1,,seen\nB,,2,\n"), ["A", "B"])
    assert matrix.tolist() == [[0, 1], [2, 0]]


def test_a_matrix_that_lacks_a_region_names_it(saved):
    with pytest.raises(InputError, match="does not have 'C'"):
        read_region_matrix(saved(",A,B\nA,0,1\nB,1,0\n"), ["A", "B", "C"])
