"""The lanes ahead, with their stop lines and crossings. Distances count from the car's front."""

import math
from typing import NamedTuple

from carla_agent._core.arrays import Ints, Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._core.records import Grid, Record, Rows, empty
from carla_agent._navigation.route import LaneGuide
from carla_agent._reach.strips import Leg
from carla_agent._road.conflicts import BESIDE, CARS, DIVERGE, TRUCKS, Conflicts
from carla_agent._road.geometry import RoadTables, segment_at

ROOM_TO_WAIT_M = 2.0  # more than a vehicle's length
FARTHEST_M = 150.0  # that traffic counts from, before a crossing or beyond it
_LANES_ASIDE, _MOST_ROWS = 2, 256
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
    zone_count: int


class Ahead(NamedTuple):
    """A *way* is the lanelets of one lane, in order. The car's own comes first."""

    ways: Grid[Leg]  # the last is for work in progress
    leg_counts: Ints  # of each way
    lines: Rows[Line]
    zones: Rows[Zone]
    crossings: Rows[Crossing]  # way after way, the nearest first


def empty_ahead() -> Ahead:
    ways = empty(Leg, 2 * _LANES_ASIDE + 2, _MOST_ROWS), empty(int, 2 * _LANES_ASIDE + 2)
    return Ahead(*ways, empty(Line, _MOST_ROWS), empty(Zone, 16 * _MOST_ROWS), empty(Crossing, 64))


@kernel
def read_ahead(
    road: RoadTables,
    conflicts: Conflicts,
    guides: Rows[LaneGuide],
    ahead: Ahead,
    lanelet: int,
    sizes: tuple[float, float, float],
) -> tuple[int, int, int]:
    """Fill `ahead`, and count its ways, lines and crossings.

    `sizes` are the distance to the lanelet's start, how far to look, and the car's length [m].
    """
    (along, reach, length), ways, counts = sizes, 0, (0, 0)
    for side in range(2):  # the lanes beside too, or a lane change would lead round a closed line
        beside, beside_along = lanelet, along
        for aside in range(_LANES_ASIDE + 1):
            if aside > 0 or side == 0:
                legs = _follow(
                    road, guides, ahead.ways[ways], beside, beside_along, reach + FARTHEST_M, False
                )
                ahead.leg_counts[ways] = legs
                counts, ways = _add_crossings(road, conflicts, ahead, ways, counts, sizes), ways + 1
            if not road.lanes[beside].same_direction[side]:
                break
            beside, beside_along = _beside(road, beside, beside_along, side)

    every, lines, own = ahead.ways[-1], 0, road.lanes[lanelet]
    for link in range(own.first_predecessor, own.first_predecessor + own.predecessor_count):
        behind = along - road.lanes[road.links[link]].length  # its line may lie under the car
        lines = _add_lines(road, ahead.lines, lines, road.links[link], behind, -length)
    for leg in every[: _follow(road, guides, every, lanelet, along, 1.5 * reach, True)]:
        lines = _add_lines(road, ahead.lines, lines, leg.lanelet, leg.along, -length)
    return ways, lines, counts[1]


@kernel
def _follow(
    road: RoadTables,
    guides: Rows[LaneGuide],
    legs: Rows[Leg],
    lanelet: int,
    along: float,
    reach: float,
    with_neighbours: bool,
) -> int:
    """Fill `legs` by following the guides, and count them."""
    count, index = _add_leg(legs, 0, (lanelet, along)), 0
    while index < count:
        leg, index = legs[index], index + 1
        lane, onward = road.lanes[leg.lanelet], guides[leg.lanelet].next
        if onward >= 0 and leg.along + lane.length < reach:
            count = _add_leg(legs, count, (onward, leg.along + lane.length))
        for side in range(2):
            if with_neighbours and lane.same_direction[side]:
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
def _add_lines(
    road: RoadTables, lines: Table, count: int, lanelet: int, along: float, tail: float
) -> int:
    lane = road.lanes[lanelet]
    for link in range(lane.first_line, lane.first_line + lane.line_count):
        given = road.lines[road.links[link]]
        if along + given.position > tail and count < len(lines):
            line, count = lines[count], count + 1
            line.number, line.kind, line.lanelet = road.links[link], given.kind, lanelet
            line.distance, line.along = along + given.position, along
    return count


@kernel
def _add_crossings(
    road: RoadTables,
    conflicts: Conflicts,
    ahead: Ahead,
    number: int,
    counts: tuple[int, int],
    sizes: tuple[float, float, float],
) -> tuple[int, int]:
    """Add those of way `number` that are in reach. `counts` are of the zones and the crossings."""
    way, (first, crossings) = ahead.ways[number, : ahead.leg_counts[number]], counts
    zones = ahead.zones[: _add_zones(road, conflicts, way, ahead.zones, first)]
    while first < len(zones) and crossings < len(ahead.crossings):
        new: Row = ahead.crossings[crossings]
        new.start, new.end, new.first_zone, leg = (
            math.inf,
            zones[first].end,
            first,
            zones[first].leg,
        )
        new.way, new.lanelet = number, way[leg].lanelet
        while first < len(zones) and zones[first].start < new.end + sizes[2] + ROOM_TO_WAIT_M:
            new.start, new.end = min(new.start, zones[first].start), max(new.end, zones[first].end)
            first += 1
        junction = road.lanes[new.lanelet].junction
        while leg > 0 and junction >= 0 and road.lanes[way[leg - 1].lanelet].junction == junction:
            leg -= 1
        is_near = junction >= 0 and new.start - way[leg].along <= _DEEP_INSIDE_M
        new.entry, new.zone_count = (
            way[leg].along if is_near else new.start - 1.0,
            first - new.first_zone,
        )
        new.line = _line_before(road, way, new.entry)
        if new.line > sizes[1]:
            return new.first_zone, crossings
        crossings += 1
    return first, crossings


@kernel
def _add_zones(
    road: RoadTables, conflicts: Conflicts, way: Rows[Leg], zones: Rows[Zone], count: int
) -> int:
    """Those that the front has yet to leave. Side by side, only oncoming junction lanes count."""
    for index, leg in enumerate(way):
        for number in range(conflicts.first[leg.lanelet], conflicts.first[leg.lanelet + 1]):
            row = conflicts.rows[number]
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
