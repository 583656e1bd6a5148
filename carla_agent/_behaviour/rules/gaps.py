"""Gap acceptance: whether the car gets through a crossing clear of those that have priority."""

import math
from typing import NamedTuple

import numpy as np

from carla_agent._behaviour.rules.own_time import own_time
from carla_agent._behaviour.scene.ahead import FARTHEST_M, Zone
from carla_agent._behaviour.scene.traffic import InLane
from carla_agent._core.arrays import Row, Table
from carla_agent._core.compiled import allocating_kernel, kernel
from carla_agent._core.observation import Light
from carla_agent._core.records import Grid, Record, Rows
from carla_agent._prediction.beyond import comes_by, predicted_time, soonest_time, speed_of
from carla_agent._prediction.occupancy import Box
from carla_agent._reach.strips import Leg
from carla_agent._road.conflicts import CARS, LONGEST_CAR_M, MERGE, TRUCKS
from carla_agent._road.geometry import LIGHT, STOP, RoadTables, pose_at

_RED = int(Light.RED)
_MOST_LANELETS = 200
_OTHERS_BRAKING_MPS2 = 3.5  # a vehicle that needs more is not trusted to stop
_FOLLOWER_BRAKING_MPS2 = 1.5  # the most that merging may ask of the vehicle behind
_EAGER = 1.5  # the car may speed up this much faster than it counts on
_BEHIND_S = 0.3  # between another's tail leaving and the car's front arriving
_OVER_THE_LINE_M, _BEFORE_THE_SIGN_M = 1.5, 4.0


class Upstream(Record):
    """A lanelet that leads to a conflict."""

    lanelet: int
    start: float  # along the conflict's other lanelet, so not positive [m]
    barrier: float  # likewise, the nearest place further on where traffic has no priority; or -inf


_UPSTREAM = Upstream.dtype


class Junction(NamedTuple):
    """One crossing, and the traffic round it."""

    road: RoadTables
    conflicts: Table  # CONFLICT
    lights: Table
    way: Rows[Leg]
    zones: Rows[Zone]
    others: Rows[InLane]
    boxes: Grid[Box]
    step_s: float


class Attempt(NamedTuple):
    """How the car means to get through."""

    length: float  # its own [m]
    speed: float  # now [m/s]
    acceleration: float  # [m/s²]
    margin_s: float


@allocating_kernel
def find_threat(at: Junction, gives_way: Table, attempt: Attempt) -> tuple[int, bool]:
    """A row of `others` that has priority and may meet the car, or -1; and whether it moves."""
    road, standing, stack = at.road, -1, np.empty(_MOST_LANELETS, _UPSTREAM)
    for zone in at.zones:
        row, size, origin = at.conflicts[zone.row], int(gives_way[zone.row]), at.way[zone.leg].along
        stack[0].lanelet, stack[0].start, stack[0].barrier = row.other, 0.0, -math.inf
        for _ in range(_MOST_LANELETS):
            size -= 1
            if size < 0:
                break
            lanelet, start, barrier = stack[size].lanelet, stack[size].start, stack[size].barrier
            barrier = max(barrier, _barrier(at, lanelet, start, row.other_start[TRUCKS]))
            for index, other in enumerate(at.others):
                if other.lanelet != lanelet:
                    continue
                front, speed = start + other.front, speed_of(at.boxes[other.track, 0])
                is_held = speed**2 < 2 * _OTHERS_BRAKING_MPS2 * (barrier - front)
                if not is_held and _may_meet(at, attempt, row, origin, other, front):
                    if not other.stands:
                        return index, True
                    standing = index
            lane = road.lanes[lanelet]
            for before in road.links[lane.first_predecessor :][: lane.predecessor_count]:
                if start > -FARTHEST_M and before != at.way[0].lanelet and size < len(stack):
                    stack[size].lanelet, stack[size].barrier = before, barrier
                    stack[size].start, size = start - road.lanes[before].length, size + 1
    return standing, False


@kernel
def _barrier(at: Junction, lanelet: int, start: float, conflict: float) -> float:
    """The last red light, stop sign or standing vehicle on a lanelet, before the conflict."""
    road, lane, barrier = at.road, at.road.lanes[lanelet], -math.inf
    for link in range(lane.first_line, lane.first_line + lane.line_count):
        line = road.lines[road.links[link]]
        position = start + line.position
        if position > conflict + _OVER_THE_LINE_M:
            break
        if line.kind == LIGHT and at.lights[road.links[link]] == _RED:
            barrier = max(barrier, position + _OVER_THE_LINE_M)
        elif line.kind == STOP:
            barrier = max(barrier, position - _BEFORE_THE_SIGN_M)
    for other in at.others:
        tail = start + other.front - other.length
        # Traffic goes round what stands beside a free lane, or is as short as a bicycle.
        in_the_way = other.length > 3.0 and not lane.same_direction[0] + lane.same_direction[1]
        if other.lanelet == lanelet and other.stands and tail < conflict and in_the_way:
            barrier = max(barrier, tail)
    return barrier


@kernel
def _may_meet(
    at: Junction, attempt: Attempt, row: Row, origin: float, other: InLane, front: float
) -> bool:
    """`origin` is the distance to the conflict's own lanelet, and `front` the other's position."""
    (length, speed, acceleration, margin), lanes = attempt, at.road.lanes
    boxes = at.boxes[other.track]
    size = TRUCKS if max(length, other.length) > LONGEST_CAR_M else CARS
    start, end, merges = origin + row.start[size], origin + row.end[size], row.kind == MERGE
    other_start, other_end = row.other_start[size] - front, row.other_end[size] - front
    to_leave = (other_start if merges else other_end) + other.length
    if start == math.inf or to_leave <= 0.0:
        return False
    x, y, _, _, _ = pose_at(at.road.points, lanes[row.other], row.other_end[size], 0.0)
    if not comes_by(boxes, x, y, other_end + other.length / 2):
        return False
    arrives, _ = own_time(lanes, at.way, length, speed, _EAGER * acceleration, start)
    if predicted_time(boxes, at.step_s, to_leave) < arrives - _BEHIND_S:
        return False
    theirs, limit = max(speed_of(boxes[0]), speed_of(boxes[-1])), lanes[other.lanelet].speed_limit
    comes = soonest_time(boxes, at.step_s, other_start, limit, other.may_gain)
    clear, reached = own_time(lanes, at.way, length, speed, acceleration, end + length)
    if not merges:
        return comes < clear + margin
    inside, _ = own_time(lanes, at.way, length, speed, acceleration, start + length)
    catching_up = max(theirs - reached, 0.0) ** 2 / (2 * (_FOLLOWER_BRAKING_MPS2 + acceleration))
    follows = soonest_time(boxes, at.step_s, other_end - catching_up, limit, other.may_gain)
    return comes < inside + margin or follows < clear + margin
