"""The lanes ahead, with their stop lines and crossings. Distances count from the car's front."""

import math
from typing import Any, NamedTuple

import numpy as np

from carla_agent._core.arrays import Ints, Table
from carla_agent._core.compiled import allocating_kernel, kernel
from carla_agent._core.records import Record, Rows, dtype_of
from carla_agent._navigation.route import LaneGuide
from carla_agent._reach.strips import Leg
from carla_agent._road.conflicts import BESIDE, CARS, DIVERGE, TRUCKS
from carla_agent._road.geometry import RoadTables, segment_at

ROOM_TO_WAIT_M = 2.0  # more than a vehicle's length
FARTHEST_M = 150.0  # that traffic counts from, before a crossing or beyond it
_LANES_ASIDE, _MOST_ROWS = 2, 256
_CLEAR_OF_A_LINE_M = 3.0  # a line counts until the tail is this far past it
_DEEP_INSIDE_M = 12.0  # where the first conflict is further into a junction, the car waits inside
_LINE_BEFORE_JUNCTION_M = 8.0


class Line(NamedTuple):
    """A stop line on any lane that the car may use."""

    number: int  # among the road's
    kind: int  # LIGHT, STOP or YIELD
    distance: float  # negative once the front is past it [m]
    lanelet: int
    along: float  # to that lanelet's start [m]


class Zone(Record):
    """Where a way meets another lanelet."""

    row: int  # of the road's conflicts
    leg: int  # of the way
    start: float  # [m]
    end: float


class Crossing(NamedTuple):
    """Zones with no room between them. The car waits at the first place that it can."""

    line: float  # a light's or sign's, or else `entry` [m]
    entry: float
    start: float  # of the first zone
    end: float
    way: int
    lanelet: int  # of the first zone
    first_zone: int
    end_zone: int


_LEG, _LINE, _ZONE, _CROSSING = Leg.dtype, dtype_of(Line), Zone.dtype, dtype_of(Crossing)
_Leg = tuple[int, float]
_Sizes = tuple[float, float, float]  # to the lanelet's start, how far to look, the car's length [m]


@allocating_kernel
def read_ahead(
    road: RoadTables, conflicts: Table, firsts: Ints, guides: Any, lanelet: int, sizes: _Sizes
) -> tuple[Any, Ints, Table, Any, Table]:
    """The legs of each way and their number, and the lines, zones and crossings.

    A *way* is the lanelets of one lane, in order. The car's own comes first. The lanes beside count
    too, or a lane change would lead round a closed line.
    """
    (along, reach, length), count, used = sizes, 0, (0, 0)
    ways: Any = np.empty((2 * _LANES_ASIDE + 2, _MOST_ROWS), _LEG)
    zones: Any = np.empty(16 * _MOST_ROWS, _ZONE)
    legs, crossings = np.empty(len(ways), np.int64), np.empty(_MOST_ROWS, _CROSSING)
    for side in range(2):
        start = lanelet, along
        for aside in range(_LANES_ASIDE + 1):
            if aside > 0 or side == 0:
                legs[count] = _follow(road, guides, ways[count], start, reach + FARTHEST_M, False)
                way = ways[count, : legs[count]]
                own = zones[: _add_zones(road, (conflicts, firsts), way, zones, used[0])]
                used = _add_crossings(road, way, own, crossings, used, count, sizes)
                count += 1
            if not road.lanes[start[0]].same_direction[side]:
                break
            start = _beside(road, start[0], start[1], side)

    lines, found, lane = np.empty(_MOST_ROWS, _LINE), 0, road.lanes[lanelet]
    for link in range(lane.first_predecessor, lane.first_predecessor + lane.predecessor_count):
        behind = along - road.lanes[road.links[link]].length  # its line may lie under the car
        found = _add_lines(
            road, lines, found, (road.links[link], behind), -length - _CLEAR_OF_A_LINE_M
        )
    for leg in ways[-1, : _follow(road, guides, ways[-1], (lanelet, along), 1.5 * reach, True)]:
        found = _add_lines(
            road, lines, found, (leg.lanelet, leg.along), -length - _CLEAR_OF_A_LINE_M
        )
    return ways, legs[:count], lines[:found], zones, crossings[: used[1]]


