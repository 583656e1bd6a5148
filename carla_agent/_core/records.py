"""Typed rows of NumPy structured arrays, so that mypy checks the fields that kernels use.

A subclass of `Record` only declares a row. A kernel reads a field as `row.x`; Python, which holds
a plain NumPy row, reads `row["x"]`, and a column as `rows["x"]`.
"""

import functools
from collections.abc import Iterator
from typing import Any, ClassVar, Protocol, TypeVar, cast, get_args, overload

import numpy as np
from numpy.typing import NDArray

R = TypeVar("R")
_PLAIN: dict[type, type] = {float: np.float64, int: np.int64, bool: np.bool_}


@functools.cache
def dtype_of(declared: Any) -> np.dtype[Any]:
    """Of a `Record` or a named tuple. `Annotated[hint, dtype]` gives a field any other dtype."""
    if declared in _PLAIN:
        return np.dtype(_PLAIN[declared])
    fields = [
        (name, get_args(hint)[1] if get_args(hint) else dtype_of(hint))
        for name, hint in declared.__annotations__.items()
    ]
    return np.dtype(fields, align=True)


class Record:
    """The base of a row's declaration."""

    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        cls.dtype = dtype_of(cast(Any, cls))


class Rows(Protocol[R]):
    """A flat table."""

    @overload
    def __getitem__(self, index: int) -> R: ...
    @overload
    def __getitem__(self, index: slice | NDArray[Any]) -> "Rows[R]": ...
    @overload
    def __getitem__(self, index: str) -> NDArray[Any]: ...
    def __setitem__(self, index: int, row: R) -> None: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[R]: ...
    def item(self, index: int) -> Any: ...
    def tolist(self) -> list[Any]: ...


class Grid(Protocol[R]):
    """A table with two indices."""

    shape: tuple[int, int]

    @overload
    def __getitem__(self, index: int | tuple[int, slice]) -> Rows[R]: ...
    @overload
    def __getitem__(self, index: tuple[int, int]) -> R: ...
    def __setitem__(self, index: tuple[int, int], row: R) -> None: ...
    def __len__(self) -> int: ...


def empty(declared: type, *shape: int) -> Any:
    """A table that a kernel is yet to fill."""
    return np.empty(shape, dtype_of(declared))


def table(declared: type[R], rows: list[R]) -> Rows[R]:
    """Named tuples as a table."""
    return np.array(rows, dtype_of(declared))  # type: ignore[arg-type]


@functools.lru_cache(128)
def shared_table(declared: type, *rows: Any) -> Rows[Any]:
    """`table`, for rows that most cycles repeat. Callers share it, so none may write to it."""
    return table(declared, [*rows])
