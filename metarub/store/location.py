"""Where a store is: a folder or an object-store URL."""

import re
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fsspec
from zarr.abc.store import Store
from zarr.storage import FsspecStore, LocalStore

from metarub.errors import InputError
from metarub.store.lease import LEASE, leased
from metarub.store.lock import LOCKS, locked_folder

ROOT = "zarr.json"
_UNFINISHED_FILE = re.compile(r".*\.[0-9a-f]{32}\.partial")  # as zarr names a file until it is whole


class UnreachableError(InputError):
    """An object store did not answer, or refused."""


@dataclass(frozen=True)
class Location:
    shown: str  # as the user wrote it
    address: str  # as any worker can find it

    @classmethod
    def of(cls, store: str | Path) -> "Location":
        written = str(store).removeprefix("file://")
        return cls(
            written, written.rstrip("/") if "://" in written else str(Path(written).expanduser().resolve())
        )

    @property
    def folder(self) -> Path | None:
        return None if "://" in self.address else Path(self.address)

    def open(self, *, read_only: bool = False) -> Store:
        if self.folder:
            return LocalStore(self.folder, read_only=read_only)
        return FsspecStore.from_url(self.address, read_only=read_only)

    def entries(self, within: str = "") -> list[str]:
        """The names directly inside, but for locks, leases and half-written files."""
        files, path = self._find(within)
        with self.reaching(), suppress(FileNotFoundError, NotADirectoryError):
            found = [name.rstrip("/") for name in files.ls(path, detail=False)]
            names = [name.rpartition("/")[2] for name in found if name != path]
            return [
                name
                for name in names
                if not (name in LOCKS or _UNFINISHED_FILE.fullmatch(name) or LEASE.fullmatch(name))
            ]
        return []

    def read(self, key: str) -> bytes | None:
        files, path = self._find(key)
        with self.reaching(), suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return files.cat_file(path)
        return None

    def write(self, key: str, *pieces: bytes) -> None:
        """All of it or none."""
        files, path = self._find(key)
        if not self.folder:
            with self.reaching():
                files.pipe_file(path, b"".join(pieces))
            return
        unfinished = Path(scratch_name(path))
        unfinished.parent.mkdir(exist_ok=True)
        try:
            with unfinished.open("wb") as file:
                file.writelines(pieces)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)

    def remove(self, key: str) -> None:
        files, path = self._find(key)
        with self.reaching(), suppress(FileNotFoundError):
            files.rm(path, recursive=True)

    def sweep_up(self) -> None:
        """Remove the files that a killed process left half written."""
        for leftover in self.folder.rglob("*.partial") if self.folder else ():
            if _UNFINISHED_FILE.fullmatch(leftover.name):
                leftover.unlink(missing_ok=True)

    def require_folder(self) -> None:
        for path in (self.folder, *self.folder.parents) if self.folder else ():
            if path.exists() and not path.is_dir():
                named = self.shown if path == self.folder else path
                raise InputError(f"{named} is a file. A store must be a folder, so choose another name.")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out."""
        with ExitStack() as held:
            try:
                with self.reaching():
                    held.enter_context(
                        locked_folder(self.folder) if self.folder else leased(*self._find(""), self.shown)
                    )
            except FileExistsError as taken:
                left = (
                    " If no run is active, then a stopped run has left its lock behind: delete "
                    f"{taken.filename}."
                )
                raise InputError(
                    f"{self.shown} is being written by another run. Wait for it, or choose another store."
                    + left * bool(self.folder and taken.filename)
                ) from None
            yield

    def _find(self, key: str) -> tuple[Any, str]:
        if self.folder:
            return fsspec.filesystem("file"), (self.folder / key).as_posix()
        try:
            files, path = fsspec.url_to_fs(self.address, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise InputError(f'{self.shown}: {error}. For s3://, install "metarub[s3]".') from None
        return files, f"{path}/{key}".rstrip("/")

    @contextmanager
    def reaching(self) -> Iterator[None]:
        """Around any use of an object store, whose client has errors of its own."""
        try:
            yield
        except Exception as error:
            if self.folder or isinstance(error, FileExistsError | Warning | InputError):
                raise
            raise UnreachableError(
                f"{self.shown} cannot be reached ({error}). Check the bucket, endpoint and credentials."
            ) from None


def scratch_name(stem: str) -> str:
    """For a file that is no part of the store, and that `sweep_up` removes."""
    return f"{stem}.{uuid.uuid4().hex}.partial"
