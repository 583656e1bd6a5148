"""Closes the lines of red lights, of yellow ones worth stopping for, and of stop signs."""

import numpy as np

from carla_agent._behaviour.rules.car import FORGET_S, comfortable_stop, firm_stop
from carla_agent._behaviour.rules.way import close_line, time_to_cover
from carla_agent._core.arrays import Row, Table, record
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Light
from carla_agent._reach.hold import Cause
from carla_agent._road.geometry import LIGHT, STOP, RoadTables

LINE_MEMORY = record(
    seen=float,  # when it was last in range [s]
    last_green=float,  # [s]
    choice=np.int64,  # at a yellow light or a stop sign
)

_OVERSHOOT_M = 2.2  # with its front this far over a line, the car still waits there
_UNDECIDED, _STOP, _GO = 0, 1, 2
_RED, _YELLOW = int(Light.RED), int(Light.YELLOW)
_RED_LIGHT, _YELLOW_LIGHT = int(Cause.RED_LIGHT), int(Cause.YELLOW_LIGHT)
_STOP_SIGN = int(Cause.STOP_SIGN)
_FULL_STOP_MPS, _CREEPING_MPS = 0.08, 2.0
_AT_THE_SIGN_M = 3.0
_SHORT_OF_THE_LINE_M = 0.5
_SPARE_S = 0.2  # before the light turns red, since it may be seen late
_COASTING_MPS2 = 1e-3
_BEFORE_THE_BUMPER_M = 0.2


@kernel
def close_signals(
    road: RoadTables, lights: Table, car: Row, legs: Table, way: Table, memory: Table, holds: Table
) -> int:
    """Fill `holds` for all lanes in `legs`, and count them. `way` is the car's own lane."""
    count = 0
    astride = _cause_astride(road, lights, car, way, memory) if car.speed < _CREEPING_MPS else -1
    for index in range(len(legs)):
        if astride >= 0 and legs[index].start < 0.0:  # on each lane, or a lane change would go on
            wall = firm_stop(car) + _BEFORE_THE_BUMPER_M
            count = close_line(holds, count, legs[index : index + 1], wall, astride, -1)
        lane = road.lanes[legs[index].lanelet]
        for link in range(lane.first_line, lane.first_line + lane.line_count):
            number = road.links[link]
            line, known = road.lines[number], memory[number]
            distance = legs[index].start + line.position
            if distance < -_OVERSHOOT_M:
                continue
            _recall(known, car)
            cause = -1
            if line.kind == LIGHT:
                cause = _at_light(road, way, car, distance, lights[number], known)
            elif line.kind == STOP:
                cause = _at_stop_sign(car, distance, known)
            if cause >= 0 and firm_stop(car) <= distance + _OVERSHOOT_M:
                distance = max(distance, firm_stop(car) + _BEFORE_THE_BUMPER_M)
                count = close_line(holds, count, legs[index : index + 1], distance, cause, -1)
    return count


@kernel
def _cause_astride(road: RoadTables, lights: Table, car: Row, way: Table, memory: Table) -> int:
    """The cause to stop for a light whose line lies under the car, or -1. The tail counts too."""
    own = way[0]
    here = road.lanes[own.lanelet]
    for before in range(-1, here.predecessor_count):
        lane = road.lanes[road.links[here.first_predecessor + before]] if before >= 0 else here
        start = own.start - lane.length if before >= 0 else own.start
        for link in range(lane.first_line, lane.first_line + lane.line_count):
            number = road.links[link]
            line, known = road.lines[number], memory[number]
            distance = start + line.position
            if line.kind == LIGHT and firm_stop(car) - car.length < distance < -_OVERSHOOT_M:
                _recall(known, car)
                cause = _at_light(road, way, car, distance, lights[number], known)
                if cause >= 0:
                    return cause
    return -1


@kernel
def _recall(known: Row, car: Row) -> None:
    if not 0.0 <= car.time - known.seen <= FORGET_S:
        known.choice, known.last_green = _UNDECIDED, car.time
    known.seen = car.time


@kernel
def _at_light(
    road: RoadTables, way: Table, car: Row, distance: float, colour: int, known: Row
) -> int:
    """The cause to stop, or -1. A light that is off leaves the junction to the right of way."""
    if colour == _RED:
        return _RED_LIGHT
    if colour != _YELLOW:
        known.choice, known.last_green = _UNDECIDED, car.time
        return -1
    if known.choice == _UNDECIDED:
        comfortable = comfortable_stop(car) + _SHORT_OF_THE_LINE_M <= distance
        known.choice = _STOP if comfortable else _GO
    if known.choice == _GO:
        tail_over, _ = time_to_cover(road, way, car, distance + car.length, _COASTING_MPS2)
        if car.time + tail_over + _SPARE_S > known.last_green + car.yellow:
            known.choice = _STOP
    return _YELLOW_LIGHT if known.choice == _STOP else -1


@kernel
def _at_stop_sign(car: Row, distance: float, known: Row) -> int:
    if car.speed < _FULL_STOP_MPS and distance < _AT_THE_SIGN_M:
        known.choice = _GO
    return -1 if known.choice == _GO else _STOP_SIGN
