"""Wait before a crossing for those with priority, and until there is room beyond it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carla_agent._behaviour.rules.blocked_exit import find_blocker
from carla_agent._behaviour.rules.causes import LIGHTS, Cause
from carla_agent._behaviour.rules.constraints import Constraints
from carla_agent._behaviour.rules.gaps import Attempt, Junction, find_threat
from carla_agent._behaviour.rules.priority import gives_way
from carla_agent._behaviour.scene.ahead import Crossing
from carla_agent._behaviour.scene.scene import QUEUE_S, Scene
from carla_agent._core.arrays import Row
from carla_agent._reach.problem import STANDOFF_M
from carla_agent._road.conflicts import BESIDE

_AT_THE_LINE_M, _AT_THE_LIGHT_M = 6.0, 3.0
_BROKEN_DOWN_S = 5.0  # after this, a blocker that no light explains is an obstacle to drive round
_RUN_UP_M = 2.2  # before the first lane that it meets, to enter that with some speed
_FAST_MPS, _DUE_WITHIN_S = 7.2, 4.5
_LONGEST_BOX_M = 60.0  # a longer crossing can't be kept clear


class _Wait(NamedTuple):
    distance: float
    cause: Cause
    subject: int


class Junctions:
    def __init__(self) -> None:
        # By a crossing's lanelet: whether the car goes, or None while it is only approaching.
        self._chosen: dict[int, bool | None] = {}

    def apply(self, scene: Scene, constraints: Constraints) -> None:
        before, self._chosen, closed_ways = self._chosen, {}, set()
        for crossing in scene.crossings:
            way = scene.ways[crossing.way]
            if crossing.way in closed_ways or _is_past_a_light(scene, crossing, constraints):
                continue
            wait, chosen = _decide(scene, crossing, before.get(crossing.lanelet))
            self._chosen[crossing.lanelet] = chosen
            if wait:
                run_up = max(_RUN_UP_M - (crossing.start - wait.distance), STANDOFF_M)
                standoff = run_up if wait.distance <= crossing.start else STANDOFF_M
                more = {"subject": wait.subject, "standoff": standoff}
                constraints.close(way, wait.distance, wait.cause, **more)
                closed_ways.add(crossing.way)


def junction_at(scene: Scene, crossing: Crossing) -> Junction:
    zones = scene.zones[crossing.first_zone : crossing.end_zone]
    traffic = scene.in_lanes, scene.occupancies.boxes, scene.occupancies.step_s
    road, way = scene.road, scene.ways[crossing.way]
    lights = scene.watch.red_runners.obeyed(scene.time, scene.lights)
    return Junction(road.tables, road.conflicts.rows, lights, way, zones, *traffic)


def threat_at(scene: Scene, at: Junction, margin_s: float) -> tuple[int, bool]:
    acceleration = scene.settings.rules.crossing_acceleration_mps2
    attempt = Attempt(scene.length, scene.speed, acceleration, margin_s)
    return find_threat(at, gives_way(scene.road), attempt)


def may_be_surprised(scene: Scene, crossing: Crossing, patience_s: float, only_slow: bool) -> bool:
    """Whether one with priority could meet the car by speeding up, which no prediction shows.

    One that has stood for `patience_s` beside the waiting car is taken to stay.
    """
    at, waited_s = junction_at(scene, crossing), scene.stance.waited_s
    unsure = at.others[at.others["may_gain"] & ~(only_slow & _are_fast(scene, at))]
    row, moves = threat_at(scene, at._replace(others=unsure), 0.0)
    if row < 0 or moves:
        return moves
    idle_s = min(waited_s, unsure["steady_s"][row])
    return bool(idle_s < patience_s)


def is_fast_traffic_due(scene: Scene, crossing: Crossing) -> bool:
    """Whether one with priority is on its way, too fast to be counted on to stop for the car."""
    at = junction_at(scene, crossing)
    fast = at.others[_are_fast(scene, at)]
    return threat_at(scene, at._replace(others=fast), _DUE_WITHIN_S)[0] >= 0


def waits_inside(scene: Scene, crossing: Crossing) -> bool:
    return _wait_inside(scene, junction_at(scene, crossing)) is not None


def _are_fast(scene: Scene, at: Junction) -> NDArray[np.bool_]:
    now = scene.occupancies.boxes[at.others["track"], 0]
    return np.asarray(np.hypot(now["vx"], now["vy"]) >= _FAST_MPS)


def _is_past_a_light(scene: Scene, crossing: Crossing, constraints: Constraints) -> bool:
    """What lies beyond a light that the car waits for can wait too."""
    lights = [line for line in constraints.lines if line.cause in LIGHTS]
    along = dict(scene.ways[crossing.way].tolist()) if lights else {}
    distances = (along.get(light.lanelet, math.inf) + light.position for light in lights)
    return crossing.line > min(distances, default=math.inf) - _AT_THE_LIGHT_M


def _decide(
    scene: Scene, crossing: Crossing, goes: bool | None
) -> tuple[_Wait | None, bool | None]:
    rules, at = scene.settings.rules, junction_at(scene, crossing)
    needed = scene.firm_stop if goes is False else scene.easy_stop  # it is braking already
    line = next((place for place in crossing[:3] if place > needed), None)
    if line is None:
        return _wait_inside(scene, at), True

    waited_s = scene.stance.waited_s if line < _AT_THE_LINE_M else 0.0
    row, is_explained = find_blocker(at, crossing.line, crossing.end, scene.length)
    if row >= 0 and crossing.end - crossing.start <= _LONGEST_BOX_M:
        subject = at.others["id"].item(row)
        stood_s = at.others["steady_s"][row] if at.others["stands"][row] else 0.0
        if stood_s < (QUEUE_S if is_explained else _BROKEN_DOWN_S):
            return _Wait(line, Cause.BLOCKED_EXIT, subject), False
    # Once the car has set off, only a gap that has really closed stops it again.
    row, moves = threat_at(scene, at, 0.0 if goes else rules.gap_margin_s)
    if row >= 0:
        subject = at.others["id"].item(row)
        idle_s = 0.0 if moves else min(waited_s, at.others["steady_s"][row])
        if moves or not (goes or idle_s >= rules.patience_s):
            return _Wait(line, Cause.GIVE_WAY, subject), False
    sets_off = goes is False and line < _AT_THE_LINE_M + scene.easy_stop
    return None, (goes or sets_off) or None


def _wait_inside(scene: Scene, at: Junction) -> _Wait | None:
    """Too late for the line: stop before the next lane with priority, if that holds up nobody."""
    rows, starts = at.zones["row"], at.zones["start"]
    is_ahead = starts > scene.firm_stop
    first = min(starts[is_ahead & gives_way(scene.road)[rows]].tolist(), default=None)
    if first is None:
        return None
    row, moves = threat_at(scene, at, 0.0)
    if row < 0 or not (moves or _has_only_paused(scene, at.others[row])):
        return None
    # A lane that only runs close by is not entered.
    entered = at.zones[~is_ahead & (at.conflicts["kind"][rows] != BESIDE)]
    _, is_in_the_way = threat_at(scene, at._replace(zones=entered), _DUE_WITHIN_S)
    return None if is_in_the_way else _Wait(first, Cause.GIVE_WAY, at.others["id"].item(row))


def _has_only_paused(scene: Scene, other: Row) -> bool:
    """If the car set off as soon as the one that it waits for stands, so might that one."""
    is_awaited = other["id"] == scene.stance.gives_way_to
    return bool(is_awaited and other["steady_s"] < scene.settings.rules.patience_s)
