"""The town around the route, with the route and how much of it is driven."""

import numpy as np
import shapely

from carla_agent._io.run_folder.frame import Frame, Setup
from carla_agent._road.derived import is_large, lanelet_boxes
from carla_agent._road.network import RoadNetwork
from carla_agent._view import symbols, theme
from carla_agent._view.areas import as_lines, outlines_of_lines
from carla_agent._view.axes import MARGIN, title
from carla_agent._view.camera import Camera
from carla_agent._view.canvas import Canvas
from carla_agent._view.route_shapes import RouteShapes
from carla_agent._view.shapes import Outlines, Points, points_of

_POINTER = np.array([7, -5 + 5j, -2.5, -5 - 5j])
_MOST_POINTS = 600
_LANE_WIDTH_M = 4.0
_AROUND_THE_ROUTE_M = 400.0


class TownMap:
    """For one size of panel."""

    def __init__(self, panel: Canvas, setup: Setup, route: RouteShapes) -> None:
        line = route.line
        lanes = _lanes_around(setup.road, line)
        room = panel.width - 2 * MARGIN, panel.height - 46
        self._camera = camera = Camera.fitting(lanes.points, MARGIN + 36j, *room)
        self._length = setup.route.length
        self._line = camera(np.append(line[:: len(line) // _MOST_POINTS + 1], line[-1]))
        panel.stroke(camera.outlines(lanes), theme.RULE, _LANE_WIDTH_M * camera.scale + 0.8)
        panel.stroke(self._line, theme.MARKING, 2.4)
        self._goal = camera.point(route.destination)
        self._background = panel

    def draw(self, frame: Frame) -> Canvas:
        panel, ego, camera = self._background.copy(), frame.truth.ego, self._camera
        title(panel, "Route", f"{frame.progress:.0f} of {self._length:.0f} m")
        driven = round(len(self._line) * frame.progress / max(self._length, 1e-9))
        for colour, width in ((theme.GOAL_EDGE, 4.6), (theme.GOAL, 3.0)):
            panel.stroke(self._line[max(driven, 0) :], colour, width)
        panel.discs(self._goal, 4.5, theme.GOAL, theme.GOAL_EDGE)
        for infraction in frame.infractions:
            symbols.cross(panel, camera.point(complex(infraction.x, infraction.y)), 3.5)
        pointer = camera.point(complex(ego.x, ego.y)) + camera.on_canvas(ego.yaw) * _POINTER
        panel.fill(pointer, theme.EGO, theme.PAPER)
        return panel


def _lanes_around(road: RoadNetwork, route: Points) -> Outlines:
    """The centre lines of a small town, or those of a large one that are near the route."""
    boxes = lanelet_boxes(road)
    bounds = shapely.total_bounds(boxes)
    if is_large(road):
        bounds = shapely.total_bounds(shapely.points(route.real, route.imag))
        bounds += _AROUND_THE_ROUTE_M * np.array([-1, -1, 1, 1])
    near = np.flatnonzero(shapely.intersects(boxes, shapely.box(*bounds))).tolist()
    lines = as_lines([points_of(road.points(lanelet)) for lanelet in near])
    inside = shapely.clip_by_rect(shapely.simplify(lines, 0.5, preserve_topology=False), *bounds)
    return outlines_of_lines(shapely.get_parts(inside))
