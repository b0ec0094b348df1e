"""Pieces of Markdown that stay readable as plain text."""

import re
import textwrap
from collections.abc import Iterable

_WIDTH = 120
_UNBROKEN = re.compile(r"`[^`]*`|\[[^\]]*\]\([^)]*\)| (?=[-+>#]|\d+\.)")  # the last would start a list


def paragraph(text: str, first: str = "", rest: str = "") -> str:
    kept = _UNBROKEN.sub(lambda found: found[0].replace(" ", "\0"), " ".join(text.split()))
    lines = textwrap.fill(
        kept,
        _WIDTH,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return lines.replace("\0", " ")


def bullets(items: Iterable[str]) -> str:
    return "\n".join(paragraph(item, "- ", "  ") for item in items)


def fenced(code: str, language: str = "text") -> str:
    return f"```{language}\n{textwrap.dedent(code).strip()}\n```"
