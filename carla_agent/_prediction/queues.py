"""Where the vehicles before a red light are expected to come to a stop."""

import math

import numpy as np

from carla_agent._core.arrays import Row, Table, record
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Light
from carla_agent._road.geometry import LIGHT, RoadTables

STOPPING = record(
    line=np.int64,  # the red light that it can stop for, or -1
    to_line=float,  # from its front [m]
    length=float,  # its own [m]
)

_RED = int(Light.RED)
_LOOK_AHEAD_M = 150.0
_PAST_A_FORK_M = 5.0  # a light this far into a junction holds all of its branches
_QUEUE_GAP_M = 1.5


@kernel
def find_red_light(
    road: RoadTables, lights: Table, fit: Row, speed: float, braking: float, stopping: Row
) -> None:
    """Fill `stopping`, whose length is set, if the next light is red and `braking` is enough."""
    lanelet, start, reach = fit.lanelet, -fit.position - stopping.length / 2, _LOOK_AHEAD_M
    while start < reach:
        lane = road.lanes[lanelet]
        for link in range(lane.first_line, lane.first_line + lane.line_count):
            number = road.links[link]
            distance = start + road.lines[number].position
            if road.lines[number].kind == LIGHT and 0.0 <= distance <= reach:
                if lights[number] == _RED and speed * speed < 2 * braking * distance:
                    stopping.line, stopping.to_line = number, distance
                return
        if lane.successor_count == 0:
            return
        lanelet, start = road.links[lane.first_successor], start + lane.length
        if lane.successor_count > 1:
            reach = min(reach, start + _PAST_A_FORK_M)


@kernel
def stopping_distance(stoppings: Table, index: int, speed: float, braking: float) -> float:
    """How far one vehicle goes, with those ahead of it lined up at its light; or inf [m]."""
    own = stoppings[index]
    if own.line < 0:
        return math.inf
    room: float = own.to_line
    for other in range(len(stoppings)):
        if stoppings[other].line == own.line and stoppings[other].to_line < own.to_line:
            room -= stoppings[other].length + _QUEUE_GAP_M
    return max(room, speed * speed / (2 * braking))
