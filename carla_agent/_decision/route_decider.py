"""The decision module in closed loop: along a route, for a short horizon, with a safe end."""

import math
from typing import NamedTuple

from carla_agent._arrays import Row, Table
from carla_agent._decision import ladder, records
from carla_agent._decision.corridors import Corridors, Found
from carla_agent._decision.reasons import reason
from carla_agent._decision.result import Decision
from carla_agent._decision.settings import DecisionSettings
from carla_agent._navigation.route import Guidance
from carla_agent._observation import EgoState, Vehicle
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._road.geometry import LEFT, RIGHT
from carla_agent._road.network import Place, RoadNetwork

_SHORTEST_STRIP_M, _LONGEST_STRIP_M = 60.0, 400.0
_MOST_STRIPS = 8
_SETTLED_M = 0.7  # further from its lane's centre, the car begins no new change
_PATIENCE_S = 40.0  # for a gap, before the turn is missed instead
_STANDING_MPS = 0.3
_CROSSING_M, _CROSSING_S = 6.0, 2.0  # a change needs a marking that may be crossed for this long
_SIDES = {LEFT: "left", RIGHT: "right"}


class _Change(NamedTuple):
    """A lane change under way."""

    side: int
    lanelets: frozenset[int]  # of the lane that it leads to
    reason: str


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
        self._road, self._steps, self._horizon_s = road, steps, step_s * steps
        self._rungs = [(rung, rung.limits(step_s, steps)) for rung in ladder.in_traffic(settings)]
        self._easy = self._rungs[0][0]
        self._corridors = Corridors(road, vehicle, steps, _LONGEST_STRIP_M, _MOST_STRIPS)
        self._change: _Change | None = None
        self._waiting_since = math.inf

    def decide(
        self,
        time: float,
        ego: EgoState,
        guidance: Guidance,
        occupancies: Occupancies,
        holds: Table,
        speed_cap: float = math.inf,
    ) -> Decision:
        """The cheapest corridor on the first rung of the ladder that has one."""
        corridors, place = self._corridors, guidance.place
        is_patient = time - self._waiting_since < _PATIENCE_S
        corridors.begin(ego, guidance.guides, occupancies, holds, speed_cap, is_patient)
        length = self._strip_length(ego.speed, place.lanelet)
        sides = self._start(place, length)
        for rung, limits in self._rungs:
            found = corridors.search(limits)
            could_gain = not found or found[0].cost > rung.change_weight
            if rung is self._easy and could_gain and self._may_change(place):
                sides = self._start_changes(guidance, ego.speed, length)
                found = corridors.search(limits, most_changes=1)
            if found:
                decision = self._follow(found, rung.status, sides, guidance, ego.speed)
                self._note_waiting(time, ego.speed, guidance.guides[place.lanelet])
                return decision
        reference = corridors.brake(next(iter(sides), 0))
        return self._decision(reference, ladder.NO_CORRIDOR, "braking: no corridor", [], 0, place)

    def _strip_length(self, speed: float, lanelet: int) -> float:
        """As far as the car can get, and from there brake at ease."""
        limit = self._road.lanelets[lanelet].speed_limit
        fastest = max(speed, min(speed + self._easy.accelerate * self._horizon_s, 1.2 * limit))
        reach = fastest * self._horizon_s + fastest**2 / (2 * self._easy.easy_brake)
        return min(max(reach, _SHORTEST_STRIP_M), _LONGEST_STRIP_M)

    def _start(self, place: Place, length: float) -> dict[int, int]:
        """Lay the own lane, and the lane of a change under way. Returns that strip and its side."""
        change, beside = self._change, -1
        if change and place.lanelet not in change.lanelets:
            beside = self._beside(place.lanelet, change.side)
        if change is None or beside not in change.lanelets:
            self._change = None
            self._corridors.start_on(place.lanelet, place.position, length)
            return {}
        # Going on is free, and going back costs as much as a change: so the car doesn't dither.
        self._corridors.start_on(
            place.lanelet, place.position, length, cost=self._easy.change_weight
        )
        return {self._corridors.start_on(beside, self._abeam(place, beside), length): change.side}

    def _may_change(self, place: Place) -> bool:
        is_settled = self._change is None and abs(place.offset) < _SETTLED_M
        return is_settled and max(self._beside(place.lanelet, side) for side in _SIDES) >= 0

    def _start_changes(self, guidance: Guidance, speed: float, length: float) -> dict[int, int]:
        """Lay a strip for each lane change that may begin at once. Returns their sides."""
        place, weight, sides = guidance.place, self._easy.change_weight, {}
        for side in _SIDES:
            beside = self._beside(place.lanelet, side)
            if self._may_cross(guidance, side, max(_CROSSING_M, _CROSSING_S * speed)):
                near = self._abeam(place, beside)
                sides[self._corridors.start_on(beside, near, length, changes=1, cost=weight)] = side
        return sides

    def _beside(self, lanelet: int, side: int) -> int:
        own = self._road.lanelets[lanelet]
        neighbour = own.left if side == LEFT else own.right
        return neighbour.lanelet if neighbour and neighbour.same_direction else -1

    def _abeam(self, place: Place, beside: int) -> float:
        return place.position * self._road.length(beside) / self._road.length(place.lanelet)

    def _may_cross(self, guidance: Guidance, side: int, distance: float) -> bool:
        lanelet, covered = guidance.place.lanelet, -guidance.place.position
        while covered < distance:
            if lanelet < 0 or self._beside(lanelet, side) < 0:
                return False
            if not self._road.tables.lanes["may_cross"][lanelet, side]:
                return False
            covered += self._road.length(lanelet)
            lanelet = int(guidance.guides["next"][lanelet])
        return True

    def _follow(
        self,
        found: list[Found],
        status: str,
        sides: dict[int, int],
        guidance: Guidance,
        speed: float,
    ) -> Decision:
        corridors = self._corridors
        reference = corridors.follow(found[0])
        words = reason(corridors.verdict, speed)
        last = corridors.corridor.pieces[self._steps]
        strip, changes = int(last["strip"]), int(last["changes"])
        if strip in sides:
            guide = guidance.guides[guidance.place.lanelet]
            purpose = (
                "for the route"
                if guide["changes"] > 0 and guide["side"] == sides[strip]
                else "to overtake"
            )
            words = f"changing to the {_SIDES[sides[strip]]} lane {purpose}"
            words = self._change.reason if self._change else words
            self._change, changes = (
                _Change(sides[strip], frozenset(corridors.lanelets(strip)), words),
                1,
            )
        elif self._change:
            self._change, words = None, "giving up a lane change"
        elif changes and corridors.verdict["cause"] <= records.FREE_ROAD:
            words = "lining up with a gap to change lanes"
        return self._decision(reference, status, words, found, changes, guidance.place)

    def _note_waiting(self, time: float, speed: float, guide: Row) -> None:
        if guide["changes"] <= 0:
            self._waiting_since = math.inf
        elif speed < _STANDING_MPS and self._corridors.verdict["cause"] == records.LANE_DEADLINE:
            self._waiting_since = min(self._waiting_since, time)

    def _decision(
        self,
        reference: Table,
        status: str,
        words: str,
        found: list[Found],
        changes: int,
        place: Place,
    ) -> Decision:
        cost, *rejected = [corridor.cost for corridor in found] or [math.inf]
        limit = self._road.lanelets[place.lanelet].speed_limit
        sets = self._corridors.sets(self._steps)
        return Decision(reference, status, words, cost, tuple(rejected), changes, limit, sets)
