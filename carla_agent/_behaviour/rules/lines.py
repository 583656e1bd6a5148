"""One cycle of the traffic rules: all the lines that are closed now."""

import math
from typing import NamedTuple

import numpy as np

from carla_agent._behaviour.rules.car import CAR, comfortable_stop
from carla_agent._behaviour.rules.crossing import ZONE, first_crossing, list_zones
from carla_agent._behaviour.rules.gaps import UPSTREAM, Scene
from carla_agent._behaviour.rules.junction import CROSSING_MEMORY, decide_wait
from carla_agent._behaviour.rules.others import OTHER, list_others
from carla_agent._behaviour.rules.signals import LINE_MEMORY, close_signals
from carla_agent._behaviour.rules.way import LEG, close_line, lanes_ahead, start_beside
from carla_agent._core.arrays import Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._prediction.matching import FIT, MOST_FITS, MOST_MATCHES
from carla_agent._reach.hold import Cause
from carla_agent._road.conflicts import Conflicts
from carla_agent._road.geometry import MATCH, RoadTables

_MOST_LEGS = 256
_HORIZON_S = 4.0  # a line counts once the car, after this long, would have to brake for it
_LEAST_REACH_M = 25.0
_BEYOND_A_CROSSING_M = 150.0
_LANES_ASIDE = 2
_AT_THE_LIGHT_M = 3.0
_LIGHTS = (int(Cause.RED_LIGHT), int(Cause.YELLOW_LIGHT))


class Work(NamedTuple):
    """What the kernel remembers between cycles, and its work arrays."""

    gives_way: Table  # by row of the conflicts
    car: Table  # CAR (1,)
    lines: Table  # LINE_MEMORY, by stop line
    crossings: Table  # CROSSING_MEMORY, by the lanelet of a crossing's first conflict
    legs: Table  # LEG (2, _MOST_LEGS): one lane's, and all lanes'
    zones: Table  # ZONE
    stack: Table  # UPSTREAM
    matches: Table  # MATCH
    fits: Table  # FIT
    others: Table  # OTHER


def make_work(road: RoadTables, gives_way: Table) -> Work:
    lines = np.zeros(len(road.lines), LINE_MEMORY)
    crossings = np.zeros(len(road.lanes), CROSSING_MEMORY)
    lines["seen"] = crossings["seen"] = -math.inf
    return Work(
        gives_way,
        np.zeros(1, CAR),
        lines,
        crossings,
        np.zeros((2, _MOST_LEGS), LEG),
        np.zeros(4 * _MOST_LEGS, ZONE),
        np.zeros(_MOST_LEGS, UPSTREAM),
        np.zeros(MOST_MATCHES, MATCH),
        np.zeros(MOST_FITS, FIT),
        np.zeros(0, OTHER),
    )


@kernel
def close_lines(
    road: RoadTables,
    conflicts: Conflicts,
    work: Work,
    guides: Table,
    users: Table,
    lights: Table,
    time: float,
    speed: float,
    lanelet: int,
    position: float,
    holds: Table,
) -> int:
    """Fill `holds` (HOLD) for a car whose centre is at `position`, and count them."""
    car, own, every = work.car[0], work.legs[0], work.legs[1]
    car.time, car.speed = time, max(speed, 0.0)
    start, reach = -position - car.length / 2, 1.5 * _reach(car)
    way = own[: lanes_ahead(road, guides, lanelet, start, reach, False, own)]
    legs = every[: lanes_ahead(road, guides, lanelet, start, reach, True, every)]
    count, listed = close_signals(road, lights, car, legs, way, work.lines, holds), -1

    # The lanes beside too, or the decision module would change lanes to get round a closed line.
    for side in range(2):
        beside, beside_start = lanelet, start
        for aside in range(_LANES_ASIDE + 1):
            if aside > 0 or side == 0:
                reach = _reach(car) + _BEYOND_A_CROSSING_M
                way = own[: lanes_ahead(road, guides, beside, beside_start, reach, False, own)]
                count, listed = _close_crossings(
                    road, conflicts, work, way, users, lights, listed, holds, count
                )
            if not road.lanes[beside].same_direction[side]:
                break
            beside_start = start_beside(road, beside, beside_start, side)
            beside = road.lanes[beside].neighbour[side]
    return count


@kernel
def _reach(car: Row) -> float:
    reach: float = _LEAST_REACH_M + _HORIZON_S * car.speed + 1.5 * comfortable_stop(car)
    return reach


@kernel
def _close_crossings(
    road: RoadTables,
    conflicts: Conflicts,
    work: Work,
    way: Table,
    users: Table,
    lights: Table,
    listed: int,
    holds: Table,
    count: int,
) -> tuple[int, int]:
    """Close the first crossing to wait at. `listed` counts `work.others`, or is -1 until needed."""
    car = work.car[0]
    zones = work.zones[: list_zones(road, conflicts, work.gives_way, way, work.zones)]
    # What lies beyond a light that the car waits for can wait too.
    reach = _reach(car)
    for index in range(count):
        for leg in range(len(way)):
            if holds[index].lanelet == way[leg].lanelet and holds[index].cause in _LIGHTS:
                reach = min(reach, way[leg].start + holds[index].position - _AT_THE_LIGHT_M)
    while len(zones):
        crossing, size = first_crossing(road, way, zones, car.length)
        if crossing.line > reach:
            break
        if listed < 0:
            listed = list_others(road, users, work.matches, work.fits, work.others)
        scene = Scene(road, lights, way, work.others[:listed], work.stack)
        known = work.crossings[way[zones[0].leg].lanelet]
        line, cause, subject = decide_wait(
            scene, car, crossing, conflicts.rows, zones[:size], known
        )
        if line < math.inf:
            return close_line(holds, count, way, line, cause, subject), listed
        zones = zones[size:]
    return count, listed
