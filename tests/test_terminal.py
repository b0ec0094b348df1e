import sys

import pandas as pd

from metarub.cli.output import print_table


def test_a_wide_table_is_folded_with_its_labels_repeated(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "60")
    estimates = {
        f"{name}{end}": [1.5, 22.0] for name in ("first", "second", "third") for end in ("", "_low", "_high")
    }
    print_table(pd.DataFrame({"policy": ["a", "b"], "region": ["x", "y"], **estimates}))
    shown = capsys.readouterr().out
    headers = [part.split("\n")[0].split() for part in shown.split("\n\n")]
    assert max(map(len, shown.splitlines())) <= 60
    assert [header[:2] for header in headers] == [["policy", "region"]] * 3
    assert [name for header in headers for name in header[2:]] == list(estimates)
