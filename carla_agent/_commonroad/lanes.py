"""The lanes as the scenario draws them, on which a trajectory's lawfulness is judged."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from carla_agent._core.arrays import Floats, Table
from carla_agent._core.compiled import kernel
from carla_agent._core.records import Record, Rows

_ALONG = math.cos(math.radians(45))
_AGAINST = math.cos(math.radians(120))  # a lane at a lesser angle is crossed, as in a junction
_ANY_WAY = -2.0
_FURTHEST_M = 30.0  # at which a lane is looked for


class DrawnLane(NamedTuple):
    left: Floats  # (N, 2), in driving order [m]
    right: Floats
    speed_limit: float  # [m/s]


class Tile(Record):
    """The part of a lanelet between two pairs of its vertices."""

    lanelet: int
    speed_limit: float  # [m/s]
    cos: float  # of its direction
    sin: float
    x: float  # the centre of a circle round it [m]
    y: float
    radius: float


class Lanes:
    """Points and headings are complex numbers here."""

    def __init__(
        self, lanes: Sequence[DrawnLane], area: BaseGeometry, solid_lines: Sequence[Floats] = ()
    ) -> None:
        self.area = area  # of all lanelets, with those that are not for cars
        self.solid_lines = shapely.STRtree([shapely.LineString(line) for line in solid_lines])
        strips = [
            np.stack([left[:-1], left[1:], right[1:], right[:-1]], 1) for left, right, _ in lanes
        ]
        self._corners = corners = np.concatenate(strips) @ (1, 1j)
        self._tiles = tiles = np.zeros(len(corners), Tile.dtype)
        yaws, centres = np.angle(corners @ (-1, 1, 1, -1)), corners.mean(axis=1)
        tiles["lanelet"] = np.repeat(range(len(lanes)), [len(strip) for strip in strips])
        tiles["speed_limit"] = np.array([lane.speed_limit for lane in lanes])[tiles["lanelet"]]
        tiles["cos"], tiles["sin"] = np.cos(yaws), np.sin(yaws)
        tiles["x"], tiles["y"] = centres.real, centres.imag
        tiles["radius"] = abs(corners - centres[:, None]).max(axis=1)

    def count_on(self, lanelet: int, points: Table) -> int:
        own = self._tiles["lanelet"] == lanelet
        return int((self._nearest(points, points * 0, _ANY_WAY, own)[0] == 0).sum())

    def speed_limits(self, points: Table, headings: Table) -> Floats:
        """Where lanes overlap, the highest of those that run along the heading [m/s]."""
        ways, limits = self._nearest(points, headings, _ALONG)
        if (off := ways != 0).any():
            limits[off] = self._nearest(points[off], headings[off], _ANY_WAY)[1]
        return limits

    def ways_back(self, points: Table, headings: Table) -> Table:
        """From each point to the nearest lane that is not against its heading; 0 on one [m]."""
        return self._nearest(points, headings, _AGAINST)[0]

    def _nearest(
        self, points: Table, headings: Table, least_cosine: float, chosen: Table = slice(None)
    ) -> tuple[Table, Floats]:
        ways, limits = np.empty_like(points), np.empty(len(points))
        tiles, corners = self._tiles[chosen], self._corners[chosen]
        _find_nearest(tiles, corners, points, headings, least_cosine, ways, limits)
        return ways, limits


@kernel
def _find_nearest(
    tiles: Rows[Tile],
    corners: Table,
    points: Table,
    headings: Table,
    least_cosine: float,
    ways: Table,
    limits: Floats,
) -> None:
    """Fill in each point's way to the nearest tile of about its heading, and the limit there."""
    first = 0  # the last point's tile is a good guess, and so rules out most others at once
    for number, point in enumerate(points):
        heading, least, indices = headings[number], _FURTHEST_M, range(first - len(tiles), first)
        ways[number], limits[number] = -1j * heading * least, math.inf
        for index in indices:
            tile = tiles[index]
            if (tile.x - point.real) ** 2 + (tile.y - point.imag) ** 2 > (tile.radius + least) ** 2:
                continue
            if tile.cos * heading.real + tile.sin * heading.imag > least_cosine:
                way = _way_into(corners[index], point)
                if abs(way) < least or (abs(way) == least and tile.speed_limit > limits[number]):
                    least, ways[number], limits[number] = abs(way), way, tile.speed_limit
                    first = index % len(tiles)


@kernel
def _way_into(corners: Table, point: complex) -> complex:
    """The shortest move of a point into a polygon."""
    shortest, is_inside = complex(math.inf), False
    for index in range(len(corners)):
        start, end = corners[index - 1] - point, corners[index] - point
        product = start.conjugate() * (end - start)
        if (start.imag > 0.0) != (end.imag > 0.0) and product.imag * (end - start).imag > 0.0:
            is_inside = not is_inside
        share = -product.real / max(_squared(end - start), 1e-18)
        way = start + min(max(share, 0.0), 1.0) * (end - start)
        shortest = way if _squared(way) < _squared(shortest) else shortest
    return 0j if is_inside else shortest


@kernel
def _squared(way: complex) -> float:
    return way.real**2 + way.imag**2
