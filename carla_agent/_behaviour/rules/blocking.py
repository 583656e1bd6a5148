"""Finds the vehicle that would leave the car standing inside a crossing."""

import math

from carla_agent._behaviour.rules.crossing import Crossing
from carla_agent._behaviour.rules.gaps import Scene
from carla_agent._behaviour.rules.way import next_closed_light
from carla_agent._core.arrays import Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._road.conflicts import CARS, CROSS

_QUEUE_GAP_M, _FREE_AHEAD_M = 2.0, 15.0
_REALLY_INSIDE_M = 0.7  # a conflict's stretch has room to spare at both ends


@kernel
def find_blocker(scene: Scene, car: Row, crossing: Crossing, rows: Table, zones: Table) -> int:
    """A row of `others` that stands across the way, or fills the room beyond it; or -1."""
    for zone in range(len(zones)):
        row = rows[zones[zone].row]
        for index in range(len(scene.others)):
            other = scene.others[index]
            if (
                row.kind == CROSS
                and other.lanelet == row.other
                and other.speed == 0.0
                and other.front > row.other_start[CARS] + _REALLY_INSIDE_M
                and other.front - other.length < row.other_end[CARS] - _REALLY_INSIDE_M
            ):
                return index
    return _last_in_the_queue(scene, car, crossing)


@kernel
def is_alone(scene: Scene, other: Row, light: float) -> bool:
    """Whether a vehicle on the way has no other and no closed `light` close ahead to wait for."""
    front = _tail_on_way(scene.way, other) + other.length
    for index in range(len(scene.others)):
        gap = _tail_on_way(scene.way, scene.others[index]) - front
        if scene.others[index].id != other.id and -other.length < gap < _FREE_AHEAD_M:
            return False
    return bool(light - front > _FREE_AHEAD_M)


@kernel
def _last_in_the_queue(scene: Scene, car: Row, crossing: Crossing) -> int:
    """Those that still move will line up behind the first that stands, or at a red light."""
    others, blocker = scene.others, -1
    queue = next_closed_light(scene.road, scene.lights, scene.way, crossing.end)
    for index in range(len(others)):
        tail = _tail_on_way(scene.way, others[index])
        if others[index].speed == 0.0 and crossing.line < tail < queue:
            queue, blocker = tail, index
    room, counted = queue - crossing.end, -1
    for index in range(len(others)):
        other = others[index]
        if crossing.line < _tail_on_way(scene.way, other) < queue and other.id != counted:
            room, counted = room - other.length - _QUEUE_GAP_M, other.id
            blocker = index if blocker < 0 else blocker
    return blocker if room < car.length + _QUEUE_GAP_M else -1


@kernel
def _tail_on_way(way: Table, other: Row) -> float:
    for leg in range(len(way)):
        if way[leg].lanelet == other.lanelet:
            tail: float = way[leg].start + other.front - other.length
            return tail
    return math.inf
