"""What metarub raises and warns of when the cause lies in what it was given."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, the place, the value and the mend."""


class InputWarning(UserWarning):
    """Input that was usable, but changed or doubtful."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence naming the nearest choice, or else the choices themselves."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.6 if len(word) > 2 else 0.5)
    if near:
        return f"Did you mean {by_folded[near[0]]!r}?"
    return f"Choose from {listing(by_folded.values(), most=16)}."


def listing(items: Iterable[object], most: int = 8) -> str:
    """Items quoted and joined for a message, cut short after `most`."""
    quoted = [repr(str(item)) for item in items]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more
