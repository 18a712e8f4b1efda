"""Keeping compiled code on disk, in the folder that numba would choose.

numba's own files do not suit in two ways. It watches only the file that defines a function, not the files of what that
calls. And it numbers a function's versions in an index, which two processes that compile at once can mix up.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from ..common.errors import InputError
from ..common.files import write_files


class Store:
    """The compiled versions of one function, each in a file that is named after its key.

    A version holds until the content of the function's own file, or of any file of this package, changes. If no folder
    can be written to, nothing is kept, and every process compiles.
    """

    def __init__(self, function: Callable[..., Any], place: Any = None) -> None:
        """`place` is numba's choice of a folder for the function, if it has made that already."""
        self._start, self._stamp = "", b""
        with suppress(RuntimeError, OSError):
            place = place or caching.FunctionCache(function)._impl
            self._stamp = _digest((numba.__version__, _content_stamp(function.__code__.co_filename))).encode()
            self._start = str(Path(place.locator.get_cache_path(), place.filename_base))

    def _path(self, key: object) -> Path:
        return Path(f"{self._start}.{_digest(key)}.nbc")

    def load(self, key: object) -> Any:
        """What was saved under this key, or None."""
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            if self._start and (content := self._path(key).read_bytes()).startswith(self._stamp):
                return pickle.loads(content[len(self._stamp) :])
        return None

    def save(self, key: object, value: object) -> None:
        with suppress(OSError, InputError):
            if self._start:
                write_files({self._path(key): self._stamp + serialize.dumps(value)})


def cached(compiled: Any) -> Any:
    """Give one of numba's compiled functions a `Store`."""
    with suppress(RuntimeError):  # No folder can be written to.
        compiled.enable_caching()
        compiled._cache._cache_file = Store(compiled.__wrapped__, compiled._cache._impl)
    return compiled


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:20]


@cache
def _content_stamp(source: str) -> str:
    """A digest of one source file, and of all the files of this package."""
    files = [Path(source), *sorted(Path(__file__).parent.glob("*.py"))]
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()


def cache_folder() -> Path:
    """Where the compiled code of the kernels is kept."""
    if not (start := Store(cached)._start):
        raise InputError(
            "Compiled code cannot be kept: neither the package's folder nor your cache folder can be written to. Set "
            "NUMBA_CACHE_DIR to a folder that can."
        )
    return Path(start).parent
