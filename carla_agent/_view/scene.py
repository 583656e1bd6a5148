"""The drive from above."""

from functools import lru_cache, partial

import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._core.observation import EgoState, Kind, Observation
from carla_agent._evaluation.reports.axis_ticks import round_step
from carla_agent._io.run_folder.frame import Frame, Setup
from carla_agent._road.derived import is_large
from carla_agent._road.geometry import OTHER_LEVEL_M
from carla_agent._road.network import RoadNetwork
from carla_agent._view import symbols, theme
from carla_agent._view.camera import Camera
from carla_agent._view.canvas import Canvas
from carla_agent._view.options import Options
from carla_agent._view.plan_shapes import PlanShapes
from carla_agent._view.route_shapes import RouteLanes, RouteShapes
from carla_agent._view.scenery import WHOLE_TOWN, District, Scenery
from carla_agent._view.shapes import Points, box, points_of
from carla_agent._view.signals import Signals

_STEEPEST_ROAD = 0.07  # rise over run; what lies steeper above or below is on another level
_DISTRICTS_KEPT = 8
_COLOURS: dict[int, theme.Colour] = {Kind.SCENERY: theme.PARKED, Kind.EMERGENCY: theme.EMERGENCY}


class Scene:
    def __init__(self, setup: Setup) -> None:
        self._vehicle = setup.vehicle
        self.route = route = RouteShapes(setup.road, setup.route)
        self._is_large = is_large(setup.road)
        self._prepared = lru_cache(_DISTRICTS_KEPT)(partial(_prepare, setup.road, route))
        if not self._is_large:
            self._prepared(WHOLE_TOWN)  # before the clock runs
        self._signals = Signals(setup.road)
        self._shapes: PlanShapes | None = None

    def draw(self, canvas: Canvas, camera: Camera, frame: Frame, options: Options) -> None:
        if self._shapes is None or self._shapes.plan is not frame.plan:
            self._shapes = PlanShapes(frame.plan, self._vehicle.length)
        shapes, ego = self._shapes, frame.truth.ego
        users = _in_sight(frame.truth, camera)
        district = District.in_sight(camera) if self._is_large else WHOLE_TOWN
        scenery, lanes, underpasses = self._prepared(district)
        scenery.draw_ground(canvas, camera)
        if options.shows("route"):
            underpasses.draw(canvas, camera, frame.progress)
        scenery.draw_bridges(canvas, camera, ego)
        if options.shows("route"):
            lanes.draw(canvas, camera, frame.progress)
            canvas.fill(camera(self.route.goal), theme.GOAL, theme.GOAL_EDGE)
        _draw_sets(canvas, camera, shapes, ego, options)
        self._signals.draw(canvas, camera, frame.truth.lights)
        _draw_road_users(canvas, camera, users, ego)
        _draw_paths(canvas, camera, shapes, options)
        self._draw_ego(canvas, camera, ego)
        scenery.draw_above(canvas, camera, ego)
        for infraction in frame.infractions:
            symbols.cross(canvas, camera.point(complex(infraction.x, infraction.y)), 6)
        if options.shows("labels"):
            _label(canvas, camera, users[np.isin(users["id"], shapes.named)])
        _draw_scale(canvas, camera)

    def _draw_ego(self, canvas: Canvas, camera: Camera, ego: EgoState) -> None:
        size = complex(self._vehicle.length, self._vehicle.width) * camera.scale
        centre = camera.point(complex(ego.x, ego.y))
        symbols.road_user(canvas, Kind.CAR, centre, camera.on_canvas(ego.yaw), size, theme.EGO)


def _prepare(
    road: RoadNetwork, route: RouteShapes, district: District
) -> tuple[Scenery, RouteLanes, RouteLanes]:
    scenery = Scenery(road, district)
    return scenery, *route.lanes(scenery)


def _in_sight(truth: Observation, camera: Camera) -> Table:
    users = truth.road_users
    return users[np.abs(points_of(users) - camera.centre) < camera.reach + users["length"]]


