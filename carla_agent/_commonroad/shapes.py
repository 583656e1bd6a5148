"""CommonRoad's shapes as shapely's, and any shape covered by a few boxes."""

import heapq
import math
from typing import Any, NamedTuple

import numpy as np
import shapely
from commonroad.geometry.shape import Circle, Rectangle, ShapeGroup
from shapely.geometry.base import BaseGeometry

from carla_agent._core.arrays import Floats

_SLACK_M = 0.15  # a box may reach this far past its shape,
_MOST_BOXES = 12  # unless it takes more boxes than this
_CIRCLE_SEGMENTS = 8  # in a quarter


class Box(NamedTuple):
    x: float  # the centre [m]
    y: float
    yaw: float  # [rad]
    half_length: float  # [m]
    half_width: float


def outlines(boxes: Floats) -> Any:
    """A polygon for each row of `Box` values."""
    x, y, yaw, half_length, half_width = boxes.T[..., None]
    corners = half_length * np.array([1, -1, -1, 1]) + half_width * np.array([1j, 1j, -1j, -1j])
    points = x + 1j * y + np.exp(1j * yaw) * corners
    return shapely.polygons(np.stack([points.real, points.imag], axis=-1))


def area_of(shape: Any, outer: bool) -> BaseGeometry:
    """A valid area. A circle becomes a polygon that lies around it if `outer`, else inside it."""
    if isinstance(shape, ShapeGroup):
        return shapely.union_all([area_of(part, outer) for part in shape.shapes])
    if isinstance(shape, Circle):
        radius = shape.radius / (math.cos(math.pi / 4 / _CIRCLE_SEGMENTS) if outer else 1.0)
        return shapely.Point(shape.center).buffer(radius, quad_segs=_CIRCLE_SEGMENTS)
    return shapely.make_valid(shapely.Polygon(shape.vertices), method="structure")


def covering_boxes(shape: Any) -> list[Box]:
    """Boxes that together hold all of a CommonRoad shape, and little else."""
    if isinstance(shape, Rectangle):
        x, y = shape.center
        return [Box(x, y, shape.orientation, shape.length / 2, shape.width / 2)]
    if isinstance(shape, Circle):
        return _star(shape.center[0], shape.center[1], shape.radius)
    if isinstance(shape, ShapeGroup) and all(isinstance(s, Rectangle) for s in shape.shapes):
        return [box for part in shape.shapes for box in covering_boxes(part)]
    pieces = sorted(_piece(part) for part in shapely.get_parts(area_of(shape, outer=True)))
    for _ in range(_MOST_BOXES - len(pieces)):
        if -pieces[0][0] <= _SLACK_M:
            break
        _, box, _, area = heapq.heappop(pieces)
        for half in _halves(area, box):
            heapq.heappush(pieces, _piece(half))
    return sorted(box for _, box, _, _ in pieces)


def _star(x: float, y: float, radius: float) -> list[Box]:
    """Boxes through a circle's centre, each of which covers two opposite sectors."""
    for count in range(1, _MOST_BOXES + 1):
        half_width = radius * math.sin(math.pi / 2 / count)
        if math.hypot(radius, half_width) - radius <= _SLACK_M:
            break
    return [Box(x, y, math.pi * number / count, radius, half_width) for number in range(count)]


def _piece(area: BaseGeometry) -> tuple[float, Box, int, BaseGeometry]:
    """An area with the smallest box around it, as a heap's entry: the loosest fit comes first."""
    envelope = shapely.oriented_envelope(area)
    corners = np.resize(shapely.get_coordinates(envelope) @ (1, 1j), 4)
    centre = corners.mean()
    sides = sorted(np.diff(corners)[:2], key=abs) if envelope.area else (0j, np.diff(corners)[0])
    box = Box(centre.real, centre.imag, np.angle(sides[1]), abs(sides[1]) / 2, abs(sides[0]) / 2)
    rim = corners + np.linspace(0, 0.75, 4)[:, None] * (np.roll(corners, 1) - corners)
    slack = shapely.distance(area, shapely.points(rim.real, rim.imag)).max()
    return -slack, box, id(area), area


def _halves(area: BaseGeometry, box: Box) -> list[BaseGeometry]:
    """The area, cut across the middle of its box."""
    reach = box.half_length / 2 + 1.0
    dx, dy = reach * math.cos(box.yaw), reach * math.sin(box.yaw)
    sides = [
        (box.x + way * dx, box.y + way * dy, box.yaw, reach, box.half_width + 1.0)
        for way in (-1, 1)
    ]
    halves = shapely.intersection(area, outlines(np.array(sides)))
    return [half for half in halves if not half.is_empty]
