"""Files of compressed tables that describe themselves, and can be read up to where they broke off.

A file is a line of JSON that gives each table's fields, then blocks. A block is its size and a
count (two little-endian uint32), then a checksummed zstd frame with a line of JSON and the tables.
A table is stored byte plane by byte plane, each byte less the one of the row before: smooth columns
then turn into runs. Floats are stored in 32 bits.
"""

import json
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import zstandard

from carla_agent._core.arrays import Table

Dtypes: TypeAlias = Mapping[str, np.dtype[Any]]

HEAD = struct.Struct("<II")
_MOST_HEADER_BYTES = 1 << 20
_MOST_BLOCK_BYTES = 1 << 29
_NUMBERS = "biuf"  # the kinds of dtype that a file may name; an object would be a pointer


class Block(NamedTuple):
    """What a block holds."""

    facts: dict[str, Any]  # plain data
    tables: dict[str, Table]


class BlockFile:
    """The whole blocks of a file, read one at a time. Damage raises ValueError."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._spans: list[tuple[int, int]] = []
        self.counts: list[int] = []
        with path.open("rb") as file:
            header = file.readline(_MOST_HEADER_BYTES)
            if not header.endswith(b"\n"):
                return
            self._stored = _read_header(header)
        start, end = len(header), path.stat().st_size
        with path.open("rb", buffering=0) as file:  # a buffer would read all that is passed over
            while file.seek(start) and len(head := file.read(HEAD.size)) == HEAD.size:
                size, count = HEAD.unpack(head)
                start += HEAD.size + size
                if size == 0 or start > end:  # a power cut leaves zeros
                    break
                self._spans.append((start - size, size))
                self.counts.append(count)

    def facts(self, index: int) -> dict[str, Any]:
        return self.read(index, {}).facts

    def read(self, index: int, dtypes: Dtypes) -> Block:
        """A block, with its tables in today's dtypes: what the file lacks is zero, or empty."""
        line, _, data = self._body(index).partition(b"\n")
        about, offset = json.loads(line), 0
        tables = {name: np.zeros(0, dtype) for name, dtype in dtypes.items()}
        for (name, stored), rows in zip(self._stored.items(), about["rows"], strict=True):
            planes = np.frombuffer(data, np.uint8, rows * stored.itemsize, offset)
            offset += len(planes)
            if name in dtypes:
                plane = planes.reshape(stored.itemsize, rows).cumsum(axis=1, dtype=np.uint8)
                tables[name] = converted(plane.T.ravel().view(stored), dtypes[name])
        return Block(about["facts"], tables)

    def _body(self, index: int) -> bytes:
        offset, size = self._spans[index]
        with self._path.open("rb") as file:
            file.seek(offset)
            body = file.read(size)
        try:
            if not 0 <= zstandard.frame_content_size(body) <= _MOST_BLOCK_BYTES:
                raise ValueError(f"block {index} claims an impossible size")
            return zstandard.ZstdDecompressor().decompress(body)
        except zstandard.ZstdError as error:
            raise ValueError(f"block {index}: {error}") from error


def _packed(fields: Any) -> np.dtype[Any]:
    if any(np.dtype(code).kind not in _NUMBERS for _, code, _ in fields):
        raise ValueError("a table holds something other than numbers")
    return np.dtype([(name, code, tuple(shape)) for name, code, shape in fields])


def _read_header(header: bytes) -> dict[str, np.dtype[Any]]:
    try:
        return {name: _packed(own) for name, own in json.loads(header)["tables"].items()}
    except (KeyError, TypeError, AttributeError, SyntaxError, RecursionError) as error:
        raise ValueError("its first line does not describe tables") from error


def converted(table: Table, dtype: np.dtype[Any]) -> Table:
    """The table in another dtype, field by name."""
    if table.dtype == dtype:
        return table
    converted = np.zeros(table.shape, dtype)
    for name in set(table.dtype.names) & set(dtype.names or ()):
        converted[name] = table[name]
    return converted
