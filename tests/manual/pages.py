"""Read a page of the manual as the steps that its reader takes. tests/test_manual.py has the conventions."""

import re
import shlex
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
SLOW_MARK = "<!-- slow -->"
FILE_ACTIONS = {
    "save": r"\b[Ss]ave (?:this|these)\b[^`]* as `([^`]+)`",
    "add": r"\b[Aa]dd (?:this|these)\b[^`]* to the end of `([^`]+)`",
    "find": r"\b[Ii]n `([^`]+)`, find\b",
}


@dataclass
class Command:
    text: str
    slow: bool
    windows: bool = False
    shown: list[str] = field(default_factory=list)

    @property
    def words(self):
        """Those of its first line, after any variables that it sets."""
        line = self.text.partition("\n")[0]
        words = shlex.split(line.replace("\\", "/") if self.windows else line, comments=True)
        while len(words) > 1 and re.match(r"\w+=", words[0]):
            words.pop(0)
        return [Path(words[0]).name or words[0], *words[1:]]


@dataclass
class Code:
    text: str
    slow: bool


@dataclass
class Edit:
    action: str
    file: str
    text: str
    slow: bool
    replacement: str | None = None

    def make(self):
        path = Path(self.file)
        old = "" if self.action == "save" else path.read_text(encoding="utf-8")
        if self.action == "find":
            text = self.text.strip()
            assert text in old, f"{path} does not have this:\n{text}"
            path.write_text(old.replace(text, self.replacement.strip()), encoding="utf-8")
        else:
            path.write_text(old + self.text, encoding="utf-8")


@dataclass
class Block:
    language: str
    text: str
    lead: str
    slow: bool


def in_2026():
    """`metarub init` begins a scenario next year, and the pages show 2027."""
    return patch("metarub.verbs.init.date", SimpleNamespace(today=lambda: date(2026, 1, 1)))


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


@cache
def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def blocks(page):
    """Each block of code, with the text that stands just before it."""
    lead, slow = "", False
    for token in tokens(page):
        if token.type == "inline":
            lead = " ".join(token.content.split())
        elif token.type == "html_block" and SLOW_MARK in token.content:
            slow = True
        elif token.type in ("fence", "code_block"):
            yield Block(token.info.strip(), token.content, lead, slow)
            lead = ""


@cache
def steps(page):
    found = []
    for block in blocks(page):
        last = found[-1] if found else None
        if block.language in ("sh", "console", "powershell"):
            found += _commands(block)
        elif block.language in ("python", "pycon") and not _edit(block):
            found.append(Code(block.text, block.slow or block.text.startswith(">>>")))
        elif isinstance(last, Edit) and last.action == "find" and last.replacement is None:
            last.replacement = block.text
        elif edit := _edit(block):
            found.append(edit)
        elif block.language == "text" and isinstance(last, Command) and re.search(r"\bprints\b", block.lead):
            last.shown += block.text.splitlines()
        elif block.language not in ("toml", "csv", "text", "json", "bibtex", ""):
            raise ValueError(f"{name_of(page)}: no test runs a block of {block.language}")
        elif re.search(r"^(\$ |metarub (?!.*(\[OPTIONS\]|\b[A-Z]{3,}\b)))", block.text, re.MULTILINE):
            raise ValueError(f"{name_of(page)}: put these commands in a block of sh:\n{block.text}")
    return found


def _edit(block):
    for action, pattern in FILE_ACTIONS.items():
        if match := re.search(pattern, block.lead):
            return Edit(action, match[1], block.text, block.slow)
    return None


def _commands(block):
    prompted = block.language == "console"
    lines = iter(block.text.replace("\\\n", " ").splitlines())
    found = []
    for line in lines:
        if prompted and not line.startswith("$ "):
            found[-1].shown.append(line)
        elif line.strip() and not line.startswith("#"):
            text = line.removeprefix("$ ")
            if end := re.search(r"<<'?(\w+)'?$", text):
                text = "\n".join([text, *iter(lines.__next__, end[1]), end[1]])
            found.append(Command(text, block.slow or prompted, block.language == "powershell"))
    return found
