"""The strips that start at the car: its own lane, and lane changes that begin now or go on."""

import math
from typing import NamedTuple

from carla_agent._reach.corridors import Corridors, Found, Situation
from carla_agent._road.geometry import LEFT, RIGHT
from carla_agent._road.network import Place, RoadNetwork

_SETTLED_M = 0.7  # further from its lane's centre, the car begins no new change
_CROSSING_M, _CROSSING_S = 6.0, 2.0  # a change needs a marking that may be crossed for this long
_STANDING_MPS = 0.3
# A car that stands half-way may hold up the very traffic that it waits for. So it goes back.
_STALLED_S, _BARRED_S = 10.0, 6.0
_SECOND_THOUGHTS_S = 2.5  # after giving up, or the car would dither at the edge of a gap
_SIDES = {LEFT: "left", RIGHT: "right"}


class _Change(NamedTuple):
    side: int
    lanelets: frozenset[int]  # of the lane that it leads to
    reason: str


class LaneChoice:
    """Remembers the lane change that is under way, until the car's centre is in the new lane."""

    def __init__(self, road: RoadNetwork, corridors: Corridors, change_weight: float) -> None:
        self._road, self._corridors, self._weight = road, corridors, change_weight
        self._change: _Change | None = None
        self._moved_at = self._barred_until = -math.inf  # [s]
        self._sides: dict[int, int] = {}  # of each strip that leaves the lane

    @property
    def intended(self) -> int:
        """The strip that the car is on its way along."""
        return 1 if self._change else 0

    def start(self, now: Situation, length_m: float) -> None:
        """Lay the own lane as strip 0, and the lane of a change under way as strip 1."""
        if not self._change or now.ego.speed > _STANDING_MPS:
            self._moved_at = now.time
        elif now.time - self._moved_at > _STALLED_S:
            self._change, self._barred_until = None, now.time + _BARRED_S
        place, change, beside, corridors = now.place, self._change, -1, self._corridors
        if change and place.lanelet not in change.lanelets:
            beside = self._beside(place.lanelet, change.side)
        if change is None or beside not in change.lanelets:
            self._change, self._sides = None, {}
            corridors.start_on(place.lanelet, place.position, length_m)
            return
        # Going on is free, and going back costs as much as a change: so the car doesn't dither.
        corridors.start_on(place.lanelet, place.position, length_m, cost=self._weight)
        self._sides = {
            corridors.start_on(beside, self._abeam(place, beside), length_m): change.side
        }

    def offer_changes(self, now: Situation, length_m: float) -> bool:
        """Lay a strip for each change that may begin at once. False if none may, even later."""
        place = now.place
        is_settled = abs(place.offset - now.lane_offset) <= _SETTLED_M
        if self._change or not is_settled or now.time < self._barred_until:
            return False
        lanes = {side: self._beside(place.lanelet, side) for side in _SIDES}
        for side, beside in lanes.items():
            if beside >= 0 and self._may_cross(now, side):
                near = self._abeam(place, beside)
                strip = self._corridors.start_on(
                    beside, near, length_m, changes=1, cost=self._weight
                )
                self._sides[strip] = side
        return max(lanes.values()) >= 0

    def gives_up(self, found: Found) -> bool:
        """Whether a corridor of the latest search leaves a change that is under way."""
        return bool(self._change) and self._corridors.first_strip(found) not in self._sides

    def choose(self, now: Situation) -> str | None:
        """Commit to the strip that the latest corridor starts on. Says so if it leaves the lane."""
        if not self._sides:
            return None
        strip, was = int(self._corridors.corridor.pieces["strip"][0]), self._change
        if strip not in self._sides:
            self._change = None
            if was:
                self._barred_until = now.time + _SECOND_THOUGHTS_S
            return "giving up a lane change" if was else None
        side, guide = self._sides[strip], now.guides[now.place.lanelet]
        purpose = (
            "for the route" if guide["changes"] > 0 and guide["side"] == side else "to overtake"
        )
        reason = was.reason if was else f"changing to the {_SIDES[side]} lane {purpose}"
        lanelets = frozenset(lanelet for lanelet, _ in self._corridors.legs(strip))
        self._change = _Change(side, lanelets, reason)
        return reason

    def _beside(self, lanelet: int, side: int) -> int:
        own = self._road.lanelets[lanelet]
        neighbour = own.left if side == LEFT else own.right
        return neighbour.lanelet if neighbour and neighbour.same_direction else -1

    def _abeam(self, place: Place, beside: int) -> float:
        return place.position * self._road.length(beside) / self._road.length(place.lanelet)

    def _may_cross(self, now: Situation, side: int) -> bool:
        lanelet, covered = now.place.lanelet, -now.place.position
        while covered < max(_CROSSING_M, _CROSSING_S * now.ego.speed):
            if lanelet < 0 or self._beside(lanelet, side) < 0:
                return False
            if not self._road.tables.lanes["may_cross"][lanelet, side]:
                return False
            covered += self._road.length(lanelet)
            lanelet = int(now.guides["next"][lanelet])
        return True
