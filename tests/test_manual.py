"""Every command in the manual is run: each page's in order, in an empty folder.

| a block of          | is |
| `sh`, `python`      | run by `make test`; but after a line `<!-- slow -->`, only by `make validate` |
| `console`, `pycon`  | run by `make validate`. Commands start with `$ `, and other lines are their output |
| `powershell`        | not run |
| `toml`              | loaded as a scenario, unless it is written to a file |
| `text`              | the output of the last command, if the text before it has the word "prints" |

Output that is shown must be printed, in that order, with numbers within 10%. Lines may be left out.

The text before a block can say what the reader does with it, and the test does the same:

- Save this (or these ...) as `FILE`.
- Add this (or these ...) to the end of `FILE`.
- In `FILE`, find ... The next block replaces it, wherever it stands.

A file that the reader brings comes from `STAND_INS`, by its name, and the page's later output is then not
compared. Downloads come from the server of tests/fetching, which knows Kenya alone. A `tcp://` or `s3://`
address becomes that of a server that the test starts. Every other address is refused.

Only the commands in `EXEMPT` are not run. Each `metarub` command, run or not, is parsed by the program.
"""

import re
import tomllib
from contextlib import ExitStack, suppress

import pytest
import typer

import metarub
from metarub.cli import app
from metarub.scenario.loading import load_scenario
from tests.ensemble.test_urls import s3  # noqa: F401
from tests.fetching.conftest import _only_loopback, services  # noqa: F401
from tests.manual.pages import PAGES, ROOT, Command, Edit, blocks, in_2026, name_of, steps, tokens
from tests.manual.reader import PROGRAMS, Reader, agrees, exempt

PROGRAM = typer.main.get_command(app)
every_page = pytest.mark.parametrize("page", PAGES, ids=name_of)


def visits():
    for page in PAGES:
        runs = [
            s for s in steps(page) if not isinstance(s, Edit) and not (isinstance(s, Command) and exempt(s))
        ]
        if any(not step.slow for step in runs):
            yield pytest.param(page, False, id=name_of(page))
        if any(step.slow for step in runs):
            yield pytest.param(page, True, id=f"all of {name_of(page)}", marks=pytest.mark.slow)


@pytest.mark.parametrize(("page", "whole"), [*visits()])
@pytest.mark.filterwarnings("ignore::metarub.InputWarning")
def test_the_examples_run(page, whole, request, cli, monkeypatch):
    with in_2026(), ExitStack() as stack:
        reader = Reader(request, cli, monkeypatch, stack)
        for step in steps(page):
            if whole or not step.slow:
                reader.take(step)


def parse(words):
    command, context = PROGRAM, None
    while hasattr(command, "commands") and words and words[0] in command.commands:
        command, words = command.commands[words[0]], words[1:]
    with suppress(typer.Exit):  # --help and --version
        context = command.make_context("metarub", words)
    assert context is None or not hasattr(command, "commands"), f"no command {words}"


@every_page
def test_each_command_is_run_or_exempt_and_metarub_accepts_its_own(page):
    for command in (step for step in steps(page) if isinstance(step, Command)):
        program, *words = command.words
        assert exempt(command) or program in PROGRAMS, f"no test runs this: {command.text}"
        if program == "metarub":
            parse(words[: words.index(">")] if ">" in words else words)
        if program == "pytest":
            paths = [word.partition("::")[0] for word in words if word.startswith("tests")]
            assert all((ROOT / path).exists() for path in paths), command.text


@pytest.mark.parametrize("line", ["rnu madagascar", "run madagascar --replicas 2", "run", "fit sera a.csv"])
def test_a_wrong_command_is_noticed(line):
    with pytest.raises(Exception, match=r"(?i)no (such option|command)|missing"):
        parse(line.split())


def test_wrong_output_is_noticed():
    assert agrees("  routine  3,808 0.62", "routine 3,790 0.63")
    assert not agrees("routine 3,808 0.62", "routine 3,808 0.72")
    assert not agrees("routine 3,808 0.62", "campaign 3,808 0.62")


@every_page
def test_the_scenarios_shown_are_valid(page, tmp_path):
    (tmp_path / "draws.csv").write_text("risk,r0,mixing_exponent,mean_age_of_infection\n0.5,5,0.9,7\n")
    policies = {"none": {}, "routine": {"routine": [{"coverage": 0.5}]}}
    written = {
        text for step in steps(page) if isinstance(step, Edit) for text in (step.text, step.replacement)
    }
    for block in blocks(page):
        if block.language == "toml" and block.text not in written:
            shown = tomllib.loads(re.sub(r'"[^"]*/draws.csv"', '"draws.csv"', block.text))
            scenario = load_scenario(
                {"country": "MDG", "time": {"start": 2020, "end": 2040}, "policies": policies} | shown
            )
            assert all(scenario.settings(point) for point in scenario.sweep.points())


@every_page
def test_links_lead_somewhere(page):
    """In the clone. `make docs` checks the site."""
    parts = [part for token in tokens(page) for part in token.children or []]
    for link in (part.attrs.get("href") or part.attrs.get("src") for part in parts):
        if link and not link.startswith("http"):
            target, _, anchor = link.partition("#")
            path = page.parent / target if target else page
            assert path.exists(), link
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_citation_is_of_this_version():
    assert f"\nversion: {metarub.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
