"""`metarub.init`."""

import re
from datetime import date
from pathlib import Path

import pandas as pd

from metarub.errors import InputError, suggestion
from metarub.fetching.scenario_files import ScenarioFiles
from metarub.inputs.country import Country, load_country
from metarub.locations import EXAMPLES, GEODATA
from metarub.outputs import replacing_in, write_file
from metarub.scenario.loading import example_names
from metarub.scenario.sources import EMBEDDED
from metarub.spreadsheets import write_table

_EMBEDDED_PATH = re.compile(f'"{EMBEDDED}([^"]+)"')
_TEMPLATE = """\
# A scenario for metarub. Edit it, then see how it is understood with `metarub check`.
# Lines that start with # are comments. Write a percentage as a share: 0.8 means 80%.
# The manual describes every key, on the page "Scenario keys" (docs/reference/keys.md).
country = "{iso3}"

[time]  # the first and the last year of the results
start = {start}
end = {end}

[regions]
# {regions}
# You can use your own table or map file instead. It needs the columns name and population.
# For districts, also add the columns parent and code. Your other tables can then be by province or by code.
file = "{regions_file}"
year = 2020  # the year that these populations describe
{mobility}
[disease]
# How easily rubella spreads is estimated from 89 published serosurveys.
# To add your own survey, write: evidence = ["sera.csv"]
evidence = "published"
{contacts}
# A pocket is a part of a region that has lower coverage, and whose people mostly meet each other.
# Pockets make elimination harder. To include them, remove the # from the next three lines.
# [pockets]
# share = 0.1  # of each region's people live in its pocket
# relative_coverage = 0.5  # the pocket gets half of the region's coverage

# Nobody knows the true values of these settings, so each simulation draws its own from a distribution.
# After a run, `metarub table STORE drivers` shows which of them matter most.
[uncertainty]
# How strongly people keep to their own age group. 1 is what the contact matrix says, 0.5 is less, and 1.25
# is more. The values are an assumption.
"disease.contacts_exponent" = {{ distribution = "choice", values = [0.5, 0.75, 1, 1.25] }}
# How strongly the regions are linked by travel, for regions of a million people. Smaller regions get more.
# Most draws are between 0.0002 and 0.03. docs/elimination.md explains this range.
"mobility.coupling_at_million" = {{ distribution = "lognormal", mean = 0.006, sd = 0.012, high = 0.1 }}
# Infectious people who arrive from abroad, per million people per year. Most draws are between 0.1 and 10.
# The range is an assumption.
"mobility.imports_per_million" = {{ distribution = "lognormal", mean = 2, sd = 3, high = 50 }}
# The share of people whom one dose protects. 99% respond to it, and 88% to 100% still have antibodies up to
# 20 years later (van den Boogaard et al. 2021, Vaccine 39:889).
"vaccine.efficacy" = {{ distribution = "triangular", low = 0.88, mode = 0.97, high = 0.99 }}
# The true coverage divided by the coverage that you state below. The range is an assumption.
# Lower it if your coverage comes from administrative reports, which are often too high.
"vaccine.true_coverage_ratio" = {{ distribution = "triangular", low = 0.85, mode = 1, high = 1.05 }}

{history}
# The policies to compare. The first is the baseline: the others are compared with it.
[policies.none]  # {baseline}

# The coverages below are only examples. Replace them with your own.
# Instead of a number, you can write the name of a column of {regions_file}, in quotes.
# Or write the name of a file that has the columns region and coverage (and year, if coverage changes).
[policies.routine]
routine = [{{ start = {start}, age_months = 9, coverage = 0.8 }}]

[policies.campaign]
routine = [{{ start = {start}, age_months = 9, coverage = 0.8 }}]
campaigns = [{{ year = {start}, ages = [0.75, 15], coverage = 0.9 }}]  # 9 months to under 15 years

[run]
replicates = 200  # the number of simulations of each policy
seed = 1  # the same seed always gives the same results
"""
_NO_HISTORY = """\
# Without a [history], the model assumes that nobody was ever vaccinated against rubella.
# `metarub init --download` adds WHO's records of past vaccination. Or state it yourself, like this:
# [history]
# routine = [{ start = 2015, age_months = 9, coverage = 0.8 }]
"""


