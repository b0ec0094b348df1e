"""How engine code is compiled and cached."""

import hashlib
import threading
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import wraps
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock

# Kernels allocate nothing, so reference counting is off: it would cost more than the arithmetic.
# Fast-math stays off too, so that every processor rounds alike.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_INTERNAL: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:12]
_compiling = threading.Lock()


def inline(function: Callable[..., Any]) -> Any:
    """A small function for other compiled code, merged into its caller."""
    return numba.njit(forceinline=True, **_INTERNAL)(function)


def compiled(function: Callable[..., Any]) -> Any:
    """A function for other compiled code."""
    return numba.njit(**_INTERNAL)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """A function for Python to call: it releases the GIL, and is cached on disk."""
    # numba watches only a function's own file. With this in the name, an edited callee is a new entry.
    function.__qualname__ += f"_{_SOURCES}"
    dispatcher = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # no writable folder anywhere: compile in each process
        dispatcher.enable_caching()

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if not dispatcher.signatures:
            folder = dispatcher.stats.cache_path
            # One worker fills the cache while the others wait for it.
            with _compiling, FileLock(Path(folder) / "kernels.lock") if folder else nullcontext():
                dispatcher.compile(tuple(numba.typeof(argument) for argument in arguments))
        return dispatcher(*arguments)

    return call
