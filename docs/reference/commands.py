"""commands.md, from the same texts as `--help`."""

import inspect
import re
from collections.abc import Iterator
from typing import Any

from typer.main import get_command

from docs.reference.markup import bullets, fenced, paragraph
from metarub.cli import app

_INTRODUCTION = """This page lists every command and option. `metarub --help` and `metarub COMMAND --help`
show the same text in a terminal."""
_EXAMPLES = re.compile("\b\nExamples?:\n(.*)", re.DOTALL)


def commands(command: Any = None, name: str = "metarub") -> Iterator[tuple[str, Any]]:
    """Every command and group by its full name, in the order of `--help`."""
    command = command or get_command(app)
    yield name, command
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{name} {word}")


def examples(command: Any) -> list[str]:
    """The command lines with which its help ends."""
    found = _EXAMPLES.search(command.help)
    return [line.strip() for line in found[1].strip().splitlines()] if found else []


def commands_page() -> Iterator[str]:
    yield from ("# Commands", paragraph(_INTRODUCTION))
    for name, command in commands():
        yield f"{'#' * max(2, len(name.split()))} {name}"
        inner = getattr(command, "commands", {})
        yield fenced(" ".join([name, *_usage(command.params), *["COMMAND"] * bool(inner)]))
        yield from _prose(_EXAMPLES.sub("", command.help))
        summaries = [_summary(f"{name} {word}", each) for word, each in inner.items()]
        yield bullets([*summaries, *map(_parameter, command.params)])
        if lines := examples(command):
            yield from ("For example:", fenced("\n".join(f"$ {line}" for line in lines), "console"))


def _summary(name: str, command: Any) -> str:
    first = command.short_help or command.help.partition("\n")[0]
    return f"[`{name.split()[-1]}`](#{name.replace(' ', '-')}): {first}"


def _prose(text: str | None) -> Iterator[str]:
    """A paragraph that starts with a backspace keeps its lines, as it does in a terminal."""
    for block in inspect.cleandoc(text or "").split("\n\n"):
        yield fenced(block[1:]) if block.startswith("\b") else paragraph(block)


def _usage(parameters: list[Any]) -> Iterator[str]:
    yield from (_written(each) for each in parameters if each.required)
    if not all(each.required for each in parameters):
        yield "[OPTIONS]"


def _written(parameter: Any) -> str:
    value = parameter.metavar or parameter.name.upper()
    if parameter.param_type_name == "argument":
        return value
    return parameter.opts[0] if parameter.is_flag else f"{parameter.opts[0]} {value}"


def _parameter(parameter: Any) -> str:
    short = "".join(f" or `{name}`" for name in parameter.opts[1:])
    text = re.sub(r"\[default: (.*)\]", r"*Default:* \1.", parameter.help)
    if parameter.required:
        text += " *Required.*"
    elif (default := parameter.default) is not None and default is not False:
        shown = " ".join(map(str, default)) if isinstance(default, tuple) else default
        text += f" *Default:* `{shown}`."
    return f"**`{_written(parameter)}`**{short}: {text}"
