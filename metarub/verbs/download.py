"""`metarub.download`, and what `metarub.init` takes from it."""

from pathlib import Path

import pandas as pd

from metarub.errors import InputError, warn
from metarub.fetching.folder import CountryFolder
from metarub.fetching.outlines import read_outlines
from metarub.fetching.scenario_files import ScenarioFiles
from metarub.fetching.surfaces import coarsening
from metarub.fetching.who import readable_campaigns
from metarub.inputs.country import load_country
from metarub.verbs.regions import regions

_HISTORY_KEYS = ("who_coverage", "who_measles", "who_campaigns")


def download(country: str, folder: str | Path, *, level: int = 1, progress: bool = True) -> pd.DataFrame:
    """Download a country's past vaccination, reported cases, boundaries, population and travel speeds.

    This needs the internet. If a provider has no file for the country, there is a warning.

    Args:
        country: The country's three-letter ISO code.
        folder: Where to save the files. The folder is created if it does not exist. Files that are already in
            it are kept, and are not downloaded again.
        level: 1 for first-level units, such as provinces, or 2 for districts too.
        progress: Whether to show a progress bar on standard error.

    Returns:
        A table with one row for each file: its date, web address, licence and credit. It is also saved as
        sources.csv.

    Raises:
        InputError: If the country is unknown, or `level` is not 1 or 2.
        OSError: If a download fails. The other files are saved first.

    Example:
        >>> sources = metarub.download("KEN", "kenya", progress=False)
        >>> sorted(name for name in sources["file"] if name.startswith("who"))
        ['who_campaigns.csv', 'who_cases.csv', 'who_coverage.csv', 'who_measles.csv']
    """
    filled = _filled(country, folder, level, progress)
    for problem in filled.not_offered.values():
        warn(problem)
    if filled.failed:
        raise filled.error(list(filled.failed.values()))
    return filled.record()


def scenario_files(country: str, folder: Path, level: int, regions_path: Path) -> ScenarioFiles:
    """Download, and build the regions. A scenario can do without the cases and the friction."""
    filled = _filled(country, folder, level, progress=True)
    files, outlines = filled.files, f"boundaries_{level}"
    if needed := [problem for key, problem in filled.failed.items() if key not in ("who_cases", "friction")]:
        raise filled.error([*needed, *(each for each in filled.failed.values() if each not in needed)])
    lacking = [filled.not_offered[key] for key in (outlines, "population") if key not in files]
    if lacking and level > 1:
        raise InputError(f"{' '.join(lacking)} Or use --level 1.")
    for problem in (filled.failed | filled.not_offered).values():
        warn(f"{problem} The scenario was written without it.")

    history = {key: files[key] for key in _HISTORY_KEYS if key in files}
    if "who_coverage" not in history:
        history.pop("who_measles", None)  # it gives only the second dose
    if "who_campaigns" in history:
        history["who_campaigns"] = readable_campaigns(history["who_campaigns"], filled.iso3)
    names = {key: path.name for key, path in history.items()}
    if lacking:
        return ScenarioFiles(names)
    shapes = read_outlines(files[outlines], files.get(f"boundaries_{level - 1}"))
    built = regions(shapes, population=files["population"], output=regions_path)
    if "friction" not in files or len(built) == 1:
        return ScenarioFiles(names, regions_path.name)
    return ScenarioFiles(names, regions_path.name, files["friction"].name, coarsening(files["friction"]))


def _filled(country: str, folder: str | Path, level: int, progress: bool) -> CountryFolder:
    if level not in (1, 2):
        raise InputError(f"level is {level!r}. Use 1 for first-level units, or 2 for districts.")
    filled = CountryFolder(Path(folder), load_country(country).iso3)
    filled.fill(int(level), progress=progress)
    return filled
