"""Stop at red, and at yellow if that is comfortable or the car would not get over in time."""

import math

from carla_agent._behaviour.rules.causes import Cause
from carla_agent._behaviour.rules.constraints import OVERSHOOT_M, Constraints
from carla_agent._behaviour.rules.own_time import own_time
from carla_agent._behaviour.scene.ahead import Line
from carla_agent._behaviour.scene.scene import Scene
from carla_agent._core.observation import Light
from carla_agent._road.geometry import LIGHT

_CREEPING_MPS = 2.0
_SHORT_OF_THE_LINE_M, _TAIL_TO_SPARE_M = 0.5, 1.0
_SPARE_S = 0.2  # before the light turns red, since it may be seen late
_COASTING_MPS2 = 1e-3


class Lights:
    """A light that is off leaves the junction to the right of way."""

    def __init__(self) -> None:
        # By line: when it was last green [s], and whether to stop at this yellow, once chosen.
        self._known: dict[int, tuple[float, bool | None]] = {}

    def apply(self, scene: Scene, constraints: Constraints) -> None:
        known, self._known, stop = self._known, {}, scene.firm_stop
        passed: Line | None = None  # the last yellow that the car goes through
        for line in scene.lines:
            colour, over = scene.lights.item(line.number), stop - line.distance
            holds_tail = scene.speed < _CREEPING_MPS and over < scene.length
            holds_tail |= colour == Light.RED and over < scene.length - _TAIL_TO_SPARE_M
            is_astride = line.distance < -OVERSHOOT_M or (over > OVERSHOOT_M and holds_tail)
            if line.kind != LIGHT or (is_astride and not holds_tail):
                continue
            green_at, stops = known.get(line.number, (scene.time, None))
            if colour == Light.YELLOW:
                # Braking for a line just beyond another would keep the tail over that one.
                room = line.distance - passed.distance if passed else math.inf
                is_paired = scene.length / 2 < room < scene.length + scene.easy_stop
                may_choose = stops is None and not is_paired
                stops = stops or _stops_at_yellow(scene, line, green_at, may_choose)
                if passed and stops and is_paired:
                    constraints.stop_at(passed, Cause.YELLOW_LIGHT)
                passed = passed if stops else line
            elif colour != Light.RED:
                green_at, stops = scene.time, None
            self._known[line.number] = green_at, stops
            if colour == Light.RED or stops:
                cause = Cause.RED_LIGHT if colour == Light.RED else Cause.YELLOW_LIGHT
                if not is_astride:
                    constraints.stop_at(line, cause)
                elif _is_under_the_car(scene, line):
                    for way in scene.ways:  # each, or a lane change would go on
                        constraints.close(way, constraints.nearest, cause)


def _stops_at_yellow(scene: Scene, line: Line, green_at: float, may_choose: bool) -> bool:
    if may_choose and scene.easy_stop + _SHORT_OF_THE_LINE_M <= line.distance:
        return True
    is_free = not scene.stance.held_by and scene.stance.gives_way_to < 0
    rising = scene.settings.rules.crossing_acceleration_mps2 if is_free else _COASTING_MPS2
    motion = scene.length, scene.speed, rising, line.distance + scene.length
    tail_over, _ = own_time(scene.road.tables.lanes, scene.ways[0], *motion)
    return scene.time + tail_over + _SPARE_S > green_at + scene.settings.rules.yellow_s


def _is_under_the_car(scene: Scene, line: Line) -> bool:
    return scene.place.lanelet in (line.lanelet, *scene.road.lanelets[line.lanelet].successors)
