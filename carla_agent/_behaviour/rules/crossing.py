"""Groups the conflicts ahead into crossings: runs with no room to wait inside."""

import math
from typing import NamedTuple

import numpy as np

from carla_agent._core.arrays import Row, Table, record
from carla_agent._core.compiled import kernel
from carla_agent._road.conflicts import BESIDE, CARS, DIVERGE, TRUCKS, Conflicts
from carla_agent._road.geometry import RoadTables, segment_at

ZONE = record(
    row=np.int64,  # of the conflicts
    leg=np.int64,  # of the way
    gives_way=np.bool_,
    origin=float,  # the distance to its lanelet's start [m]
    start=float,  # the distances to its ends [m]
    end=float,
)

_ROOM_TO_WAIT_M = 2.0  # more than the car's length
_DEEP_INSIDE_M = 12.0  # where the first conflict is further into a junction, the car waits inside
_LINE_BEFORE_JUNCTION_M = 8.0


class Crossing(NamedTuple):
    """Where the car can wait, the best place first, and where its tail is clear again [m]."""

    line: float  # a light's or sign's, or else `entry`
    entry: float
    start: float  # of the first conflict
    end: float


@kernel
def list_zones(
    road: RoadTables, conflicts: Conflicts, gives_way: Table, way: Table, zones: Table
) -> int:
    """Fill `zones` (ZONE) with the conflicts that the front has yet to leave, and count them."""
    count = 0
    for leg in range(len(way)):
        lanelet, origin = way[leg].lanelet, way[leg].start
        for number in range(conflicts.first[lanelet], conflicts.first[lanelet + 1]):
            row = conflicts.rows[number]
            size = CARS if row.start[CARS] < math.inf else TRUCKS
            if origin + row.end[size] > 0.0 and count < len(zones) and _is_ruled(road, row):
                zone, count = zones[count], count + 1
                zone.row, zone.leg, zone.origin = number, leg, origin
                zone.gives_way = gives_way[number]
                zone.start, zone.end = origin + row.start[size], origin + row.end[size]
    return count


@kernel
def _is_ruled(road: RoadTables, row: Row) -> bool:
    """Side by side, only oncoming vehicles in a junction take turns."""
    if row.kind != BESIDE:
        return bool(row.kind != DIVERGE)
    own, other = road.lanes[row.lanelet], road.lanes[row.other]
    a = road.points[segment_at(own, row.start[TRUCKS])[0]]
    b = road.points[segment_at(other, row.other_end[TRUCKS])[0]]
    return bool(own.junction >= 0 and other.junction >= 0 and a.cos * b.cos + a.sin * b.sin < 0.0)


@kernel
def first_crossing(
    road: RoadTables, way: Table, zones: Table, car_length: float
) -> tuple[Crossing, int]:
    """The crossing that `zones` begin with, and how many of them it has."""
    start, end, count = zones[0].start, zones[0].end, 1
    while count < len(zones) and zones[count].start < end + car_length + _ROOM_TO_WAIT_M:
        start, end = min(start, zones[count].start), max(end, zones[count].end)
        count += 1
    leg = zones[0].leg
    junction = road.lanes[way[leg].lanelet].junction
    while leg > 0 and junction >= 0 and road.lanes[way[leg - 1].lanelet].junction == junction:
        leg -= 1
    entry = way[leg].start
    if junction < 0 or start - entry > _DEEP_INSIDE_M:
        entry = start - 1.0
    return Crossing(_line_before(road, way, entry), entry, start, end), count


@kernel
def _line_before(road: RoadTables, way: Table, entry: float) -> float:
    nearest = entry
    for leg in range(len(way)):
        lane = road.lanes[way[leg].lanelet]
        for link in range(lane.first_line, lane.first_line + lane.line_count):
            distance = way[leg].start + road.lines[road.links[link]].position
            if entry - _LINE_BEFORE_JUNCTION_M < distance < entry:
                nearest = distance
    return nearest
