"""The decision module in closed loop: along a route, for a short horizon, with a safe end."""

import math

from carla_agent._behaviour import ladder
from carla_agent._behaviour.lane_choice import LaneChoice
from carla_agent._behaviour.passing import Passing
from carla_agent._behaviour.reasons import reason
from carla_agent._core.arrays import Table
from carla_agent._core.observation import EgoState, Vehicle
from carla_agent._core.settings.decision import DecisionSettings
from carla_agent._navigation.route import Guidance
from carla_agent._navigation.waypoints import half_width_at
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._reach import records
from carla_agent._reach.corridors import NO_HOLDS, Choice, Corridors, Found, Situation
from carla_agent._road.network import Place, RoadNetwork

_SHORTEST_STRIP_M, _LONGEST_STRIP_M = 60.0, 400.0
_MOST_STRIPS = 8
_PATIENCE_S = 40.0  # for a gap, before the turn is missed instead
_STANDING_MPS = 0.3
_INSIDE_LANE_M = 0.3


class RouteDecider:
    """Decides cycle after cycle, and remembers the manoeuvre that is under way."""

    def __init__(
        self,
        road: RoadNetwork,
        vehicle: Vehicle,
        settings: DecisionSettings,
        step_s: float,
        steps: int,
    ) -> None:
        self._road, self._horizon_s = road, step_s * steps
        self._rungs = [(rung, rung.limits(step_s, steps)) for rung in ladder.in_traffic(settings)]
        self._easy = self._rungs[0][0]
        self._going_on = ladder.for_going_on(settings).limits(step_s, steps)
        self._corridors = Corridors(road, vehicle, steps, _LONGEST_STRIP_M, _MOST_STRIPS)
        self._lanes = LaneChoice(road, self._corridors, settings.lane_change_weight)
        self._passing = Passing(road, vehicle, settings, step_s, steps)
        self._waiting_since = math.inf

    def choose(
        self,
        time: float,
        ego: EgoState,
        guidance: Guidance,
        occupancies: Occupancies,
        holds: Table,
        speed_cap: float = math.inf,
        lane_offset: float = 0.0,
    ) -> Choice:
        """The cheapest corridor on the first rung of the ladder that has one."""
        wanted = speed_cap, self._inside_lane(guidance.place, lane_offset)
        now = Situation(time, ego, guidance.place, guidance.guides, occupancies, holds, *wanted)
        if passing := self._passing.go_on(now):
            return passing
        corridors, length = self._corridors, self._strip_length(now)
        corridors.begin(now, waits_for_gap=time - self._waiting_since < _PATIENCE_S)
        self._lanes.start(now, length)
        for rung, limits in self._rungs:
            found = corridors.search(limits)
            could_gain = not found or found[0].cost > rung.change_weight
            if rung is self._easy and could_gain and self._lanes.offer_changes(now, length):
                found = corridors.search(limits, most_changes=1)
            elif rung is self._easy and found and self._lanes.gives_up(found[0]):
                found = corridors.search(self._going_on)
            if found:
                return self._follow(now, found, rung.status)
        reference = corridors.brake(self._lanes.intended)
        return Choice(corridors, reference, ladder.NO_CORRIDOR, "braking: no corridor is free", [])

    def warm_up(self, ego: EgoState, guidance: Guidance, occupancies: Occupancies) -> None:
        """Compile the kernels that only some cycles need."""
        now = Situation(0.0, ego, guidance.place, guidance.guides, occupancies, NO_HOLDS)
        self._corridors.begin(now)
        self._lanes.start(now, _SHORTEST_STRIP_M)
        for found in self._corridors.search(self._rungs[-1][1], most_changes=1):
            self._corridors.refine(found)
        self._corridors.brake(0)
        self._passing.warm_up(now)

    def _inside_lane(self, place: Place, offset: float) -> float:
        """With its centre over the marking, the car would take the next lane for its own."""
        if not offset:
            return 0.0
        position = min(max(place.position, 0.0), self._road.length(place.lanelet))
        most = max(half_width_at(self._road, Place(place.lanelet, position)) - _INSIDE_LANE_M, 0.0)
        return min(max(offset, -most), most)

    def _strip_length(self, now: Situation) -> float:
        """As far as the car can get, and from there brake at ease."""
        speed, limit = now.ego.speed, self._road.lanelets[now.place.lanelet].speed_limit
        fastest = max(speed, min(speed + self._easy.accelerate * self._horizon_s, limit))
        reach = fastest * self._horizon_s + fastest**2 / (2 * self._easy.easy_brake)
        return min(max(reach, _SHORTEST_STRIP_M), _LONGEST_STRIP_M)

    def _follow(self, now: Situation, found: list[Found], status: str) -> Choice:
        corridors = self._corridors
        reference = corridors.follow(found[0])
        verdict, changing = corridors.verdict.item(), self._lanes.choose(now)
        if (changing or verdict[0] == records.LANE_DEADLINE) and now.ego.speed < _STANDING_MPS:
            self._waiting_since = min(self._waiting_since, now.time)
        elif self._waiting_since < math.inf and now.guides["changes"][now.place.lanelet] <= 0:
            self._waiting_since = math.inf
        if verdict[0] == records.ROAD_USER and not changing:
            line_m = corridors.lanes.strips["first_line"].item(0)
            if passing := self._passing.consider(now, verdict, line_m):
                return passing
        if changing and max(now.ego.speed, reference["acceleration"][0]) < _STANDING_MPS:
            changing = None  # what holds the car says more
        words = changing or reason(verdict, now.ego.speed)
        return Choice(corridors, reference, status, words, found)
