"""Tables out, as CSV and xlsx, with users' text kept as text."""

import re
from collections.abc import Mapping
from io import BytesIO
from pathlib import Path

import pandas as pd

from metarub.errors import InputError
from metarub.outputs import final_path, write_file

# A spreadsheet would run text that starts so. The table reader takes the added apostrophe off again.
FORMULA_START = re.compile(r"'*[=+\-@\t\r]")
_XLSX_ROWS, _XLSX_COLUMNS = 1_048_575, 16_384


def csv_text(table: pd.DataFrame) -> str:
    guarded = table.rename(columns=_as_text)
    for position, dtype in enumerate(guarded.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            guarded.isetitem(position, guarded.iloc[:, position].map(_as_text))
    return guarded.to_csv(index=False, lineterminator="\n", float_format="%.10g")


def write_table(table: pd.DataFrame, path: str | Path) -> None:
    """Write xlsx if the name ends so, and otherwise CSV."""
    path = Path(path)
    if path.suffix.lower() == ".xlsx":
        write_workbook({"table": table}, path)
    else:
        text = csv_text(table)
        # Without the byte-order mark, Excel garbles accents.
        write_file(path, text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    for name, table in sheets.items():
        if len(table) > _XLSX_ROWS or len(table.columns) > _XLSX_COLUMNS:
            size = f"{len(table):,} rows and {len(table.columns):,} columns"
            raise InputError(
                f"{final_path(path)}: {name!r} has {size}, which is too many for xlsx. Write a .csv file "
                "instead."
            )
    content, options = BytesIO(), {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with pd.ExcelWriter(content, engine="xlsxwriter", engine_kwargs={"options": options}) as workbook:
        for name, table in sheets.items():
            _without_time_zones(table).to_excel(workbook, sheet_name=name, index=False, freeze_panes=(1, 0))
            workbook.sheets[name].autofit()
    write_file(path, content.getvalue())


def _without_time_zones(table: pd.DataFrame) -> pd.DataFrame:
    """A workbook has no such times, so they become text."""
    zoned = table.select_dtypes("datetimetz").columns
    return table.astype(dict.fromkeys(zoned, "string")) if len(zoned) else table


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and FORMULA_START.match(value) else value
