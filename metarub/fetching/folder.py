"""A folder of one country's files, with the record of where each came from."""

import warnings
from pathlib import Path
from urllib.parse import urlsplit

import pandas as pd

from metarub.errors import InputError, InputWarning
from metarub.fetching.cache import checksum, delivered
from metarub.fetching.offers import Offer
from metarub.fetching.outlines import outlines_offer
from metarub.fetching.surfaces import friction_offer, population_offer
from metarub.fetching.web import FetchError, NotOffered, mirror
from metarub.fetching.who import who_offers
from metarub.inputs.decoding import read_bytes
from metarub.inputs.tables import read_table
from metarub.outputs import write_file
from metarub.progress import progress_bar
from metarub.spreadsheets import write_table

RECORD = "sources.csv"
_COLUMNS = ["file", "country", "origin", "date", "address", "mirror", "licence", "credit", "sha256"]


class DownloadError(OSError):
    """Some files could not be downloaded. The message says how to fetch each by hand."""


class CountryFolder:
    """Files are known by keys: who_coverage, who_measles, who_campaigns, who_cases, boundaries_1,
    boundaries_2, population and friction.
    """

    def __init__(self, path: Path, iso3: str) -> None:
        if path.is_file():
            raise InputError(f"{path} is a file. Use the name of a folder.")
        self.path, self.iso3 = path, iso3
        self.files: dict[str, Path] = {}
        # For each file that is missing, the cause and how to fetch it by hand.
        self.failed: dict[str, str] = {}
        self.not_offered: dict[str, str] = {}
        self._mirror = urlsplit(mirror()).hostname or ""  # not the whole address, which may hold a password
        self._rows = self._earlier_rows()

    def fill(self, level: int, *, progress: bool) -> None:
        """Fetch what the folder lacks. One failure does not stop the others."""
        tables = who_offers(self.iso3)
        with progress_bar("Downloading", len(tables) + level + 2, show=progress) as advance:

            def take(key: str, offer: Offer) -> None:
                self._take(key, offer)
                advance(1)

            for key, offer in tables.items():
                take(key, offer)
            for each in range(1, level + 1):
                parents = self.files.get(f"boundaries_{each - 1}")
                take(f"boundaries_{each}", outlines_offer(self.iso3, each, parents))
            take("population", population_offer(self.iso3))
            take("friction", friction_offer(self.files.get("boundaries_1") or self.files.get("boundaries_2")))

    def record(self) -> pd.DataFrame:
        rows = [row for name, row in self._rows.items() if (self.path / name).is_file()]
        return pd.DataFrame(rows, columns=_COLUMNS).fillna("")

    def error(self, problems: list[str]) -> DownloadError:
        lines = "".join(f"\n- {problem}" for problem in problems)
        saved = f"The other files are saved in {self.path}. " if self.files else ""
        return DownloadError(
            f"not all files could be downloaded.{lines}\n{saved}Run the same command again: it downloads "
            "only what is missing."
        )

    def _take(self, key: str, offer: Offer) -> None:
        paths = [self.path / name for name in offer.names]
        present = [path for path in paths if path.exists()]
        by_hand = f"Download it yourself from {offer.by_hand}, and save it as {' or '.join(map(str, paths))}."
        if present[1:]:
            self.failed[key] = f"{present[0]} and {present[1]} are both there. Remove one of them."
            return
        try:
            self.files[key] = self._accept(present[0], offer) if present else self._download(paths[0], offer)
        except InputError as error:
            self.failed[key] = f"{error} To download it again, delete the file. Or: {by_hand}"
        except FetchError as error:
            missing = self.not_offered if isinstance(error, NotOffered) else self.failed
            missing[key] = f"{paths[0].name}: {error}. {by_hand}"

    def _download(self, path: Path, offer: Offer) -> Path:
        delivery, day = delivered(offer)
        write_file(path, content := offer.finish(delivery.content))
        about = {"address": delivery.address, "licence": delivery.licence, "credit": delivery.credit}
        self._note(
            path, origin="downloaded", date=str(day), mirror=self._mirror, sha256=checksum(content), **about
        )
        return path

    def _accept(self, path: Path, offer: Offer) -> Path:
        """A file that is there already is never replaced."""
        earlier, sha256 = self._rows.get(path.name, {}), checksum(read_bytes(path))
        if earlier.get("sha256") != sha256:
            # The reader's warnings are given when a scenario uses the file.
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                offer.read(path)
            origin = "changed by hand" if earlier.get("address") else "by hand"
            self._note(path, **earlier | {"origin": origin, "sha256": sha256})
        return path

    def _note(self, path: Path, **cells: str) -> None:
        self._rows[path.name] = cells | {"file": path.name, "country": self.iso3}
        write_table(self.record(), self.path / RECORD)

    def _earlier_rows(self) -> dict[str, dict[str, str]]:
        if not (path := self.path / RECORD).exists():
            return {}
        try:
            table = read_table(path, expect=_COLUMNS)
        except InputError:
            raise InputError(
                f"{path} is not a record of downloads. Move it, or choose another folder."
            ) from None
        cells = zip(*map(table.text, _COLUMNS), strict=True)
        rows = [dict(zip(_COLUMNS, row, strict=True)) for row in cells]
        for row in rows:
            if row["country"] != self.iso3 and (self.path / row["file"]).is_file():
                raise InputError(
                    f"{self.path} contains the files of {row['country']!r}. Choose another folder for "
                    f"{self.iso3}."
                )
        return {row["file"]: row for row in rows if (self.path / row["file"]).is_file()}
