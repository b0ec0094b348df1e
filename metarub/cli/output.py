"""Standard output and standard error."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import TextIOWrapper
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from metarub.outputs import blaming

if TYPE_CHECKING:
    import pandas as pd

_LABELS = ("policy", "place", "horizon", "year", "region")


@contextmanager
def resumable_on_interrupt(*, overwrite: bool = False) -> Iterator[None]:
    """For work that is kept as it goes."""
    try:
        yield
    except KeyboardInterrupt:
        command = "the same command, without --overwrite" if overwrite else "the same command"
        print(f"Stopped. To continue from here, repeat {command}.", file=sys.stderr, flush=True)
        os._exit(130)  # Python would wait for the threads, and a kernel cannot be interrupted


@contextmanager
def standard_streams() -> Iterator[None]:
    """Pipes and files get UTF-8 whatever the code page, and a failure to write them is raised here."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    try:
        yield
    finally:
        with _writing():
            print(end="", flush=True)


def print_table(table: "pd.DataFrame") -> None:
    """Aligned on a terminal, and CSV in a pipe."""
    if sys.stdout and sys.stdout.isatty():
        text = "\n\n".join(map(_aligned, _side_by_side(table, shutil.get_terminal_size().columns)))
    else:
        from metarub.spreadsheets import csv_text

        text = csv_text(table).removesuffix("\n")
    with _writing():
        # An unbuffered stream hides a write that was cut short. The line's end is a second write, and fails.
        print(text)


@contextmanager
def _writing() -> Iterator[None]:
    try:
        with blaming("to standard output"):
            yield
    except OSError:
        # Python would try what is left again as it exits, and print that failure too.
        with suppress(OSError), Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        raise


def _side_by_side(table: "pd.DataFrame", width: int) -> list["pd.DataFrame"]:
    """A table too wide for the terminal as several, each with the columns that label its rows."""
    names = list(table.columns)
    labels = 1 + max((at for at, name in enumerate(names) if name in _LABELS), default=0)
    widths = [1 + len(_aligned(table.iloc[:, [at]]).partition("\n")[0]) for at in range(len(names))]
    parts: list[list[int]] = [[]]
    # An estimate stays with its interval.
    starts = [at for at in range(labels, len(names)) if not str(names[at]).endswith(("low", "high"))]
    for first, stop in pairwise([labels, *(at for at in starts if at > labels), len(names)]):
        if parts[-1] and sum(widths[:labels]) + sum(widths[parts[-1][0] : stop]) > width:
            parts.append([])
        parts[-1] += range(first, stop)
    return [table.iloc[:, [*range(labels), *part]] for part in parts]


def _aligned(table: "pd.DataFrame") -> str:
    return table.to_string(index=False, na_rep="", float_format=_readable)


def _readable(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
