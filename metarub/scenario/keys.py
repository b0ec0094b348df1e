"""Dotted keys, as in `--set`, `[sweep]` and `[uncertainty]`."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from metarub.errors import InputError, suggestion

_PART = re.compile(r'"([^"]*)"|([^."\[\]]+)')
_BARE = re.compile(r"[\w*-]+")
# Setting one of these takes the place of the others, which say the same thing in another way.
_RIVALS: dict[str, list[tuple[str, ...]]] = {
    "disease": [
        ("r0", "mean_age_of_infection", "evidence"),
        ("seasonality", "seasonal_amplitude"),
        ("seasonality", "seasonal_peak_month"),
        ("contacts", "diaries"),
    ],
    "mobility": [
        ("distance", "friction"),
        ("model", "flows"),
        ("coupling", "coupling_at_million"),
        ("imports_per_year", "imports_per_million"),
    ],
}


def split_key(key: str) -> list[str]:
    """`a.0.b`, `a[0].b` and `a."with.dot".b` all work."""
    return [quoted or bare.strip() for quoted, bare in _PART.findall(key)]


def join_key(parts: Sequence[str | int]) -> str:
    return ".".join(str(part) if _BARE.fullmatch(str(part)) else f'"{part}"' for part in parts)


def parse_value(text: str) -> Any:
    """A TOML value; anything else is a string, so that quotes can be left off."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def plain(value: Any) -> Any:
    """A value from Python as TOML would have given it."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return str(value) if hasattr(value, "__fspath__") else value


def with_values(document: Mapping[str, Any], values: Mapping[str, Any], where: str) -> dict[str, Any]:
    """A copy with the keys set, or removed where the value is None. `*` stands for every entry that fits."""
    changed = _copied(dict(document))
    keys = {key: split_key(key) for key in values}
    for parts in keys.values():
        for rival in rivals_in(changed, parts):
            del changed[parts[0]][rival]
    for key, parts in keys.items():
        if parts[:1] in (["sweep"], ["uncertainty"]) and len(parts) > 2:
            parts = [parts[0], parts[1] + "." + join_key(parts[2:])]
        try:
            if not parts or not _assign(changed, parts, values[key], depth=0, wild=False):
                raise LookupError("it matches nothing in the scenario. Check each name in the key.")
        except LookupError as problem:
            raise InputError(f"{where}: cannot set {key!r}: {problem}") from None
    return changed


def _copied(value: Any) -> Any:
    """Each replicate with its own settings needs one, and `deepcopy` takes ten times as long."""
    if isinstance(value, dict):
        return {key: _copied(item) for key, item in value.items()}
    return [_copied(item) for item in value] if isinstance(value, list) else value


def rivals_in(document: Mapping[str, Any], parts: list[str]) -> list[str]:
    """The keys of the same section that setting this one would take the place of."""
    if len(parts) != 2 or not isinstance(section := document.get(parts[0]), dict):
        return []
    groups = [rivals for rivals in _RIVALS.get(parts[0], []) if parts[1] in rivals]
    return [rival for rivals in groups for rival in rivals if rival != parts[1] and rival in section]


def are_rivals(key: str, other: str) -> bool:
    section, _, name = other.partition(".")
    return name in rivals_in({section: {name: None}}, split_key(key))


def _assign(node: Any, parts: list[str], value: Any, depth: int, wild: bool) -> int:
    """Returns the number of places set. Below a `*`, entries that lack the path are passed over."""
    part, last = parts[depth], depth == len(parts) - 1
    above = join_key(parts[:depth])
    places: Sequence[Any]
    if not isinstance(node, dict | list):
        raise LookupError(f"{above} is a single value, not a table, so it has no keys. Shorten the key.")
    if part == "*":
        places, wild = (list(node) if isinstance(node, dict) else range(len(node))), True
    elif isinstance(node, list):
        places = [int(part)] if part.isdecimal() and int(part) < len(node) else []
        if not places and not wild:
            raise LookupError(
                f"{above} is a list of length {len(node)}. Choose an entry by its number, counting from 0, "
                "or write * for all entries."
            )
    elif part in node or last:
        places = [part]
    elif wild:
        places = []
    elif above == "policies" and node:
        raise LookupError(f"there is no policy {part!r}. {suggestion(part, node)}")
    elif parts[depth + 1].isdecimal() and part not in ("coverage", "yearly_factors"):
        raise LookupError(f"{above} has no {part}. Set the whole list.")
    else:
        node[part], places = {}, [part]
    if not last:
        return sum(_assign(node[place], parts, value, depth + 1, wild) for place in places)
    for place in places:
        if value is None and isinstance(node, dict):
            node.pop(place, None)
        else:
            node[place] = _copied(value)
    return len(places)
