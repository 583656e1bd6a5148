"""What the car stands on."""

import math
import weakref
from typing import NamedTuple

import numpy as np
import shapely

from carla_agent._observation import EgoState, Vehicle
from carla_agent._road.network import RoadNetwork
from carla_agent._runs.referee.shapes import LEVEL_M, CentreLine, corners, spaced

ROAD_MARGIN_M = 0.5  # how far a corner may reach past the lanes
_PIECE_M = 1.5  # its chord is 6 cm off the tightest bend
_SAME_WAY = math.cos(math.radians(60))


class Footing(NamedTuple):
    """How the car stands on the road."""

    on_road: bool  # all four corners
    in_own_direction: bool  # the centre is on a lane that runs its way, or in a junction
    in_one_lane: bool  # and neither side is over that lane's edge
    in_junction: bool
    speed_limit: float  # the highest of the lanes under the centre; inf off them [m/s]


class Lanes:
    """The road as short quadrilaterals in a spatial index."""

    def __init__(self, road: RoadNetwork) -> None:
        outlines, facts = [], []
        for lanelet in road.lanelets:
            line = CentreLine(lanelet)
            x, y, z, cos, sin, half_width = line.at(spaced(0.0, line.length, _PIECE_M))
            centre, to_left = np.array([x, y]).T, (np.array([-sin, cos]) * half_width).T
            left, right = centre + to_left, centre - to_left
            outlines.append(np.stack([right[:-1], right[1:], left[1:], left[:-1]], axis=1))
            constant = np.full((len(x), 2), (lanelet.speed_limit, lanelet.junction >= 0))
            ends = np.column_stack([x, y, z, cos, sin, half_width, constant])
            facts.append((ends[:-1] + ends[1:]) / 2)
        self._pieces = np.concatenate(facts)
        self._index = shapely.STRtree(np.asarray(shapely.polygons(np.concatenate(outlines))))

    def footing(self, ego: EgoState, vehicle: Vehicle) -> Footing:
        box = corners(ego.x, ego.y, ego.yaw, vehicle.length, vehicle.width)
        points = shapely.points([*box, (ego.x, ego.y)])
        which, pieces = self._index.query(points, "dwithin", ROAD_MARGIN_M)
        forward_x, forward_y = math.cos(ego.yaw), math.sin(ego.yaw)
        supported, limits = set(), []
        own_direction = one_lane = junction = False
        for point, piece in zip(which.tolist(), self._pieces[pieces].tolist(), strict=True):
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


_BUILT: weakref.WeakKeyDictionary[RoadNetwork, Lanes] = weakref.WeakKeyDictionary()


def lanes_of(road: RoadNetwork) -> Lanes:
    """A road's index, built once however many drives use it."""
    if road not in _BUILT:
        _BUILT[road] = Lanes(road)
    return _BUILT[road]
