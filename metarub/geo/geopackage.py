"""Writing layers into a GeoPackage, which may hold the user's own layers and styles too."""

import errno
import os
import shutil
import sqlite3
import warnings
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import pyogrio
from geopandas import GeoDataFrame
from pyogrio.errors import DataLayerError, DataSourceError

from metarub.errors import InputError, listing, warn
from metarub.inputs.vectors import taken_for_a_url
from metarub.outputs import replacing

# Columns that a GeoPackage takes for its own.
RESERVED_COLUMNS = ("fid", "geom", "geometry")
_STYLES, _OWNER = "layer_styles", "metarub"
# Version 1.2 opens without a warning in the older QGIS that many offices have.
_FORMAT: dict[str, Any] = {"driver": "GPKG", "dataset_options": {"VERSION": "1.2"}}


def write_layers(
    path: str | Path,
    layers: Mapping[str, pd.DataFrame],
    *,
    description: str = "",
    styles: pd.DataFrame | None = None,
) -> None:
    """Add the layers, in place of any of the same names. `styles` has rows of QGIS's table of styles."""
    path = Path(path)
    with replacing(path) as destination, _plainly_named(destination) as draft:
        try:
            old_columns = _copy(path, draft)
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # GDAL's, on a failure
                for name, layer in layers.items():
                    options = {"OVERWRITE": "YES", "DESCRIPTION": description}
                    pyogrio.write_dataframe(layer, draft, layer=name, layer_options=options, **_FORMAT)
                _restyle(draft, list(layers), styles, has_table=_STYLES in old_columns)
            _read_back(draft, layers, styles, kept=list(old_columns))
        except (DataSourceError, DataLayerError, sqlite3.Error, RuntimeError) as error:
            _ask_the_disk(draft, at_least=path.stat().st_size if path.is_file() else 0)
            raise OSError(f"GDAL or SQLite failed ({error})") from error
    for name, layer in layers.items():
        known = {*RESERVED_COLUMNS, *(str(column).casefold() for column in layer.columns)}
        if gone := [column for column in old_columns.get(name, []) if column.casefold() not in known]:
            warn(f"{path}: its layer {name!r} was replaced, and the new one has no {listing(gone)}.")


@contextmanager
def _plainly_named(draft: Path) -> Iterator[Path]:
    if taken_for_a_url(draft):
        with TemporaryDirectory() as folder:
            yield (plain := Path(folder, "layers.gpkg"))
            shutil.copyfile(plain, draft)
    else:
        yield draft


def _copy(path: Path, draft: Path) -> dict[str, list[str]]:
    """Start the draft from the old GeoPackage, if there is one. Give the columns of each of its layers."""
    if not path.is_file():
        return {}
    with path.open("rb") as file:
        if file.read(16) != b"SQLite format 3\0":
            return {}
    try:
        # SQLite's own copy has the edits that are still in a log beside the file.
        with closing(sqlite3.connect(path)) as old, closing(sqlite3.connect(draft)) as new:
            old.execute("begin")  # so that a locked file is an error, where the copy would wait for ever
            names = [name for (name,) in old.execute("select table_name from gpkg_contents")]
            old.backup(new)
            new.execute("pragma journal_mode = delete")
            columns = "select name from pragma_table_info(?)"
            return {name.casefold(): [row[0] for row in new.execute(columns, [name])] for name in names}
    except sqlite3.Error as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise OSError(errno.EBUSY, str(error)) from error
        if error.sqlite_errorcode not in (
            sqlite3.SQLITE_ERROR,
            sqlite3.SQLITE_CORRUPT,
            sqlite3.SQLITE_NOTADB,
        ):
            raise
        raise InputError(
            f"{path} is damaged or is not a GeoPackage ({error}), so its layers could not be kept. Move it "
            "away, or choose another name for the output."
        ) from None


def _restyle(draft: Path, layers: list[str], styles: pd.DataFrame | None, *, has_table: bool) -> None:
    """Replace metarub's styles of these layers. A default style that the user saved stays the default."""
    rows = pd.DataFrame() if styles is None else styles.assign(owner=_OWNER)
    if not has_table:
        if len(rows):
            pyogrio.write_dataframe(rows, draft, layer=_STYLES, layer_options={"FID": "id"}, **_FORMAT)
        return
    with closing(sqlite3.connect(draft)) as database, database:
        old = pd.read_sql(f"select rowid as old_row, * from {_STYLES}", database)
        old = old.reindex(columns=old.columns.union(["owner", "f_table_name", "styleName", "useAsDefault"]))
        old = old[old["f_table_name"].isin(layers)]
        ours = (old["owner"] == _OWNER) | old["styleName"].isin(rows.get("styleName", []))
        database.executemany(
            f"delete from {_STYLES} where rowid = ?", old.loc[ours, ["old_row"]].values.tolist()
        )
    if len(rows):
        rows["useAsDefault"] &= ~rows["f_table_name"].isin(
            old.loc[~ours & (old["useAsDefault"] == 1), "f_table_name"]
        )
        fields = pyogrio.read_info(draft, layer=_STYLES)["fields"]
        pyogrio.write_dataframe(rows.filter(fields), draft, layer=_STYLES, append=True, driver="GPKG")


def _read_back(
    draft: Path, layers: Mapping[str, pd.DataFrame], styles: pd.DataFrame | None, kept: list[str]
) -> None:
    """GDAL writes part of a layer as it closes the file, and does not report a failure then."""
    with closing(sqlite3.connect(draft)) as database:

        def count(rows: str) -> int:
            return database.execute(f"select count(*) from {rows}").fetchone()[0]

        listed = {name.casefold() for (name,) in database.execute("select table_name from gpkg_contents")}
        whole = listed >= {*kept, *layers} and database.execute("pragma quick_check").fetchone() == ("ok",)
        for name, layer in layers.items():
            whole &= count(name) == len(layer)
            if isinstance(layer, GeoDataFrame):
                whole &= count(f"rtree_{name}_geom") == (layer.count_coordinates() > 0).sum()
                # The triggers that keep the spatial index true are the last thing written.
                whole &= count(f"sqlite_master where name = 'rtree_{name}_geom_delete'") == 1
        if styles is not None:
            whole &= count(_STYLES) >= len(styles)
    if not whole:
        raise sqlite3.DatabaseError("the file is incomplete")


def _ask_the_disk(draft: Path, at_least: int) -> None:
    """GDAL does not pass on the system's reason. If the disk is the cause, this fails for the same one."""
    with draft.open("ab") as file:
        file.write(os.urandom(1 << 20) * (8 + (at_least >> 20)))
        file.flush()
        os.fsync(file.fileno())
