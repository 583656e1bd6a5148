"""The whole town, with the route and how much of it is driven."""

import numpy as np

from carla_agent._runs.frame import Frame
from carla_agent._view import symbols, theme
from carla_agent._view.axes import MARGIN, title
from carla_agent._view.camera import Camera
from carla_agent._view.canvas import Canvas
from carla_agent._view.scene import Scene

_POINTER = np.array([7, -5 + 5j, -2.5, -5 - 5j])
_MOST_POINTS = 600


class TownMap:
    """For one size of panel."""

    def __init__(self, panel: Canvas, scene: Scene, route_length: float) -> None:
        levels = [level.surface.all for level in (scene.scenery.ground, scene.scenery.bridges)]
        room = panel.width - 2 * MARGIN, panel.height - 46
        self._camera = camera = Camera.fitting(levels[0].points, MARGIN + 36j, *room)
        self._length = route_length
        line = scene.route.line
        self._line = camera(np.append(line[:: len(line) // _MOST_POINTS + 1], line[-1]))
        for level in levels:
            panel.fill(camera.outlines(level), theme.RULE, theme.RULE, 0.8)
        panel.stroke(self._line, theme.GOAL, 3.2)
        panel.discs(camera.point(scene.route.destination), 4.5, theme.GOAL, theme.GOAL_EDGE)
        self._background = panel

    def draw(self, frame: Frame) -> Canvas:
        panel, ego, camera = self._background.copy(), frame.truth.ego, self._camera
        title(panel, "Route", f"{frame.progress:.0f} of {self._length:.0f} m")
        driven = round(len(self._line) * frame.progress / max(self._length, 1e-9))
        panel.stroke(self._line[: max(driven, 0)], theme.UNLIT, 3.8)
        for infraction in frame.infractions:
            symbols.cross(panel, camera.point(complex(infraction.x, infraction.y)), 3.5)
        pointer = camera.point(complex(ego.x, ego.y)) + camera.on_canvas(ego.yaw) * _POINTER
        panel.fill(pointer, theme.EGO, theme.PAPER)
        return panel
