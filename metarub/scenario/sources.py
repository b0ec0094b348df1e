"""The data that a scenario names, read once and remembered.

A `Sources` travels to the workers with all that it has read, so they need none of the files.
"""

import hashlib
from collections.abc import Callable, Collection, Hashable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from metarub.errors import InputError, suggestion, warn
from metarub.inputs import demography
from metarub.inputs.contacts import Contacts, read_contact_matrix
from metarub.inputs.country import Country, load_country
from metarub.inputs.coverage import read_coverage
from metarub.inputs.decoding import existing
from metarub.inputs.diaries import read_diaries
from metarub.inputs.matrices import read_region_matrix
from metarub.inputs.regions import Regions, read_regions
from metarub.inputs.surveillance import STRATUM, read_reports, read_sera
from metarub.locations import GEODATA
from metarub.scenario.fingerprints import fingerprint
from metarub.scenario.settings import Settings
from metarub.scenario.totals import doubt_of_total

_Data = TypeVar("_Data")
EMBEDDED = "geodata:"  # a path that starts so is within the embedded data
_DEMOGRAPHY: dict[str, Callable[..., pd.DataFrame]] = {
    "birth_rate": demography.read_birth_rates,
    "death_rate": demography.read_death_rates,
    "pyramid": demography.read_pyramids,
    "fertility": demography.read_fertility,
}


