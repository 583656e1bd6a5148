"""Finds where the strips that vehicles sweep along two lanelets overlap."""

import math

import numpy as np

from carla_agent._core.arrays import Floats, Ints, Row, Table, record
from carla_agent._core.compiled import kernel
from carla_agent._road.conflicts import CARS, TRUCKS
from carla_agent._road.geometry import OTHER_LEVEL_M, POINT_SPACING_M, RoadTables

OVERLAP = record(
    lanelet=np.int64,
    other=np.int64,
    start=(float, 2),  # along `lanelet`, for CARS and TRUCKS [m]
    end=(float, 2),
    nearest=float,  # the least distance between the centre lines [m]
)

_SIZES_M = ((4.9, 2.5), (8.5, 2.9))  # length and width of CARS and TRUCKS, with room to spare
_REAR_AXLE = 0.28  # behind the centre, as a share of the length
_TIGHTEST_RADIUS_M = 4.0
_CELL_M = 6.0  # centre lines further apart than this never overlap
_CELL_ROW = 1 << 24


def find_overlaps(road: RoadTables) -> Table:
    """OVERLAP rows, sorted by lanelet. Each pair has one from either side."""
    points = road.points
    reach = np.stack([_swept(road, *size) for size in _SIZES_M], axis=1)
    column, row = (np.floor(points[name] / _CELL_M).astype(np.int64) for name in "xy")
    cells = row * _CELL_ROW + column
    order = np.argsort(cells, kind="stable")
    rows_around = cells[:, None] + _CELL_ROW * np.arange(-1, 2)
    nearby = np.searchsorted(cells[order], rows_around[:, :, None] + np.array([-1, 2]))
    found = np.empty(32 * len(road.lanes), OVERLAP)
    while (count := _collect(road, reach, order, nearby, found)) < 0:
        found = np.empty(4 * len(found), OVERLAP)
    return found[:count]


def _swept(road: RoadTables, length: float, width: float) -> Floats:
    """How far a vehicle reaches to the left and right of each point, (N, 2) [m]."""
    points = road.points
    lanes = road.lanes[["first_point", "spacing"]][points["lanelet"]]
    axle, nose = _REAR_AXLE * length, (_REAR_AXLE + 0.5) * length
    # The body lags the centre line, so what counts is the bend just driven through.
    turned = np.cumsum(points["curvature"] * lanes["spacing"])
    back = np.maximum(np.arange(len(points)) - int(nose / POINT_SPACING_M), lanes["first_point"])
    curvature = (turned - turned[back]) / nose
    radius = np.maximum(1 / (np.abs(curvature) + 1e-6), _TIGHTEST_RADIUS_M)
    axle_radius = np.sqrt(radius**2 - axle**2)
    sides = np.column_stack(
        [radius - axle_radius + width / 2, np.hypot(axle_radius + width / 2, nose) - radius]
    )
    return np.where(curvature[:, None] > 0, sides, sides[:, ::-1])


@kernel
def _collect(road: RoadTables, reach: Floats, order: Ints, nearby: Ints, found: Table) -> int:
    """Fill `found` and count its rows, or return -1 if it is too short."""
    points, count, first = road.points, 0, 0
    for index in range(len(points)):
        own = points[index]
        lane = road.lanes[own.lanelet]
        if index == lane.first_point:
            first = count
        position = (index - lane.first_point) * lane.spacing
        for row in range(3):
            for entry in range(nearby[index, row, 0], nearby[index, row, 1]):
                other = order[entry]
                if not _touch(points, reach, index, other, TRUCKS):
                    continue
                slot = first
                while slot < count and found[slot].other != points[other].lanelet:
                    slot += 1
                if slot == len(found):
                    return -1
                if slot == count:
                    _begin(found[slot], own.lanelet, points[other].lanelet)
                    count += 1
                _extend(found[slot], TRUCKS, position)
                if _touch(points, reach, index, other, CARS):
                    _extend(found[slot], CARS, position)
                squared = (own.x - points[other].x) ** 2 + (own.y - points[other].y) ** 2
                found[slot].nearest = min(found[slot].nearest, math.sqrt(squared))
    return count


@kernel
def _begin(overlap: Row, lanelet: int, other: int) -> None:
    overlap.lanelet, overlap.other, overlap.nearest = lanelet, other, math.inf
    for size in range(2):
        overlap.start[size], overlap.end[size] = math.inf, -math.inf


@kernel
def _extend(overlap: Row, size: int, position: float) -> None:
    overlap.start[size] = min(overlap.start[size], position)
    overlap.end[size] = max(overlap.end[size], position)


@kernel
def _touch(points: Table, reach: Floats, first: int, second: int, size: int) -> bool:
    """Whether the slices of two strips overlap, by separating axes."""
    first, second = min(first, second), max(first, second)  # the same rounding from either side
    a, b = points[first], points[second]
    if a.lanelet == b.lanelet or abs(a.z - b.z) > OTHER_LEVEL_M:
        return False
    half_a, shift_a = _slice(reach[first, size, 0], reach[first, size, 1])
    half_b, shift_b = _slice(reach[second, size, 0], reach[second, size, 1])
    dx = b.x - shift_b * b.sin - a.x + shift_a * a.sin
    dy = b.y + shift_b * b.cos - a.y - shift_a * a.cos
    cos, sin = abs(a.cos * b.cos + a.sin * b.sin), abs(a.cos * b.sin - a.sin * b.cos)
    half = POINT_SPACING_M / 2
    return bool(
        abs(dx * a.cos + dy * a.sin) <= half + half * cos + half_b * sin
        and abs(dy * a.cos - dx * a.sin) <= half_a + half * sin + half_b * cos
        and abs(dx * b.cos + dy * b.sin) <= half + half * cos + half_a * sin
        and abs(dy * b.cos - dx * b.sin) <= half_b + half * sin + half_a * cos
    )


@kernel
def _slice(left: float, right: float) -> tuple[float, float]:
    return (left + right) / 2, (left - right) / 2
