"""The lanelets ahead of the car. In this package, distances count from the car's front."""

import math

import numpy as np

from carla_agent._behaviour.rules.car import travel_time
from carla_agent._core.arrays import Row, Table, record
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Light
from carla_agent._road.geometry import LIGHT, RoadTables

LEG = record(lanelet=np.int64, start=float)  # the distance to the lanelet's start [m]

_RED, _YELLOW = int(Light.RED), int(Light.YELLOW)
_LATERAL_MPS2 = 2.0  # against a lanelet's mean curvature, so less than is driven at its tightest
_SLOWING_MPS2 = 1.5


@kernel
def lanes_ahead(
    road: RoadTables,
    guides: Table,
    lanelet: int,
    start: float,
    reach: float,
    with_neighbours: bool,
    legs: Table,
) -> int:
    """Fill `legs` (LEG) by following the guides, and count them. Alone, they are in order."""
    count, index = _add(legs, 0, lanelet, start), 0
    while index < count:
        leg, index = legs[index], index + 1
        lane, onward = road.lanes[leg.lanelet], guides[leg.lanelet].next
        if onward >= 0 and leg.start + lane.length < reach:
            count = _add(legs, count, onward, leg.start + lane.length)
        for side in range(2):
            if with_neighbours and lane.same_direction[side]:
                beside = lane.neighbour[side]
                count = _add(legs, count, beside, start_beside(road, leg.lanelet, leg.start, side))
    return count


@kernel
def start_beside(road: RoadTables, lanelet: int, start: float, side: int) -> float:
    """The distance to a neighbour's start. In a bend the two differ in length."""
    lane = road.lanes[lanelet]
    scale: float = road.lanes[lane.neighbour[side]].length / lane.length
    return start * scale if start < 0.0 else start


@kernel
def _add(legs: Table, count: int, lanelet: int, start: float) -> int:
    for index in range(count):
        if legs[index].lanelet == lanelet:
            return count
    if count == len(legs):
        return count
    legs[count].lanelet, legs[count].start = lanelet, start
    return count + 1


@kernel
def time_to_cover(
    road: RoadTables, way: Table, car: Row, distance: float, acceleration: float
) -> tuple[float, float]:
    """The time that the car takes, slowing for bends [s], and its speed then [m/s]."""
    speed, time = car.speed, 0.0
    for index in range(len(way)):
        lane = road.lanes[way[index].lanelet]
        # The centre is what follows the bend.
        start = way[index].start + car.length / 2
        end = distance if index + 1 == len(way) else min(start + lane.length, distance)
        length = end - max(start, 0.0)
        if length <= 0.0:
            continue
        bend = math.sqrt(_LATERAL_MPS2 * max(lane.length, 3.0) / (abs(lane.turn) + 1e-9))
        top = min(lane.speed_limit, bend)
        if speed > top and start > 0.0:  # the time lost in slowing down before it
            slowing = min((speed**2 - top**2) / (2 * _SLOWING_MPS2), start)
            time += 2 * slowing / (speed + top) - slowing / speed
            speed = top
        time += travel_time(length, speed, acceleration, top)
        speed = max(speed, min(math.sqrt(speed**2 + 2 * acceleration * length), top))
    return time, speed


@kernel
def next_closed_light(road: RoadTables, lights: Table, way: Table, after: float) -> float:
    """The distance to the first red or yellow light beyond `after`, or inf [m]."""
    for index in range(len(way)):
        lane = road.lanes[way[index].lanelet]
        for link in range(lane.first_line, lane.first_line + lane.line_count):
            line, colour = road.lines[road.links[link]], lights[road.links[link]]
            distance: float = way[index].start + line.position
            if line.kind == LIGHT and colour in (_RED, _YELLOW) and distance > after:
                return distance
    return math.inf


@kernel
def close_line(
    holds: Table, count: int, way: Table, distance: float, cause: int, subject: int
) -> int:
    """Add a hold at `distance` along `way` to `holds` (HOLD), and count them."""
    if count == len(holds):
        return count
    index = 0
    while index + 1 < len(way) and way[index + 1].start < distance:
        index += 1
    hold = holds[count]
    hold.lanelet, hold.position = way[index].lanelet, distance - way[index].start
    hold.start, hold.end, hold.cause, hold.subject = 0.0, math.inf, cause, subject
    return count + 1
