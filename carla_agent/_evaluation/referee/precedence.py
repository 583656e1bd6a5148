"""Whether a road user had priority over the ego, by the referee's own reading of the rules."""

import math

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.arrays import Row, Table
from carla_agent._core.observation import Light
from carla_agent._evaluation.referee.causes import Braker, lines_on
from carla_agent._evaluation.referee.lines import Lines
from carla_agent._evaluation.referee.ways import Way
from carla_agent._road.conflicts import CROSS, MERGE
from carla_agent._road.network import RoadNetwork

_PARALLEL = math.cos(math.radians(45))
_TURN = math.radians(35)
_SLIP_ROAD = math.radians(5)  # it bends this much more than the lane that it joins
_BACKING_MPS, _REACTION_S = 0.3, 1.0
_ON_A_LANELET_M = 1.8  # off its centre line, a car is in the next lane
_BESIDE_M = 8.0  # further off, it is on another road
_ROUTE_BONUS_M = 0.3  # where lanelets have yet to part, the ego is on its route's
_LIGHT_WITHIN_M = 15.0  # of the start of a way through a junction


class Precedence:
    def __init__(self, road: RoadNetwork, route: tuple[int, ...], lines: Lines) -> None:
        self._road, self._route, self._lines = road, frozenset(route), lines

    def breach(self, braker: Braker, ego: Table, lights: Table, ran_red: bool) -> str:
        """What the ego did on its track (SIGHTING) against the braker's priority, or ""."""
        places = braker.way.place(ego)
        inside = braker.is_in_the_lane(places)
        comes_in = (inside[1:] & ~inside[:-1]).any()
        if not inside.any():
            return ""
        if places["aligned"][0] > _PARALLEL and not comes_in:
            # It is for a follower to keep its distance, but only from what goes its way.
            speeds = places["speed"][inside & (ego["time"] >= braker.began_at - _REACTION_S)]
            return "backed towards it" if (speeds < -_BACKING_MPS).any() else ""
        meeting = self._meeting(braker.way, ego, inside)
        if meeting is None:
            is_oncoming = places["aligned"][inside].min() < -_PARALLEL
            return "was in its lane, against the traffic" if is_oncoming else "came into its lane"
        if meeting["kind"] not in (CROSS, MERGE):
            return ""
        deed = "crossed its way" if meeting["kind"] == CROSS else "joined its lane"
        if ran_red:
            return f"{deed} at red"
        rule = self._rule_against_the_ego(meeting, lights)
        return rule and f"{deed} {rule}"

    def has_run_red(self, way: Way, track: Table, lights: Table) -> bool:
        """Whether a road user did. `lights` has a row for each SIGHTING of its `track`."""
        fronts = way.place(track)["along"] + track["length"] / 2
        for number, along in lines_on(self._road, way):
            crosses = (fronts[:-1] <= along) & (along < fronts[1:])
            if (lights[:-1, number][crosses] == Light.RED).any():
                return True
        return False

    def _meeting(self, way: Way, ego: Table, inside: NDArray[np.bool_]) -> Row | None:
        """The way's CONFLICT with the lanelet that led the ego `inside` it; None if none did."""
        rows, first, _ = self._road.conflicts
        parts, shift = np.tile(ego, 3), np.outer([-0.5, 0.0, 0.5], ego["length"]).ravel()
        parts["x"] += shift * np.cos(parts["yaw"])  # its tail, its centre and its front
        parts["y"] += shift * np.sin(parts["yaw"])
        found, least = None, math.inf
        for row in np.concatenate([rows[first[own] : first[own + 1]] for own in way.lanelets]):
            places = Way(self._road, (int(row["other"]),)).place(parts)
            beside = np.isfinite(places["along"]) & (places["off"] < _BESIDE_M)
            off, aligned = places["off"][beside], places["aligned"][beside]
            if (beside & np.tile(inside, 3)).any() and off.max() < _ON_A_LANELET_M:
                misfit = off.mean() - _ROUTE_BONUS_M * (row["other"] in self._route)
                if aligned.min() > _PARALLEL and misfit < least:
                    found, least = row, misfit
        return found

    def _rule_against_the_ego(self, meeting: Row, lights: Table) -> str:
        """Where the rules leave it open, as at a stop sign for all, nobody has priority."""
        theirs, ours = self._road.conflicts.movements[[meeting["lanelet"], meeting["other"]]]
        if ours["has_sign"] != theirs["has_sign"]:
            return "from behind a sign" if ours["has_sign"] else ""
        if ours["roundabout"] != theirs["roundabout"]:
            return "at a roundabout" if ours["roundabout"] < theirs["roundabout"] else ""
        hand, offside = self._road.handedness, "right" if self._road.keeps_left else "left"
        angle = hand * (theirs["heading"] - ours["heading"])
        if math.cos(angle) < -_PARALLEL:
            turns_across = hand * theirs["turn"] <= _TURN < hand * ours["turn"]
            return f"in a {offside} turn" if turns_across else ""
        if ours["has_sign"] or self._has_lights(ours, lights):
            return ""  # it came in its turn, and may clear the junction
        our_bend, their_bend = abs(ours["turn"]), abs(theirs["turn"])
        if (our_bend > _TURN) != (their_bend > _TURN):
            return "in a turn" if our_bend > _TURN else ""
        if math.cos(angle) < math.cos(_TURN):
            return f"from its {offside}" if math.sin(angle) > 0.0 else ""
        return "from a slip road" if our_bend > their_bend + _SLIP_ROAD else ""

    def _has_lights(self, movement: Row, lights: Table) -> bool:
        near = self._lines.around(movement["x"], movement["y"], _LIGHT_WITHIN_M)
        return any((lights[:, line.number] != Light.OFF).any() for line in near)
