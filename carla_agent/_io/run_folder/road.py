"""`road.bin`: a road network as one block.

Of a large town, the lanes and pavements near the route are stored as they are. The other lanes have
fewer points: all keep their ids, and a car that leaves its route still has a road under it.
"""

import dataclasses
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import shapely

from carla_agent._core.arrays import Floats, record
from carla_agent._io.run_folder.block_encoder import BlockEncoder
from carla_agent._io.run_folder.blocks import Block, BlockFile
from carla_agent._navigation.route import Route
from carla_agent._road.derived import is_large, lanelet_boxes, once_a_road, pavement_boxes
from carla_agent._road.lanelet import Lanelet, Neighbour, Pavement, SpeedSign, StopLine
from carla_agent._road.network import RoadNetwork

Part = TypeVar("Part")

# Each line's points count from its first, so that 32 bits do on a map far from the origin.
_DTYPES = {"points": record(xyz=(float, 3), width=float)}
_NEAR_THE_ROUTE_M = 200.0
_FAR_SPACING_M = 6.0  # a chord of this length is a metre off the tightest bend
_FEWEST_FAR_STEPS = 4


class _Line(NamedTuple):
    """A lanelet or a pavement, as it is stored."""

    facts: dict[str, Any]
    points: Floats  # (N, 4): x, y, z and the width [m]


def encode_road(road: RoadNetwork, route: Route) -> bytes:
    if not is_large(road):
        return _whole(road)
    on_route = lanelet_boxes(road)[list(route.lanelets)]

    def near(boxes: Any) -> list[int]:
        _, found = shapely.STRtree(boxes).query(on_route, "dwithin", _NEAR_THE_ROUTE_M)
        return sorted(set(found.tolist()))

    lanelets = list(_thinned(road))
    for index in near(lanelet_boxes(road)):
        lanelets[index] = _line(road.lanelets[index])
    return _encoded(road, lanelets, [_line(road.pavements[i]) for i in near(pavement_boxes(road))])


def read_road(path: Path) -> RoadNetwork:
    facts = _read_facts(path)
    return RoadNetwork(
        [_lanelet(line) for line in facts["lanelets"]],
        [built(StopLine, line) for line in facts["stop_lines"]],
        name=facts["name"],
        pavements=[Pavement(line["centre"], line["width"][0]) for line in facts["pavements"]],
        speed_signs=[built(SpeedSign, sign) for sign in facts.get("speed_signs", ())],
        keeps_left=facts.get("keeps_left", False),
    )


def read_centre_lines(path: Path) -> list[Floats]:
    """Each lanelet's, (N, 3) [m], far sooner than the network is built."""
    return [line["centre"] for line in _read_facts(path)["lanelets"]]


def _read_facts(path: Path) -> dict[str, Any]:
    facts, tables = BlockFile(path).read(0, _DTYPES)
    lines = facts["lanelets"] + facts["pavements"]
    ends = np.cumsum([line["points"] for line in lines])
    for line, points in zip(lines, np.split(tables["points"], ends[:-1]), strict=True):
        line.update(centre=points["xyz"] + line["origin"], width=points["width"])
    return facts


def built(kind: type[Part], stored: dict[str, Any]) -> Part:
    """A dataclass from stored data: unknown keys are passed over, and lists become tuples."""
    names = {field.name for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
    return kind(**{key: _frozen(value) for key, value in stored.items() if key in names})


def plain(value: Any) -> Any:
    """A dataclass of numbers, strings and tuples as JSON can hold it."""
    if value is None or type(value) in (int, float, str, bool):  # most are, and the rest is slow
        return value
    if dataclasses.is_dataclass(value):
        return {key: plain(entry) for key, entry in vars(value).items()}
    if isinstance(value, tuple | list):
        return [plain(entry) for entry in value]
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


@once_a_road  # a campaign stores one road many times
def _whole(road: RoadNetwork) -> bytes:
    return _encoded(road, list(map(_line, road.lanelets)), list(map(_line, road.pavements)))


@once_a_road
def _thinned(road: RoadNetwork) -> list[_Line]:
    """Each lanelet with few of its points."""
    lanes = road.tables.lanes
    steps = np.maximum(np.ceil(lanes["length"] / _FAR_SPACING_M), _FEWEST_FAR_STEPS)
    steps = np.minimum(steps.astype(np.int64), lanes["point_count"] - 1)
    starts, owner = np.cumsum(steps + 1) - steps - 1, np.repeat(np.arange(len(lanes)), steps + 1)
    along = (np.arange(len(owner)) - starts[owner]) * (lanes["point_count"][owner] - 1)
    kept = road.tables.points[lanes["first_point"][owner] + along // steps[owner]]
    points = np.column_stack([kept["x"], kept["y"], kept["z"], 2 * kept["half_width"]])
    return list(map(_from_origin, road.lanelets, np.split(points, starts[1:])))


def _line(line: Lanelet | Pavement) -> _Line:
    centre = np.asarray(line.centre, float)
    points = np.zeros((len(centre), 4))
    points[:, : centre.shape[1]], points[:, 3] = centre, line.width
    return _from_origin(line, points)


def _from_origin(line: Lanelet | Pavement, points: Floats) -> _Line:
    origin = points[0, :3].tolist()
    points[:, :3] -= origin
    rest = {k: plain(value) for k, value in vars(line).items() if k not in ("centre", "width")}
    return _Line({**rest, "origin": origin, "points": len(points)}, points)


def _encoded(road: RoadNetwork, lanelets: list[_Line], pavements: list[_Line]) -> bytes:
    facts = {
        "name": road.name,
        "lanelets": [line.facts for line in lanelets],
        "pavements": [line.facts for line in pavements],
        "stop_lines": plain(road.stop_lines),
        "speed_signs": plain(road.speed_signs),
        "keeps_left": road.keeps_left,
    }
    rows = np.concatenate([line.points for line in lanelets + pavements])
    points = rows.view(_DTYPES["points"]).ravel()
    encoder = BlockEncoder(_DTYPES)
    return encoder.header + encoder.encode(Block(facts, {"points": points}))


def _lanelet(line: dict[str, Any]) -> Lanelet:
    sides = {side: line[side] and built(Neighbour, line[side]) for side in ("left", "right")}
    return built(Lanelet, line | sides)
