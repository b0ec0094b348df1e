"""Who meets whom, from a survey's diaries."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from metarub.errors import InputError, listing, warn
from metarub.inputs.ages import labelled_bands
from metarub.inputs.contacts import Contacts
from metarub.inputs.decoding import existing
from metarub.inputs.numerals import is_missing, readings
from metarub.inputs.place_columns import is_total
from metarub.inputs.tables import Table, read_table, require_rows

_DIARY_BANDS = np.arange(0, 75, 5)
_OLDEST = 120
_OPEN_BAND_END = 80  # of "18+"
_NO_AGE = ("unknown", "don't know", "dk", "prefer not to answer", "refused")
# A diary is capped above so many times the survey's median. POLYMOD's forms had room for 29 contacts.
_CAP_IN_MEDIANS, _LOWEST_CAP = 5, 30


def read_diaries(folder_or_path: str | Path) -> Contacts:
    """Mean contacts in five-year bands to 70+, from one-day diaries in socialmixr's layout."""
    participants_path, contacts_path = _diary_files(existing(folder_or_path))
    people = require_rows(read_table(participants_path, expect=["part_id"]))
    met = require_rows(read_table(contacts_path, expect=["part_id"]))
    ids = _participant_ids(people)
    people.refuse(ids.duplicated(), "part_id", "is repeated. Keep one row for each participant.")
    met = _without_orphans(met, ids, people.source)
    writer = ids.get_indexer(_participant_ids(met))

    own = _band_shares(people, "part")
    if not own.any():
        raise InputError(f"{people.source}: no participant has an age. Fill in 'part_age_exact'.")
    if ageless := int((~own.any(axis=1)).sum()):
        warn(f"{people.source}: participants with no age were left out ({ageless} of {len(people)}).")
    # A band with no participant joins the one below it, or the first that has any.
    peopled = own.any(axis=0)
    ages = np.r_[0, _DIARY_BANDS[peopled][1:]]
    if not peopled.all():
        warn(
            f"{people.source}: some age bands have no participant, so they were merged. The bands now start "
            f"at {listing(ages, 15)}."
        )
    merge = np.eye(len(ages))[np.searchsorted(ages, _DIARY_BANDS, side="right") - 1]
    own, theirs = own @ merge, _band_shares(met, "cnt") @ merge
    counted = (own * _weights(np.bincount(writer, minlength=len(ids)), ids, met.source)[:, None])[writer]
    aged, every = counted.T @ theirs, counted.sum(axis=0)
    if (every[~aged.any(axis=1)] > 0).any():
        raise InputError(
            f"{met.source}: a band of participants has no contact with an age. Fill in the ages."
        )
    # Contacts with no age are shared out as the band's others are.
    per_day = aged * (every / aged.sum(axis=1).clip(min=1e-12) / own.sum(axis=0))[:, None]
    return Contacts(ages.astype(float), per_day)


def _without_orphans(met: Table, ids: pd.Index, participants: str) -> Table:
    """Published surveys drop some participants and keep their contacts. If most are lost, a file is wrong."""
    writers = _participant_ids(met)
    orphans = ~writers.isin(ids)
    if orphans.mean() > 0.5:
        met.refuse(
            orphans,
            "part_id",
            f"is not in {participants}, and most of the others are not there either. Use two files from the "
            "same survey.",
        )
    if orphans.any():
        warn(
            f"{met.place(int(orphans.argmax()), 'part_id')}: {participants} has no participant "
            f"{listing(writers[orphans].unique())}. Their contacts were left out "
            f"({orphans.sum():,} of {len(met):,})."
        )
    return met.where(~orphans)


