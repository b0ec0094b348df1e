"""Files that appear whole or not at all."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from metarub.errors import InputError


def check_output(path: str | Path | None, suffixes: Collection[str], inputs: Iterable[object]) -> None:
    """Refuse, before the work, a name that could not be written or would replace an input."""
    if path is None:
        return
    path = Path(path)
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise InputError(f"{path}: the output must be a file whose name ends in {' or '.join(suffixes)}.")
    files = (Path(given) for given in inputs if isinstance(given, str | Path))
    if path.exists() and any(file.exists() and file.samefile(path) for file in files):
        raise InputError(f"{path} is one of the inputs. Give the output another name.")


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Give a draft to write, which then takes the place of `path`."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=path.parent, prefix=".draft-") as folder:
        yield Path(folder, path.name)
        Path(folder, path.name).replace(path)
