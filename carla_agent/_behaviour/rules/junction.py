"""Decides whether and where the car waits before a crossing."""

import math

import numpy as np

from carla_agent._behaviour.rules.blocking import find_blocker, is_alone
from carla_agent._behaviour.rules.car import FORGET_S, comfortable_stop, firm_stop
from carla_agent._behaviour.rules.crossing import Crossing
from carla_agent._behaviour.rules.gaps import Scene, find_threats
from carla_agent._behaviour.rules.way import next_closed_light
from carla_agent._core.arrays import Row, Table, record
from carla_agent._core.compiled import kernel
from carla_agent._reach.hold import Cause
from carla_agent._road.conflicts import BESIDE

CROSSING_MEMORY = record(
    seen=float,  # when it was last in range [s]
    phase=np.int64,
    idle=float,  # how long the car has stood there for nobody who moves [s]
    yielded=float,  # and how long for traffic that moves [s]
    blocker=np.int64,  # an id
    front=float,  # where on its lanelet it stands [m]
    blocked=float,  # how long that one has been in the way, with no red light to explain it [s]
)

_APPROACHING, _WAITING, _GOING = 0, 1, 2
_GIVE_WAY, _BLOCKED_EXIT = int(Cause.GIVE_WAY), int(Cause.BLOCKED_EXIT)
_STANDING_MPS = 0.3
_AT_THE_LINE_M = 6.0
_BROKEN_DOWN_S = 12.0  # after this, a blocker is an obstacle to drive round
_LONGEST_QUEUE_M, _MOVED_M = 100.0, 1.5
_LEAST_ASKED_MPS2, _MOST_ASKED_MPS2, _INSISTING_S = 1.0, 3.0, 30.0
_LONGEST_BOX_M = 60.0  # a longer crossing can't be kept clear


@kernel
def decide_wait(
    scene: Scene, car: Row, crossing: Crossing, rows: Table, zones: Table, known: Row
) -> tuple[float, int, int]:
    """The distance to wait at or inf [m], the Cause, and the id of the vehicle to wait for."""
    elapsed = car.time - known.seen
    if not 0.0 <= elapsed <= FORGET_S:
        known.phase = _APPROACHING  # a blocker is remembered over a red light
        known.idle = known.yielded = elapsed = 0.0
    known.seen, car.asks = car.time, _braking_to_ask(known.yielded - car.insist_after)
    line = _line_to_stop_at(car, crossing, known.phase == _WAITING)
    if line == math.inf:
        known.phase = _GOING
        return _wait_inside(scene, car, rows, zones)

    # Once the car has set off, only a gap that has really closed stops it again.
    margin = 0.0 if known.phase == _GOING else car.gap_margin
    moving, standing = _threats(scene, car, rows, zones, margin)
    stood = elapsed if car.speed < _STANDING_MPS and line < _AT_THE_LINE_M else 0.0
    if moving >= 0:
        known.idle, known.yielded = 0.0, known.yielded + stood
    else:
        known.idle += stood
    if moving < 0 and (known.idle >= car.patience or known.phase == _GOING or car.asks > 0.0):
        standing = -1
    cause, subject = _GIVE_WAY, moving if moving >= 0 else standing
    if subject < 0:
        cause, subject = _BLOCKED_EXIT, _blocker(scene, car, crossing, rows, zones, known, elapsed)

    if subject >= 0:
        known.phase = _WAITING
        return line, cause, scene.others[subject].id
    if known.phase == _WAITING:
        near = line < _AT_THE_LINE_M + comfortable_stop(car)
        known.phase = _GOING if near else _APPROACHING
    return math.inf, cause, -1


@kernel
def _braking_to_ask(overdue: float) -> float:
    """A stream with no gaps would hold the car for ever, so it asks for more as it waits."""
    share = min(overdue / _INSISTING_S, 1.0)
    return _LEAST_ASKED_MPS2 + share * (_MOST_ASKED_MPS2 - _LEAST_ASKED_MPS2) if share > 0 else 0.0


@kernel
def _line_to_stop_at(car: Row, crossing: Crossing, braking: bool) -> float:
    """The first that the car can stop at: comfortably, unless it is braking for it already."""
    needed = firm_stop(car) if braking else comfortable_stop(car)
    for line in (crossing.line, crossing.entry, crossing.start):
        if line > needed:
            return line
    return math.inf


@kernel
def _threats(scene: Scene, car: Row, rows: Table, zones: Table, margin: float) -> tuple[int, int]:
    standing = -1
    for index in range(len(zones)):
        row = rows[zones[index].row]
        if zones[index].gives_way:
            moving, stands = find_threats(scene, car, row, zones[index].origin, margin)
            if moving >= 0:
                return moving, -1
            standing = max(standing, stands)
    return -1, standing


@kernel
def _wait_inside(scene: Scene, car: Row, rows: Table, zones: Table) -> tuple[float, int, int]:
    """Too late for the line: stop before the first lane that has priority, if that is needed."""
    first = math.inf
    for index in range(len(zones)):
        row, start = rows[zones[index].row], zones[index].start
        # A lane that only runs close by is not entered, so the car can still wait further on.
        if zones[index].gives_way and (row.kind != BESIDE or start > firm_stop(car)):
            first = min(first, start)
    if firm_stop(car) < first < math.inf:
        moving, _ = _threats(scene, car, rows, zones, 0.0)
        if moving >= 0:
            return first, _GIVE_WAY, scene.others[moving].id
    return math.inf, _GIVE_WAY, -1


@kernel
def _blocker(
    scene: Scene,
    car: Row,
    crossing: Crossing,
    rows: Table,
    zones: Table,
    known: Row,
    elapsed: float,
) -> int:
    if crossing.end - crossing.start > _LONGEST_BOX_M:
        return -1
    blocker = find_blocker(scene, car, crossing, rows, zones)
    if blocker < 0:
        return -1
    other = scene.others[blocker]
    if other.id != known.blocker or other.speed > 0.0 or abs(other.front - known.front) > _MOVED_M:
        known.blocker, known.front, known.blocked = other.id, other.front, 0.0
    light = next_closed_light(scene.road, scene.lights, scene.way, crossing.end)
    if light > crossing.end + _LONGEST_QUEUE_M or is_alone(scene, other, light):
        known.blocked += elapsed
    return blocker if known.blocked < _BROKEN_DOWN_S else -1
