"""A page from its template: one file with its style, scripts and messages, which asks for nothing else."""

import base64
import hashlib
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from metarub.language import ENGLISH, _, current, ngettext, number_symbols
from metarub.reporting.blocks import StoredText
from metarub.reporting.catalogues import messages_in
from metarub.reporting.words import quoted, whole

_ASSETS = Path(__file__).with_name("assets")

TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(_ASSETS),
    extensions=["jinja2.ext.i18n"],
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
# These give plain text, so a message is escaped together with whatever fills it.
TEMPLATES.install_gettext_callables(_, ngettext, newstyle=False)  # type: ignore[attr-defined]
TEMPLATES.filters |= {"quoted": quoted, "whole": whole}
TEMPLATES.tests["stored"] = lambda text: isinstance(text, StoredText)
TEMPLATES.policies["json.dumps_kwargs"] = {
    "separators": (",", ":"),
    "ensure_ascii": False,
    "allow_nan": False,
}


def render(template: str, scripts: tuple[str, ...], **parts: Any) -> str:
    language = current()
    translated = language.code != ENGLISH
    script = '"use strict";\n' + "\n".join((_ASSETS / name).read_text("utf-8") for name in scripts)
    wanted = (message for name in scripts if translated for message in _messages_of(name))
    return TEMPLATES.get_template(template).render(
        lang=language.tag,
        translated=translated,
        wording={"messages": {each: language.messages.gettext(each) for each in wanted}} | number_symbols(),
        style=Markup((_ASSETS / "report.css").read_text("utf-8")),
        script=Markup(script) if scripts else "",
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **parts,
    )


@cache
def _messages_of(script: str) -> list[str]:
    return [str(message) for message in messages_in(_ASSETS / script)]