@kernel
def _follow(
    road: RoadTables, guides: Rows[LaneGuide], legs: Any, start: _Leg, reach: float, aside: bool
) -> int:
    """Fill `legs` by following the guides, with `aside` into neighbours too, and count them."""
    count, index = _add_leg(legs, 0, start), 0
    while index < count:
        leg, index = legs[index], index + 1
        lane, onward = road.lanes[leg.lanelet], guides[leg.lanelet].next
        if onward >= 0 and leg.along + lane.length < reach:
            count = _add_leg(legs, count, (onward, leg.along + lane.length))
        for side in range(2):
            if aside and lane.same_direction[side]:
                count = _add_leg(legs, count, _beside(road, leg.lanelet, leg.along, side))
    return count


@kernel
def _beside(road: RoadTables, lanelet: int, along: float, side: int) -> tuple[int, float]:
    """A neighbour, and the distance to its start. In a bend the two differ in length."""
    beside = road.lanes[lanelet].neighbour[side]
    scale = road.lanes[beside].length / road.lanes[lanelet].length
    return beside, along * scale if along < 0.0 else along


@kernel
def _add_leg(legs: Rows[Leg], count: int, new: tuple[int, float]) -> int:
    for leg in legs[:count]:
        if leg.lanelet == new[0] or count == len(legs):
            return count
    legs[count].lanelet, legs[count].along = new
    return count + 1


@kernel
def _add_lines(road: RoadTables, lines: Table, count: int, leg: _Leg, tail: float) -> int:
    (lanelet, along), lane = leg, road.lanes[leg[0]]
    for link in range(lane.first_line, lane.first_line + lane.line_count):
        given = road.lines[road.links[link]]
        if along + given.position > tail and count < len(lines):
            line, count = lines[count], count + 1
            line.number, line.kind, line.lanelet = road.links[link], given.kind, lanelet
            line.distance, line.along = along + given.position, along
    return count


@kernel
def _add_crossings(
    road: RoadTables, way: Any, zones: Any, crossings: Table, used: Any, number: int, sizes: _Sizes
) -> tuple[int, int]:
    """Add those of way `number` that are in reach. `used` counts the zones and the crossings."""
    first, count = used
    while first < len(zones) and count < len(crossings):
        new, leg = crossings[count], zones[first].leg
        new.start, new.end, new.first_zone = math.inf, zones[first].end, first
        new.way, new.lanelet = number, way[leg].lanelet
        while first < len(zones) and zones[first].start < new.end + sizes[2] + ROOM_TO_WAIT_M:
            new.start, new.end = min(new.start, zones[first].start), max(new.end, zones[first].end)
            first += 1
        junction = road.lanes[new.lanelet].junction
        while leg > 0 and junction >= 0 and road.lanes[way[leg - 1].lanelet].junction == junction:
            leg -= 1
        is_near = junction >= 0 and new.start - way[leg].along <= _DEEP_INSIDE_M
        new.entry = way[leg].along if is_near else new.start - 1.0
        new.line, new.end_zone = _line_before(road, way, new.entry), first
        if new.line > sizes[1]:
            return new.first_zone, count
        count += 1
    return first, count


@kernel
def _add_zones(road: RoadTables, table: Any, way: Rows[Leg], zones: Rows[Zone], count: int) -> int:
    """Those that the front has yet to leave. Side by side, only oncoming junction lanes count."""
    conflicts, firsts = table
    for index, leg in enumerate(way):
        for number in range(firsts[leg.lanelet], firsts[leg.lanelet + 1]):
            row = conflicts[number]
            size = CARS if row.start[CARS] < math.inf else TRUCKS
            if leg.along + row.end[size] <= 0.0 or count == len(zones) or row.kind == DIVERGE:
                continue
            own, other = road.lanes[row.lanelet], road.lanes[row.other]
            a = road.points[segment_at(own, row.start[TRUCKS])[0]]
            b = road.points[segment_at(other, row.other_end[TRUCKS])[0]]
            is_oncoming = a.cos * b.cos + a.sin * b.sin < 0.0
            if row.kind != BESIDE or (is_oncoming and min(own.junction, other.junction) >= 0):
                zone, count = zones[count], count + 1
                zone.row, zone.leg = number, index
                zone.start, zone.end = leg.along + row.start[size], leg.along + row.end[size]
    return count


@kernel
def _line_before(road: RoadTables, way: Rows[Leg], entry: float) -> float:
    nearest = entry
    for leg in way:
        lane = road.lanes[leg.lanelet]
        for link in range(lane.first_line, lane.first_line + lane.line_count):
            distance = leg.along + road.lines[road.links[link]].position
            if entry - _LINE_BEFORE_JUNCTION_M < distance < entry:
                nearest = distance
    return nearest
