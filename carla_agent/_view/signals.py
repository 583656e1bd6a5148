"""Stop lines, with their lights and signs."""

import cmath

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.observation import Light
from carla_agent._road.lanelet import StopLine
from carla_agent._road.network import RoadNetwork
from carla_agent._view import symbols, theme
from carla_agent._view.camera import Camera
from carla_agent._view.canvas import Canvas
from carla_agent._view.shapes import dashes, ribbon

_BESIDE_M = 2.3  # from the road's edge to a light or sign
_LEAST_SCALE = 2.0  # canvas units a metre, below which only the lines are drawn


class Signals:
    def __init__(self, road: RoadNetwork) -> None:
        self._lines = road.stop_lines
        self._ends = np.array([_ends(road, line) for line in self._lines], complex).reshape(-1, 2)
        with_line = {line.lanelet for line in self._lines}
        self._posts = [_post(road, line, with_line) for line in self._lines]

    def draw(self, canvas: Canvas, camera: Camera, lights: NDArray[np.int8]) -> None:
        near = np.abs(self._ends[:, 0] - camera.centre) < camera.reach + 10
        size = min(max(camera.scale * 0.46, 2.6), 8.0)
        for index in np.flatnonzero(near).tolist():
            kind, light, post = self._lines[index].kind, int(lights[index]), self._posts[index]
            left, right = camera(self._ends[index])
            _draw_line(canvas, left, right, kind, light, camera.scale)
            if post is None or camera.scale < _LEAST_SCALE:
                continue
            if kind == "light":
                symbols.traffic_light(canvas, camera.point(post), light, size)
            elif kind == "stop":
                symbols.stop_sign(canvas, camera.point(post), 2.8 * size)
            else:
                symbols.yield_sign(canvas, camera.point(post), 2.4 * size)


def _draw_line(
    canvas: Canvas, left: complex, right: complex, kind: str, light: int, scale: float
) -> None:
    """Thick where it holds traffic, broken where it may, and thin where it doesn't."""
    colour = symbols.LIGHT_COLOURS[light] if kind == "light" else theme.MUTED
    broken = kind == "yield" or light == Light.YELLOW
    thick = kind != "light" or light in (Light.RED, Light.YELLOW)
    line = dashes(left, right, 0.6 * scale) if broken else np.array([left, right])
    heading = np.full(line.shape, np.exp(1j * np.angle(right - left)))
    outline = ribbon(line, heading, max((0.25 if thick else 0.12) * scale, 0.8))
    canvas.fill(outline, colour, theme.GOAL_EDGE if light == Light.YELLOW else None)


def _half_width(road: RoadNetwork, line: StopLine) -> float:
    widths = road.points(line.lanelet)["half_width"]
    along = np.linspace(0, road.length(line.lanelet), len(widths))
    return float(np.interp(line.position, along, widths))


def _ends(road: RoadNetwork, line: StopLine) -> list[complex]:
    half_width = _half_width(road, line)
    poses = [road.pose(line.lanelet, line.position, side * half_width) for side in (1, -1)]
    return [complex(pose.x, pose.y) for pose in poses]


def _post(road: RoadNetwork, line: StopLine, with_line: set[int]) -> complex | None:
    """Where its light or sign stands. Lanes side by side share the one at the kerb."""
    right = road.lanelets[line.lanelet].right
    if right and right.same_direction and right.lanelet in with_line:
        return None
    pose = road.pose(line.lanelet, line.position, -_half_width(road, line) - _BESIDE_M)
    return complex(pose.x, pose.y) - cmath.rect(0.5, pose.yaw)
