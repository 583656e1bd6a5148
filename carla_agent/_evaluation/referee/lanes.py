"""What the car stands on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from carla_agent._core.arrays import Floats, Ints
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import EgoState, Vehicle
from carla_agent._evaluation.referee.shapes import LEVEL_M, CentreLine, corners, spaced
from carla_agent._road.derived import is_large, lanelet_boxes, once_a_road, reaching_into
from carla_agent._road.lanelet import Lanelet
from carla_agent._road.network import RoadNetwork

ROAD_MARGIN_M = 0.5  # how far a corner may reach past the lanes
_PIECE_M = 1.5  # its chord is 6 cm off the tightest bend
_DISTRICT_M, _NEAR_M = 200.0, 8.0  # the pieces near the car are looked up again after this far
_SAME_WAY = math.cos(math.radians(60))


class Footing(NamedTuple):
    """How the car stands on the road."""

    on_road: bool  # all four corners
    in_own_direction: bool  # the centre is on a lane that runs its way, or in a junction
    in_one_lane: bool  # and neither side is over that lane's edge
    in_junction: bool
    speed_limit: float  # the highest of the lanes under the centre; inf off them [m/s]


class _District(NamedTuple):
    """The road around a place, as short quadrilaterals in a spatial index."""

    centre: complex  # [m]
    reach: float  # it has all lanes this near [m]
    outlines: Floats  # (N, 4, 2) [m]
    pieces: Floats  # (N, 8): x, y, z, cos, sin, half width, limit, and whether in a junction
    tree: shapely.STRtree


class Lanes:
    """Looks up the road under the car. It indexes only the district that the car is in."""

    def __init__(self, road: RoadNetwork, x: float, y: float) -> None:
        self._road = road
        self._district = _district_around(road, x, y) if is_large(road) else _whole_town(road)
        self._near, self._near_to = np.zeros(0, np.int64), complex(math.inf)

    def footing(self, ego: EgoState, vehicle: Vehicle) -> Footing:
        place = complex(ego.x, ego.y)
        if abs(place - self._near_to) > _NEAR_M:
            self._look_around(place, _NEAR_M + vehicle.length + vehicle.width + ROAD_MARGIN_M)
        box = corners(ego.x, ego.y, ego.yaw, vehicle.length, vehicle.width)
        points, district = np.array([*box, (ego.x, ego.y)], float), self._district
        car = float(ego.z), float(ego.yaw), float(vehicle.width)
        return Footing(*_footing(district.outlines, district.pieces, self._near, points, *car))

    def _look_around(self, place: complex, reach: float) -> None:
        x, y, self._near_to = place.real, place.imag, place
        if abs(place - self._district.centre) + reach > self._district.reach:
            self._district = _district_around(self._road, x, y)
        square = shapely.box(x - reach, y - reach, x + reach, y + reach)
        self._near = self._district.tree.query(square)


@kernel
def _footing(
    outlines: Floats, pieces: Floats, near: Ints, points: Floats, z: float, yaw: float, width: float
) -> tuple[bool, bool, bool, bool, float]:
    """`points` are the four corners, and then the centre."""
    supported, limit = 0, -math.inf
    own_direction = one_lane = junction = False
    for index in near:
        x, y, height, cos, sin, half_width, own_limit, in_junction = pieces[index]
        if abs(height - z) > LEVEL_M:
            continue
        for corner in range(4):
            if not supported >> corner & 1 and _is_on(outlines[index], points[corner]):
                supported |= 1 << corner
        if _is_on(outlines[index], points[4]):
            limit, junction = max(limit, own_limit), junction or in_junction > 0
            if cos * math.cos(yaw) + sin * math.sin(yaw) > _SAME_WAY:
                offset = (points[4, 1] - y) * cos - (points[4, 0] - x) * sin
                own_direction = True
                one_lane |= abs(offset) + width / 2 <= half_width
    return supported == 0b1111, own_direction or junction, one_lane, junction, abs(limit)


@kernel
def _is_on(outline: Floats, point: Floats) -> bool:
    """Whether a point is in a polygon, or within the margin of it."""
    inside = False
    for side in range(len(outline)):
        x, y = outline[side, 0] - point[0], outline[side, 1] - point[1]
        dx, dy = outline[side - 1, 0] - outline[side, 0], outline[side - 1, 1] - outline[side, 1]
        share = min(max(-(x * dx + y * dy) / (dx * dx + dy * dy + 1e-18), 0.0), 1.0)
        if (x + share * dx) ** 2 + (y + share * dy) ** 2 <= ROAD_MARGIN_M**2:
            return True
        if (y > 0) != (y + dy > 0) and x > y * dx / dy:
            inside = not inside
    return inside


@once_a_road
def _whole_town(road: RoadNetwork) -> _District:
    return _indexed(road.lanelets, 0j, math.inf)


def _district_around(road: RoadNetwork, x: float, y: float) -> _District:
    near = reaching_into(lanelet_boxes(road), x, y, _DISTRICT_M)
    return _indexed([road.lanelets[index] for index in near], complex(x, y), _DISTRICT_M)


def _indexed(lanelets: Sequence[Lanelet], centre: complex, reach: float) -> _District:
    outlines, facts = [np.empty((0, 4, 2))], [np.empty((0, 8))]
    for lanelet in lanelets:
        line = CentreLine(lanelet)
        x, y, z, cos, sin, half_width = line.at(spaced(0.0, line.length, _PIECE_M))
        middle, to_left = np.array([x, y]).T, (np.array([-sin, cos]) * half_width).T
        left, right = middle + to_left, middle - to_left
        outlines.append(np.stack([right[:-1], right[1:], left[1:], left[:-1]], axis=1))
        constant = np.full((len(x), 2), (lanelet.speed_limit, lanelet.junction >= 0))
        ends = np.column_stack([x, y, z, cos, sin, half_width, constant])
        facts.append((ends[:-1] + ends[1:]) / 2)
    shapes = np.ascontiguousarray(np.concatenate(outlines))
    tree = shapely.STRtree(np.asarray(shapely.polygons(shapes)))
    return _District(centre, reach, shapes, np.ascontiguousarray(np.concatenate(facts)), tree)
