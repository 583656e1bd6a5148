"""How fast a driver goes along its path: limits and bends, the one ahead, lights and signs.

The car-following law is the intelligent driver model (Treiber, Hennecke and Helbing, 2000), with
the lesser of its two terms in place of their sum, so that queues move off as briskly as real ones.
"""

import math

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.arrays import Floats, Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Light
from carla_agent._road.geometry import LIGHT, STOP, RoadTables, segment_at
from carla_agent._worlds.embedded.dice import roll
from carla_agent._worlds.embedded.traffic.paths import is_swerving, offset_at
from carla_agent._worlds.embedded.traffic.records import AXLE_SHARE, NOBODY, SLOWING_MPS2

COMFORTABLE_MPS2 = 2.5
HARDEST_MPS2 = 8.0  # a car's brakes
USUAL_AGILITY_MPS2 = 2.0
SIDE_GAP_M = 0.3
SIGN_REACH_M = 5.0  # a full stop this near a stop sign counts for it
SWERVE_S = 2.5  # the least time from one side to the other
_LINE_GAP_M, _LINE_HEADWAY_S = 1.0, 0.3
_COURTESY_MPS2, _SUDDEN_DRIFT_M = 3.5, 0.5
_LOOK_AHEAD_S = 0.6
_BRAKING_RESERVE = 1.25
_YELLOW_MPS2, _YELLOW_S = 3.0, 2.5  # it stops at yellow if that is gentle, or the line is this far
_FULL_STOP_S = 0.5
_RED_RUNNING_SHARE = 0.15
_RED, _YELLOW = int(Light.RED), int(Light.YELLOW)


@kernel
def idm(speed: float, agility: float, closing: float, gap: float, steady_gap: float) -> float:
    """The acceleration that `gap` [m] allows, where `steady_gap` is wanted at equal speeds."""
    wanted = steady_gap + speed * closing / (2 * math.sqrt(agility * COMFORTABLE_MPS2))
    return agility * (1.0 - (max(wanted, steady_gap / 2) / max(gap, 0.01)) ** 2)


@kernel
def follow(car: Row, leader: Row, gap: float) -> float:
    """The acceleration behind a MARK."""
    steady_gap = leader.standoff + car.speed * car.headway
    acceleration = idm(car.speed, car.agility, car.speed - leader.speed, gap, steady_gap)
    their_stop = leader.speed * abs(leader.speed) / (2 * HARDEST_MPS2)
    return max(acceleration, _enough_braking(car.speed, gap + their_stop - _LINE_GAP_M))


@kernel
def stop_within(car: Row, gap: float) -> float:
    """The acceleration that brings the front to rest a little short of `gap` [m]."""
    steady_gap = _LINE_GAP_M + car.speed * _LINE_HEADWAY_S
    acceleration = idm(car.speed, car.agility, car.speed, gap, steady_gap)
    return max(acceleration, _enough_braking(car.speed, gap - _LINE_GAP_M / 4))


@kernel
def _enough_braking(speed: float, distance: float) -> float:
    """The hardest braking that makes sense, as an acceleration. The model overreacts when close."""
    return -max(_BRAKING_RESERVE * speed**2 / (2 * max(distance, 0.01)), COMFORTABLE_MPS2)


@kernel
def can_stop(speed: float, gap: float, braking: float) -> bool:
    return speed * speed <= 2 * braking * gap


@kernel
def horizon(car: Row) -> float:
    """How far ahead of its front a driver looks: a little past where it would brake [m]."""
    return sight_at(car.speed, car.agility)


@kernel
def sight_at(speed: float, agility: float) -> float:
    return 20.0 + 1.5 * speed + speed**2 / (2 * math.sqrt(agility * COMFORTABLE_MPS2))


