"""Names of regions and columns, matched however they were typed."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from metarub.errors import InputError, listing, suggestion
from metarub.folding import name_key

_LEVELS = "(?i:(?:sub[ -]?)?county|district|province|state|r[eé]gion|governorate|lga|local government area)"
_LEVEL = re.compile(rf"^[a-z]{{2}} (?=[A-Z].* {_LEVELS}$)| {_LEVELS}$|^{_LEVELS} (?:of |de |du |d['\u2019])")


def spelling_key(name: str) -> str:
    """Two names in one file are the same only if these are: "Newquay" is not "New.Quay"."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def spelt_alike(names: Sequence[str]) -> list[str]:
    """Each name as it was first spelt, where only case and spacing differ."""
    first: dict[str, str] = {}
    return [first.setdefault(spelling_key(name), name) for name in names]


def without_level(name: str) -> str:
    """The key of "Baringo County" or of DHIS2's "kn Kano State", as if it were "Baringo" or "Kano"."""
    return name_key(_LEVEL.sub("", " ".join(name.split())))


def code_key(code: str) -> str:
    """A spreadsheet makes 11 of the code 011, and a GIS makes 11.0."""
    digits = re.fullmatch(r"0*(\d+)(\.0)?", code)
    return digits[1] if digits else name_key(code)


class NameIndex:
    """Positions by name. The very spelling is looked for first, and then a looser key."""

    def __init__(self, entries: Iterable[tuple[int, str]], key: Callable[[str], str] = name_key) -> None:
        self._by_key: dict[Callable[[str], str], dict[str, set[int]]] = {spelling_key: {}, key: {}}
        for position, name in entries:
            for each, positions in self._by_key.items() if name else ():
                positions.setdefault(each(name), set()).add(position)

    def find(self, name: str, among: set[int] | None = None) -> list[int]:
        for key, positions in self._by_key.items() if name else ():
            found = positions.get(key(name), set())
            if found := found if among is None else found & among:
                return sorted(found)
        return []


def match_names(given: Sequence[str], choices: Sequence[str], *, where: str) -> np.ndarray:
    """For each given name, its index in a plain list. `Regions.match` knows codes and parents too."""
    index = NameIndex(enumerate(choices))
    matches = {name: index.find(name) for name in dict.fromkeys(given)}
    if unknown := [name for name, found in matches.items() if not found]:
        others = f" Also unknown: {listing(unknown[1:])}." if unknown[1:] else ""
        raise InputError(
            f"{where}: no region is named {unknown[0]!r}. {suggestion(unknown[0], choices)}{others}"
        )
    for name, found in matches.items():
        if found[1:]:
            alike = listing(choices[at] for at in found)
            raise InputError(f"{where}: {name!r} could be any of {alike}. Spell it as one of them.")
    return np.array([matches[name][0] for name in given], dtype=np.intp)
