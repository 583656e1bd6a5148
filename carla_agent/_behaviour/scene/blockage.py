"""Tells a blockage, which the car must get past, from a wait."""

import math

from carla_agent._behaviour.patience import PASS_TIGHTLY_S
from carla_agent._behaviour.scene.obstruction import (
    QUEUE,
    ROOM_TO_RETURN_M,
    Obstruction,
    find_obstruction,
)
from carla_agent._behaviour.scene.scene import SHORTEST_RETURN_M, Scene
from carla_agent._behaviour.scene.sides import passing_side
from carla_agent._behaviour.scene.survey import Extent
from carla_agent._core.motion import STANDING_MPS
from carla_agent._core.observation import Kind, Light
from carla_agent._road.geometry import LIGHT

_CLOSED_UP_M, _RUN_UP_TO_PASS_M = 2.7, 2.5
_PARKED_ASIDE_M = 0.7
_TIGHT_RETURN_M = 11.0  # the least gap that the car pulls back into
_BROKEN_DOWN_AT_A_LINE_S = 100.0  # one that gives way may wait longer than any light takes
_PAUSE_S: dict[int, float] = {Kind.SCENERY: 0.0, Kind.WALKER: 7.5}
_USUAL_PAUSE_S = 2.5  # how long any other kind may halt, and then go on
_SLOW_BICYCLE, _SLOW_VEHICLE = 0.7, 0.35  # shares of the speed limit
_BEFORE_A_LIGHT_M = 50.0


def slow_obstruction(scene: Scene) -> Obstruction | None:
    """What holds the car up, if that is slow, and not just before a red light."""
    near = (line for line in scene.lines if 0.0 < line.distance < _BEFORE_A_LIGHT_M)
    is_red = (scene.lights.item(line.number) == Light.RED for line in near)
    if any(is_red) or not (found := holding_up(scene)):
        return None
    share = _SLOW_BICYCLE if found.leader.kind == Kind.BICYCLE else _SLOW_VEHICLE
    return found if -STANDING_MPS < found.leader.speed < share * scene.speed_limit else None


def holding_up(scene: Scene, alone: bool = False) -> Obstruction | None:
    """Those that the car is behind or beside; unless `alone`, with all close ahead of them."""
    stance, extents = scene.stance, scene.survey.extents
    stays = any(one.id in stance.held_by and _is_no_traffic(one) for one in extents)
    is_pressed = stays or stance.hindered_s >= PASS_TIGHTLY_S or stance.is_committed
    room = -math.inf if alone else _TIGHT_RETURN_M if is_pressed else ROOM_TO_RETURN_M
    found = find_obstruction(
        extents, stance.held_by, scene.car.half_width, room, passing_side(scene)
    )
    if not found or found.why_to_wait:
        return found
    found = found._replace(is_there_to_stay=stays)
    return found._replace(why_to_wait=_why_to_wait(scene, found))


def standstill_gap(scene: Scene) -> float:
    """The car closes up to get off a light's line, and stays back from what it must pass [m]."""
    usual, blocks = scene.settings.decision.standstill_gap_m, scene.obstruction
    if any(line.kind == LIGHT and line.distance < -scene.car.half_length for line in scene.lines):
        return min(usual, _CLOSED_UP_M)
    if not blocks or blocks.why_to_wait or blocks.front > scene.survey.end:
        return usual
    return usual + _RUN_UP_TO_PASS_M * blocks.is_standing


def _why_to_wait(scene: Scene, found: Obstruction) -> str:
    steady_s = found.leader.steady_s
    is_broken_down = found.is_standing and steady_s > _BROKEN_DOWN_AT_A_LINE_S
    is_at_a_line = scene.next_line(found.front) - found.front < scene.length + SHORTEST_RETURN_M
    if is_at_a_line and not (found.is_there_to_stay or is_broken_down):
        return QUEUE
    if found.front + 2 * SHORTEST_RETURN_M > scene.settings.decision.sight_m:
        return "what lies beyond it is out of sight"
    return "it may move on" if steady_s < _PAUSE_S.get(found.leader.kind, _USUAL_PAUSE_S) else ""


def _is_no_traffic(other: Extent) -> bool:
    """Whether it stands as none does who only waits: well aside, or with flashing lights."""
    is_aside = abs(other.left + other.right) / 2 > _PARKED_ASIDE_M and other.kind != Kind.BICYCLE
    return other.speed < STANDING_MPS and (is_aside or other.kind in (Kind.SCENERY, Kind.EMERGENCY))