def _weights(contacts: np.ndarray, ids: pd.Index, source: str) -> np.ndarray:
    """What each participant's contacts count for. One day in a crowd would otherwise set the whole matrix."""
    cap = max(_LOWEST_CAP, round(_CAP_IN_MEDIANS * float(np.median(contacts[contacts > 0]))))
    longest = int(contacts[contacts <= cap].max())
    if (over := np.flatnonzero(contacts > cap)).size:
        largest, *others = over[np.argsort(-contacts[over], kind="stable")]
        also = f" So were the diaries of {listing(ids[others])}." if others else ""
        warn(
            f"{source}: participant {ids[largest]!r} has {contacts[largest]:,} contacts, and the cap for "
            f"this survey is {cap}. That diary was scaled down to {longest}, the most within the cap.{also}"
        )
    return longest / np.maximum(contacts, longest)


def _diary_files(path: Path) -> tuple[Path, Path]:
    """The participants' file and the contacts' file, from their folder or from either of them."""
    words = ("participant", "contact")

    def survey(file: Path) -> str:
        return re.sub("participants?|contacts?", "", file.stem.casefold())

    files = [
        file
        for file in sorted((path if path.is_dir() else path.parent).iterdir())
        if file.is_file()
        and not re.search("^[.~]|extra|dictionary", file.name.casefold())
        and (path.is_dir() or survey(file) == survey(path))
    ]
    found = []
    for word in words:
        # A survey's own name may hold either word, so the last one counts.
        named = [file for file in files if re.findall("|".join(words), file.stem.casefold())[-1:] == [word]]
        if len(named) != 1:
            there = listing(file.name for file in named) or "none"
            raise InputError(
                f"{path}: diaries need one file with {word!r} in its name, and there is {there}. Keep "
                "NAME_participants.csv and NAME_contacts.csv in one folder, and use the path of either one."
            )
        found.append(named[0])
    return found[0], found[1]


def _participant_ids(table: Table) -> pd.Index:
    ids = [cell.removesuffix(".0") for cell in table.text("part_id")]
    table.refuse(
        [not cell or is_total(cell) for cell in ids],
        "part_id",
        "does not name a participant. Fix or remove the row.",
    )
    return pd.Index(ids)


def _band_shares(table: Table, prefix: str) -> np.ndarray:
    """[row, band]: a range of ages is spread evenly over its years, and no age gives a row of zeros."""

    def ages(*endings: str) -> np.ndarray:
        return _age_ranges(table, table.find(*(f"{prefix}_age{ending}" for ending in endings)))

    if not table.find(
        *(f"{prefix}_age{ending}" for ending in ("_exact", "", "_est_min", "_est_max", "_group"))
    ):
        table.require(f"{prefix}_age_exact")
    least, most = ages("_est_min"), ages("_est_max")
    known = ages("_exact", "")
    for estimate in (np.array([np.fmin(least[0], most[0]), np.fmax(least[1], most[1])]), ages("_group")):
        known = np.where(np.isnan(known), estimate, known)
    first, past = known[..., None]
    overlap = np.minimum(past, np.r_[_DIARY_BANDS[1:], np.inf]) - np.maximum(first, _DIARY_BANDS)
    return np.nan_to_num(overlap.clip(min=0) / (past - first))


def _age_ranges(table: Table, column: str | None) -> np.ndarray:
    """[2, row]: from and up to, of a number or of a band such as "0-4". NaN where there is no age."""
    ranges = np.full((2, len(table)), np.nan)
    if column is None:
        return ranges
    cells = table.text(column)
    given = np.array([not is_missing(cell) and cell.casefold() not in _NO_AGE for cell in cells])
    numeric = np.array([bool(readings(cell)) for cell in cells])
    if numeric.any():
        ranges[:, numeric] = (
            np.floor(table.where(numeric).numbers(column, low=0, high=_OLDEST)) + np.c_[[0, 1]]
        )
    if (rows := np.flatnonzero(given & ~numeric)).size:
        first, past = labelled_bands([cells[row] for row in rows], lambda at: table.place(rows[at], column))
        ranges[:, rows] = first, np.where(np.isinf(past), np.maximum(first + 1, _OPEN_BAND_END), past)
    return ranges
