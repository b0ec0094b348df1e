import io

import numpy as np
import pandas as pd
import pytest

from metarub.errors import InputError, InputWarning
from metarub.inputs.contacts import read_contact_matrix
from metarub.inputs.country import load_country
from metarub.inputs.diaries import read_diaries

pytestmark = pytest.mark.usefixtures("no_warnings")

LABELS = [f"{age}-{age + 4}" for age in range(0, 75, 5)] + ["75+"]


def numpy_text(matrix):
    text = io.StringIO()
    np.savetxt(text, matrix)
    return text.getvalue()


@pytest.mark.parametrize(
    "written",
    [
        numpy_text,
        lambda matrix: pd.DataFrame(matrix).to_csv(header=False, index=False),
        lambda matrix: pd.DataFrame(matrix).to_csv(),
        lambda matrix: pd.DataFrame(matrix, columns=[f"V{n + 1}" for n in range(16)]).to_csv(index=False),
        lambda matrix: pd.DataFrame(matrix, columns=LABELS).to_csv(index=False),
        lambda matrix: pd.DataFrame(matrix, LABELS, LABELS).sort_index().to_csv(sep=";", decimal=","),
    ],
)
def test_a_published_matrix_reads_the_same_however_it_is_labelled(saved, written):
    matrix = load_country("MDG").contacts
    contacts = read_contact_matrix(saved(written(matrix)))
    assert contacts.ages.tolist() == list(range(0, 80, 5))
    np.testing.assert_allclose(contacts.per_day, matrix)


def test_a_bare_matrix_may_repeat_numbers_in_its_first_row(saved):
    assert read_contact_matrix(saved((",".join("1" * 16) + "\n") * 16)).per_day.sum() == 256


@pytest.mark.parametrize("country", ["MDG", "IND", "JPN", "ITA"])
def test_a_transposed_matrix_is_noticed_and_the_true_one_is_not(saved, country):
    matrix = load_country(country).contacts
    read_contact_matrix(saved(numpy_text(matrix)))
    with pytest.warns(InputWarning, match="transposed"):
        read_contact_matrix(saved(numpy_text(matrix.T)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n4,5,6\n7,8,9\n", "3 by 3 with no age bands"),
        (",0-4,5+\n0-4,1,2\n5-9,1,2\n10+,1,2\n5+,1,2", "must be square"),
        (
            "n/a," + ("1," * 14 + "1\n") + ("1," * 15 + "1\n") * 15,
            "line 1, column '1': 'n/a' means a missing value",
        ),
        (",0-4,10+\n0-4,1,2\n10+,1,2\n", "no gap"),
        (",0-4,5+\n0-9,1,2\n10+,1,2\n", "different age bands"),
        (",0-4,5+\n0-4,1,-2\n5+,1,2\n", "too small"),
    ],
)
def test_a_malformed_matrix_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_contact_matrix(saved(text))


def test_diaries_spread_estimated_and_missing_ages_and_count_those_who_met_nobody(saved):
    saved("part_id,part_age\n1,2\n2,3\n3,7\n", "x_participant_common.csv")
    header = "part_id,cnt_age_exact,cnt_age_est_min,cnt_age_est_max\n"
    path = saved(header + "1,4,,\n1,,3,6\n1,,,\n3,40,,\n", "x_contact_common.csv")
    with pytest.warns(InputWarning, match="no participant"):
        contacts = read_diaries(path)
    assert contacts.ages.tolist() == [0, 5]
    np.testing.assert_allclose(contacts.per_day, [[1.5 * 1.5 / 2, 0.5 * 1.5 / 2], [0, 1]])


@pytest.mark.reference
def test_britons_in_polymod_meet_as_many_as_published(reference_data):
    contacts = read_diaries(reference_data / "polymod")
    ages = pd.read_csv(reference_data / "polymod/gb_participants.csv")["part_age_exact"]
    people = np.bincount(np.minimum(ages // 5, 14))
    # Mossong et al. 2008 give 11.74 a day for Great Britain.
    assert np.average(contacts.per_day.sum(axis=1), weights=people) == pytest.approx(11.74, abs=0.005)
    assert contacts.per_day.argmax(axis=1)[:4].tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(("size", "width"), [(85, 1), (18, 5)])
@pytest.mark.parametrize("header", [False, True])
def test_a_bare_matrix_of_a_published_size_has_its_bands(saved, size, width, header):
    matrix = pd.DataFrame(0.1 + np.eye(size), columns=range(1, size + 1))
    contacts = read_contact_matrix(saved(matrix.to_csv(header=header, index=False)))
    assert contacts.ages.tolist() == list(range(0, size * width, width))
    np.testing.assert_allclose(contacts.per_day, matrix)


@pytest.mark.parametrize(("size", "last"), [(17, 80), (101, 100)])
def test_the_bands_of_another_bare_matrix_are_stated(saved, size, last):
    with pytest.warns(InputWarning, match=rf"up to {last}\+"):
        assert read_contact_matrix(saved(numpy_text(0.1 + np.eye(size)))).ages[-1] == last


def test_one_crowded_row_of_a_matrix_is_pointed_out(saved):
    matrix = 0.5 + np.eye(16)
    matrix[2, 2] = 900
    with pytest.warns(InputWarning, match="row from age 10 sums to 908"):
        read_contact_matrix(saved(numpy_text(matrix)))


@pytest.fixture
def diaries(saved):
    """Read the rows of participants and contacts, and give the warnings too."""

    def read(participants, contacts, headers=("part_age", "cnt_age_exact")):
        saved(f"part_id,{headers[0]}\n{participants}", "participants.csv")
        with pytest.warns(InputWarning) as raised:
            found = read_diaries(saved(f"part_id,{headers[1]}\n{contacts}", "contacts.csv"))
        return found, " ".join(str(warning.message) for warning in raised)

    return read


def test_one_crowded_diary_counts_as_the_longest_ordinary_one(diaries):
    found, said = diaries("a,2\nb,3\nc,7\n", "a,2\n" * 6 + "c,7\n" * 8 + "b,2\nb,2\nb,2\nb,7\n" * 750)
    assert "participant 'b' has 3,000 contacts, and the cap for this survey is 40" in said
    np.testing.assert_allclose(found.per_day, [[(6 + 6) / 2, 2 / 2], [0, 8]])


def test_the_contacts_of_an_unlisted_participant_are_dropped_unless_most_are(diaries, saved):
    found, said = diaries("1,4\n2,30\n", "1,5\n2,38\n3,40\n")
    assert "no participant '3'" in said and found.per_day.tolist() == [[1, 0], [0, 1]]
    with pytest.raises(InputError, match="files from the same survey"):
        read_diaries(saved("part_id,cnt_age_exact\n1,5\n7,38\n8,40\n", "contacts.csv"))


@pytest.mark.parametrize("headers", [("part_age", "cnt_age_exact"), ("part_age_group", "cnt_age_group")])
def test_an_age_in_a_diary_may_be_a_range(diaries, headers):
    found, _ = diaries("1,0-4\n2,30-39\n", "1,25-34\n1,<1\n2,70+\n2,Don't know\n2,28\n", headers)
    assert found.ages.tolist() == [0, 30, 35]
    np.testing.assert_allclose(found.per_day, [[1.5, 0.5, 0], [1.5, 0, 1.5], [1.5, 0, 1.5]])
