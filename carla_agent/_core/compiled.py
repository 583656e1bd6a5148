"""The decorators that compile kernels with numba."""

import contextlib
import functools
import weakref
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba

from carla_agent._core.kernel_cache import KernelCache
from carla_agent._core.linking import PartCompiler, as_program

Function = TypeVar("Function", bound=Callable[..., Any])

KERNELS: weakref.WeakSet[Any] = weakref.WeakSet()  # of the modules imported so far
_LARGE_FRAME_SLOTS = 70_000  # just over half of a chunk of 1 MB
_watchers: list[tuple[Callable[[Any], object], Callable[[str], object]]] = []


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


def announcing_compilation(announce: Callable[[], None]) -> contextlib.AbstractContextManager[None]:
    """Call `announce` once, when the first kernel is not found in the cache."""
    once = functools.cache(announce)
    return watching_compilation(lambda _: once(), lambda _: None)


@contextlib.contextmanager
def watching_compilation(
    missing: Callable[[Any], object], compiled: Callable[[str], object]
) -> Iterator[None]:
    """`missing` gets each kernel that Python calls and the cache lacks; it is then sought again.

    `compiled` gets the name of each that has been compiled, whoever calls it.
    """
    _watchers.append((missing, compiled))
    try:
        yield
    finally:
        _watchers.remove((missing, compiled))


def _compile(function: Function, **options: bool) -> Function:
    jit = functools.partial(numba.njit, error_model="numpy", no_cfunc_wrapper=True, **options)
    programs = jit()(function)
    parts = jit(no_cpython_wrapper=True, pipeline_class=PartCompiler)(function)
    compile_part = parts._compiler.compile

    def part(arguments: Any, result: Any) -> Any:
        compiled = compile_part(arguments, result)
        for _, tell in _watchers:
            tell(function.__name__.lstrip("_"))
        return compiled

    def program(arguments: Any, _: Any) -> Any:
        parts.compile(arguments)
        return as_program(parts.overloads[tuple(arguments)])

    def called_by_a_kernel(arguments: Any, keywords: Any) -> Any:
        # With literals, numba would compile it again for each constant that it is passed.
        return parts.get_call_template(tuple(map(numba.types.unliteral, arguments)), keywords)

    # Python maps its stack in chunks of 16 kB, again at each call that crosses an end of one. Below
    # this large frame lies a chunk with room for all of the compiler's recursion.
    program.__code__ = program.__code__.replace(co_stacksize=_LARGE_FRAME_SLOTS)
    parts._compiler.compile, programs._compiler.compile = part, program
    programs.get_call_template, programs.get_overload = called_by_a_kernel, parts.get_overload
    KERNELS.add(programs)
    return cast(Function, _cached_at_first_use(programs))


def _cached_at_first_use(compiled: Any) -> Any:
    """Only then are all the names defined that its key depends on."""
    compile_signature = compiled.compile

    def tell_of_a_miss() -> None:
        for missing, _ in _watchers:
            missing(compiled)

    def enable_and_compile(signature: Any) -> Any:
        compiled.compile = compile_signature
        compiled._cache = KernelCache(compiled, tell_of_a_miss)  # in place of `enable_caching`
        return compile_signature(signature)

    compiled.compile = enable_and_compile
    return compiled
