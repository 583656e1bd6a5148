"""The decorators that compile kernels with numba."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from carla_agent._core.kernel_cache import KernelCache
from carla_agent._core.linking import PartCompiler, as_program

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that makes and returns no array, with no reference counts, for speed."""
    return _compile(function, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that makes or returns arrays."""
    return _compile(function, _nrt=True)


def with_fixed_types(compiled: Function) -> Function:
    """For Python to call a kernel whose arguments always have the types of its first call.

    Nothing checks that they do: numba takes 1 µs for each named tuple among them.
    """
    entry_point = None

    def call(*arguments: Any) -> Any:
        nonlocal entry_point
        if entry_point is None:
            entry_point = cast(Any, compiled).compile(tuple(map(numba.typeof, arguments)))
        return entry_point(*arguments)

    return cast(Function, call)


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
    jit = functools.partial(numba.njit, error_model="numpy", no_cfunc_wrapper=True, **options)
    compiled = jit()(function)
    parts = jit(no_cpython_wrapper=True, pipeline_class=PartCompiler)(function)

    def program(arguments: Any, _: Any) -> Any:
        parts.compile(arguments)
        return as_program(parts.overloads[tuple(arguments)])

    def called_by_a_kernel(arguments: Any, keywords: Any) -> Any:
        # With literals, numba would compile it again for each constant that it is passed.
        return parts.get_call_template(tuple(map(numba.types.unliteral, arguments)), keywords)

    compiled._compiler.compile = program
    compiled.get_call_template, compiled.get_overload = called_by_a_kernel, parts.get_overload
    return cast(Function, _cached_at_first_use(compiled))


def _cached_at_first_use(compiled: Any) -> Any:
    """Only then are all the names defined that its key depends on."""
    compile_signature = compiled.compile

    def enable_and_compile(signature: Any) -> Any:
        compiled.compile = compile_signature
        compiled._cache = KernelCache(compiled)  # in place of `enable_caching`
        return compile_signature(signature)

    compiled.compile = enable_and_compile
    return compiled
