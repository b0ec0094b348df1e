"""What metarub raises and warns of when the cause lies in what it was given."""

import difflib
import warnings
from collections.abc import Iterable

from metarub.folding import name_key


class InputError(ValueError):
    """The input cannot be used. The message names the file, the place, the value and the fix.

    Example:
        >>> try:
        ...     metarub.check("madagascar", set={"vaccine.efficacy": 97})
        ... except metarub.InputError as error:
        ...     print(error)
        madagascar: vaccine.efficacy = 97 must be a share from 0 to 1. For 97%, write 0.97.
    """


class InputWarning(UserWarning):
    """The input could be used, but metarub had to change it, or it may not be what you meant.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always", metarub.InputWarning)
        ...     model = metarub.Model("madagascar", set={"seir.latent_days": 10})
        >>> print(caught[0].message)
        madagascar: seir.latent_days has no effect, because model.kind is msirv.
    """


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence naming the nearest choice, or else the choices themselves."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.6 if len(word) > 2 else 0.5)
    if not near:  # as "Ville de Kinshasa" contains "Kinshasa"
        near = [each for each in by_folded if len(each) > 4 and (name_key(each) or each) in name_key(word)]
    if near:
        return f"Did you mean {by_folded[near[0]]!r}?"
    return f"Choose from {listing(by_folded.values(), most=16)}."


def listing(items: Iterable[object], most: int = 8) -> str:
    """Items quoted and joined for a message, cut short after `most`."""
    quoted = [repr(str(item)) for item in items]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more
