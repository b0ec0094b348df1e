"""The bytes of a file, and the text that they stand for."""

import codecs
import gzip
import re
import unicodedata
import zlib
from pathlib import Path

from metarub.errors import InputError, suggestion, warn

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x19]")
_ACCENTED_LETTER = re.compile(r"[^\W\x00-\x7f]")
_UTF8_ACCENT = re.compile(b"\xc3[\xa0-\xbc]")
_MEND = 'Save it as UTF-8 text or, from a spreadsheet, as xlsx or "CSV UTF-8".'


def existing(path: str | Path) -> Path:
    """The path, or an error that suggests a neighbour of a similar name."""
    path = Path(path)
    if not path.exists():
        alike = [other.name for other in path.parent.glob("*") if other.suffix == path.suffix]
        mend = suggestion(path.name, alike) if alike else "Check the path."
        raise InputError(f"{path}: there is no such file. {mend}")
    return path


def read_bytes(path: str | Path) -> bytes:
    """The file's content, unpacked if it is gzipped, as the UN publishes its tables."""
    try:
        content = existing(path).read_bytes()
        return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot read it: {getattr(error, 'strerror', None) or error}.") from None


def decode(content: bytes, source: str) -> str:
    """Text with plain line ends, from UTF-8, UTF-16, UTF-32 or the Western Windows code page."""
    declared = _declared_encoding(content)
    try:
        try:
            text = content.decode(declared or "utf-8")
        except UnicodeDecodeError:
            if declared or _UTF8_ACCENT.search(content):  # a mixture, which no one encoding reads
                raise
            text = _from_code_page(content, source)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{source}, line {line}: the text is in a mixed or unknown encoding. {_MEND}"
        ) from None
    text = unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a\x00"))
    if _CONTROL_CHARACTER.search(text, 0, 4096):
        raise InputError(f"{source}: this is neither text nor a workbook. {_MEND}")
    return re.sub("\r+\n?", "\n", text) if "\r" in text else text


def _declared_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows itself by the zero in every other byte of digits and separators.
    start = content[:4096]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return None


def _from_code_page(content: bytes, source: str) -> str:
    text = content.decode("cp1252")
    if letter := _ACCENTED_LETTER.search(text):
        before = re.split(r"\W", text[max(letter.start() - 20, 0) : letter.start()])[-1]
        word = before + re.split(r"\W", text[letter.start() : letter.end() + 20])[0]
        warn(
            f"{source} is not UTF-8, so it was read as Western European (Windows-1252). "
            f"Is {word!r} spelled wrongly? {_MEND}"
        )
    return text
