"""Wait for a gap, rather than miss a lane change that the route needs."""

import math

from carla_agent._behaviour.patience import MISS_A_TURN_S
from carla_agent._behaviour.rules.causes import Cause
from carla_agent._behaviour.rules.constraints import Constraints
from carla_agent._behaviour.scene.scene import Scene
from carla_agent._core.motion import SHORTEST_CHANGE_M
from carla_agent._core.records import Rows
from carla_agent._reach.strips import Leg
from carla_agent._road.geometry import LEFT

_WELL_INSIDE_M = 1.0


class LastChance:
    def __init__(self) -> None:
        self._has_given_up = False

    def apply(self, scene: Scene, constraints: Constraints) -> None:
        half_length = scene.car.half_length
        for number, way in enumerate(scene.ways):
            lanelet, along = way.item(0)
            _, needed, side, deadline, _ = scene.guides.item(lanelet)
            distance, standoff = along + deadline + half_length, SHORTEST_CHANGE_M * needed
            if number == 0:
                is_overdue = scene.stance.waited_s >= MISS_A_TURN_S and distance < 2 * standoff
                self._has_given_up = needed > 0 and (self._has_given_up or is_overdue)
            elif needed > 0:  # where room is short, the change into this lane has its share too
                standoff = min(standoff, distance * needed / (needed + 1))
            if needed <= 0 or not scene.easy_stop + half_length < distance < math.inf:
                continue
            if not self._has_given_up or scene.guides["next"][way["lanelet"][-1]] < 0:  # it ends
                standoff = min(standoff, _room(scene, way, side, along + deadline))
                constraints.close(way[:1], distance, Cause.LAST_CHANCE, standoff=standoff)


def _room(scene: Scene, way: Rows[Leg], side: int, deadline: float) -> float:
    """How far before `deadline` the car may wait, and be where it can begin the change [m]."""
    room = 0.0
    for lanelet, along in reversed([leg for leg in way.tolist() if leg[1] < deadline]):
        own = scene.road.lanelets[lanelet]
        beside = own.left if side == LEFT else own.right
        if not (beside and beside.same_direction and beside.may_cross):
            return max(room - _WELL_INSIDE_M, 0.0)
        room = deadline - along
    return math.inf
