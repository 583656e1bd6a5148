"""What the car stands on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from carla_agent._core.arrays import Floats
from carla_agent._core.observation import EgoState, Vehicle
from carla_agent._evaluation.referee.shapes import LEVEL_M, CentreLine, corners, spaced
from carla_agent._road.derived import is_large, lanelet_boxes, once_a_road, reaching_into
from carla_agent._road.lanelet import Lanelet
from carla_agent._road.network import RoadNetwork

ROAD_MARGIN_M = 0.5  # how far a corner may reach past the lanes
_PIECE_M = 1.5  # its chord is 6 cm off the tightest bend
_DISTRICT_M = 200.0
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
    pieces: Floats  # (N, 8): x, y, z, cos, sin, half width, limit, and whether in a junction
    tree: shapely.STRtree


class Lanes:
    """Looks up the road under the car. It indexes only the district that the car is in."""

    def __init__(self, road: RoadNetwork, x: float, y: float) -> None:
        self._road = road
        self._district = _district_around(road, x, y) if is_large(road) else _whole_town(road)

    def footing(self, ego: EgoState, vehicle: Vehicle) -> Footing:
        centre, needed = self._district.centre, vehicle.length + vehicle.width + ROAD_MARGIN_M
        if abs(complex(ego.x, ego.y) - centre) + needed > self._district.reach:
            self._district = _district_around(self._road, ego.x, ego.y)
        box = corners(ego.x, ego.y, ego.yaw, vehicle.length, vehicle.width)
        points = shapely.points([*box, (ego.x, ego.y)])
        which, pieces = self._district.tree.query(points, "dwithin", ROAD_MARGIN_M)
        forward_x, forward_y = math.cos(ego.yaw), math.sin(ego.yaw)
        supported, limits = set(), []
        own_direction = one_lane = junction = False
        for point, piece in zip(
            which.tolist(), self._district.pieces[pieces].tolist(), strict=True
        ):
            x, y, z, cos, sin, half_width, limit, in_junction = piece
            if abs(z - ego.z) > LEVEL_M:
                continue
            if point < len(box):
                supported.add(point)
                continue
            limits.append(limit)
            junction |= bool(in_junction)
            if cos * forward_x + sin * forward_y > _SAME_WAY:
                offset = (ego.y - y) * cos - (ego.x - x) * sin
                own_direction = True
                one_lane |= abs(offset) + vehicle.width / 2 <= half_width
        on_road, limit = len(supported) == len(box), max(limits, default=math.inf)
        return Footing(on_road, own_direction or junction, one_lane, junction, limit)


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
    tree = shapely.STRtree(np.asarray(shapely.polygons(np.concatenate(outlines))))
    return _District(centre, reach, np.concatenate(facts), tree)
