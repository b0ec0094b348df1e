"""Replacing a report's files, and none but those.

The folder keeps a list of what was written, with checksums. That tells an earlier report's files from the
user's own, and from those that the user has since edited.
"""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from metarub.errors import InputError, listing, warn

_MANIFEST = ".metarub-report.json"


@contextmanager
def rewriting(folder: Path) -> Iterator[Path]:
    """Give an empty folder to write in. Once that is done, its files take the place of the last report's."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give -o a folder for the report.")
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=folder, prefix=".draft-") as name:
        draft = Path(name)
        yield draft
        old = _written_before(folder)
        new = {name: [_checksum(draft / name)] for name in files_in(draft)}
        if taken := [name for name in new if name not in old and (folder / name).exists()]:
            raise InputError(
                f"{folder} has {listing(taken)}, which no report wrote. "
                f"Move {'them' if taken[1:] else 'it'}, or give `metarub report` another folder with -o."
            )
        for name, checksums in old.items():
            _retire(folder / name, checksums, replaced=name in new)
        # Should this be cut short, either version of a file is still known for a report's.
        _record(folder, draft, {name: old.get(name, []) + new.get(name, []) for name in old | new})
        for name in new:
            (folder / name).parent.mkdir(exist_ok=True)
            (draft / name).replace(folder / name)
        _record(folder, draft, new)
    for parent in {(folder / name).parent for name in old} - {folder}:
        if parent.is_dir() and not any(parent.iterdir()):
            parent.rmdir()


def files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def _written_before(folder: Path) -> dict[str, list[str]]:
    try:
        listed = dict(json.loads((folder / _MANIFEST).read_text("utf-8")))
    except (FileNotFoundError, ValueError, TypeError):
        return {}
    inside = folder.resolve()
    return {name: sums for name, sums in listed.items() if (folder / name).resolve().is_relative_to(inside)}


def _retire(path: Path, checksums: list[str], *, replaced: bool) -> None:
    if not path.is_file():
        return
    if _checksum(path) not in checksums:
        names = (path.with_stem(f"{path.stem}-edited-{number}") for number in count(1))
        kept = path.rename(next(name for name in names if not name.exists()))
        warn(f"{path} was changed after the last report wrote it. It is kept as {kept.name}.")
    elif not replaced:
        path.unlink()


def _record(folder: Path, draft: Path, files: dict[str, list[str]]) -> None:
    (draft / _MANIFEST).write_text(json.dumps(files, indent=1), encoding="utf-8")
    (draft / _MANIFEST).replace(folder / _MANIFEST)


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