class Sources:
    def __init__(self, folder: Path, where: str, *, progress: bool = False) -> None:
        self.folder, self.where, self._progress = folder, where, progress
        self._known: dict[Any, Any] = {}
        self._fingerprints: dict[str, set[str]] = {}
        self._doubts: set[str] = set()

    @property
    def hashes(self) -> dict[str, str]:
        """SHA-256 of the data read from each file so far, by the path as the scenario writes it."""
        return {
            written: hashlib.sha256("".join(sorted(readings)).encode()).hexdigest()
            for written, readings in self._fingerprints.items()
        }

    @property
    def files(self) -> Collection[str]:
        """Those read so far, as the scenario writes them."""
        return self._fingerprints.keys()

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.where}: {problem}")

    def path(self, written: str) -> Path:
        if written.startswith(EMBEDDED):
            return GEODATA / written.removeprefix(EMBEDDED)
        return self.folder / Path(written).expanduser()

    def read(self, reader: Callable[..., _Data], written: str, key: str, **options: Any) -> _Data:
        """What `reader` makes of the file that the setting `key` names."""
        return self._read((reader.__qualname__, *options.items()), partial(reader, **options), written, key)

    def _read(self, how: Hashable, reader: Callable[[Path], _Data], written: str, key: str) -> _Data:
        """`how` stands for the reader, so it names all that the reader depends on."""
        entry = (written, how)
        if entry not in self._known:
            try:
                path = existing(self.path(written))
            except InputError as missing:
                raise self.error(f"{key}: {missing}") from None
            self._known[entry] = reader(path)
            self._fingerprints.setdefault(written, set()).add(fingerprint(self._known[entry], path))
        return self._known[entry]

    def remember(self, key: Hashable, settings: Settings, work_out: Callable[[], _Data]) -> _Data:
        """For what follows from the files, the country and the regions."""
        if (entry := (key, _geography(settings))) not in self._known:
            self._known[entry] = work_out()
        return self._known[entry]

    def country(self, code: str) -> Country:
        if ("country", code) not in self._known:
            try:
                self._known["country", code] = load_country(code)
            except InputError as unknown:
                raise self.error(str(unknown)) from None
        return self._known["country", code]

    def regions(self, settings: Settings) -> Regions:
        chosen = settings.regions
        if chosen.file:
            columns = chosen.model_dump(include={"name", "population", "parent", "code"})
            return self.read(read_regions, chosen.file, "regions.file", **columns)
        if ("admin1", settings.country) not in self._known:
            country = self.country(settings.country)
            if country.admin1 is None:
                raise self.error(
                    f"metarub has no regions for {country.name}. Set regions.file to your own file of "
                    "regions."
                )
            self._known["admin1", settings.country] = read_regions(country.admin1)
        return self._known["admin1", settings.country]

    def column(self, settings: Settings, name: str, key: str) -> str:
        """The regions' column that a setting names."""
        table = self.regions(settings).table
        if not table.has(name):
            fix = suggestion(name, table.columns) if table.columns else "They have no columns to choose from."
            raise self.error(f"{key} = {name!r} is not a column of the regions in {table.source}. {fix}")
        return name

    def coverage(self, settings: Settings, written: str, indicator: str | None, key: str) -> pd.DataFrame:
        reader = partial(read_coverage, indicator=indicator, **self._whose(settings))
        return self._read(("coverage", indicator, _geography(settings)), reader, written, key)

    def demography(self, settings: Settings, key: str, sex: str | None = None) -> pd.DataFrame | None:
        """The user's table for this key of [demography], if it names a file."""
        written = getattr(settings.demography, key)
        if not isinstance(written, str):
            return None
        options, within = self._whose(settings) | ({"sex": sex} if sex else {}), None
        if key == "birth_rate":  # counts of births become rates in the user's own population
            options["pyramids"], within = self.demography(settings, "pyramid"), settings.demography.pyramid
        reader = partial(_DEMOGRAPHY[key], **options)
        return self._read((key, sex, within, _geography(settings)), reader, written, f"demography.{key}")

    def observed(self, settings: Settings, key: str) -> pd.DataFrame:
        """The rows of every file that this key of [observed] names."""
        files = settings.observed.files(key)
        if len({self.path(written).resolve() for written in files}) < len(files):
            raise self.error(f"observed.{key} names a file more than once. Name each file once.")
        reader = partial(read_reports if key == "cases" else read_sera, **self._whose(settings))
        tables = [self._read((key, _geography(settings)), reader, each, f"observed.{key}") for each in files]
        rows = pd.concat(tables, ignore_index=True)
        if key == "cases" and (twice := rows[rows.duplicated(["time", "place", *STRATUM])]["time"]).size:
            raise self.error(f"observed.cases has rows of {int(twice.iloc[0])} twice. Keep them in one file.")
        return rows

    def _whose(self, settings: Settings) -> dict[str, Any]:
        """What a reader needs to choose its rows and to place them."""
        return {"country": self.country(settings.country).iso3, "regions": self.regions(settings)}

    def demography_by_sex(self, settings: Settings, key: str) -> list[pd.DataFrame]:
        """The national rows of that table for women and for men. Empty if it does not tell them apart."""
        both = [self.demography(settings, key, sex) for sex in ("female", "male")]
        tables = [table[table["region"] == ""] for table in both if table is not None]
        return tables if all(table["value"].any() for table in tables) else []

    def contacts(self, settings: Settings) -> Contacts | None:
        """None for flat contacts."""
        disease = settings.disease
        if disease.contacts == "flat" or not settings.model.rules.reads("disease.contacts"):
            return None
        described = self.country(disease.contacts_country or settings.country)
        if disease.diaries:
            return self.read(read_diaries, disease.diaries, "disease.diaries")
        if disease.contacts != "country":
            return self.read(
                read_contact_matrix, disease.contacts, 'disease.contacts ("country", "flat" or a file)'
            )
        if described.contacts is None:
            raise self.error(
                f"metarub has no contact matrix for {described.name}. Borrow the matrix of a neighbouring "
                'country with disease.contacts_country, or set disease.contacts to "flat" or a file.'
            )
        return Contacts(np.arange(0.0, 80, 5), described.contacts)

    def matrix(self, settings: Settings, key: str) -> np.ndarray:
        """The square table [from, to] that this key of [mobility] names."""
        regions = self.regions(settings)
        reader = partial(
            read_region_matrix, regions=regions, people=regions.population if key == "flows" else None
        )
        return self._read(
            (key, _geography(settings)), reader, getattr(settings.mobility, key), f"mobility.{key}"
        )

    def travel_times(self, settings: Settings) -> np.ndarray:
        mobility, regions = settings.mobility, self.regions(settings)
        assert mobility.friction
        if regions.lon is None:
            raise self.error("mobility.friction needs a point for each region. Add the columns lon and lat.")
        method, coarsen = mobility.method, mobility.coarsen

        def travel_times(path: Path) -> np.ndarray:
            from metarub.geo.travel_time import travel_matrix

            assert regions.lon is not None and regions.lat is not None
            points = regions.names, regions.lon, regions.lat
            return travel_matrix(
                *points, friction=path, method=method, coarsen=coarsen, progress=self._progress
            )

        how = ("friction", method, coarsen, _geography(settings))
        return self._read(how, travel_times, mobility.friction, "mobility.friction")

    def preload(self, settings: Settings) -> None:
        """Read all that these settings name, but for their policies' files."""
        doubt = doubt_of_total(settings, self.country(settings.country), self.regions(settings))
        if doubt and doubt not in self._doubts:
            self._doubts.add(doubt)
            warn(f"{self.where}: {doubt}")
        self.contacts(settings)
        for key, name in settings.costs.columns.items() if settings.costs else ():
            self.regions(settings).table.numbers(self.column(settings, name, f"costs.{key}"), low=0)
        for key in _DEMOGRAPHY:
            self.demography(settings, key)
        for key in ("death_rate", "pyramid") if settings.model.rules.two_sexes else ():
            self.demography_by_sex(settings, key)
        if settings.mobility.friction:
            self.travel_times(settings)
        if settings.mobility.distance != "great-circle":
            self.matrix(settings, "distance")
        if settings.mobility.flows:
            self.matrix(settings, "flows")

    def for_workers(self) -> "Sources":
        """A copy without the regions' outlines, which only maps need."""
        light = Sources(self.folder, self.where)
        light._known = {
            entry: replace(data, geometry=None) if isinstance(data, Regions) else data
            for entry, data in self._known.items()
        }
        return light


def _geography(settings: Settings) -> Hashable:
    """All that decides the country and the regions."""
    chosen = settings.regions
    return settings.country, chosen.file, chosen.name, chosen.population, chosen.parent, chosen.code
