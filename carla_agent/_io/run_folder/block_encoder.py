"""Writes the format that `blocks.py` describes."""

import json
import operator
from collections.abc import Iterator
from typing import Any

import numpy as np
import zstandard

from carla_agent._core.arrays import Bytes, Ints, Table
from carla_agent._core.compiled import kernel
from carla_agent._io.run_folder.blocks import HEAD, Block, Dtypes, converted

_DOUBLE = np.dtype(np.float64)


class BlockEncoder:
    """Makes the bytes of a file whose tables have these dtypes, each with aligned fields."""

    def __init__(self, dtypes: Dtypes) -> None:
        self._dtypes = dict(dtypes)
        self._sizes = [dtype.itemsize for dtype in dtypes.values()]
        self._row_bytes = np.array(self._sizes)
        self._columns = np.array(
            [(n, *column) for n, dtype in enumerate(dtypes.values()) for column in _columns(dtype)]
        )
        self._compressor = zstandard.ZstdCompressor(level=1, write_checksum=True)
        fields = {name: _stored_fields(dtype) for name, dtype in dtypes.items()}
        self.header = json.dumps({"tables": fields}).encode() + b"\n"
        self.encode_rows({}, [b""] * len(dtypes))  # it loads the kernel before the first tick

    def encode(self, block: Block) -> bytes:
        return self.encode_rows(
            block.facts, [self.rows_of(name, block.tables[name]) for name in self._dtypes]
        )

    def rows_of(self, name: str, table: Table) -> bytes:
        """A copy of a table, for `encode_rows`."""
        if table.dtype is not self._dtypes[name]:
            table = converted(table, self._dtypes[name])
            self._dtypes[name] = table.dtype  # an equal one, which next time is seen at a glance
        rows: bytes = table.tobytes()
        return rows

    def encode_rows(self, facts: dict[str, Any], tables: list[bytes], count: int = 1) -> bytes:
        """`tables` are in the order of the dtypes. The block stands for `count` items, as ticks."""
        rows = [*map(operator.floordiv, map(len, tables), self._sizes)]
        line = json.dumps({"rows": rows, "facts": facts}).encode() + b"\n"
        given = np.frombuffer(b"".join(tables), np.uint8)
        data = np.empty(len(line) + len(given), np.uint8)
        data.data[: len(line)] = line
        end = _write_planes(given, np.array(rows), self._row_bytes, self._columns, data, len(line))
        body = self._compressor.compress(data.data[:end])
        return HEAD.pack(len(body), count) + body


def _stored_fields(dtype: np.dtype[Any]) -> list[tuple[str, str, tuple[int, ...]]]:
    fields = [(name, dtype[name].base, dtype[name].shape) for name in dtype.names or ()]
    return [
        (name, "<f4" if base.kind == "f" else base.newbyteorder("<").str, shape)
        for name, base, shape in fields
    ]


def _columns(dtype: np.dtype[Any]) -> Iterator[tuple[int, bool]]:
    """The offset in a row of each double, and of each byte of anything else; and which it is."""
    for field, offset, *_ in (dtype.fields or {}).values():
        is_double = field.base == _DOUBLE
        for within in range(0, field.itemsize, _DOUBLE.itemsize if is_double else 1):
            yield offset + within, is_double


@kernel
def _write_planes(
    tables: Bytes, rows: Ints, row_bytes: Ints, columns: Ints, planes: Bytes, end: int
) -> int:
    """Write them from `end` on, and return their end. `columns` has (table, offset, is double)."""
    start = 0
    for number in range(len(columns)):
        table, offset, is_double = columns[number, 0], columns[number, 1], columns[number, 2]
        if number > 0 and table != columns[number - 1, 0]:
            start += rows[table - 1] * row_bytes[table - 1]
        count, stride, last = rows[table], row_bytes[table], 0
        own, plane = tables[start : start + count * stride], planes[end:]
        if is_double:
            for row, value in enumerate(own.view(np.float64)[offset // 8 :: stride // 8]):
                bits = int(np.float32(value).view(np.int32))
                for byte in range(4):
                    plane[np.uint64(byte * count + row)] = (bits >> 8 * byte) - (last >> 8 * byte)
                last = bits
        else:
            for row, value in enumerate(own[offset::stride]):
                plane[row], last = value - last, int(value)
        end += count * (4 if is_double else 1)
    return end
