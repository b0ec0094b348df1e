"""Remake the tutorial's pictures: follow its steps, and photograph the reports that they write."""

import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from pictures import browser, save
from selenium.webdriver.support.select import Select

from metarub.cli import main

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))
from tests.manual.pages import ROOT, Edit, in_2026, steps

# For each picture: its report, the part that it shows, and what is left out of that.
PICTURES = {
    "answer": ("guinea-report", "#first-page", "main"),
    "map": ("guinea-report", "#map", ".note, table, .beside h3:not(:first-child)"),
    "years": ("guinea-report", "#years", "#years figure:nth-of-type(n + 3), .note"),
    "plan": ("guinea-plan", "#first-page", "main"),
    "budgets": ("guinea-plan", "#budgets", "#budgets figure + figure, .note"),
}


def follow() -> None:
    for step in steps(ROOT / "docs/tutorial.md"):
        if isinstance(step, Edit):
            step.make()
            continue
        try:
            main(step.words[1:])
        except SystemExit as stop:
            if stop.code:
                raise


def photograph() -> None:
    with browser(820, 2000, scale=1.25) as page:
        for name, (report, part, hidden) in PICTURES.items():
            page.get(Path("runs", report, "index.html").resolve().as_uri())
            if name == "map":
                Select(page.find_element("id", "map-policy")).select_by_visible_text("routine")
            style = f"nav, {hidden} {{ display: none !important; }} {part} {{ padding: 12px; }}"
            style += "h2 { margin-top: 0 !important; }"
            page.execute_script("document.querySelector('style').append(arguments[0])", style)
            element = page.find_element("css selector", part)
            page.execute_script("arguments[0].scrollIntoView({behavior: 'instant'})", element)
            save(element.screenshot_as_png, f"tutorial-{name}.png")


if __name__ == "__main__":
    with TemporaryDirectory() as folder, chdir(folder), in_2026():
        follow()
        photograph()
