"""`road.bin`: a road network as one block."""

import dataclasses
import weakref
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from carla_agent._arrays import Floats, record
from carla_agent._road.lanelet import Lanelet, Neighbour, Pavement, SpeedSign, StopLine
from carla_agent._road.network import RoadNetwork
from carla_agent._runs.folder.blocks import Block, BlockEncoder, BlockFile

Part = TypeVar("Part")

# Each line's points count from its first, so that 32 bits do on a map far from the origin.
_DTYPES = {"points": record(xyz=(float, 3), width=float)}
_ENCODED: weakref.WeakKeyDictionary[RoadNetwork, bytes] = weakref.WeakKeyDictionary()


def encode_road(road: RoadNetwork) -> bytes:
    if road not in _ENCODED:  # a campaign stores one road many times
        encoder = BlockEncoder(_DTYPES)
        _ENCODED[road] = encoder.header + encoder.encode(_block(road))
    return _ENCODED[road]


def read_road(path: Path) -> RoadNetwork:
    facts, tables = BlockFile(path).read(0, _DTYPES)
    lines = facts["lanelets"] + facts["pavements"]
    ends = np.cumsum([line["points"] for line in lines])
    for line, points in zip(lines, np.split(tables["points"], ends[:-1]), strict=True):
        line.update(centre=points["xyz"] + line["origin"], width=points["width"])
    return RoadNetwork(
        [_lanelet(line) for line in facts["lanelets"]],
        [built(StopLine, line) for line in facts["stop_lines"]],
        name=facts["name"],
        pavements=[Pavement(line["centre"], line["width"][0]) for line in facts["pavements"]],
        speed_signs=[built(SpeedSign, sign) for sign in facts.get("speed_signs", ())],
    )


def built(kind: type[Part], stored: dict[str, Any]) -> Part:
    """A dataclass from stored data: unknown keys are passed over, and lists become tuples."""
    names = {field.name for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
    return kind(**{key: _frozen(value) for key, value in stored.items() if key in names})


def plain(value: Any) -> Any:
    """A dataclass of numbers, strings and tuples as JSON can hold it."""
    if dataclasses.is_dataclass(value):
        return {key: plain(entry) for key, entry in vars(value).items()}
    if isinstance(value, tuple | list):
        return [plain(entry) for entry in value]
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _block(road: RoadNetwork) -> Block:
    lines: list[Lanelet | Pavement] = [*road.lanelets, *road.pavements]
    centres = [_with_height(line.centre) for line in lines]
    points = np.zeros(sum(map(len, centres)), _DTYPES["points"])
    points["xyz"] = np.concatenate([centre - centre[0] for centre in centres])
    described, start = [], 0
    for line, centre in zip(lines, centres, strict=True):
        points["width"][start : start + len(centre)] = line.width
        start += len(centre)
        rest = {k: plain(value) for k, value in vars(line).items() if k not in ("centre", "width")}
        described.append({**rest, "origin": centre[0].tolist(), "points": len(centre)})
    facts = {
        "name": road.name,
        "lanelets": described[: len(road.lanelets)],
        "pavements": described[len(road.lanelets) :],
        "stop_lines": plain(road.stop_lines),
        "speed_signs": plain(road.speed_signs),
    }
    return Block(facts, {"points": points})


def _with_height(centre: ArrayLike) -> Floats:
    points = np.asarray(centre, float)
    return points if points.shape[1] == 3 else np.column_stack([points, np.zeros(len(points))])


def _lanelet(line: dict[str, Any]) -> Lanelet:
    sides = {side: line[side] and built(Neighbour, line[side]) for side in ("left", "right")}
    return built(Lanelet, line | sides)
