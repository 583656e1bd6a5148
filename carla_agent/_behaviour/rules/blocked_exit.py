"""Finds the vehicle that would leave the car standing inside a crossing."""

import math

from carla_agent._behaviour.rules.gaps import Junction
from carla_agent._behaviour.scene.ahead import ROOM_TO_WAIT_M
from carla_agent._behaviour.scene.traffic import InLane
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Light
from carla_agent._road.conflicts import CARS, CROSS
from carla_agent._road.geometry import LIGHT

_CLOSED = (int(Light.RED), int(Light.YELLOW))
_FREE_AHEAD_M, _LONGEST_QUEUE_M = 15.0, 100.0
_REALLY_INSIDE_M = 0.7  # a conflict's stretch has room to spare at both ends


@kernel
def find_blocker(at: Junction, line: float, end: float, length: float) -> tuple[int, bool]:
    """A row of `others` that stands across the way or fills the room beyond it, or -1; and whether
    a light may explain that. The crossing lies from `line` to `end`; `length` is the car's [m].
    """
    blocker = _standing_across(at)
    if blocker < 0:
        blocker = _last_in_the_queue(at, line, end, length)
    if blocker < 0:
        return -1, False
    other, light = at.others[blocker], _next_light(at, end, False)
    front = _tail_on_way(at, other) + other.length
    is_alone = light - front > _FREE_AHEAD_M
    for ahead in at.others:
        gap = _tail_on_way(at, ahead) - front
        is_alone &= ahead.id == other.id or not -other.length < gap < _FREE_AHEAD_M
    return blocker, light < end + _LONGEST_QUEUE_M and not is_alone


@kernel
def _standing_across(at: Junction) -> int:
    for zone in at.zones:
        row = at.conflicts[zone.row]
        first = row.other_start[CARS] + _REALLY_INSIDE_M
        last = row.other_end[CARS] - _REALLY_INSIDE_M
        for index, other in enumerate(at.others):
            is_inside = other.lanelet == row.other and first < other.front < last + other.length
            if row.kind == CROSS and is_inside and other.stands:
                return index
    return -1


@kernel
def _last_in_the_queue(at: Junction, line: float, end: float, length: float) -> int:
    """Those that still move will line up behind the first that stands, or at a closed light."""
    queue, blocker = _next_light(at, end, True), -1
    for index, other in enumerate(at.others):
        tail = _tail_on_way(at, other)
        if other.stands and line < tail < queue:
            queue, blocker = tail, index
    room, counted = queue - end, -1
    for index, other in enumerate(at.others):
        if line < _tail_on_way(at, other) < queue and other.id != counted:
            room, counted = room - other.length - ROOM_TO_WAIT_M, other.id
            blocker = index if blocker < 0 else blocker
    return blocker if room < length + ROOM_TO_WAIT_M else -1


@kernel
def _tail_on_way(at: Junction, other: InLane) -> float:
    for leg in at.way:
        if leg.lanelet == other.lanelet:
            return leg.along + other.front - other.length
    return math.inf


@kernel
def _next_light(at: Junction, after: float, only_closed: bool) -> float:
    for leg in at.way:
        lane = at.road.lanes[leg.lanelet]
        for number in at.road.links[lane.first_line : lane.first_line + lane.line_count]:
            distance: float = leg.along + at.road.lines[number].position
            is_light = at.road.lines[number].kind == LIGHT and distance > after
            if is_light and (at.lights[number] in _CLOSED or not only_closed):
                return distance
    return math.inf
