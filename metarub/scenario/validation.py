"""Settings from a document, or one message that says what to fix."""

import json
import typing
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from metarub.errors import InputError, suggestion
from metarub.scenario.keys import join_key
from metarub.scenario.settings import Settings

_Section = TypeVar("_Section", bound=BaseModel)
_MUST_BE = {
    "int_type": "a whole number, without quotes",
    "float_type": "a number, without quotes",
    "finite_number": "a finite number",
    "bool_type": "true or false",
    "string_type": "text, in quotes",
    "list_type": "a list, in square brackets",
    "dict_type": "a table",
    "model_type": "a table of keys and values",
    "greater_than": "above {gt:,}",
    "greater_than_equal": "at least {ge:,}",
    "less_than": "below {lt:,}",
    "less_than_equal": "at most {le:,}",
    "too_short": "a list of {min_length} or more entries",
    "too_long": "a list of at most {max_length} entries",
    "literal_error": "{expected}",
}


def validated(section: type[_Section], document: Any, where: str, within: Sequence[str] = ()) -> _Section:
    try:
        return section.model_validate(document)
    except ValidationError as failure:
        # A misspelt key also leaves the right one missing, and the misspelling is the better clue.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        raise InputError(f"{where}: {_describe(error, section, within)}") from None


def _describe(error: ErrorDetails, section: type[BaseModel], within: Sequence[str]) -> str:
    place, value, context = error["loc"], error["input"], error.get("ctx", {})
    key = join_key([*within, *place]) or "the scenario"
    if error["type"] == "extra_forbidden":
        return f"{key} is not a setting. {_nearest_key(section, place)}"
    if error["type"] == "missing":
        example = {"country": ', as in country = "MDG"', "time": ", as a [time] table with start and end"}
        return f"{key} is missing. Add it{example.get(key, '')}."
    if error["type"] == "value_error":
        problem = str(context["error"])
    elif error["type"] in _MUST_BE:
        bounds = {name: _whole(bound) for name, bound in context.items()}
        problem = f"must be {_MUST_BE[error['type']].format(**bounds)}."
    else:
        problem = f"is not valid: {error['msg']}."
    if isinstance(value, Mapping) and not problem.startswith("must"):
        return f"{key} {problem}"
    return f"{key} = {json.dumps(value, default=str, ensure_ascii=False)[:80]} {problem}"


def _whole(bound: Any) -> Any:
    return int(bound) if isinstance(bound, float) and bound.is_integer() else bound


def _nearest_key(section: type[BaseModel], place: Sequence[str | int]) -> str:
    word = str(place[-1])
    for part in place[:-1]:
        if part in section.model_fields:
            section = section_in(section.model_fields[str(part)].annotation) or section
    for name, field in Settings.model_fields.items():
        home = section_in(field.annotation)
        if home and name != "policies" and word in home.model_fields:
            near = suggestion(word, section.model_fields)
            return near if near.endswith("?") else f"It belongs under [{name}]."
    if word in ("country", "description"):
        return "It belongs at the top of the file, above every [table]."
    others = ["sweep", "uncertainty"] if section is Settings else []
    return suggestion(word, [*section.model_fields, *others])


def section_in(annotation: Any) -> type[BaseModel] | None:
    """The table that a key of this type contains, if any."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_in, typing.get_args(annotation))), None)
