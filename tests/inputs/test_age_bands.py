from math import inf

import pytest

from metarub.errors import InputError
from metarub.inputs.ages import age_bands, parse_age_band
from metarub.inputs.tables import read_table

BANDS = {
    (7, 8): ["7", "7.0", "7 years", "Age 7"],
    (20, 25): ["20-24", "20\u201324", "20 to 24", "20 - 24 Years", "[20,25)", "20-<25", "age_20_24"],
    (0, 1): ["<1", "under 1", "0-11 months", "< 12 M", "0"],
    (40, inf): ["40+", "\u226540", "40 and over", ">39", "40+ years"],
    (0.75, 5): ["9-59 M", "9 M-4 Y", "9 months to 4 years", "9 M-<5 Y"],
}


@pytest.mark.parametrize(("text", "band"), [(text, band) for band, texts in BANDS.items() for text in texts])
def test_a_band_is_read_as_people_type_it(text, band):
    assert parse_age_band(text) == band


@pytest.mark.parametrize("text", ["2024-05-09", "09-May", "Oct-14", "5/9/2024", "45421"])
def test_a_date_made_by_a_spreadsheet_is_named_as_such(text):
    with pytest.raises(InputError, match="is a date"):
        parse_age_band(text)


@pytest.mark.parametrize("text", ["", "adults", "24-20", "7.5", "-1", "<0", "999"])
def test_what_is_no_band_is_refused(text):
    with pytest.raises(InputError, match="age band"):
        parse_age_band(text)


@pytest.mark.parametrize(
    "text",
    [
        "age,n\n0-4,1\n5-9,1\n10+,1",
        "age,n\n0-5,1\n5-10,1\n10+,1",
        "Age group,n\n<5,1\n5-9,1\n>10,1",
        "age,n\n0-4,1\n5-9,1\n>9,1",
        "age_from,age_to\n0,4\n5,9\n10,",
        "age_from,age_to\n0,5\n5,10\n10,Inf",
    ],
)
def test_neighbouring_rows_show_whether_the_last_age_is_included(saved, text):
    starts, ends = age_bands(read_table(saved(text)))
    assert (starts.tolist(), ends.tolist()) == ([0, 5, 10], [5, 10, inf])


def test_a_bad_band_in_a_table_is_placed(saved):
    with pytest.raises(InputError, match="line 3, column 'age': '09-May' is a date"):
        age_bands(read_table(saved("age,n\n0-4,1\n09-May,2\n")))
