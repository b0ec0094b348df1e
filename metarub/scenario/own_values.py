"""What a scenario would give each swept key if it had no sweep. A report opens at the nearest point."""

from contextlib import suppress
from typing import Any

from metarub.errors import InputError
from metarub.scenario.keys import rivals_in, split_key
from metarub.scenario.loading import Scenario
from metarub.scenario.settings import Settings
from metarub.scenario.validation import validated


def own_values(scenario: Scenario) -> dict[str, list[Any]]:
    """As written, or else the default. A key with `*` may have several values, and any key may have none."""
    keys, document, defaults = scenario.sweep.keys, scenario.document, {}
    if keys:
        with suppress(InputError):  # the sweep supplies a key that is required
            defaults = validated(Settings, document, scenario.sources.where).model_dump(mode="json")
    return {
        key: [] if rivals_in(document, parts) else _found(document, parts) or _found(defaults, parts)
        for key, parts in zip(keys, map(split_key, keys), strict=True)
    }


def _found(node: Any, parts: list[str]) -> list[Any]:
    if not parts:
        return [] if node is None else [node]
    if not isinstance(node, dict | list):
        return []
    entries = node.items() if isinstance(node, dict) else enumerate(node)
    return [
        each for name, item in entries if parts[0] in ("*", str(name)) for each in _found(item, parts[1:])
    ]
