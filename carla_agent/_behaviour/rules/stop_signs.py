"""Come to a full stop at each stop sign."""

from carla_agent._behaviour.rules.causes import Cause
from carla_agent._behaviour.rules.constraints import Constraints
from carla_agent._behaviour.scene.scene import Scene
from carla_agent._road.geometry import STOP

_FULL_STOP_MPS = 0.08
_AT_THE_SIGN_M = 3.0


class StopSigns:
    def __init__(self) -> None:
        self._served: set[int] = set()

    def apply(self, scene: Scene, constraints: Constraints) -> None:
        signs = [line for line in scene.lines if line.kind == STOP and scene.wishes.stops_at_signs]
        near = {sign.number for sign in signs if sign.distance < _AT_THE_SIGN_M}
        self._served = near if scene.speed < _FULL_STOP_MPS else near & self._served
        for sign in signs:
            if sign.number not in self._served:
                constraints.stop_at(sign, Cause.STOP_SIGN)
