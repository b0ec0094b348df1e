"""python.md, from the signatures and docstrings of the public names."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import metarub
from docs.reference.markup import bullets, fenced, paragraph
from metarub.fit.calibration.result import Calibration

_INTRODUCTION = """This page lists every public name. In Python, `help(metarub.run)` shows the same text. Each
example works in an empty folder, after `import metarub`."""
_METHODS = {"Model": ("simulate",)}  # its others serve metarub's own commands
_HEADING = re.compile(r"^(Args|Attributes|Returns|Raises|Example):\n", re.MULTILINE)
_TITLES = {"Args": "Arguments"}
_LONGEST_LINE = 100


def public() -> Iterator[tuple[str, Any]]:
    """Each public object under its dotted name, followed by its public members."""
    yield from _with_members("metarub", metarub)
    yield from _with_members("Calibration", Calibration)  # it is returned, but never made by a user


def _with_members(name: str, thing: Any) -> Iterator[tuple[str, Any]]:
    yield name, thing
    if inspect.ismodule(thing):
        members = thing.__all__
    elif inspect.isclass(thing):
        routines = [
            key for key, value in vars(thing).items() if callable(value) or isinstance(value, property)
        ]
        members = _METHODS.get(thing.__name__, [key for key in routines if not key.startswith("_")])
    else:
        members = []
    for member in members:
        yield from _with_members(f"{name}.{member}", getattr(thing, member))


def sections(thing: Any) -> dict[str, str]:
    """The parts of a docstring in Google's style. The text before the first heading has the key ""."""
    opening, *rest = _HEADING.split(inspect.cleandoc(thing.__doc__ or ""))
    parts = {title: textwrap.dedent(body) for title, body in zip(rest[::2], rest[1::2], strict=True)}
    return {"": opening} | parts


def entries(section: str) -> dict[str, str]:
    """The `name: text` entries of a section. Their later lines are indented."""
    pairs = (entry.partition(": ") for entry in re.split(r"\n(?=\S)", section.strip()) if entry)
    return {name: text for name, _, text in pairs}


def python_page() -> Iterator[str]:
    yield from ("# Python", paragraph(_INTRODUCTION))
    for name, thing in public():
        nested = name.count(".") > name.startswith("metarub.")
        yield f"{'###' if nested else '##'} {name}"
        if inspect.isfunction(thing) or "Args" in sections(thing):
            yield fenced(_signature(name, thing))
        for title, body in sections(thing).items():
            yield from _section(title, body)


def _section(title: str, body: str) -> Iterator[str]:
    if title:
        yield f"**{_TITLES.get(title, title)}**"
    if title in ("Args", "Attributes", "Raises"):
        yield bullets(f"`{name}`: {text}" for name, text in entries(body).items())
        return
    for block in body.strip().split("\n\n"):
        if block.startswith(">>>"):
            yield fenced(block, "pycon")
        else:
            yield fenced(block) if block.startswith(" ") else paragraph(block)


def _signature(name: str, thing: Any) -> str:
    """Without the types, whose names are internal. The docstring says what each argument can be."""
    parameters = inspect.signature(thing).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    line = name + str(inspect.Signature(bare))
    return textwrap.fill(line, _LONGEST_LINE, subsequent_indent="    ", break_on_hyphens=False)