def init(
    folder: str | Path,
    *,
    country: str | None = None,
    example: str | None = None,
    download: bool = False,
    level: int | None = None,
) -> Path:
    """Write a scenario and its data into a folder, for you to edit.

    Args:
        folder: Where to write. The folder is created if it does not exist. No file in it is replaced.
        country: A country's three-letter ISO code. The scenario starts from its first-level units, such as
            provinces. Pass either `country` or `example`.
        example: The name of an example to copy.
        download: Whether to download the country's past vaccination and maps, as `metarub.download` does, and
            use them in the scenario.
        level: With `download`: 1 (the default) for first-level units, or 2 for districts.

    Returns:
        The path of the new file scenario.toml.

    Raises:
        InputError: If the country or the example is unknown, or the folder already has a scenario.
        OSError: If a download fails, or the folder cannot be written.

    Example:
        >>> path = metarub.init("kenya", country="KEN")
        >>> sorted(file.name for file in path.parent.iterdir())
        ['regions.csv', 'scenario.toml']
    """
    if (country is None) == (example is None):
        raise InputError(f"add either --country ISO3 or --example NAME. {suggestion('', example_names())}")
    if download and country is None:
        raise InputError("--download needs --country. An example has its own data, so leave it out.")
    if level is not None and not download:
        raise InputError(f"--level {level} is only for downloads. Add --download, or leave out --level.")
    folder = Path(folder)
    if country is None:
        return _from_example(folder, str(example))
    return _from_country(folder, country, (1 if level is None else level) if download else None)


def _from_country(folder: Path, code: str, download_level: int | None) -> Path:
    country, files = load_country(code), ScenarioFiles()
    _require_room(folder, ["regions.gpkg"] if download_level is not None else [])
    with replacing_in(folder) as draft:
        if download_level is not None:
            from metarub.verbs.download import scenario_files  # its libraries are slow to load

            files = scenario_files(country.iso3, folder, download_level, draft.path / "regions.gpkg")
        if files.regions:
            described = (
                "The outlines are from geoBoundaries, and the populations from WorldPop. See sources.csv."
            )
        else:
            _require_room(folder, ["regions.csv"])
            regions, described = _embedded_regions(country)
            write_table(regions.round({"lon": 4, "lat": 4}), draft.path / "regions.csv")
        write_file(draft.path / "scenario.toml", _scenario_text(country, files, described))
    return folder / "scenario.toml"


def _embedded_regions(country: Country) -> tuple[pd.DataFrame, str]:
    """With the words that describe them."""
    if country.admin1 is not None:
        return country.admin1, "These are the country's first-level units, such as provinces."
    nation = pd.DataFrame({"name": [country.name], "population": [round(country.people_in(2020))]})
    return nation, "The whole country is one region, because metarub has no smaller units for it."


def _scenario_text(country: Country, files: ScenarioFiles, regions: str) -> str:
    start = date.today().year + 1
    mobility = (
        "\n[mobility]  # travel times between the regions are calculated from this raster\n"
        f'friction = "{files.friction}"\ncoarsen = {files.coarsen}\n'
    )
    borrowed = f"# This country has no contact matrix. That of {country.contacts_from} is used instead.\n"
    named = "".join(f'{key} = "{name}"\n' for key, name in files.history.items())
    return _TEMPLATE.format(
        iso3=country.iso3,
        start=start,
        end=start + 29,
        regions_file=files.regions or "regions.csv",
        regions=regions,
        mobility=mobility if files.friction else "",
        contacts=borrowed if country.contacts_from else "",
        history=f"[history]  # past vaccination, shared by every policy\n{named}" if named else _NO_HISTORY,
        baseline="the programme continues as it is" if named else "no vaccination",
    )


def _from_example(folder: Path, name: str) -> Path:
    if name not in example_names():
        raise InputError(f"there is no example {name!r}. {suggestion(name, example_names())}")
    text = (EXAMPLES / f"{name}.toml").read_text(encoding="utf-8")
    data = {Path(path).name: GEODATA / path for path in _EMBEDDED_PATH.findall(text)}
    _require_room(folder, list(data))
    with replacing_in(folder) as draft:
        for copy, original in data.items():
            write_file(draft.path / copy, original.read_bytes())
        write_file(
            draft.path / "scenario.toml", _EMBEDDED_PATH.sub(lambda path: f'"{Path(path[1]).name}"', text)
        )
    return folder / "scenario.toml"


def _require_room(folder: Path, data: list[str]) -> None:
    if folder.is_file():
        raise InputError(f"{folder} is a file. Use the name of a folder.")
    for name in ("scenario.toml", *data):
        if (folder / name).exists():
            raise InputError(
                f"{folder / name} exists, and metarub will not replace it. Choose another folder."
            )
