"""A lane change that a script asks for: on in the lane, over when there is a gap, and on again."""

import math

from carla_agent._basic_agent.courses import straight_on
from carla_agent._core.observation import EgoState
from carla_agent._navigation.route import Route
from carla_agent._road.network import Place, RoadNetwork

_ROOM_M, _ROOM_S = 60.0, 7.0  # near enough that the change is due at once, with room to stop
_LEAST_ROOM_M = 15.0
_SETTLED_M = 0.5


class LaneChange:
    """Gives the agent a route for each part in turn. Distances are from where it was asked for."""

    def __init__(self, road: RoadNetwork, to_left: bool, begin_m: float, end_m: float) -> None:
        self._road, self._to_left, self._begin_m, self._end_m = road, to_left, begin_m, end_m
        self._driven_m = 0.0
        self._last: EgoState | None = None
        self._new_lane: tuple[int, ...] = ()  # once the change has begun
        self._is_across = False
        self.is_over = False

    def is_possible(self, place: Place, speed: float) -> bool:
        first = straight_on(self._road, place, self._begin_m)
        return self._across(Place(first.lanelets[-1], first.end), speed) is not None

    def next_route(self, place: Place, ego: EgoState, offset: float) -> Route | None:
        """None while the last one holds. `offset` [m] is where in its lane the car is to be."""
        last, self._last = self._last, ego
        self._driven_m += math.hypot(ego.x - last.x, ego.y - last.y) if last else 0.0
        left_m = max(self._end_m - self._driven_m, 0.0)
        if self._is_across:
            self.is_over = left_m == 0 and abs(place.offset - offset) < _SETTLED_M
            return None
        self._is_across = place.lanelet in self._new_lane
        is_due = not self._new_lane and self._driven_m >= self._begin_m
        if is_due and (across := self._across(place, ego.speed)):
            route, self._new_lane = across
            return route
        if self._is_across or last is None:
            return straight_on(self._road, place, left_m + _room(ego.speed))
        return None

    def _across(self, place: Place, speed: float) -> tuple[Route, tuple[int, ...]] | None:
        """The route that ends in the other lane, and that lane. None if it can't be entered."""
        road, own = self._road, self._road.lanelets[place.lanelet]
        side = own.left if self._to_left else own.right
        if side is None or not (side.same_direction and side.may_cross):
            return None
        abeam = place.position * road.length(side.lanelet) / road.length(place.lanelet)
        lane = straight_on(road, Place(side.lanelet, abeam), _room(speed))
        route = Route((place.lanelet, *lane.lanelets), place.position, lane.end, lane.length)
        return (route, lane.lanelets) if lane.length >= _LEAST_ROOM_M else None


def _room(speed: float) -> float:
    return max(_ROOM_M, _ROOM_S * speed)
