"""What the rules of one cycle ask of every proposal."""

import math
from typing import Any, Protocol

from carla_agent._behaviour.scene.ahead import Line
from carla_agent._behaviour.scene.scene import Scene
from carla_agent._core.records import Rows
from carla_agent._reach.problem import ClosedLine
from carla_agent._reach.strips import Leg

OVERSHOOT_M = 2.2  # with its front this far over a line, the car still waits there
_LEEWAY_M, _LEEWAY_S = 0.2, 0.1  # beyond a firm stop. None for a standing car, or it would creep on


class Constraints:
    """Distances count from the car's front [m]."""

    def __init__(self, scene: Scene) -> None:
        self._firm_stop = scene.firm_stop
        self.nearest = scene.firm_stop + min(_LEEWAY_S * scene.speed + 0.01, _LEEWAY_M)  # to close
        self.lines: list[ClosedLine] = []
        self.speed_cap = scene.wishes.speed_cap  # which a rule may lower [m/s]

    def close(self, way: Rows[Leg], distance: float, cause: int, **more: Any) -> None:
        """Close a lane at `distance`. `more` may be a `ClosedLine`'s subject or standoff."""
        legs = way.tolist()
        lanelet, along = next((leg for leg in reversed(legs) if leg[1] < distance), legs[0])
        self.lines += [ClosedLine(lanelet, distance - along, 0.0, math.inf, cause, **more)]

    def stop_at(self, line: Line, cause: int) -> None:
        """Close a stop line, unless it is too late to stop there."""
        if self._firm_stop <= line.distance + OVERSHOOT_M:
            distance = max(line.distance, self.nearest)
            self.lines += [ClosedLine(line.lanelet, distance - line.along, 0.0, math.inf, cause)]


class Rule(Protocol):
    """One is made for each drive. It may remember what it has chosen, but keeps no timer."""

    def apply(self, scene: Scene, constraints: Constraints) -> None: ...
