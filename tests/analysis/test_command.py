import io

import openpyxl
import pandas as pd
import pytest

from metarub import table
from metarub.analysis.catalogue import TABLES


def test_the_command_prints_what_python_gives(cli, country):
    options = [
        "--horizon",
        4,
        "--horizon",
        9,
        "--baseline",
        "weak",
        "--discount",
        0.03,
        "--formula",
        "susceptibles",
        "--margin",
        0.2,
    ]
    done = cli("table", country.encoding["source"], "averted", *options)
    expected = table(
        country, "averted", horizon=[4, 9], baseline="weak", discount=0.03, formula="susceptibles", margin=0.2
    )
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(done.out)), expected, check_dtype=False)


def test_names_stay_text_in_both_kinds_of_file(cli, country, tmp_path):
    for name in ("t.csv", "t.xlsx"):
        assert (
            cli("table", country.encoding["source"], "age", "--by", "region", "-o", tmp_path / name).code == 0
        )
    cell = openpyxl.load_workbook(tmp_path / "t.xlsx").active["B2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert "\nnone,'=1+1," in (tmp_path / "t.csv").read_text()


def test_the_help_has_a_line_for_each_table(cli):
    lines = [line.split(maxsplit=1) for line in cli("table", "--help").out.splitlines()]
    assert all([name, entry.summary] in lines for name, entry in TABLES.items())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("burdn", "Did you mean 'burden'?"),
        ("burden --baseline weak", "--baseline does not apply to the table burden"),
        ("ccs --by region", "--by region does not apply"),
        ("ccs --aggregate 2", "for a file of observed cases"),
        ("burden --by regions", "Did you mean 'region'?"),
        ("burden --by year --horizon 3", "Remove one of them"),
        ("burden --horizon 2029", "has 10 years, 2020-2029"),
        ("burden --horizon 0", "1 or more"),
        ("burden --discount 3", "0.03 for 3%"),
        ("burden --formula trimester", "Did you mean 'trimesters'?"),
        ("averted --baseline week", "Did you mean 'weak'?"),
        ("outbreak --since 1990", "from 2020 to 2029"),
        ("inequity --by region --against coverage", "for the national indices"),
        ("break-even", "does not sweep a coverage"),
        ("draws", "[uncertainty]"),
        ("drivers", "[uncertainty]"),
        ("averted --margin 5", "0.01 for 1%"),
        ("burden --margin 0", "--margin does not apply"),
        ("burden -o table.xls", ".csv or .xlsx"),
    ],
)
def test_a_mistake_gets_one_message(cli, country, words, message):
    done = cli("table", country.encoding["source"], *words.split())
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err
