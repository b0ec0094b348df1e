"""keys.md, from the fields of the scenario's tables."""

import json
from collections.abc import Iterator, Sequence
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, WrapValidator
from pydantic.fields import FieldInfo

from docs.reference.markup import bullets, paragraph
from metarub.scenario.kinds import RULES
from metarub.scenario.policies import Dose, Policy
from metarub.scenario.settings import Settings
from metarub.scenario.uncertainty import Spread
from metarub.scenario.validation import section_in

_INTRODUCTION = """This page lists every key that a scenario file can contain. Only `country` and `[time]` are
required. [Scenarios](../scenarios.md) shows how the keys work together, and the [glossary](../glossary.md)
explains the terms."""
_CONVENTIONS = (
    "A *share* is a number from 0 to 1. Write 0.8 for 80%.",
    "A *column of the regions* is the name of a column in the regions file, in quotes. Each region then has "
    "its own value.",
    "A *file* is a path in quotes, relative to the scenario file.",
    "A *replicate* is one simulation. A run has many, each with its own random numbers.",
)
_SWEEP = """Runs the scenario with several values of some settings. Each key is the dotted name of a setting,
in quotes, and its value is a list, as in `"disease.r0" = [5, 8]`. All combinations are simulated. The special
key `rows` is a list of tables, or a file, for settings that change together. See
[sweeps](../scenarios.md#sweeps)."""
_UNCERTAINTY = """Settings whose true value you do not know. Each replicate draws its own value. Each key is
the dotted name of a setting, in quotes, and its value is a table with the keys below. See
[uncertainty](../scenarios.md#uncertainty)."""
_TYPES = {
    int: ("a whole number", "whole numbers"),
    float: ("a number", "numbers"),
    str: ("text", "texts"),
    bool: ("`true` or `false`", ""),
}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_Table = type[BaseModel]


def keys_page() -> Iterator[str]:
    fields = Settings.model_fields
    tables = {name: table for name, field in fields.items() if (table := section_in(field.annotation))}
    yield from ("# Scenario keys", paragraph(_INTRODUCTION), bullets(_CONVENTIONS))
    yield "## At the top of the file"
    yield bullets(_entry(name, field) for name, field in fields.items() if name not in tables)
    # [history] takes the same doses as a policy, and they are described there.
    homes = _homes(Policy, "policies.NAME")
    for name, table in tables.items():
        path = _path(name, fields[name])
        homes = _homes(table, path) | homes
        yield f"## [{path}]"
        yield paragraph(f"{fields[name].description} {_kinds(name)}")
        yield from _table(table, path, homes)
    yield from ("## [sweep]", paragraph(_SWEEP), "## [uncertainty]", paragraph(_UNCERTAINTY))
    # Their defaults only stand for "not set".
    yield bullets(_entry(name, field, default=False) for name, field in Spread.model_fields.items())


def _path(name: str, field: FieldInfo) -> str:
    """Tables that the user names have NAME in their path."""
    by_name = any(get_origin(each) is dict for each, _ in _alternatives(field.annotation, ()))
    return f"{name}.NAME" if by_name else name


def _homes(table: _Table, path: str) -> dict[_Table, str]:
    """Where each table within this one is described: at its first mention."""
    homes: dict[_Table, str] = {}
    for name, field in table.model_fields.items():
        if inner := section_in(field.annotation):
            place = f"{path}.{_path(name, field)}"
            homes = {inner: place} | _homes(inner, place) | homes
    return homes


def _table(table: _Table, path: str, homes: dict[_Table, str]) -> Iterator[str]:
    entries, inside = [], []
    # A dose's own keys come before those that all doses have.
    for name, field in sorted(table.model_fields.items(), key=lambda item: _is_common(table, item[0])):
        entry = _entry(name, field, remark=_kinds(f"{path}.{name}") if not _kinds(path) else "")
        if inner := section_in(field.annotation):
            anchor = homes[inner].replace(".", "").lower()
            entry += f" See [{homes[inner]}](#{anchor}) for the keys."
            inside += [inner] * (homes[inner] == f"{path}.{_path(name, field)}")
        entries.append(entry)
    yield bullets(entries)
    for inner in inside:
        yield f"### {homes[inner]}"
        yield from _table(inner, homes[inner], homes)


def _is_common(table: _Table, name: str) -> bool:
    return issubclass(table, Dose) and name in Dose.model_fields and name != "coverage"


def _entry(name: str, field: FieldInfo, *, remark: str = "", default: bool = True) -> str:
    facts = f"*Value:* {_allowed(field.annotation, field.metadata)}."
    if field.is_required():
        facts += " *Required.*"
    elif default and (value := field.default) not in (None, "") and field.default_factory is None:
        facts += f" *Default:* `{json.dumps(value)}`."
    return f"**`{name}`**: {field.description} {remark} {facts}"


def _kinds(key: str) -> str:
    kinds = [f"`{kind}`" for kind, rules in RULES.items() if rules.reads(key)]
    return f"Only for {' and '.join(kinds)}." if len(kinds) < len(RULES) else ""


def _allowed(annotation: Any, metadata: Sequence[Any] = (), *, plural: bool = False) -> str:
    """The type and its limits, in words."""
    phrases = [_phrase(kind, rules, plural) for kind, rules in _alternatives(annotation, metadata)]
    return " or ".join(dict.fromkeys(phrases))


def _alternatives(annotation: Any, metadata: Sequence[Any]) -> Iterator[tuple[Any, list[Any]]]:
    rules = [rule for each in metadata for rule in getattr(each, "metadata", [each])]
    if get_origin(annotation) is Annotated:
        yield from _alternatives(get_args(annotation)[0], [*get_args(annotation)[1:], *rules])
    elif get_origin(annotation) in (Union, UnionType):
        for each in get_args(annotation):
            yield from _alternatives(each, rules)
    elif annotation is not NoneType:
        yield annotation, rules


def _phrase(kind: Any, rules: list[Any], plural: bool) -> str:
    def limit(name: str) -> Any:
        return next((getattr(rule, name) for rule in rules if hasattr(rule, name)), None)

    bounds = {name: _number(limit(name)) for name in _BOUNDS if limit(name) is not None}
    limits = " and ".join(f"{_BOUNDS[name]} {value}" for name, value in bounds.items())
    if said := [rule.func.__doc__ for rule in rules if hasattr(rule, "func") and rule.func.__doc__]:
        words = said[-1].replace("a share", "shares") if plural else said[-1]  # the last is the outermost
        # That of a union includes the limits of each alternative.
        whole = any(isinstance(rule, WrapValidator) for rule in rules)
        return words if whole or not limits else f"{words}, but {limits}"
    if get_origin(kind) is Literal:
        *others, last = (f"`{json.dumps(value)}`" for value in get_args(kind))
        return f"{', '.join(others)} or {last}"
    if get_origin(kind) in (list, dict):
        fewest, most = limit("min_length") or 0, limit("max_length")
        count = f"{most} " if fewest == most else f"{fewest} or more " if fewest > 1 else ""
        shape = "list" if get_origin(kind) is list else "table"
        return f"a {shape} of {count}{_allowed(get_args(kind)[-1], plural=True)}"
    if issubclass(kind, BaseModel):
        return "tables" if plural else "a table"
    if set(bounds) == {"ge", "le"}:
        return f"{_TYPES[kind][plural]} from {bounds['ge']} to {bounds['le']}"
    return f"{_TYPES[kind][plural]}, {limits}" if limits else _TYPES[kind][plural]


def _number(value: float) -> str:
    return f"{int(value):,}" if value >= 10_000 else f"{value:g}"
