"""Gap acceptance: whether the car gets through a conflict clear of those that have priority."""

import math
from typing import NamedTuple

import numpy as np

from carla_agent._behaviour.rules.car import travel_time
from carla_agent._behaviour.rules.way import time_to_cover
from carla_agent._core.arrays import Row, Table, record
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Light
from carla_agent._road.conflicts import CARS, LONGEST_CAR_M, MERGE, TRUCKS
from carla_agent._road.geometry import LIGHT, STOP, RoadTables

UPSTREAM = record(
    lanelet=np.int64,
    start=float,  # along the conflict's other lanelet, so not positive [m]
    barrier=float,  # likewise, the nearest place further on where traffic has to stop; or -inf
)

_RED = int(Light.RED)
_FARTHEST_M = 150.0
_MOST_LANELETS = 200
_OTHERS_BRAKING_MPS2 = 3.5  # a vehicle that needs more is not trusted to stop
_OTHERS_ACCELERATION_MPS2 = 1.5
_OTHERS_GAIN_MPS, _TOWN_SPEED_MPS = 2.0, 8.0  # it may speed up by the one, or to the other
_FOLLOWER_BRAKING_MPS2 = 1.5  # the most that merging may ask of the vehicle behind
_EAGER = 1.5  # the car may speed up this much faster than it counts on
_BEHIND_S = 0.3  # between another's tail leaving and the car's front arriving
_OVER_THE_LINE_M = 1.5
_AT_THE_SIGN_M = 4.0
_NOTICING_S = 1.5  # until a driver sees that the car has set off


class Scene(NamedTuple):
    """What gap acceptance looks at."""

    road: RoadTables
    lights: Table
    way: Table  # LEG
    others: Table  # OTHER
    stack: Table  # UPSTREAM, a work array


@kernel
def find_threats(scene: Scene, car: Row, row: Row, origin: float, margin: float) -> tuple[int, int]:
    """Rows of `others`, or -1: one that moves and one that stands, and may meet the car at `row`.

    `origin` is the distance to the start of the conflict's own lanelet.
    """
    road, stack, standing, size = scene.road, scene.stack, -1, 1
    stack[0].lanelet, stack[0].start, stack[0].barrier = row.other, 0.0, -math.inf
    for _ in range(_MOST_LANELETS):
        if size == 0:
            break
        size -= 1
        lanelet, start = stack[size].lanelet, stack[size].start
        lane = road.lanes[lanelet]
        barrier = max(stack[size].barrier, _barrier(scene, lanelet, start, row.other_start[TRUCKS]))
        for index in range(len(scene.others)):
            other = scene.others[index]
            if other.lanelet != lanelet:
                continue
            front = start + other.front
            held = other.speed**2 < 2 * _OTHERS_BRAKING_MPS2 * (barrier - front)
            if not held and _may_meet(scene, car, row, origin, other, front, margin):
                if other.speed > 0.0:
                    return index, standing
                standing = index
        for link in range(lane.first_predecessor, lane.first_predecessor + lane.predecessor_count):
            before = road.links[link]
            if start > -_FARTHEST_M and before != scene.way[0].lanelet and size < len(stack):
                stack[size].lanelet, stack[size].barrier = before, barrier
                stack[size].start = start - road.lanes[before].length
                size += 1
    return -1, standing


@kernel
def _barrier(scene: Scene, lanelet: int, start: float, conflict: float) -> float:
    """The last red light, stop sign or standing vehicle on a lanelet, before the conflict."""
    road, barrier = scene.road, -math.inf
    lane = road.lanes[lanelet]
    for link in range(lane.first_line, lane.first_line + lane.line_count):
        line = road.lines[road.links[link]]
        position = start + line.position
        if position > conflict + _OVER_THE_LINE_M:
            break
        if line.kind == LIGHT and scene.lights[road.links[link]] == _RED:
            barrier = max(barrier, position + _OVER_THE_LINE_M)
        elif line.kind == STOP:
            barrier = max(barrier, position - _AT_THE_SIGN_M)
    for index in range(len(scene.others)):
        other = scene.others[index]
        tail = start + other.front - other.length
        # Traffic goes round what stands beside a free lane, or is as short as a bicycle.
        in_the_way = other.length > 3.0 and not lane.same_direction[0] + lane.same_direction[1]
        if other.lanelet == lanelet and other.speed == 0.0 and tail < conflict and in_the_way:
            barrier = max(barrier, tail)
    return barrier


@kernel
def _may_meet(
    scene: Scene, car: Row, row: Row, origin: float, other: Row, front: float, margin: float
) -> bool:
    size = TRUCKS if max(car.length, other.length) > LONGEST_CAR_M else CARS
    if row.start[size] == math.inf:
        return False
    start, end = origin + row.start[size], origin + row.end[size]
    other_start, other_end = row.other_start[size] - front, row.other_end[size] - front
    merges = row.kind == MERGE

    to_leave = (other_start if merges else other_end) + other.length
    if to_leave <= 0.0:
        return False
    arrives, _ = time_to_cover(scene.road, scene.way, car, start, _EAGER * car.acceleration)
    if to_leave < other.speed * (arrives - _BEHIND_S):
        return False

    if other.speed**2 < 2 * car.asks * (other_start - other.speed * _NOTICING_S):
        return False

    limit = scene.road.lanes[other.lanelet].speed_limit
    top = min(max(other.speed + _OTHERS_GAIN_MPS, _TOWN_SPEED_MPS), limit)
    comes = travel_time(other_start, other.speed, _OTHERS_ACCELERATION_MPS2, top)
    clear, speed = time_to_cover(scene.road, scene.way, car, end + car.length, car.acceleration)
    if not merges:
        return bool(comes < clear + margin)
    inside, _ = time_to_cover(scene.road, scene.way, car, start + car.length, car.acceleration)
    follows = travel_time(other_end, other.speed, _OTHERS_ACCELERATION_MPS2, top)
    closing = max(other.speed - speed, 0.0)
    catching_up = closing**2 / (2 * (_FOLLOWER_BRAKING_MPS2 + car.acceleration))
    return bool(comes < inside + margin or follows < clear + margin + catching_up / max(top, 1.0))
