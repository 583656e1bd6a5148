"""Follows the car along its route, and finds a way back to it after a missed turn."""

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from carla_agent._core.errors import InputError
from carla_agent._core.observation import EgoState
from carla_agent._navigation.guides import Guide, Stages
from carla_agent._navigation.locator import follow
from carla_agent._navigation.route import GUIDE, Guidance, Route
from carla_agent._road.bends import USUAL_RADIUS_M
from carla_agent._road.network import Place, RoadNetwork

if TYPE_CHECKING:
    from carla_agent._navigation.planner import RoutePlanner

_REJOIN_AFTER_M = (50.0, 300.0, math.inf)  # the first of these that can be reached
_LONGEST_JUMP_M = 50.0  # to land on the route further on than this is to have missed a part
_OVERSHOOT_M = 10.0  # a car that rolls this far past its destination has still arrived
_STILL_ON_M, _STILL_ON_RAD = 2.0, 0.6  # how far off another turn the car can still take that one


class Navigator:
    """Turns a route into guidance for the lanes around the car."""

    def __init__(
        self, road: RoadNetwork, route: Route, turning_radius: float = USUAL_RADIUS_M
    ) -> None:
        self._road, self._turning_radius = road, turning_radius
        lanes, links = road.tables.lanes, np.append(road.tables.links, -1)
        self._unguided = np.zeros(len(lanes), GUIDE)
        straightest = np.where(lanes["successor_count"] > 0, lanes["first_successor"], -1)
        self._unguided["next"], self._unguided["changes"] = links[straightest], -1
        self._unguided["deadline"] = self._unguided["destination"] = math.inf
        self._guides = self._unguided.copy()
        self._guided: list[int] = []
        self._window: list[dict[int, Guide]] = []
        self._place = Place(route.lanelets[0], float(route.start))
        self._closed: dict[int, Place] = {}  # by lanelet
        self._begin(route)

    def update(self, ego: EgoState) -> Guidance:
        """Locate the car. The guides are one table, which later updates write over."""
        last = self._place
        self._place, advanced = follow(self._road, self._guides, last, ego)
        if advanced or self._place.lanelet != last.lanelet:
            self._enter(self._place.lanelet, advanced, self._driven(self._here, last))
        return Guidance(self._place, self._guides, self._turns_back)

    def turn_elsewhere(self, ego: EgoState) -> None:
        """Inside a junction, give the route's turn up for another that the car can still take."""
        road, own = self._road, self._place
        junction = road.lanelets[own.lanelet].junction
        if junction < 0 or self.remaining < road.length(own.lanelet) - own.position:
            return
        for place in road.locate(ego.x, ego.y, ego.yaw, ego.z):
            askew = math.remainder(road.pose(*place).yaw - ego.yaw, math.tau)
            is_near = abs(place.offset) < _STILL_ON_M and abs(askew) < _STILL_ON_RAD
            is_other = place.lanelet != own.lanelet and place.position < road.length(place.lanelet)
            if is_near and is_other and road.lanelets[place.lanelet].junction == junction:
                self._place = place
                if self._reroute():
                    return
        self._place = own

    def turn_back(self, other_lane: Place, closed: Sequence[Place]) -> None:
        """Avoid these places from now on, and ask for a turn if a way leads on from the lane."""
        if any(place.lanelet not in self._closed for place in closed):
            self._closed |= {place.lanelet: place for place in closed}
            self._turns_back = self._detour(other_lane) is not None

    @property
    def remaining(self) -> float:
        """How far it is to the destination, along the route [m]."""
        return max(self._stages.destination - self._driven(self._here, self._place), 0.0)

    def _driven(self, guide: Guide, place: Place) -> float:
        share = place.position / self._road.length(place.lanelet)
        return float(guide.start + (guide.end - guide.start) * share)

    def _begin(self, route: Route) -> None:
        self.route, self._turns_back = route, False
        self._stages = Stages(self._road, route)
        self._move_window(0)
        self._here = self._window[0][route.lanelets[0]]

    def _enter(self, lanelet: int, advanced: bool, driven: float) -> None:
        # A route may use a lanelet twice, and then the car is at the nearer use.
        uses = [stage[lanelet] for stage in self._window if lanelet in stage]
        jumps = [(abs(self._driven(use, self._place) - driven), use) for use in uses]
        jump, guide = min(jumps, default=(math.inf, None))
        if guide is not None and guide.cost < math.inf and (advanced or jump < _LONGEST_JUMP_M):
            self._here = guide
            self._move_window(guide.stage)
        elif advanced and 0 <= self._here.end - self._stages.destination < _OVERSHOOT_M:
            start, end = self._here.end, self._here.end + self._road.length(lanelet)
            stop = self._stages.destination - start
            self._here = Guide(0, destination=stop, stage=self._here.stage, start=start, end=end)
            self._window = [{lanelet: self._here}]
            self._write_guides()
        elif not self._reroute():
            # No way leads back for now: drive on, and count no progress.
            self._here = self._here._replace(end=self._here.start)

    def _move_window(self, stage: int) -> None:
        self._window = self._stages.window(stage)
        self._write_guides()

    def _write_guides(self) -> None:
        self._guides[self._guided] = self._unguided[self._guided]
        nearest = {key: guide for stage in reversed(self._window) for key, guide in stage.items()}
        self._guided = list(nearest)
        straightest = self._unguided["next"][self._guided].tolist()
        self._guides[self._guided] = [
            (g.next if g.next >= 0 else default, g.changes, g.side, g.deadline, g.destination)
            for g, default in zip(nearest.values(), straightest, strict=True)
        ]

    def _reroute(self) -> bool:
        if route := self._detour(self._place):
            self._begin(route)
        return route is not None

    def _detour(self, start: Place) -> Route | None:
        """Rejoin the route a little further on, so that the waypoints to come are kept."""
        stages, lanelet = self._stages, start.lanelet
        here = Place(lanelet, min(max(start.position, 0.0), self._road.length(lanelet)))
        for distance in _REJOIN_AFTER_M:
            stage, last = self._here.stage, len(stages.lanelets) - 1
            while stage < last and (
                stages.starts[stage + 1] < self._here.end + distance
                or self._road.lanelets[stages.lanelets[stage]].junction >= 0
            ):
                stage += 1
            target = stages.lanelets[stage]
            position = self.route.end if stage == last else self._road.length(target)
            try:
                detour = self._planner.plan([here, Place(target, position)], self._closed.values())
            except InputError:
                continue
            rest = self.route.lanelets[stages.exits[stage] + 1 :]
            length = detour.length + stages.destination - stages.starts[stage] - position
            return Route(detour.lanelets + rest, detour.start, self.route.end, length)
        return None

    @functools.cached_property
    def _planner(self) -> "RoutePlanner":
        from carla_agent._navigation.planner import RoutePlanner

        return RoutePlanner(self._road, turning_radius=self._turning_radius)
