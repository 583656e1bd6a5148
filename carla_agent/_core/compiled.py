"""The decorators that compile kernels with numba, and where the compiled code is kept.

The cache lies in the user's cache folder, with an entry for each `kernel_key`.
"""

import contextlib
import functools
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event

from carla_agent._core.kernel_key import kernel_key

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that makes and returns no array, with no reference counts, for speed."""
    return _compile(function, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that makes or returns arrays."""
    return _compile(function, _nrt=True)


@contextlib.contextmanager
def announcing_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once, when the first kernel is not found in the cache."""
    with event.install_listener("numba:compile", _FirstCompilation(announce)):
        yield


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce = functools.cache(announce)

    def on_start(self, _: object) -> None:
        self._announce()

    def on_end(self, _: object) -> None:
        pass


def _compile(function: Function, **options: bool) -> Function:
    jit = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)
    return cast(Function, _ignoring_literals(_cached_at_first_use(jit(function))))


def _cached_at_first_use(compiled: Any) -> Any:
    """Only then are all the names defined that its key depends on."""
    compile_signature = compiled.compile

    def enable_and_compile(signature: Any) -> Any:
        compiled.compile = compile_signature
        checked = "-checked" if numba.config.BOUNDSCHECK else ""
        hasty = f"-O{int(numba.config.OPT)}" if numba.config.OPT < 3 else ""
        compiled.py_func.cache_key = kernel_key(compiled) + checked + hasty
        others = numba.config.CACHE_LOCATOR_CLASSES
        numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{CacheLocator.__name__}"
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = others
        return compile_signature(signature)

    compiled.compile = enable_and_compile
    return compiled


def _ignoring_literals(compiled: Any) -> Any:
    """Without this, numba compiles a kernel again for each constant that a caller passes it."""
    resolve = compiled.get_call_template

    def resolve_plain(arguments: Any, keywords: Any) -> Any:
        return resolve(tuple(numba.types.unliteral(type_) for type_ in arguments), keywords)

    compiled.get_call_template = resolve_plain
    return compiled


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


@functools.cache
def _cache_folder() -> Path:
    base = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("carla_agent")
    folder = Path(base, "kernels")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:  # with no writable home, compile at each start
        return Path(_PRIVATE_FOLDERS.enter_context(tempfile.TemporaryDirectory()))
    return folder


_PRIVATE_FOLDERS = contextlib.ExitStack()  # keeps them until the process ends
