"""The one writer of outputs. Files appear whole or not at all, and a failure is one plain message.

Files are written in a hidden folder on the destination's disk, and then renamed into place. GDAL does not
always say that a write failed, so give it memory to write in, or read back what it wrote.
"""

import errno
import os
import re
import secrets
import shutil
import sqlite3
import stat
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path

from metarub.errors import InputError

_DRAFT = re.compile(r"\.draft-[0-9a-f]{12}")
_FREE_SPACE = "Free some space, or write to another disk."
_OTHER_FOLDER = "Choose a folder that you may write to."
_IN_USE = "it is open in another program, or is protected", "Close it, and try again."
_CAUSES = {
    errno.ENOSPC: ("the disk is full", _FREE_SPACE),
    errno.EDQUOT: ("your quota on the disk is used up", _FREE_SPACE),
    errno.EFBIG: ("it is larger than this disk or account allows", "Write to another disk."),
    errno.EACCES: ("you may not write to its folder", _OTHER_FOLDER),
    errno.EPERM: ("you may not write to its folder", _OTHER_FOLDER),
    errno.EROFS: ("its folder is read-only", _OTHER_FOLDER),
    errno.EBUSY: _IN_USE,
    errno.ENOTDIR: ("a file has the name of one of its folders", "Choose another folder."),
    errno.EISDIR: ("a folder has that name", "Move the folder, or choose another name."),
}


class OutputError(OSError):
    """An output could not be written. The message names it, the cause and the fix."""


@contextmanager
def blaming(what: str | Path, *, in_use: bool = False) -> Iterator[None]:
    """Turn the system's errors into an `OutputError`. With `in_use`, a refusal is about the file itself."""
    try:
        yield
    except (OutputError, BrokenPipeError):
        raise
    except OSError as error:
        unusual = error.strerror or str(error), "Check the disk and the name."
        refused = in_use and isinstance(error, PermissionError)
        raise _not_written(what, *_IN_USE if refused else _CAUSES.get(error.errno or 0, unusual)) from error


def check_output(path: str | Path | None, suffixes: Collection[str], inputs: Iterable[object]) -> None:
    """Refuse, before the work, a name that could not be written or would replace an input."""
    if path is None:
        return
    path = Path(path)
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise InputError(f"{path}: the output must be a file whose name ends in {' or '.join(suffixes)}.")
    files = (Path(given) for given in inputs if isinstance(given, str | Path))
    if path.exists() and any(file.exists() and file.samefile(path) for file in files):
        raise InputError(f"{path} is one of the inputs. Choose another name for the output.")


