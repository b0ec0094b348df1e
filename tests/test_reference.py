"""The reference pages are written from the code, and the code describes all that they list."""

import pytest

from docs.reference import generate
from docs.reference.commands import commands, examples
from metarub.scenario.settings import Settings
from metarub.scenario.uncertainty import Spread
from metarub.scenario.validation import section_in


def keys(table, above=""):
    for name, field in table.model_fields.items():
        yield above + name, field
        if inner := section_in(field.annotation):
            yield from keys(inner, f"{above}{name}.")


@pytest.mark.parametrize("page", generate.PAGES)
def test_the_page_is_up_to_date(page):
    same = (generate.FOLDER / page).read_text(encoding="utf-8") == generate.text_of(page)
    assert same, f"docs/reference/{page} is out of date. Run: {generate.COMMAND}"


def test_every_key_is_described():
    fields = dict(keys(Settings)) | dict(keys(Spread, "uncertainty."))
    assert "optimise.options.reactive.hubs.count" in fields
    assert [key for key, field in fields.items() if not (field.description or "").endswith(".")] == []


def test_every_key_is_on_the_page():
    page = " ".join(generate.text_of("keys.md").split())
    assert [key for key, field in keys(Settings) if " ".join(field.description.split()) not in page] == []


@pytest.mark.parametrize(
    ("key", "facts"),
    [
        ("burn_in", "a whole number, at least 0. *Default:* `10`."),
        ("year", "a whole number from 1800 to 2500. *Required.*"),
        ("own_contacts", "a share from 0 to 1, but above 0. *Default:* `0.8`."),
        ("r0", "a number from 0 to 200, or a column of the regions. *Default:* `5`."),
        ("unit", '`"doses"` or `"money"`. *Default:* `"doses"`.'),
        ("trimester_risks", "a list of 3 shares from 0 to 1. *Default:* `[0.9, 0.25, 0.01]`."),
    ],
)
def test_a_key_has_its_limits_and_default(key, facts):
    entries = [" ".join(entry.split()) for entry in generate.text_of("keys.md").split("\n- ")]
    assert any(entry.startswith(f"**`{key}`**") and f"*Value:* {facts}" in entry for entry in entries)


def test_every_option_has_help():
    assert [
        (name, each.name) for name, command in commands() for each in command.params if not each.help
    ] == []


def test_every_command_shows_an_example_of_itself():
    """tests/test_manual.py runs them, from the page."""
    without = [
        name
        for name, command in commands()
        if not hasattr(command, "commands") and not any(line.startswith(name) for line in examples(command))
    ]
    assert [name for name in without if not name.startswith("metarub export ")] == []
