"""The decorators that compile kernels with numba."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from carla_agent._core.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that makes and returns no array, with no reference counts, for speed."""
    return _compile(function, _nrt=False)


def inlined_kernel(function: Function) -> Function:
    """A `kernel` that becomes a part of its callers. A call would copy each tuple of tables."""
    return _compile(function, _nrt=False, forceinline=True)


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
        compiled._cache = KernelCache(compiled)  # in place of `enable_caching`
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
