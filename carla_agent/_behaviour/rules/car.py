"""The ego as the rules' kernels see it, and how soon it can stop or get somewhere."""

import math

from carla_agent._core.arrays import Row, record
from carla_agent._core.compiled import kernel

CAR = record(
    length=float,  # [m]
    comfortable_braking=float,  # this and the next six are RulesSettings
    firm_braking=float,
    yellow=float,
    gap_margin=float,
    acceleration=float,
    patience=float,
    insist_after=float,
    asks=float,  # the braking that it counts on from traffic with priority; mostly none [m/s²]
    time=float,  # now [s]
    speed=float,  # never negative [m/s]
)

FORGET_S = 2.0  # what has been out of range this long is met afresh
_REACTION_S = 0.15  # until the brakes bite
_EASING_IN_S = 0.35  # the same for gentle braking


@kernel
def comfortable_stop(car: Row) -> float:
    """The distance that it takes [m]."""
    distance: float = car.speed * (_EASING_IN_S + car.speed / (2 * car.comfortable_braking))
    return distance


@kernel
def firm_stop(car: Row) -> float:
    """The distance that it takes [m]."""
    distance: float = car.speed * (_REACTION_S + car.speed / (2 * car.firm_braking))
    return distance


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
