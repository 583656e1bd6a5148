"""Moves one road user through the time steps: straight on, or along one branch of its lanes."""

import math
from typing import NamedTuple

from carla_agent._core.arrays import Ints, Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._prediction.matching import REAR_AXLE
from carla_agent._road.geometry import RoadTables, pose_at, segment_at

MOST_FORKS = 4  # on one branch; after them it goes the straightest way

_GENTLE_BRAKING_MPS2 = 1.5  # a driver with room to spare rolls on until this is needed
_WOBBLE_MPS = 0.15  # slower sideways than this, or
_WOBBLE_ANGLE = math.radians(0.8)  # at a smaller angle, a vehicle is keeping its lane
_SETTLING = 0.1  # sideways, onto a branch that it has not quite taken yet [m/m]
_PULLING_OUT_MPS, _PULLING_OUT = 3.0, 0.4  # from the verge: the least speed, and drift [m/m]
_TURNING = math.radians(30)


class Course(NamedTuple):
    """How a vehicle moves along its lane and across it."""

    speed: float  # along it [m/s]
    stop: float  # after this distance, or inf [m]
    drift: float  # towards `target`, for each metre along [m/m]
    target: float  # an offset [m]


@kernel
def go_straight(user: Row, step_s: float, boxes: Table) -> None:
    """The paper's prediction. `user` is an ESTIMATE, and `boxes` one track's."""
    for step in range(len(boxes)):
        box, time = boxes[step], step * step_s
        _place(box, user, user.x + user.vx * time, user.y + user.vy * time, user.z)
        box.cos, box.sin, box.vx, box.vy = user.cos, user.sin, user.vx, user.vy


@kernel
def _place(box: Row, user: Row, x: float, y: float, z: float) -> None:
    box.x, box.y, box.z, box.present = x, y, z, True
    box.half_length, box.half_width = user.length / 2, user.width / 2


@kernel
def course_on(
    road: RoadTables, fit: Row, best: Row, speed: float, stop: float, pulls_out: bool
) -> Course:
    """A sideways motion goes on to the middle of the next lane, and ends there."""
    if pulls_out:
        return Course(max(speed, _PULLING_OUT_MPS), stop, max(_PULLING_OUT, abs(fit.angle)), 0.0)
    if fit.lanelet != best.lanelet:
        return Course(speed, stop, _SETTLING, best.offset)
    if abs(fit.angle) < _WOBBLE_ANGLE or speed * abs(math.sin(fit.angle)) < _WOBBLE_MPS:
        return Course(speed, stop, 0.0, fit.offset)
    index, _ = segment_at(road.lanes[fit.lanelet], fit.position)
    width, side = max(2 * road.points[index].half_width, 2.5), math.copysign(1.0, fit.angle)
    target = side * width * (math.floor(side * fit.offset / width) + 1)
    return Course(speed * math.cos(fit.angle), stop, abs(math.tan(fit.angle)), target)


@kernel
def go_along(
    road: RoadTables, user: Row, fit: Row, course: Course, step_s: float, forks: Ints, boxes: Table
) -> bool:
    """Take successor `forks[i]` at the i-th fork. If there is another branch, set `forks` to it."""
    go_straight(user, step_s, boxes[:1])
    lane, position, offset, drift = road.lanes[fit.lanelet], fit.position, fit.offset, course.drift
    driven, passed, open_fork = 0.0, 0, -1
    for step in range(1, len(boxes)):
        distance, speed = _progress(course, step * step_s)
        moved, driven = distance - driven, distance
        if abs(lane.turn) > _TURNING and lane.junction >= 0 and abs(course.target) > abs(offset):
            drift = 0.0  # it was steering into this turn, not out of its lane
        sideways = min(max(course.target - offset, -drift * moved), drift * moved)
        index, _ = segment_at(lane, position)
        position += moved / min(max(1.0 - road.points[index].curvature * offset, 0.5), 2.0)
        offset += sideways
        while position > lane.length and lane.successor_count > 0:
            choice = 0
            if lane.successor_count > 1 and passed < MOST_FORKS:
                choice = forks[passed]
                open_fork = passed if choice + 1 < lane.successor_count else open_fork
                passed += 1
            position -= lane.length
            lane = road.lanes[road.links[lane.first_successor + choice]]
        box = boxes[step]
        x, y, z, cos, sin = pose_at(road.points, lane, position, offset)
        _place(box, user, x, y, z)
        across = math.copysign(drift * speed, sideways) if offset != course.target else 0.0
        box.vx, box.vy = speed * cos - across * sin, speed * sin + across * cos
        _trail(boxes[step - 1], box, REAR_AXLE * user.length)
    for fork in range(open_fork + 1, MOST_FORKS):
        forks[fork] = 0
    if open_fork >= 0:
        forks[open_fork] += 1
    return open_fork >= 0


@kernel
def _progress(course: Course, time: float) -> tuple[float, float]:
    """The distance driven [m] and the speed [m/s] after `time`."""
    speed = course.speed
    braking = max(speed * speed / (2 * course.stop), _GENTLE_BRAKING_MPS2)
    rolling = (course.stop - speed * speed / (2 * braking)) / speed
    if time <= rolling:
        return speed * time, speed
    left = max(speed - braking * (time - rolling), 0.0)
    return course.stop - left * left / (2 * braking), left


@kernel
def _trail(before: Row, box: Row, rear_axle: float) -> None:
    """Turn the body as the rear axle is dragged after the centre."""
    dx, dy = box.x - before.x, box.y - before.y
    moved = math.sqrt(dx * dx + dy * dy) / max(rear_axle, 0.1)
    pull = (1.0 + moved / 2 + moved * moved / 6) / max(rear_axle, 0.1)  # about (exp(m) - 1) / m
    cos, sin = before.cos + pull * dx, before.sin + pull * dy
    scale = 1.0 / math.sqrt(cos * cos + sin * sin + 1e-18)
    box.cos, box.sin = cos * scale, sin * scale
