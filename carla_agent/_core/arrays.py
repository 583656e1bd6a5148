"""Names for the array types that pass between Python and the compiled kernels."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bytes: TypeAlias = NDArray[np.uint8]

# A NumPy structured array and one of its rows. Python reads a column as `table["x"]` and a kernel
# reads a field as `row.x`. No type checker can follow either, so each use names its dtype.
Table: TypeAlias = Any
Row: TypeAlias = Any


def copied(table: Table) -> Table:
    """`table.copy()` goes field by field, which takes several times as long."""
    return np.ndarray(table.shape, table.dtype, bytearray(table.tobytes()))


def record(**fields: Any) -> np.dtype[Any]:
    """A structured dtype with its fields in the order given."""
    return np.dtype(list(fields.items()), align=True)
