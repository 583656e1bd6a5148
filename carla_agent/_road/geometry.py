"""The road as flat tables, and the kernels that convert between lane and world coordinates."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from carla_agent._core.arrays import Ints, Row, Table, record
from carla_agent._core.compiled import kernel
from carla_agent._core.records import Record

POINT_SPACING_M = 0.5  # at most
GRID_CELL_M = 8.0  # `lanelets_near` finds centre lines up to this far away, less a metre
GRID_ROW = 1 << 24  # cells in a row of the grid
OTHER_LEVEL_M = 2.5  # what lies this far above or below is on another road
LEFT, RIGHT = 0, 1
LIGHT, STOP, YIELD = 0, 1, 2


class Point(Record):
    """A point of a lanelet's centre line."""

    x: float  # [m]
    y: float
    z: float
    cos: float  # of the heading
    sin: float
    curvature: float  # positive to the left [1/m]
    half_width: float  # [m]
    lanelet: int


POINT = Point.dtype


class Lane(Record):
    """A lanelet, and where its parts lie in the road's tables."""

    first_point: int
    point_count: int
    spacing: float  # between its points [m]
    length: float  # [m]
    speed_limit: float  # [m/s]
    turn: float  # change of heading from start to end, positive to the left [rad]
    junction: int
    first_successor: int  # into `links`; the straightest comes first
    successor_count: int
    first_predecessor: int  # into `links`; likewise
    predecessor_count: int
    first_line: int  # into `links`, which there holds indices of stop lines
    line_count: int
    neighbour: Annotated[Ints, (np.int64, 2)]  # [LEFT], [RIGHT]; -1 for none
    same_direction: Annotated[Ints, (np.int8, 2)]  # 0 or 1: numba has no nested arrays of bool
    may_cross: Annotated[Ints, (np.int8, 2)]


LANE = Lane.dtype
LINE = record(lanelet=np.int64, position=float, kind=np.int64)  # kind is LIGHT, STOP or YIELD
MATCH = record(
    lanelet=np.int64,
    position=float,  # along the centre line; beyond its ends if the point is [m]
    offset=float,  # to the left of it [m]
    distance=float,  # to the centre line's nearest point [m]
    point=np.int64,  # the nearest entry of `points`
)


class RoadTables(NamedTuple):
    """A road network as the kernels read it."""

    lanes: Table  # LANE, by lanelet id
    points: Table  # POINT, lanelet after lanelet
    links: Ints
    lines: Table  # LINE, in the order of the network's stop lines
    grid_keys: Ints  # sorted cells of a sparse grid,
    grid_points: Ints  # and a point in each


@kernel
def segment_at(lane: Row, position: float) -> tuple[int, float]:
    """The point before `position`, and the share of the way to the next (not clamped)."""
    steps = position / lane.spacing
    index = min(max(int(steps), 0), lane.point_count - 2)
    return lane.first_point + index, steps - index


@kernel
def pose_at(
    points: Table, lane: Row, position: float, offset: float
) -> tuple[float, float, float, float, float]:
    """x, y, z and the heading's cosine and sine at lane coordinates; straight on past the ends."""
    index, share = segment_at(lane, position)
    a, b = points[index], points[index + 1]
    inside = min(max(share, 0.0), 1.0)
    cos, sin = a.cos + inside * (b.cos - a.cos), a.sin + inside * (b.sin - a.sin)
    scale = 1.0 / math.sqrt(cos * cos + sin * sin + 1e-18)
    cos, sin = cos * scale, sin * scale
    x = a.x + share * (b.x - a.x) - offset * sin
    y = a.y + share * (b.y - a.y) + offset * cos
    return x, y, a.z + inside * (b.z - a.z), cos, sin


@kernel
def project(points: Table, lane: Row, x: float, y: float, near: float) -> tuple[float, float]:
    """(position, offset) of a world point, at the nearest place downhill from position `near`."""
    index, _ = segment_at(lane, near)
    first, last = lane.first_point, lane.first_point + lane.point_count - 1
    while index < last - 1 and _ahead_of(points[index + 1], x, y) > 0.0:
        index += 1
    while index > first and _ahead_of(points[index], x, y) < 0.0:
        index -= 1
    after, before = _ahead_of(points[index], x, y), -_ahead_of(points[index + 1], x, y)
    if after <= 0.0:
        along = after
    elif before <= 0.0:
        along = lane.spacing - before
    else:
        along = lane.spacing * after / (after + before)
    position = (index - first) * lane.spacing + along
    centre_x, centre_y, _, cos, sin = pose_at(points, lane, position, 0.0)
    return position, (y - centre_y) * cos - (x - centre_x) * sin


@kernel
def _ahead_of(point: Row, x: float, y: float) -> float:
    distance: float = (x - point.x) * point.cos + (y - point.y) * point.sin
    return distance


@kernel
def lanelets_near(road: RoadTables, x: float, y: float, z: float, matches: Table) -> int:
    """Fill `matches` (MATCH) with the lanelets around a point, and count them. NaN: any z."""
    points, keys, count = road.points, road.grid_keys, 0
    column, row = math.floor(x / GRID_CELL_M), math.floor(y / GRID_CELL_M)
    for middle in range((row - 1) * GRID_ROW + column, (row + 2) * GRID_ROW + column, GRID_ROW):
        entry = _first_at_least(keys, middle - 1)
        while entry < len(keys) and keys[entry] <= middle + 1:
            index = road.grid_points[entry]
            entry += 1
            point = points[index]
            squared = (point.x - x) ** 2 + (point.y - y) ** 2
            if squared <= GRID_CELL_M**2 and not abs(point.z - z) > OTHER_LEVEL_M:
                count = _keep_nearest(matches, count, point.lanelet, index, squared)
    for slot in range(count):
        match = matches[slot]
        lane = road.lanes[match.lanelet]
        near = (match.point - lane.first_point) * lane.spacing
        match.position, match.offset = project(points, lane, x, y, near)
        beyond = max(-match.position, match.position - lane.length, 0.0)
        match.distance = math.sqrt(beyond * beyond + match.offset * match.offset)
        index, share = segment_at(lane, match.position)
        match.point = index + (share > 0.5)
    return count


@kernel
def _first_at_least(keys: Ints, key: int) -> int:
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) // 2
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _keep_nearest(matches: Table, count: int, lanelet: int, point: int, squared: float) -> int:
    slot = count - 1
    while slot >= 0 and matches[slot].lanelet != lanelet:
        slot -= 1
    if slot < 0 and count < len(matches):
        slot, count = count, count + 1
    elif slot < 0 or squared >= matches[slot].distance:
        return count
    matches[slot].lanelet, matches[slot].point, matches[slot].distance = lanelet, point, squared
    return count
