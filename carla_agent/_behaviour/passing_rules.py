"""Whether a pass may be made: by the road, by how long the car has waited, and by who may come."""

from typing import NamedTuple

import numpy as np

from carla_agent._behaviour.obstruction import STANDING_MPS, Obstruction
from carla_agent._core.arrays import Row, Table
from carla_agent._core.observation import Vehicle
from carla_agent._road.network import RoadNetwork

# How long an obstruction is put up with before it is passed: at all, over a solid line, without
# sight of enough road, and before or in a junction.
WAIT_S, WAIT_LINE_S, WAIT_BLIND_S, WAIT_JUNCTION_S = 2.5, 8.0, 15.0, 50.0
SHORTEST_RETURN_M = 9.0
_LONGEST_OBSTRUCTION_M = 40.0  # a longer one must have stood for WAIT_BLIND_S
_BACK_IN_LANE = 0.6  # of the way back, the car is clear of the other lane
_HURRIED = 0.8  # of the planned time, a pass takes at the firm limits
_ONCOMING_SIDE_M = 2.6  # from the own lane's centre to an oncoming car's side


class Path(NamedTuple):
    """A pass, in the last four fields of a SWERVE."""

    out_m: float
    held: float
    return_start: float
    return_length: float
    slip: float = 0.0  # at its start, to the side of `held`; 0 for the car's own [rad]

    @property
    def end(self) -> float:
        return self.return_start + _BACK_IN_LANE * self.return_length

    def last_row(self, reference: Table) -> Row:
        """The one at which the car is clear of the other lane."""
        return reference[min(np.searchsorted(reference["position"], self.end), len(reference) - 1)]


class PassingRules:
    def __init__(self, road: RoadNetwork, vehicle: Vehicle, sight_m: float) -> None:
        self._road, self._vehicle, self._sight_m = road, vehicle, sight_m

    def may_pass(self, obstruction: Obstruction, waited: float, line_m: float) -> bool:
        """Before a line, slow traffic is a queue until it has stood for longer than any light."""
        stood = waited if obstruction.is_standing else 0.0
        back_in_lane = obstruction.front + self._vehicle.length + SHORTEST_RETURN_M
        is_short = obstruction.front - obstruction.rear < _LONGEST_OBSTRUCTION_M
        return (
            not obstruction.is_queue
            and (is_short or stood > WAIT_BLIND_S)
            and obstruction.front + 2 * SHORTEST_RETURN_M < self._sight_m
            and (back_in_lane < line_m or stood > WAIT_JUNCTION_S)
        )

    def has_lane_beside(
        self, legs: list[tuple[int, float]], path: Path, obstruction: Obstruction, waited: float
    ) -> bool:
        stood = waited if obstruction.is_standing else 0.0
        for (index, start), (_, end) in zip(legs, [*legs[1:], (0, np.inf)], strict=True):
            if start >= path.end:
                break
            lanelet = self._road.lanelets[index]
            beside = lanelet.left if path.held > 0 else lanelet.right
            if lanelet.junction >= 0:
                if stood < (WAIT_S if end < obstruction.front else WAIT_JUNCTION_S):
                    return False
            elif beside is None or not (beside.may_cross or stood > WAIT_LINE_S):
                return False
            else:
                own, other = (self._narrowest(i) for i in (index, beside.lanelet))
                if abs(path.held) + self._vehicle.width / 2 > own + 2 * other + 0.2:
                    return False
        return True

    def meets_oncoming(self, extents: Table, reference: Table, path: Path) -> bool:
        """Whether a road user in the other lane gets by during the pass. The car waits for it."""
        aside = np.maximum(extents["right"] - path.held, path.held - extents["left"])
        is_oncoming = (extents["speed"] < -STANDING_MPS) & (aside < self._vehicle.width / 2)
        rear_then = extents["rear"] + extents["speed"] * path.last_row(reference)["t"]
        is_met = (extents["front"] > 0.0) & (rear_then < path.end + self._vehicle.length / 2)
        return bool((is_oncoming & is_met).any())

    def beats_the_unseen(
        self, lanelet: int, reference: Table, path: Path, obstruction: Obstruction
    ) -> bool:
        """Whether the pass ends before a car arrives that was just out of sight at its start."""
        own = self._road.lanelets[lanelet]
        beside = own.left if path.held > 0 else own.right
        is_narrow = abs(path.held) + self._vehicle.width / 2 < _ONCOMING_SIDE_M
        if is_narrow or (beside and beside.same_direction):
            return True
        # The car can fall back behind what moves until it has drawn level. It can't reverse.
        ahead = reference["position"] - obstruction.speed * reference["t"] >= obstruction.rear
        committed = reference[0 if obstruction.is_standing else np.argmax(ahead)]
        done = path.last_row(reference)
        theirs = own.speed_limit * _HURRIED * (done["t"] - committed["t"])
        ours = done["position"] - committed["position"] + self._vehicle.length
        return bool(ours + theirs < self._sight_m)

    def _narrowest(self, lanelet: int) -> float:
        return float(self._road.points(lanelet)["half_width"].min())
