"""`metarub.report`."""

from pathlib import Path

from metarub.analysis.catalogue import tabulate
from metarub.analysis.results import Results
from metarub.ensemble.reading import StoreLike
from metarub.locations import report_folder
from metarub.spreadsheets import write_table


def report(store: StoreLike, folder: str | Path | None = None) -> Path:
    """Write a store's report, and give the path of its index.html."""
    results = Results(store)
    folder = Path(folder or report_folder(results.source))
    burden = tabulate(results, "burden")
    write_table(burden, folder / "tables" / "burden.csv")
    (folder / "index.html").write_text(burden.to_html(index=False), encoding="utf-8")
    return folder / "index.html"