def _on_another_level(others: Table, ego: EgoState) -> Table:
    distance = np.abs(points_of(others) - complex(ego.x, ego.y))
    apart: Table = np.abs(others["z"] - ego.z) > OTHER_LEVEL_M + _STEEPEST_ROAD * distance
    return apart


def _draw_sets(
    canvas: Canvas, camera: Camera, shapes: PlanShapes, ego: EgoState, options: Options
) -> None:
    """Opaque, since blue over red or yellow would make a colour that the legend doesn't have."""
    swept = shapes.occupancies
    near = np.abs(swept[-1] - camera.centre).min(axis=1) < camera.reach
    near &= ~_on_another_level(shapes.occupants, ego)
    if options.shows("occupancies"):
        for shade, colour in zip(swept[::-1], theme.OCCUPANCY[::-1], strict=True):
            canvas.fill(camera(shade[near]), colour)
    if options.shows("drivable"):
        canvas.fill(camera.outlines(shapes.drivable), theme.DRIVABLE)
    if options.shows("corridor"):
        canvas.fill(camera.outlines(shapes.corridor), theme.CORRIDOR)
    if options.shows("occupancies"):
        canvas.stroke(camera(swept[-1][near]), theme.OCCUPANCY_EDGE, 0.9)


def _draw_paths(canvas: Canvas, camera: Camera, shapes: PlanShapes, options: Options) -> None:
    weight = min(camera.scale / 10, 1.3)
    if options.shows("reference"):
        canvas.stroke(camera(shapes.reference), theme.REFERENCE, max(2.4 * weight, 1.0))
    if options.shows("trajectory"):
        dots = _apart(camera(shapes.trajectory)[::-1], 11 * weight)
        canvas.discs(dots, 2.9 * weight, theme.PAPER, theme.INK)


def _apart(dots: Points, gap: float) -> Points:
    """Without those that crowd the one before: at low speed they would hide the reference."""
    kept: list[complex] = []
    for dot in dots.tolist():
        if not kept or abs(dot - kept[-1]) > gap:
            kept.append(dot)
    return np.array(kept, complex)


def _draw_road_users(canvas: Canvas, camera: Camera, users: Table, ego: EgoState) -> None:
    """Those above or below the ego's road are faint."""
    apart = _on_another_level(users, ego)
    sorts = set(zip(apart.tolist(), users["kind"].tolist(), strict=True))
    for elsewhere, kind in sorted(sorts, reverse=True):
        some = users[(apart == elsewhere) & (users["kind"] == kind)]
        colour = _COLOURS.get(kind, theme.OTHER)
        symbols.road_users(
            canvas,
            kind,
            camera(points_of(some)),
            camera.on_canvas(0.0) * np.exp(-1j * some["yaw"]),
            (some["length"] * camera.scale, some["width"] * camera.scale),
            (theme.faded(colour, 0.3), None) if elsewhere else (colour, theme.OTHER_EDGE),
        )


def _label(canvas: Canvas, camera: Camera, users: Table) -> None:
    """The numbers by which the reason and the plots name road users."""
    for user in users:
        heading, name = camera.on_canvas(user["yaw"]), str(user["id"])
        width = canvas.measure(name, 12, bold=True) + 10
        clear = user["width"] * camera.scale / 2 + 4 + 8 + (width / 2 - 8) * abs(heading.imag)
        centre = camera.point(complex(user["x"], user["y"])) + 1j * heading * clear
        canvas.fill(box(centre, width, 16, 8), theme.PAPER, theme.OTHER)
        canvas.text(centre, name, 12, theme.OTHER_EDGE, "centre", bold=True)


def _draw_scale(canvas: Canvas, camera: Camera) -> None:
    metres = round_step(50 / camera.scale, 1)
    left = complex(18, canvas.height - 14)
    right = left + metres * camera.scale
    canvas.stroke([left - 5j, left, right, right - 5j], theme.MUTED, 1.4)
    canvas.text((left + right) / 2 - 10j, f"{metres:g} m", 12, theme.MUTED, "centre")
