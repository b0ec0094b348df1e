"""Finding the messages in the code, the templates and the scripts, and keeping a catalogue up to date."""

import ast
import re
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path

from babel import Locale, UnknownLocaleError
from babel.messages import Catalog, extract, pofile

from metarub import language
from metarub.errors import InputError
from metarub.outputs import write_file

_PACKAGE = Path(__file__).parents[1]
_FORMS = {"_": 1, "N_": 1, "ngettext": 2}  # how many of the arguments are messages
_EXTRACTORS = {".js": "javascript", ".html": "jinja2.ext:babel_extract"}
_HEADER = "# The messages of metarub's reports. docs/how-to/report-language.md says how to work on this file."

MessageId = str | tuple[str, ...]


def messages_in(path: Path) -> Iterator[MessageId]:
    if path.suffix == ".py":
        yield from _in_python(path)
        return
    keywords, options = {"_": None, "ngettext": (1, 2)}, {"silent": "false", "parse_template_string": True}
    with path.open("rb") as file:
        for found in extract.extract(_EXTRACTORS[path.suffix], file, keywords, options=options):
            yield found[1]


def _in_python(path: Path) -> Iterator[MessageId]:
    """Babel's own extractor misses the calls within an f-string."""
    calls = (node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.Call))
    for call in sorted(calls, key=lambda call: (call.lineno, call.col_offset)):
        forms = call.args[: _FORMS.get(getattr(call.func, "id", ""), 0)]
        if texts := tuple(str(each.value) for each in forms if isinstance(each, ast.Constant)):
            yield texts if texts[1:] else texts[0]


def all_messages() -> Catalog:
    found = Catalog()
    for path in sorted(_PACKAGE.rglob("*")):
        if path.suffix in (".py", *_EXTRACTORS):
            for message in messages_in(path):
                # Without line numbers, so that a catalogue changes only when a message does.
                found.add(message, locations=[(path.relative_to(_PACKAGE).as_posix(), None)])  # type: ignore[list-item]
    for each in found:
        each.flags.clear()  # "95% of" is not a printf format
    return found


def update_catalogue(code: str) -> tuple[Path, int]:
    """Give its path, and how many messages are empty or fuzzy. One whose English has changed is fuzzy."""
    if code == language.ENGLISH or not re.fullmatch("[a-z]{2,3}(_[A-Za-z]{2,4})*", code):
        raise InputError(f"{code!r} is not the code of another language. Give one such as fr, pt or pt_BR.")
    path = language.CATALOGUES / f"{code}.po"
    if path.exists():
        language.read_language(code)  # refuses a damaged file
        catalogue = pofile.read_po(BytesIO(path.read_bytes()))
    else:
        catalogue = Catalog(_locale(code), header_comment=_HEADER, fuzzy=False)
    catalogue.update(all_messages(), update_creation_date=False)
    for message in catalogue:
        message.flags &= {"fuzzy"}
    pofile.write_po(content := BytesIO(), catalogue, width=110, ignore_obsolete=True, include_lineno=False)
    # Babel fills these with examples, such as a made-up name and address.
    unwanted = (
        rb'^"(Project-Id-\w+|Report-Msgid-\S+|POT?-\w+-Date|Last-Translator|Language-Team|Generated-By):.*\n'
    )
    write_file(path, re.sub(unwanted, b"", content.getvalue(), flags=re.MULTILINE).rstrip() + b"\n")
    forms = (each.string if each.pluralizable else [each.string] for each in catalogue if each.id)
    return path, sum(not all(each or [""]) for each in forms) + sum(each.fuzzy for each in catalogue)


def _locale(code: str) -> Locale | None:
    try:
        return Locale.parse(code)
    except (ValueError, UnknownLocaleError):
        return None
