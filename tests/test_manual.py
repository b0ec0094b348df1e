"""The manual's `sh` and `python` blocks run, each page's in order, in an empty folder."""

import re
import shlex
import subprocess
import tomllib
from pathlib import Path

import pytest

from metarub.scenario.loading import load_scenario

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, *languages):
    pattern = rf"^```({'|'.join(languages)})\n(.*?)^```"
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def pages_with(*languages):
    return pytest.mark.parametrize(
        "page", [p for p in PAGES if blocks(p, *languages)], ids=lambda page: page.name
    )


@pages_with("sh", "python")
@pytest.mark.filterwarnings("ignore::metarub.InputWarning")
def test_the_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in blocks(page, "sh", "python"):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
            continue
        # In this process, metarub's commands are spared their imports.
        parts = re.split(r"^metarub (.*)\n", code.replace("\\\n", " "), flags=re.MULTILINE)
        for at, part in enumerate(parts):
            if at % 2:
                outcome = cli(*shlex.split(part, comments=True))
                assert outcome.code == 0, f"metarub {part}: {outcome.err}"
            elif part.strip():
                subprocess.run(["sh", "-e", "-c", part], check=True)


@pages_with("toml")
def test_the_scenarios_shown_are_valid(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "draws.csv").write_text("risk,r0,mixing_exponent,mean_age_of_infection\n0.5,5,0.9,7\n")
    policies = {"none": {}, "routine": {"routine": [{"coverage": 0.5}]}}
    for _, code in blocks(page, "toml"):
        shown = tomllib.loads(re.sub(r'"[^"]*/draws.csv"', '"draws.csv"', code))
        scenario = load_scenario(
            {"country": "MDG", "time": {"start": 2020, "end": 2040}, "policies": policies} | shown
        )
        assert all(scenario.settings(point) for point in scenario.sweep.points())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
