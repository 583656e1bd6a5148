"""What scripted lights show over time. Both worlds take the colours from here."""

import bisect
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.coordinates import mirrored, yaw_to_carla
from carla_agent._core.errors import InputError
from carla_agent._core.observation import EgoState, Light
from carla_agent._core.script import ScriptedLight
from carla_agent._road.lanelet import StopLine
from carla_agent._road.network import Pose, RoadNetwork
from carla_agent._worlds.embedded.lights import ALL_RED_S, YELLOW_S

_FARTHEST_M = 15.0  # from the stop line that is meant
_SAME_WAY = math.cos(math.radians(45))


class ScriptedLights:
    """The lights of a scripted one's phase follow it, and the junction's others make way for it."""

    def __init__(self, lights: Sequence[ScriptedLight], road: RoadNetwork) -> None:
        self._playing = [_Player(light, road) for light in lights]

    def shown(self, colours: NDArray[np.int8], time: float, ego: EgoState) -> NDArray[np.int8]:
        """In place of `colours`, those of the lights' own cycles. Call it at each tick."""
        if not self._playing:
            return colours
        colours = colours.copy()
        states = [(player, *player.colours(time, ego)) for player in self._playing]
        for player, own, _ in states:
            colours[player.same_phase] = own
        for player, _, most in states:
            colours[player.other_phases] = np.minimum(colours[player.other_phases], most)
        for player, own, _ in states:  # a light's own script has the last word
            colours[player.lines] = own
        return colours


class _Player:
    def __init__(self, light: ScriptedLight, road: RoadNetwork) -> None:
        self._light, self._times = light, [time for time, _ in light.states]
        self._started = 0.0 if light.start_within is None else math.inf
        own, self._place = _stop_line_of(light, road)
        self.lines: list[int] = []
        self.same_phase: list[int] = []
        self.other_phases: list[int] = []
        for index, line in enumerate(road.stop_lines):
            if line is own or (line.kind == "light" and own.signal and line.signal == own.signal):
                self.lines.append(index)
            elif line.kind == "light" and line.junction == own.junction >= 0:
                (self.same_phase if line.phase == own.phase else self.other_phases).append(index)

    def colours(self, time: float, ego: EgoState) -> tuple[Light, Light]:
        """Its own, and the most that the other phases may show."""
        if math.dist(self._place[:2], (ego.x, ego.y)) <= (self._light.start_within or 0.0):
            self._started = min(self._started, time)
        now = time - self._started + 1e-9
        own = self._between(now, now)
        if self._between(now - ALL_RED_S, now + ALL_RED_S) != Light.RED:
            return own, Light.RED
        is_due = self._between(now, now + ALL_RED_S + YELLOW_S) != Light.RED
        return own, Light.YELLOW if is_due else Light.GREEN

    def _between(self, start: float, end: float) -> Light:
        """The most permissive colour in that time."""
        first, last = (max(bisect.bisect_right(self._times, t) - 1, 0) for t in (start, end))
        return max(colour for _, colour in self._light.states[first : last + 1])


def _stop_line_of(light: ScriptedLight, road: RoadNetwork) -> tuple[StopLine, Pose]:
    lines = [line for line in road.stop_lines if line.kind == "light"]
    placed = [(line, road.pose(line.lanelet, line.position)) for line in lines]
    placed.sort(key=lambda pair: math.dist(pair[1][:2], (light.x, light.y)))
    for line, pose in placed:
        runs_that_way = light.yaw is None or math.cos(pose.yaw - light.yaw) > _SAME_WAY
        if runs_that_way and math.dist(pose[:2], (light.x, light.y)) <= _FARTHEST_M:
            return line, pose
    if not placed:
        raise InputError(f"{light.source}: the map has no traffic lights. Remove this one.")
    x, y, _, yaw = placed[0][1]
    raise InputError(
        f"{light.source}: no light's stop line is within {_FARTHEST_M:g} m"
        f"{'' if light.yaw is None else ', with that yaw'}. The nearest is at "
        f"{{x: {x:.1f}, y: {mirrored(y):.1f}, yaw: {round(yaw_to_carla(yaw))}}}."
    )