@kernel
def cruise(road: RoadTables, speeds: Floats, car: Row) -> float:
    """The acceleration on an empty road."""
    soon, wanted = car.odometer + _LOOK_AHEAD_S * car.speed, math.inf
    for slot in range(car.here, car.slots):
        slowing = 2 * SLOWING_MPS2 * max(car.starts[slot] - soon, 0.0)
        if slowing >= wanted**2:
            break
        lane = road.lanes[car.path[slot]]
        for along in (car.odometer, soon):
            speed = speeds[segment_at(lane, along - car.starts[slot])[0]]
            wanted = min(wanted, math.sqrt(speed**2 + slowing))
    wanted = min(wanted * car.pace, car.top_speed)
    if is_swerving(car):
        wanted = min(wanted, (car.swerve_end - car.swerve_start) / SWERVE_S)
    if car.speed > wanted:
        return float(max((wanted - car.speed) / _LOOK_AHEAD_S, -2 * COMFORTABLE_MPS2))
    return float(car.agility * (1.0 - (car.speed / wanted) ** 4))


@kernel
def is_in_the_way(car: Row, body: Row, gap: float, shift: float) -> bool:
    """Whether a driver would touch a MARK `gap` [m] ahead, on a lane `shift` [m] to its left."""
    offset = offset_at(car, car.odometer + AXLE_SHARE * car.half_length + max(gap, 0.0)) - shift
    last, reach = car.to_offset - shift, car.half_width + SIDE_GAP_M
    # It waits for one who is only about to cross if that takes no emergency stop.
    drift = body.drift
    if not can_stop(car.speed - max(body.speed, 0.0), gap - _LINE_GAP_M, _COURTESY_MPS2):
        drift = min(max(drift, -_SUDDEN_DRIFT_M), _SUDDEN_DRIFT_M)
    right, left = body.right + min(drift, 0.0), body.left + max(drift, 0.0)
    return bool(min(offset, last) - reach < left and right < max(offset, last) + reach)


@kernel
def find_leader(ways: Table, marks: Table, car: Row) -> tuple[int, float, float]:
    """The nearest mark in the way, the gap to it, and the acceleration that all in sight allow."""
    front, sight = car.odometer + car.half_length, 1.5 * horizon(car)
    leader, nearest, acceleration = NOBODY, math.inf, math.inf
    for slot in range(car.here, car.slots):
        if car.starts[slot] - front > sight:
            break
        index = ways[car.path[slot]].bodies
        while index != NOBODY:
            body = marks[index]
            gap = car.starts[slot] + body.rear - front
            is_ahead = car.starts[slot] + (body.rear + body.front) / 2 > car.odometer
            if (
                body.row != car.row
                and is_ahead
                and gap < sight
                and is_in_the_way(car, body, gap, 0.0)
            ):
                acceleration = min(acceleration, follow(car, body, gap))
                if gap < nearest:
                    leader, nearest = index, gap
            index = body.next
    return leader, nearest, acceleration


@kernel
def gap_to_line(road: RoadTables, lights: NDArray[np.int8], car: Row) -> float:
    """From the front to the first light or stop sign that holds the driver, or inf [m]."""
    front, sight, sees_a_line = car.odometer + car.half_length, horizon(car) + SIGN_REACH_M, False
    if car.stood >= _FULL_STOP_S:
        car.stopped_at = front
    for slot in range(car.here, car.slots):
        if car.starts[slot] - front > sight:
            break
        lane = road.lanes[car.path[slot]]
        for link in range(lane.first_line, lane.first_line + lane.line_count):
            index = road.links[link]
            along = car.starts[slot] + road.lines[index].position
            if 0.0 < along - front < sight:
                sees_a_line = True
                if _holds(car, road.lines[index].kind, lights[index], index, along):
                    car.stopping_for = index
                    return float(along - front)
    car.stopping_for = NOBODY
    if car.reckless and not sees_a_line:
        car.temptation = roll(car)
    return math.inf


@kernel
def _holds(car: Row, kind: int, colour: int, line: int, along: float) -> bool:
    gap = along - car.odometer - car.half_length
    if kind == STOP:
        return bool(not car.reckless and along - car.stopped_at > SIGN_REACH_M)
    if kind != LIGHT or (colour != _RED and colour != _YELLOW):
        return False
    if car.stopping_for == line:
        return True
    if car.reckless:
        gentle = can_stop(car.speed, gap, COMFORTABLE_MPS2)
        return bool(colour == _RED and gentle and car.temptation > _RED_RUNNING_SHARE)
    if colour == _RED:
        return can_stop(car.speed, gap, car.brakes)
    return bool(can_stop(car.speed, gap, _YELLOW_MPS2) or gap > _YELLOW_S * car.speed)
