"""Where a store is: a folder or an object-store URL."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout
from zarr.abc.store import Store
from zarr.core.sync import collect_aiterator, sync
from zarr.storage import FsspecStore, LocalStore

from metarub.errors import InputError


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
        try:
            return FsspecStore.from_url(self.address, read_only=read_only)
        except (ImportError, ValueError) as error:
            raise InputError(f'{self.shown}: {error}. For s3://, install "metarub[s3]".') from None

    def entries(self) -> list[str]:
        """The names directly within it, but for files that a killed process left half written."""
        if self.folder and self.folder.is_file():
            raise InputError(f"{self.shown} is a file. A store is a folder: name another.")
        if self.folder and not self.folder.exists():
            return []
        names = collect_aiterator(self.open(read_only=True).list_dir(""))
        return [name for name in names if not name.endswith(".partial")]

    def remove(self, name: str) -> None:
        if self.folder and (self.folder / name).is_file():
            (self.folder / name).unlink()
        else:
            sync(self.open().delete_dir(name))

    def sweep_up(self) -> None:
        for leftover in self.folder.rglob("*.partial") if self.folder else ():
            leftover.unlink(missing_ok=True)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out. The system frees the lock of a process that dies."""
        if not self.folder:
            yield
            return
        self.folder.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.folder.with_name(f".{self.folder.name}.lock"))
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"{self.shown} is being written by another run. Wait for it, or name another store."
            ) from None
        try:
            yield
        finally:
            lock.release()
