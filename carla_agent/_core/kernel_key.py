"""What a kernel's compiled code depends on, as a digest.

numba's own key misses a change in a constant, or in a kernel that this one calls. This one follows
each name that the bytecode uses to its value, however it was imported. Comments don't count.
"""

import functools
import hashlib
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

_PACKAGE = __name__.partition(".")[0]


def kernel_key(kernel: Any) -> str:
    """Call it once the kernel's module is whole, so that all its names have their values."""
    digests = (_contents(each)[0] for each in reached_from(kernel))
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


def reached_from(kernel: Any) -> list[Any]:
    """It, its callees, theirs, and so on."""
    reached = [kernel]
    for each in reached:
        reached += [callee for callee in _contents(each)[1] if callee not in reached]
    return reached


@functools.cache
def _contents(kernel: Any) -> tuple[bytes, list[Any]]:
    """A digest of one kernel alone, and the kernels that it names."""
    function = kernel.py_func
    names = _names(function.__code__)
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    parts = function.__code__, function.__defaults__, *function.__annotations__.values(), *used
    found = [*_described((function, *parts), names, function.__module__)]
    words = [part for part in found if isinstance(part, str)] + [str(kernel.targetoptions)]
    callees = list(dict.fromkeys(part for part in found if not isinstance(part, str)))
    return hashlib.sha256("\n".join(words).encode()).digest(), callees


def _names(code: types.CodeType) -> list[str]:
    """Of globals and attributes, also in nested functions."""
    nested = [const for const in code.co_consts if isinstance(const, types.CodeType)]
    return [*code.co_names, *(name for inner in nested for name in _names(inner))]


def _described(value: Any, names: list[str], home: str) -> Iterator[Any]:
    """Words for a value, and the kernels in it as they are."""
    if isinstance(value, types.CodeType):
        yield f"{value.co_code.hex()} {value.co_names} {value.co_varnames}"
        yield from _described(value.co_consts, names, home)
    elif isinstance(value, tuple | frozenset):
        yield f"{len(value)} of {type(value).__name__}"
        for item in value if isinstance(value, tuple) else sorted(value, key=repr):
            yield from _described(item, names, home)
    elif isinstance(value, types.ModuleType):
        yield value.__name__
        if value.__name__.partition(".")[0] in (_PACKAGE, home.partition(".")[0]):
            used = tuple(vars(value)[name] for name in names if name in vars(value))
            yield from _described(used, names, home)
    elif hasattr(value, "py_func"):
        yield from _described(value.py_func, names, home)
        yield value
    elif isinstance(value, type):  # a named tuple's fields are read by their place
        yield f"{value.__module__}.{value.__qualname__} {getattr(value, '_fields', '')}"
        yield repr(getattr(value, "__members__", ""))  # of an enumeration
        if issubclass(value, tuple):
            yield from _described(tuple(getattr(value, "__annotations__", {}).values()), [], home)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    elif isinstance(value, types.FunctionType):  # its repr holds an address
        yield f"{value.__module__}.{value.__qualname__}"
    else:
        yield repr(value)
