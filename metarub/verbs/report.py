"""`metarub.report`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from metarub.errors import InputError
from metarub.language import ENGLISH, read_language, speaking
from metarub.locations import report_folder
from metarub.outputs import files_in, write_file
from metarub.reporting.atlas import draw_atlas
from metarub.reporting.figures import write_figures
from metarub.reporting.findings import Findings
from metarub.reporting.folder import rewriting
from metarub.reporting.layers import write_geopackage
from metarub.reporting.page import render_page
from metarub.reporting.tables import write_tables
from metarub.store.reading import StoreLike


def report(
    store: StoreLike,
    folder: str | Path | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    language: str = ENGLISH,
) -> Path:
    """Write the report of a run: index.html, with its tables, figures and GIS layers.

    Args:
        store: The results of a run: a folder, a URL, or what `run` returned.
        folder: Where to write. By default, NAME-report beside the store. An earlier report there is
            replaced, and other files are left alone.
        at: For a sweep, the values to show in detail, by dotted key, as in {"disease.r0": 8}. By default,
            the report opens at the scenario's own values.
        language: The language of the page, the figures and the map legends: "en" or "fr". The tables in
            tables/ are the same in every language.

    Returns:
        The path of index.html. Open it in a browser.

    Raises:
        InputError: If the store cannot be read, the language is unknown, `at` matches nothing, or a file of
            your own is in the way.
        OSError: If the files cannot be written. The earlier report is then unchanged.

    Example:
        >>> import metarub
        >>> run = metarub.run("madagascar", "few.zarr", replicates=2, set={"time.end": 2024}, progress=False)
        >>> metarub.report(run, "rapport", language="fr").as_posix()
        'rapport/index.html'
    """
    spoken, findings = read_language(language), Findings(store)
    if folder is None and "source" not in findings.results.dataset.encoding:
        raise InputError("this dataset does not say where its store is. Give the report a folder.")
    folder = report_folder(findings.results.source) if folder is None else Path(folder)
    details, atlas = findings.in_detail(at), draw_atlas(findings.results)
    with rewriting(folder) as draft:
        write_tables(findings, details, draft / "tables")
        with speaking(spoken):
            for layer, style in write_geopackage(details[0], draft / "regions.gpkg").items():
                write_file(draft / f"{layer}.qml", style)
            write_figures(details[0], atlas, draft / "figures")
            page = render_page(findings, details, atlas, files_in(draft), narrowed=bool(at))
        write_file(draft / "index.html", page)
    return folder / "index.html"
