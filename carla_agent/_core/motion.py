"""Plain kinematics, for the car and for other road users alike."""

import math

from carla_agent._core.compiled import kernel

STANDING_MPS = 0.3  # the agent takes anything slower to stand
HURRYING_MPS2 = 2.6  # a plan that speeds up harder has no time to ease in
SHORTEST_CHANGE_M = 12.0  # at low speed a lane change needs distance, not just time


@kernel
def travel_time(distance: float, speed: float, acceleration: float, top_speed: float) -> float:
    """The time for `distance`, speeding up until `top_speed` or else keeping `speed` [s]."""
    if distance <= 0.0:
        return 0.0
    if speed >= top_speed:
        return distance / speed
    run_up = (top_speed**2 - speed**2) / (2 * acceleration)
    if distance < run_up:
        return (math.sqrt(speed**2 + 2 * acceleration * distance) - speed) / acceleration
    return (top_speed - speed) / acceleration + (distance - run_up) / top_speed
