"""A name without the differences that come only from how it was typed."""

import re
import unicodedata

# Only the accents of European alphabets go: in Indic scripts a combining mark is a vowel.
_ACCENTS = re.compile("[\u0300-\u036f\u00ad\u200b-\u200f\ufeff]")
_SEPARATORS = re.compile("[\\s_.,()'`\"\u2018\u2019\u02bb\u02bc\u2010-\u2015\u2212-]+")
_SPACE_NOT_BETWEEN_DIGITS = re.compile(r"(?<!\d) | (?!\d)")
_STROKED_LETTERS = str.maketrans({"ø": "o", "đ": "d", "ł": "l", "\u0131": "i", "œ": "oe", "æ": "ae"})


def name_key(name: str) -> str:
    """What is left of a name without its case, accents, hyphens, apostrophes and spaces."""
    plain = _ACCENTS.sub("", unicodedata.normalize("NFKD", name.casefold())).translate(_STROKED_LETTERS)
    return _SPACE_NOT_BETWEEN_DIGITS.sub("", _SEPARATORS.sub(" ", plain))
