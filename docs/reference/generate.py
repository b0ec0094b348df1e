"""Write the three reference pages from the code: `python -m docs.reference.generate`."""

from collections.abc import Callable, Iterable
from pathlib import Path

from docs.reference.commands import commands_page
from docs.reference.keys import keys_page
from docs.reference.python import python_page

COMMAND = "python -m docs.reference.generate"
FOLDER = Path(__file__).parent
PAGES: dict[str, Callable[[], Iterable[str]]] = {
    "keys.md": keys_page,
    "commands.md": commands_page,
    "python.md": python_page,
}


def text_of(page: str) -> str:
    note = f"<!-- Written from the code by `{COMMAND}`. Edit the code, not this page. -->"
    return "\n\n".join([*filter(None, PAGES[page]()), note]) + "\n"


if __name__ == "__main__":
    for name in PAGES:
        (FOLDER / name).write_text(text_of(name), encoding="utf-8", newline="\n")