def write_file(path: str | Path, content: str | bytes | memoryview) -> None:
    """Text is written as UTF-8, with its line ends as they are."""
    with replacing(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Give a draft to write, which then takes the place of `path`."""
    path = Path(path)
    # What a link leads to is replaced, and the link stays.
    target = path.resolve() if path.is_symlink() and path.is_file() else path
    with blaming(path), _hidden_folder(target.parent) as hidden:
        yield (draft := hidden / target.name)
        if target.is_char_device() or target.is_fifo():
            target.write_bytes(draft.read_bytes())
        else:
            _prepare(draft, target)
            _rename(draft, target, target)


class FolderDraft:
    """Changes to a folder, which are all made or none. New files are written in `path`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.removed: list[str] = []
        self.renamed: dict[str, str] = {}


@contextmanager
def replacing_in(folder: str | Path) -> Iterator[FolderDraft]:
    """Give a draft whose files then take the place of those in the folder. Its other files stay."""
    folder = Path(folder)
    with blaming(folder), _hidden_folder(folder) as new, _hidden_folder(folder) as old:
        yield (draft := FolderDraft(new))
        _swap(folder, files_in(new), draft.removed, draft.renamed, new=new, old=old)


def files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def final_path(path: str | Path) -> Path:
    """Where a draft will be once it is in place."""
    return Path(*(part for part in Path(path).parts if not _DRAFT.fullmatch(part)))


def require_closed(path: Path) -> None:
    """Refuse to replace a GeoPackage that is being edited: its log of changes would damage the new file."""
    logs = [path.with_name(f"{path.name}-{end}") for end in ("wal", "journal")]
    if any(log.exists() for log in logs):
        # The last connection to close takes in what a crashed program left, and removes the log.
        with suppress(sqlite3.Error), closing(sqlite3.connect(path, timeout=0)) as database:
            database.execute("pragma schema_version")
        if logs[0].exists() or (logs[1].exists() and logs[1].stat().st_size):
            raise _not_written(path, *_IN_USE)


def _swap(
    folder: Path, names: list[str], removed: list[str], renamed: Mapping[str, str], *, new: Path, old: Path
) -> None:
    with ExitStack() as on_failure:

        def undo(action: Callable[[], object]) -> None:
            on_failure.callback(_try, action)

        for name in names:
            with blaming(folder / name):
                for made in _make_folders((folder / name).parent):
                    undo(made.rmdir)
                _prepare(new / name, folder / name)
        for name, other in renamed.items():
            _rename(folder / name, folder / other, folder / name)
            undo(partial((folder / other).replace, folder / name))
        for number, name in enumerate([*names, *removed]):
            path, spare = folder / name, old / str(number)
            existed = path.is_file()
            if name in names:
                if existed:
                    _keep_spare(path, spare)
                _rename(new / name, path, path)
            elif existed:
                _rename(path, spare, path)
            undo(partial(spare.replace, path) if existed else path.unlink)
        on_failure.pop_all()


def _keep_spare(path: Path, spare: Path) -> None:
    with blaming(path, in_use=True):
        try:
            spare.hardlink_to(path)
        except OSError:  # as on a memory stick
            shutil.copy2(path, spare)


def _rename(source: Path, destination: Path, blamed: Path) -> None:
    # The folder took the draft, so a refusal is about this file.
    with blaming(blamed, in_use=True):
        source.replace(destination)


def _prepare(draft: Path, target: Path) -> None:
    """Bring the draft to the disk, and give it the permissions of the old file or of a new one there."""
    with draft.open("rb+") as file:
        os.fsync(file.fileno())  # a network disk may only now say that it is full
    if target.is_file():
        if not target.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH):
            raise _not_written(target, "it is read-only", "Allow writing to it, or choose another name.")
        require_closed(target)
        _copy_permissions(target, draft)
        return
    model = target.with_name(_draft_name())
    model.touch(exist_ok=False)
    try:
        _copy_permissions(model, draft)
    finally:
        model.unlink()


def _copy_permissions(model: Path, draft: Path) -> None:
    """As far as the file system and the user's rights allow."""
    owned = model.stat()
    if hasattr(os, "chown"):
        _try(partial(os.chown, draft, -1, owned.st_gid))
        _try(partial(os.chown, draft, owned.st_uid, -1))
    _try(partial(shutil.copystat, model, draft))  # with the access control list
    _try(partial(os.utime, draft))


@contextmanager
def _hidden_folder(parent: Path) -> Iterator[Path]:
    """Not tempfile's, whose files stay private to their owner on Windows wherever they are moved."""
    made = _make_folders(parent / _draft_name())
    try:
        yield made[-1]
    finally:
        shutil.rmtree(made.pop(), ignore_errors=True)
        for folder in reversed(made):
            _try(folder.rmdir)  # unless something was put there


def _make_folders(folder: Path) -> list[Path]:
    """Give those that had to be made, from the outermost."""
    missing = [each for each in (folder, *folder.parents) if not each.exists()][::-1]
    if missing:
        folder.mkdir(parents=True, exist_ok=True)
    return missing


def _not_written(what: str | Path, cause: str, fix: str) -> OutputError:
    if isinstance(what, str):
        return OutputError(f"cannot write {what}: {cause}. {fix}")
    return OutputError(f"cannot write {final_path(what)}: {cause}. Nothing was replaced. {fix}")


def _draft_name() -> str:
    return f".draft-{secrets.token_hex(6)}"


def _try(action: Callable[[], object]) -> None:
    with suppress(OSError):
        action()
