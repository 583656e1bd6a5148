"""Keeps finished road networks on disk, so that a large map is read only once.

An entry is named by a digest of the map and of the code that reads it. It is a line with a checksum
of the rest, a line of JSON, and arrays as they lie in memory. These are mapped and not read, so a
process holds only the parts of a town that it visits, and processes share them.
"""

import contextlib
import dataclasses
import hashlib
import json
import mmap
import os
import platform
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._io.cache_folder import cache_folder, written_whole
from carla_agent._road.conflicts import CONFLICT, MOVEMENT, Conflicts
from carla_agent._road.geometry import LANE, LINE, POINT, RoadTables
from carla_agent._road.lanelet import Lanelet, Neighbour, Pavement, SpeedSign, StopLine
from carla_agent._road.network import RoadNetwork

SMALLEST_MAP_CHARACTERS = 500_000  # a smaller one is read in a tenth of a second
MOST_BYTES = 4 << 30  # beyond this, the entries unused for longest go

_CHUNK_BYTES = 1 << 20
_ALIGNMENT_BYTES = 64
_CHECKSUM_BYTES = len(b"00000000\n")
_DTYPES: dict[str, Any] = {
    "lanes": LANE,
    "points": POINT,
    "links": np.int64,
    "lines": LINE,
    "grid_keys": np.int64,
    "grid_points": np.int64,
    "conflicts": CONFLICT,
    "first_conflicts": np.int64,
    "movements": MOVEMENT,
    "centres": np.dtype((float, 3)),  # of the lanelets, then of the pavements
    "widths": float,  # of the lanelets
}


def entry_for(text: str, sign_limits: bool) -> Path | None:
    """Where the network of a document is kept, or None if it is too small to be worth it."""
    if len(text) < SMALLEST_MAP_CHARACTERS:
        return None
    digest = hashlib.sha256(f"{_code_digest()} {platform.machine()} {sign_limits}".encode())
    for start in range(0, len(text), _CHUNK_BYTES):
        digest.update(text[start : start + _CHUNK_BYTES].encode(errors="surrogatepass"))
    return cache_folder("roads") / f"{digest.hexdigest()[:32]}.road"


def _code_digest() -> str:
    """Of the reader and the road's own code: a change in either may give another network."""
    here = Path(__file__).resolve().parent
    files = sorted([*here.glob("*.py"), *(here.parents[1] / "_road").glob("*.py")])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def load(entry: Path, name: str) -> RoadNetwork | None:
    """None if the entry is missing or damaged."""
    try:
        with entry.open("rb") as file:
            if file.read(_CHECKSUM_BYTES) != _checksum_of_rest(file):
                return None
            file.seek(_CHECKSUM_BYTES)
            facts = json.loads(file.readline())
            arrays = _mapped(file, facts["rows"])
    except (OSError, ValueError):
        return None
    with contextlib.suppress(OSError):
        os.utime(entry)
    return _network(facts, arrays, name)


def store(entry: Path, road: RoadNetwork) -> None:
    """Does nothing if the cache is full or read-only."""
    with contextlib.suppress(OSError), written_whole(entry) as file:
        file.seek(_CHECKSUM_BYTES)
        parts = _parts(road)
        rows = {name: sum(map(len, own)) for name, own in parts.items()}
        file.write(json.dumps({"rows": rows, **_facts(road)}).encode() + b"\n")
        for name in _DTYPES:
            file.write(bytes(-file.tell() % _ALIGNMENT_BYTES))
            for part in parts[name]:
                file.write(np.ascontiguousarray(part).view(np.uint8).data)
        _make_room(entry.parent)
        file.seek(_CHECKSUM_BYTES)
        checksum = _checksum_of_rest(file)
        file.seek(0)
        file.write(checksum)


def _checksum_of_rest(file: BinaryIO) -> bytes:
    checksum = 0
    while chunk := file.read(_CHUNK_BYTES):
        checksum = zlib.crc32(chunk, checksum)
    return b"%08x\n" % checksum


def _make_room(folder: Path) -> None:
    """What a killed process left half written counts, and goes, like any entry."""
    files = []
    for path in folder.iterdir():
        with contextlib.suppress(OSError):  # another process may have removed it
            status = path.stat()
            files.append((status.st_mtime, status.st_size, path))
    total = 0
    for _, size, path in sorted(files, reverse=True):
        total += size
        if total > MOST_BYTES:
            with contextlib.suppress(OSError):
                path.unlink()


def _parts(road: RoadNetwork) -> dict[str, list[Table]]:
    lines: list[Lanelet | Pavement] = [*road.lanelets, *road.pavements]
    return {
        **{name: [table] for name, table in road.tables._asdict().items()},
        "conflicts": [road.conflicts.rows],
        "first_conflicts": [road.conflicts.first],
        "movements": [road.conflicts.movements],
        "centres": [line.centre for line in lines],
        "widths": [lanelet.width for lanelet in road.lanelets],
    }


def _facts(road: RoadNetwork) -> dict[str, Any]:
    def described(lanelet: Lanelet) -> list[Any]:
        sides = [side and dataclasses.astuple(side) for side in (lanelet.left, lanelet.right)]
        own = lanelet.speed_limit, lanelet.successors, lanelet.junction, lanelet.name
        return [len(np.asarray(lanelet.centre)), sides, *own]

    return {
        "lanelets": [described(lanelet) for lanelet in road.lanelets],
        "pavements": [(len(np.asarray(own.centre)), own.width) for own in road.pavements],
        "stop_lines": [dataclasses.astuple(line) for line in road.stop_lines],
        "speed_signs": [dataclasses.astuple(sign) for sign in road.speed_signs],
        "keeps_left": road.keeps_left,
        "remarks": road.remarks,
    }


def _mapped(file: BinaryIO, rows: dict[str, int]) -> dict[str, Table]:
    # Copy on write, as numba would compile every kernel again for arrays that are read-only.
    memory, offset = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY), file.tell()
    arrays = {}
    for name, dtype in _DTYPES.items():
        offset += -offset % _ALIGNMENT_BYTES
        arrays[name] = np.frombuffer(memory, dtype, rows[name], offset)
        offset += arrays[name].nbytes
    return arrays


def _network(facts: dict[str, Any], arrays: dict[str, Table], name: str) -> RoadNetwork:
    centres = _split(arrays["centres"], facts["lanelets"] + facts["pavements"])
    widths = _split(arrays["widths"], facts["lanelets"])
    lanelets = []
    for _, sides, limit, successors, junction, called in facts["lanelets"]:
        left, right = (side and Neighbour(*side) for side in sides)
        shape = next(centres), next(widths)
        lanelets.append(Lanelet(*shape, limit, tuple(successors), left, right, junction, called))
    road = RoadNetwork(
        lanelets,
        [StopLine(*line) for line in facts["stop_lines"]],
        name=name,
        pavements=[Pavement(next(centres), width) for _, width in facts["pavements"]],
        speed_signs=[SpeedSign(*sign) for sign in facts["speed_signs"]],
        keeps_left=facts["keeps_left"],
        remarks=facts["remarks"],
        _tables=RoadTables(*(arrays[field] for field in RoadTables._fields)),
    )
    road.conflicts = Conflicts(arrays["conflicts"], arrays["first_conflicts"], arrays["movements"])
    return road


def _split(array: Table, lines: list[list[Any]]) -> Iterator[Table]:
    start = 0
    for count, *_ in lines:
        yield array[start : start + count]
        start += count
