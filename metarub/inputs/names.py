"""Names of regions and columns, matched however they were typed."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from metarub.errors import InputError, listing, suggestion

# Only the accents of European alphabets go: in Indic scripts a combining mark is a vowel.
_ACCENTS = re.compile("[\u0300-\u036f\u00ad\u200b-\u200f\ufeff]")
_SEPARATORS = re.compile("[\\s_.,()'`\"\u2018\u2019\u02bb\u02bc\u2010-\u2015\u2212-]+")
_SPACE_NOT_BETWEEN_DIGITS = re.compile(r"(?<!\d) | (?!\d)")
_STROKED_LETTERS = str.maketrans({"ø": "o", "đ": "d", "ł": "l", "\u0131": "i", "œ": "oe", "æ": "ae"})


def name_key(name: str) -> str:
    """What is left of a name without its case, accents, hyphens, apostrophes and spaces."""
    plain = _ACCENTS.sub("", unicodedata.normalize("NFKD", name.casefold())).translate(_STROKED_LETTERS)
    return _SPACE_NOT_BETWEEN_DIGITS.sub("", _SEPARATORS.sub(" ", plain))


def match_names(given: Sequence[str], regions: Sequence[str], *, where: str) -> np.ndarray:
    """For each given name, its index in `regions`. A near miss is refused, never guessed."""
    by_key: dict[str, list[int]] = {}
    for index, region in enumerate(regions):
        by_key.setdefault(name_key(region), []).append(index)
    matches = {name: by_key.get(name_key(name), []) for name in dict.fromkeys(given)}
    if unknown := [name for name, found in matches.items() if not found]:
        others = f" Also unknown: {listing(unknown[1:])}." if unknown[1:] else ""
        raise InputError(
            f"{where}: no region is named {unknown[0]!r}. {suggestion(unknown[0], regions)}{others}"
        )
    for name, found in matches.items():
        if len(found) > 1:
            matches[name] = [index for index in found if regions[index] == name]
            if len(matches[name]) != 1:
                alike = listing(regions[index] for index in found)
                raise InputError(f"{where}: {name!r} could be any of {alike}. Spell it as one of them.")
    return np.array([matches[name][0] for name in given], dtype=np.intp)
