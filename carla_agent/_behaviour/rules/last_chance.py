"""Wait for a gap, rather than miss a lane change that the route needs."""

import math

from carla_agent._behaviour.patience import MISS_A_TURN_S
from carla_agent._behaviour.rules.causes import Cause
from carla_agent._behaviour.rules.constraints import Constraints
from carla_agent._behaviour.scene.scene import Scene
from carla_agent._core.motion import SHORTEST_CHANGE_M


class LastChance:
    def __init__(self) -> None:
        self._has_given_up = False

    def apply(self, scene: Scene, constraints: Constraints) -> None:
        half_length = scene.car.half_length
        for number, way in enumerate(scene.ways):
            lanelet, along = way.item(0)
            _, needed, _, deadline, _ = scene.guides.item(lanelet)
            distance, standoff = along + deadline + half_length, SHORTEST_CHANGE_M * needed
            if number == 0:
                is_overdue = scene.stance.waited_s >= MISS_A_TURN_S and distance < 2 * standoff
                self._has_given_up = needed > 0 and (self._has_given_up or is_overdue)
            if needed <= 0 or not scene.easy_stop + half_length < distance < math.inf:
                continue
            if not self._has_given_up or scene.guides["next"][way["lanelet"][-1]] < 0:  # it ends
                constraints.close(way[:1], distance, Cause.LAST_CHANCE, standoff=standoff)
