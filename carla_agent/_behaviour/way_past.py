"""The shape of a pass: out, along and back. A drive and a plan to a goal both use it."""

from typing import NamedTuple

from carla_agent._behaviour.scene.obstruction import Obstruction
from carla_agent._behaviour.scene.scene import SHORTEST_RETURN_M
from carla_agent._reach.moves import comfortable_length, length_for
from carla_agent._reach.problem import Car, Move

SHORTEST_OUT_M = 5.0
FULL_LOCK_SLIP = 0.4  # from the body's heading to the centre's way [rad]
_PULL_OUT_CURVATURES = (0.15, 0.25, 0.4)  # [1/m]
_BACK_IN_LANE = 0.6  # of the way back, the car is clear of the other lane
_SHARP_RETURN = 0.55  # of the comfortable length, which is 3.3 times its lateral acceleration
_EXPECTED_MPS2, _STEP_S = 1.2, 0.2


class WayPast(NamedTuple):
    offset: float  # beside the obstruction, to the left [m]
    back: Move

    @property
    def end(self) -> float:
        """Where the car is clear of the other lane [m]."""
        return self.back.start + _BACK_IN_LANE * self.back.length

    def sharper(self) -> "WayPast":
        """With the way back that a hurried pass takes."""
        length = max(_SHARP_RETURN * self.back.length, SHORTEST_RETURN_M)
        return self._replace(back=self.back._replace(length=length))


def way_past(
    obstruction: Obstruction, offset: float, car: Car, top: float, room: float, longest_s: float
) -> WayPast | None:
    """Back in as soon as the car is ahead, and within `room` [m]. None if that takes too long."""
    lead = obstruction.front + car.half_length + 0.6 * max(obstruction.speed, 0.0) - 0.5
    position, speed, time = min(lead, 0.0), car.speed, 0.0
    while position < lead + obstruction.speed * time:
        speed = min(speed + _EXPECTED_MPS2 * _STEP_S, max(top, speed))
        position, time = position + speed * _STEP_S, time + _STEP_S
        if time > longest_s:
            return None
    start = lead + obstruction.speed * time
    length = max(min(comfortable_length(offset, 0.0, speed), room - start), SHORTEST_RETURN_M)
    return WayPast(offset, Move(0.0, length, start))


def lengths_out(obstruction: Obstruction, aside: float, speed: float) -> list[float]:
    """Of the move out, the gentlest first. Behind what stands, the car may steer harder [m]."""
    tight = [length_for(aside, bend) for bend in _PULL_OUT_CURVATURES if obstruction.is_standing]
    lengths = comfortable_length(aside, 0.0, speed), *tight
    return sorted({max(length, SHORTEST_OUT_M) for length in lengths}, reverse=True)
