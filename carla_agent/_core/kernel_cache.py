"""Where compiled kernels are kept: in the user's cache folder, with an entry for each `kernel_key`.

A cache only saves time. An entry that is damaged is compiled again, and one that cannot be written
costs a warning.
"""

import functools
import logging
import os
import pickle
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching

from carla_agent._core.kernel_key import kernel_key
from carla_agent._core.linking import OPTIMISATION

_log = logging.getLogger("carla_agent")
_CHECKSUM = b"\ncrc32:"  # follows a pickle, whose reader stops before it


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """The entries of one kernel."""

    def __init__(self, compiled: Any, at_a_miss: Callable[[], None]) -> None:
        self._at_a_miss = at_a_miss
        checked = "-checked" if numba.config.BOUNDSCHECK else ""
        compiled.py_func.cache_key = key = f"{kernel_key(compiled)}{checked}-linked-O{OPTIMISATION}"
        others = numba.config.CACHE_LOCATOR_CLASSES
        numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{CacheLocator.__name__}"
        try:
            super().__init__(compiled.py_func)
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = others
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, key)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if (found := self._load(sig, target_context)) is not None:
            return found
        self._at_a_miss()  # which may wait for another process to compile it
        return self._load(sig, target_context)

    def _load(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            _warn_once(error.strerror)


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Machine code carries a checksum: damage to it would not raise, but crash the process."""

    def _load_index(self) -> Any:
        try:
            return dict(super()._load_index())
        except Exception:  # so that saving begins a new one
            return {}

    def _load_data(self, name: str) -> Any:
        data = Path(self._data_path(name)).read_bytes()
        body, found, _ = data.rpartition(_CHECKSUM)  # earlier releases wrote none
        return None if found and data != _with_checksum(body) else pickle.loads(data)

    def _dump(self, obj: Any) -> bytes:
        return _with_checksum(super()._dump(obj))


def _with_checksum(body: bytes) -> bytes:
    return b"%b%b%08x" % (body, _CHECKSUM, zlib.crc32(body))


class CacheLocator:
    """numba's interface for placing one function's compiled code."""

    def __init__(self, function: Any, source: str) -> None:
        self._py_file = source  # numba reads this name
        self._key: str = function.cache_key
        self._folder = _cache_folder() / function.__module__

    @classmethod
    def from_function(cls, function: Any, source: str) -> "CacheLocator":
        return cls(function, source)

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._key

    def get_disambiguator(self) -> str:
        return self._key


def is_writable() -> bool:
    try:
        _cache_folder().mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=_cache_folder()).close()
    except OSError:
        return False
    return True


@functools.cache
def _cache_folder() -> Path:
    base = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("carla_agent")
    return Path(base, "kernels")


@functools.cache
def _warn_once(cause: str) -> None:
    _log.warning(
        "Cannot keep compiled kernels in %s: %s. Each start compiles those that it lacks. "
        "Make room there, or set NUMBA_CACHE_DIR to a folder that can be written.",
        _cache_folder(),
        cause,
    )
