"""The strips beside those already laid, and where a lane change may lead onto them."""

import math

from carla_agent._core.arrays import Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._reach import strips
from carla_agent._reach.records import SPACING_M, Lanes
from carla_agent._road.geometry import LEFT, RIGHT, RoadTables

_SAME_PLACE_M = 40.0  # a strip that loops may hold one lanelet twice
_JOINED_M = 0.5


@kernel
def link_neighbours(
    road: RoadTables, guides: Table, lanes: Lanes, most_changes: int, straight: Row, car: Row
) -> None:
    """Lay and link each strip that is within `most_changes`. `straight` is a SWERVE of zeros."""
    for index in range(len(lanes.strips)):  # those laid on the way get their turn too
        strip = lanes.strips[index]
        if strip.count > 0 and strip.link_count < 0 and strip.changes < most_changes:
            strip.link_count = 0
            for side in (LEFT, RIGHT):
                for leg in range(strip.leg_count):
                    _link_leg(road, guides, lanes, index, leg, side, straight, car)


@kernel
def _link_leg(
    road: RoadTables,
    guides: Table,
    lanes: Lanes,
    index: int,
    number: int,
    side: int,
    straight: Row,
    car: Row,
) -> None:
    strip, samples, leg = lanes.strips[index], lanes.samples[index], lanes.legs[index, number]
    lane = road.lanes[leg.lanelet]
    beside = lane.neighbour[side]
    if beside < 0 or not (lane.same_direction[side] and lane.may_cross[side]):
        return
    if guides[beside].changes < 0:
        return
    start = strips.position_of(strip, samples, leg.along)
    end = strips.position_of(strip, samples, leg.along + lane.length)
    target = _strip_through(lanes, beside, start)
    if target < 0:
        target = first_unused(lanes)
        if target < 0:
            return
        # Neighbours differ in length in a bend.
        position = max(-leg.along, 0.0) * road.lanes[beside].length / lane.length
        origin = max(start, strip.origin)
        length = strip.origin + strip.count * SPACING_M - origin
        strips.lay(road, guides, lanes, target, beside, position, origin, length, straight, car)
        lanes.strips[target].changes = strip.changes + 1
    if target != index:
        _add_link(strip, lanes.links[index], target, start, end, guides[beside].changes)


@kernel
def _add_link(strip: Row, links: Table, target: int, start: float, end: float, needed: int) -> None:
    if strip.link_count > 0:
        last = links[strip.link_count - 1]
        if last.target == target and abs(last.end - start) < _JOINED_M:
            last.end, last.needed = end, min(last.needed, needed)
            return
    if strip.link_count < len(links):
        link = links[strip.link_count]
        link.target, link.start, link.end, link.needed = target, start, end, needed
        strip.link_count += 1


@kernel
def _strip_through(lanes: Lanes, lanelet: int, position: float) -> int:
    """A strip that lies on `lanelet` where that starts at about `position`, or -1."""
    for index in range(len(lanes.strips)):
        strip = lanes.strips[index]
        if strip.count == 0 or (strip.is_start and strip.changes > 0):
            continue
        for leg in lanes.legs[index, : strip.leg_count]:
            is_there = math.fabs(strip.origin + leg.along - position) < _SAME_PLACE_M
            if leg.lanelet == lanelet and is_there:
                return index
    return -1


@kernel
def first_unused(lanes: Lanes) -> int:
    for index in range(len(lanes.strips)):
        if lanes.strips[index].count == 0:
            return index
    return -1
