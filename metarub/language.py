"""The language of a report: its messages, from the catalogues in locale/, and its numbers, lists and dates.

Everything is English, except within `speaking`. A message is a whole sentence or label, with named
{placeholders}. Never build one from translated parts: other languages have genders and another word order.
"""

import gettext
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cache, wraps
from io import BytesIO
from pathlib import Path
from string import Formatter
from typing import Any, TypeVar

from babel import Locale, UnknownLocaleError, dates, lists, numbers
from babel.core import get_global

from metarub.errors import InputError, listing

ENGLISH = "en"
CATALOGUES = Path(__file__).with_name("locale")
_BRITISH = Locale("en", "GB")
_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class Language:
    code: str  # as its catalogue is named
    locale: Locale
    messages: gettext.NullTranslations
    letters: str = ""

    @property
    def tag(self) -> str:
        """As HTML wants it."""
        return self.code.replace("_", "-")


_SOURCE = Language(ENGLISH, _BRITISH, gettext.NullTranslations())
_CURRENT = ContextVar("language", default=_SOURCE)
current = _CURRENT.get


def languages() -> list[str]:
    return sorted({ENGLISH, *(path.stem for path in CATALOGUES.glob("*.po"))})


def read_language(code: str) -> Language:
    """A message that the catalogue lacks, or marks as fuzzy, stays in English."""
    known = {each.casefold().replace("-", "_"): each for each in languages()}
    if not (name := known.get(str(code).casefold().replace("-", "_"))):
        raise InputError(f"there is no report in the language {code!r}. Choose from {listing(languages())}.")
    if name == ENGLISH:
        return _SOURCE
    locale = _BRITISH
    with suppress(ValueError, UnknownLocaleError):  # a language that Babel lacks has English numbers
        locale = Locale.parse(name.replace("-", "_"))
    return Language(name, locale, *_compiled(CATALOGUES / f"{name}.po"))


@contextmanager
def speaking(language: Language) -> Iterator[None]:
    token = _CURRENT.set(language)
    try:
        yield
    finally:
        _CURRENT.reset(token)


def once_for_each_language(build: Callable[[], _T]) -> Callable[[], _T]:
    built = cache(lambda language: build())
    return wraps(build)(lambda: built(current()))


def _(message: str, /, **values: Any) -> str:
    """The message in the current language, with its placeholders filled."""
    return current().messages.gettext(message).format(**values) if message else ""


def ngettext(singular: str, plural: str, count: float, /, **values: Any) -> str:
    """The form that suits the count, which fills {count} unless `values` has it as text."""
    language = current()
    # gettext takes whole numbers. French, unlike English, counts 1.5 as singular.
    whole = int(count) if count % 1 == 0 else 1 if language.locale.plural_form(count) == "one" else 2
    return language.messages.ngettext(singular, plural, whole).format(**{"count": decimal(count)} | values)


def N_(message: str) -> str:
    """Marks a constant for the catalogues. `_` translates it where it is used."""
    return message


def letters() -> str:
    """Those that a font must have, to draw this language's messages."""
    return current().letters


def placeholders(message: str) -> set[str]:
    return {name for _text, name, *_rest in Formatter().parse(message) if name is not None}


def decimal(value: float | str, *, grouped: bool = True) -> str:
    """With all the digits that it is given, so round it first."""
    return numbers.format_decimal(
        Decimal(str(value)), locale=current().locale, decimal_quantization=False, group_separator=grouped
    )


def percentage(points: float | str) -> str:
    """12.5 is "12.5%"."""
    share = Decimal(str(points)) / 100
    return numbers.format_percent(share, locale=current().locale, decimal_quantization=False)


def number_symbols() -> dict[str, str]:
    """For a page's script. `percent` has {} in the place of the number."""
    locale = current().locale
    return {
        "decimal": numbers.get_decimal_symbol(locale),
        "group": numbers.get_group_symbol(locale),
        "percent": percentage(7).replace("7", "{}"),
    }


def listed(items: Sequence[str]) -> str:
    return lists.format_list(list(items), locale=current().locale)


def month_and_year(year: int, month: int) -> str:
    return dates.format_skeleton("yMMMM", date(year, month, 1), locale=current().locale)


def day_and_time(moment: datetime) -> str:
    return f"{dates.format_date(moment, 'long', locale=current().locale)}, {moment:%H:%M %Z}"


def country_name(iso3: str, english: str) -> str:
    code = get_global("territory_aliases").get(iso3.strip().upper(), [""])[0]
    locale = current().locale
    return english if locale is _BRITISH else locale.territories.get(code, english)


def _compiled(path: Path) -> tuple[gettext.GNUTranslations, str]:
    from babel.messages import mofile, pofile

    try:
        with path.open("rb") as file:
            catalogue = pofile.read_po(file, abort_invalid=True)
    except (pofile.PoFileError, ValueError, LookupError) as error:
        raise InputError(f"{path} is not a valid catalogue: {error}. Correct the file.") from None
    for message in catalogue:
        if message.id and not message.fuzzy:
            _check_placeholders(message, path)
    catalogue.fuzzy = False  # or the header, with the rule for plurals, would be left out
    mofile.write_mo(compiled := BytesIO(), catalogue, use_fuzzy=False)
    compiled.seek(0)
    used = {letter for message in catalogue if message.id for letter in "".join(message.string or "")}
    return gettext.GNUTranslations(compiled), "".join(sorted(used))


def _check_placeholders(message: Any, path: Path) -> None:
    english, translations = (message.id, message.string)
    if not message.pluralizable:
        english, translations = [english], [translations]
    allowed = set().union(*map(placeholders, english))
    for text in translations:
        try:
            if placeholders(text) <= allowed:
                text.format(**dict.fromkeys(allowed, ""))
                continue
        except (ValueError, LookupError):
            pass
        raise InputError(
            f"{path}, line {message.lineno}: the translation {text!r} has a wrong {{placeholder}}. "
            f"Copy the names in braces exactly from {english[-1]!r}."
        )
