"""The decorators that compile kernels with numba, and where the compiled code is kept.

numba's own cache lies beside the source and misses a change in a function that a kernel calls. Ours
lies in the user's cache folder, under a digest of the module and all of ours that it imports.
"""

import contextlib
import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).resolve().parent.parent
_IMPORT = re.compile(r"^from (carla_agent[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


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
    others = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{CacheLocator.__name__}"
    try:
        jit = numba.njit(cache=True, error_model="numpy", no_cfunc_wrapper=True, **options)
        return cast(Function, _ignoring_literals(jit(function)))
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = others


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
        self._digest = source_digest(Path(source).resolve())
        self._folder = _cache_folder() / f"{function.__module__}-{self._digest}"
        self._line = function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Any, source: str) -> "CacheLocator":
        return cls(function, source)

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return str(self._line)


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


@functools.cache
def source_digest(source: Path) -> str:
    """Changes with the text of a module, or of any of ours that it imports."""
    found, waiting = {source}, [source]
    while waiting:
        new = _imported_by(waiting.pop()) - found
        found |= new
        waiting += new
    contents = sorted(_text(path) for path in found)
    return hashlib.sha256("".join(contents).encode()).hexdigest()[:16]


@functools.cache
def _imported_by(source: Path) -> frozenset[Path]:
    paths = []
    for module, names in _IMPORT.findall(_text(source)):
        base = _ROOT.joinpath(*module.split("."))
        paths += [base, *(base / name for name in re.findall(r"\b[a-z_]+\b", names))]
    return frozenset(file for path in paths if (file := path.with_suffix(".py")).is_file())


@functools.cache
def _text(source: Path) -> str:
    return source.read_text(encoding="utf-8")
