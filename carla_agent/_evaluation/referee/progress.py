"""How far along its route the car has come."""

import bisect
import itertools
import math

import numpy as np

from carla_agent._core.arrays import Floats, Table
from carla_agent._core.compiled import kernel
from carla_agent._core.motion import STANDING_MPS
from carla_agent._core.observation import EgoState
from carla_agent._evaluation.referee.shapes import LEVEL_M, CentreLine, spaced
from carla_agent._navigation.route import Route
from carla_agent._road.network import RoadNetwork

_SPACING_M = 1.0
_ON_ROUTE_M = 15.0  # to the side: four lanes
_LOOK_AHEAD_M = 5.0
_TAKEN_M = 2.5  # half a car
_SHORTEST_DETOUR = 0.8  # of the part of the route that it replaces; a shorter one is a short cut


class Progress:
    """Follows the car along the route. A detour counts once it is over, and a short cut does not.

    But a route is the shortest way only for a car that can't turn round. One that has done so
    `may_rejoin_anywhere`, once.
    """

    def __init__(self, road: RoadNetwork, route: Route) -> None:
        along, self._points = _course(road, route)
        self._along: list[float] = along.tolist()
        self._destination = complex(*self._points[-1, :2])
        self._scale = float(route.length / along[-1]) if along[-1] > 0 else 0.0
        self._end = self._along[-1]
        self._reached = 0.0
        self._credit = 0.0  # driven since progress was last made [m]
        self.deviation = 0.0  # from the part of the route that is within reach [m]
        self.may_rejoin_anywhere = False
        self.skipped = 0.0  # the part of `distance` that such short cuts left out [m]

    @property
    def distance(self) -> float:
        """From 0 to the route's length [m]."""
        return float(self._reached * self._scale)

    @property
    def remaining(self) -> float:
        return float(self._end - self._reached)

    def to_destination(self, ego: EgoState) -> float:
        """In a straight line [m]."""
        return float(abs(self._destination - complex(ego.x, ego.y)))

    def is_taken(self, users: Table) -> bool:
        """Whether one of these (ROAD_USER) stands with its body on the destination."""
        away = np.abs(users["x"] + 1j * users["y"] - self._destination) - users["length"] / 2
        return bool(((away < _TAKEN_M) & (np.hypot(users["vx"], users["vy"]) < STANDING_MPS)).any())

    def update(self, ego: EgoState, moved: float) -> None:
        self._credit += moved
        reach = self._reached + _LOOK_AHEAD_M + self._credit / _SHORTEST_DETOUR
        first = max(bisect.bisect_left(self._along, self._reached) - 1, 0)
        last = bisect.bisect_right(self._along, self._end if self.may_rejoin_anywhere else reach)
        nearest, self.deviation = _nearest(self._points, first, last, float(ego.x), float(ego.y))
        x, y, z, cos, sin = self._points[nearest].tolist()
        same_way = cos * math.cos(ego.yaw) + sin * math.sin(ego.yaw) > 0.0
        if self.deviation > _ON_ROUTE_M or abs(z - ego.z) > LEVEL_M or not same_way:
            return
        ahead = min((ego.x - x) * cos + (ego.y - y) * sin, _SPACING_M)
        reached = min(self._along[nearest] + ahead, self._end)
        if reached > self._reached:
            if reached > reach + _SPACING_M:
                self.skipped += (reached - self._reached) * self._scale
            self._reached, self._credit, self.may_rejoin_anywhere = reached, 0.0, False


@kernel
def _nearest(points: Floats, first: int, last: int, x: float, y: float) -> tuple[int, float]:
    """Which of the rows from `first` to before `last`, and how far away it is [m]."""
    nearest, least = first, math.inf
    for index in range(first, last):
        square = (points[index, 0] - x) ** 2 + (points[index, 1] - y) ** 2
        if square < least:
            nearest, least = index, square
    return nearest, math.sqrt(least)


def _course(road: RoadNetwork, route: Route) -> tuple[Floats, Floats]:
    """Distances from the start, and rows of x, y, z, cos, sin, along the route's lanes.

    Of lanelets that lie side by side, the last one stands for all.
    """
    kept = [
        lanelet
        for lanelet, following in itertools.pairwise(route.lanelets)
        if following in road.lanelets[lanelet].successors
    ]
    lines = [CentreLine(road.lanelets[lanelet]) for lanelet in (*kept, route.lanelets[-1])]
    start_share = route.start / CentreLine(road.lanelets[route.lanelets[0]]).length
    along, points, before = [], [], 0.0
    for index, line in enumerate(lines):
        end = route.end if index == len(lines) - 1 else line.length
        start = min(start_share * line.length, end) if index == 0 else 0.0
        positions = spaced(start, end, _SPACING_M)
        along.append(before + positions - start)
        points.append(np.column_stack(line.at(positions)[:5]))
        before += end - start
    return np.concatenate(along), np.ascontiguousarray(np.concatenate(points))
