"""How soon the car gets somewhere along a way."""

import math

from carla_agent._core.compiled import kernel
from carla_agent._core.motion import travel_time
from carla_agent._core.records import Rows
from carla_agent._reach.strips import Leg
from carla_agent._road.geometry import Lane

_MEAN_LATERAL_MPS2 = 2.5  # against a lanelet's mean curvature, so less than at its tightest
_SLOWING_MPS2 = 1.5


@kernel
def own_time(
    lanes: Rows[Lane], way: Rows[Leg], length: float, speed: float, acceleration: float, to: float
) -> tuple[float, float]:
    """The time until the front is at `to` [m], slowing for bends [s]; and the speed then [m/s]."""
    time = 0.0
    for index, leg in enumerate(way):
        lane, start = lanes[leg.lanelet], leg.along + length / 2  # the centre follows the bend
        stretch = (to if index + 1 == len(way) else min(start + lane.length, to)) - max(start, 0.0)
        if stretch <= 0.0:
            continue
        bend = math.sqrt(_MEAN_LATERAL_MPS2 * max(lane.length, 3.0) / (abs(lane.turn) + 1e-9))
        top = min(lane.speed_limit, bend)
        if speed > top and start > 0.0:  # the time lost in slowing down before it
            slowing = min((speed**2 - top**2) / (2 * _SLOWING_MPS2), start)
            time, speed = time + 2 * slowing / (speed + top) - slowing / speed, top
        time += travel_time(stretch, speed, acceleration, top)
        speed = max(speed, min(math.sqrt(speed**2 + 2 * acceleration * stretch), top))
    return time, speed
