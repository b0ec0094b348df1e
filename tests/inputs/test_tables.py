import csv
import gzip
import io
import pickle
import re
import unicodedata
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from metarub.errors import InputError, InputWarning
from metarub.inputs.tables import read_table
from metarub.spreadsheets import write_table

pytestmark = pytest.mark.usefixtures("no_warnings")

HOSTILE = [
    "<script>alert(1)</script>",
    "=1+1",
    "NA",
    "007",
    "../x",
    "-1",
    "@a",
    "'t Zand",
    'a "b", c',
    "Ménabe",
]
# An apostrophe before a formula is the guard that a CSV file gets, and is taken off.
names = (
    st.text("abcXYZéñ東京 -',;\"=<>/019", min_size=1, max_size=12)
    .map(str.strip)
    .filter(lambda name: name and not re.match("'+[-=]|=\"", name))
)
rows = st.lists(
    st.tuples(names, st.integers(0, 10**9), st.integers(-(10**8), 10**8).map(lambda cents: cents / 100)),
    min_size=1,
    max_size=8,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


def assert_holds(path, expected):
    table = read_table(path, expect=["name", "people", "rate"])
    columns = table.text("name"), table.numbers("people", whole=True), table.numbers("rate")
    assert list(zip(*columns, strict=True)) == expected


@given(
    rows=rows,
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"]),
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), ("\u00a0", ","), ("'", ".")]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], [["People, by name"]], [["Census"], [], ["Year", "2018"], []]]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    gaps=st.booleans(),
)
def test_however_a_table_is_saved_it_reads_the_same(
    folder, rows, encoding, delimiter, marks, line_end, title, case, gaps
):
    local = str.maketrans(dict(zip(",.", marks, strict=True)))
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=line_end)
    writer.writerows([*title, map(case, ["name", "people", "rate"])])
    for name, people, rate in rows:
        writer.writerow([name, f"{people:,}".translate(local), f"{rate:,.2f}".translate(local)])
        writer.writerows([["", "", ""]] * gaps)
    (folder / "saved.csv").write_bytes(text.getvalue().encode(encoding))
    assert_holds(folder / "saved.csv", rows)


@given(rows=rows, suffix=st.sampled_from([".csv", ".xlsx"]))
@example(rows=[("a;b", 0, 0.0), ("0;0", 0, 0.0)], suffix=".csv")
def test_what_metarub_writes_it_reads_back(folder, rows, suffix):
    write_table(pd.DataFrame(rows, columns=["name", "people", "rate"]), folder / f"own{suffix}")
    assert_holds(folder / f"own{suffix}", rows)


@given(content=st.binary(max_size=60) | st.text('a1,;."\n\t% ', max_size=60).map(str.encode))
def test_any_bytes_give_a_table_or_a_message(folder, content):
    (folder / "noise.csv").write_bytes(content)
    with suppress(InputError), warnings.catch_warnings(action="ignore", category=InputWarning):
        table = read_table(folder / "noise.csv")
        assert all(len(table.numbers(column, blank_ok=True)) == len(table) for column in table.columns)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_hostile_names_stay_text_in_cells_and_headers(tmp_path, suffix):
    path = tmp_path / f"hostile{suffix}"
    write_table(pd.DataFrame({"name": HOSTILE, **dict.fromkeys(HOSTILE, 1.5)}), path)
    table = pickle.loads(pickle.dumps(read_table(path)))
    assert table.text("name") == list(table.columns[1:]) == HOSTILE


def test_gzip_and_accents_as_macos_stores_them_are_read(tmp_path):
    path = tmp_path / "table.csv.gz"
    path.write_bytes(gzip.compress(unicodedata.normalize("NFD", "name,n\nMénabe,1\n").encode()))
    assert read_table(path).text("name") == ["Ménabe"]


def test_a_code_page_is_read_with_a_warning_and_a_mixture_is_refused(saved):
    path = saved("name,n\nMénabe,1\n", encoding="cp1252")
    with pytest.warns(InputWarning, match="Ménabe"):
        assert read_table(path).text("name") == ["Ménabe"]
    path.write_bytes(path.read_bytes() + "Bongolavé,2\n".encode())
    with pytest.raises(InputError, match=r"line 2.*mixed"):
        read_table(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name;rate\nA;1,234\n", r"line 2, column 'rate'.*could be 1\.234 or 1234"),
        ("name,rate\nA,1\nB,1,5\n", "line 3: the row has 3 cells"),
        ('name,rate\n"A,1\nB,2\n', "line 2: a quote opens"),
        ("name,rate\nA,\n", "line 2, column 'rate': the cell is blank"),
        ("name,rate\nA,inf\n", "'inf' is not a number"),
        ("name,rates\nA,1\n", "Did you mean 'rates'"),
        ("rate,Rate\n1,2\n", "repeats a column"),
        ("<!DOCTYPE html>\n<html>", "web page"),
        ("", "is empty"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(text), expect=["rate"]).numbers("rate")


def test_the_sheet_with_the_columns_is_found_behind_a_cover_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["These are rates"]}).to_excel(book, sheet_name="Cover", index=False)
        pd.DataFrame({"name": ["A"], "rate": [1.234]}).to_excel(
            book, sheet_name="Data", startrow=3, startcol=1, index=False
        )
    assert read_table(tmp_path / "book.xlsx", expect=["rate"]).numbers("rate") == np.array([1.234])
