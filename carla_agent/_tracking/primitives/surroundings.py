"""What a chain of primitives must keep clear of, and what it is to reach."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from carla_agent._core.arrays import Floats, Ints, Row, Table, record
from carla_agent._core.compiled import kernel
from carla_agent._prediction.occupancy import BOX
from carla_agent._tracking.check import on_level, overlaps
from carla_agent._tracking.primitives.target import Target

_WITHIN_M = 1e-3  # a state on a target's very edge may not count
_MARGIN_M = 0.02  # around the car
_EDGE_M = 2.0  # the longest piece of the road's edge
_GRID_ROW = 1 << 28  # cells in a row

# A `Target`. Its outline is `side_count` rows of the sides.
TARGET = record(
    first_step=np.int64,
    last_step=np.int64,
    slowest=float,
    fastest=float,
    heading=float,
    heading_range=float,
    first_side=np.int64,
    side_count=np.int64,
)


class RoadEdges(NamedTuple):
    """The road's outline in short pieces, sorted by their cell in a sparse grid."""

    pieces: Table  # BOX, of no width
    cells: Ints
    cell_m: float


class Targets(NamedTuple):
    rows: Table  # TARGET
    sides: Floats  # (N, 4): x and y of one end, then of the other


def road_edges(area: BaseGeometry | None, car: Row) -> RoadEdges:
    """With no `area`, there are none."""
    sides = _sides(area and shapely.segmentize(area.simplify(_MARGIN_M / 4), _EDGE_M))
    pieces = np.zeros(len(sides), BOX)
    pieces["x"], pieces["y"] = (sides[:, :2] + sides[:, 2:]).T / 2
    dx, dy = (sides[:, 2:] - sides[:, :2]).T
    yaw = np.arctan2(dy, dx)
    pieces["cos"], pieces["sin"] = np.cos(yaw), np.sin(yaw)
    pieces["half_length"] = np.hypot(dx, dy) / 2
    cell_m = math.hypot(car["half_length"], car["half_width"]) + _EDGE_M / 2 + 2 * _MARGIN_M
    column, row = (np.floor(pieces[name] / cell_m).astype(np.int64) for name in "xy")
    cells = row * _GRID_ROW + column
    order = np.argsort(cells)
    return RoadEdges(pieces[order], cells[order], cell_m)


def tabulated(targets: Sequence[Target]) -> Targets:
    rows, outlines = [], [_sides(None)]
    for target in targets:
        first, last = target.heading or (0.0, math.tau)
        inside = target.area and target.area.buffer(-_WITHIN_M, join_style="mitre")
        first_side, sides = sum(map(len, outlines)), _sides(inside or target.area)
        rows.append((*target.steps, *target.speed, first, last - first, first_side, len(sides)))
        outlines.append(sides)
    return Targets(np.array(rows, TARGET), np.concatenate(outlines))


def _sides(area: BaseGeometry | None) -> Floats:
    if area is None:
        return np.zeros((0, 4))
    rings = shapely.get_rings(shapely.get_parts(area))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    return np.hstack([points[:-1], points[1:]])[ring[:-1] == ring[1:]]  # type: ignore[no-any-return]


@kernel
def hits_road_user(boxes: Table, step: int, ground: float, car: Row, node: Row) -> bool:
    if step < boxes.shape[1]:
        for track in range(len(boxes)):
            box = boxes[track, step]
            if on_level(box, ground) and _touches(box, car, node, 0.0):
                return True
    return False


@kernel
def crosses_edge(edges: RoadEdges, car: Row, node: Row) -> bool:
    """Whether the car touches the road's edge, or has jumped it in the last step."""
    for lengths in range(1 + int(node.speed * car.step_s / (2 * car.half_length))):
        back = 2 * car.half_length * lengths
        column = math.floor((node.x + (car.rear_axle - back) * node.cos) / edges.cell_m)
        row = math.floor((node.y + (car.rear_axle - back) * node.sin) / edges.cell_m)
        for near in range(row - 1, row + 2):
            middle = near * _GRID_ROW + column
            index = np.searchsorted(edges.cells, middle - 1)
            while index < len(edges.cells) and edges.cells[index] <= middle + 1:
                if _touches(edges.pieces[index], car, node, back):
                    return True
                index += 1
    return False


@kernel
def arrived(targets: Targets, step: int, car: Row, node: Row) -> bool:
    x, y = node.x + car.rear_axle * node.cos, node.y + car.rear_axle * node.sin
    for index in range(len(targets.rows)):
        target = targets.rows[index]
        if (
            target.first_step <= step <= target.last_step
            and target.slowest <= node.speed <= target.fastest
            and (node.yaw - target.heading) % math.tau <= target.heading_range
            and (target.side_count == 0 or _inside(targets.sides, target, x, y))
        ):
            return True
    return False


@kernel
def _touches(box: Row, car: Row, node: Row, back: float) -> bool:
    x, y = node.x + (car.rear_axle - back) * node.cos, node.y + (car.rear_axle - back) * node.sin
    half_length, half_width = car.half_length + _MARGIN_M, car.half_width + _MARGIN_M
    return overlaps(box, x, y, node.cos, node.sin, half_length, half_width)


@kernel
def _inside(sides: Floats, target: Row, x: float, y: float) -> bool:
    """By the number of sides that a ray to the east crosses."""
    inside = False
    for side in range(target.first_side, target.first_side + target.side_count):
        x0, y0, x1, y1 = sides[side, 0], sides[side, 1], sides[side, 2], sides[side, 3]
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) / (y1 - y0) * (x1 - x0):
            inside = not inside
    return inside
