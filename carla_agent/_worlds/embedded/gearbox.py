"""The automatic gearbox of PhysX 3.4's vehicle, on a CAR. It looks only at the engine's speed."""

import math

from carla_agent._core.arrays import Row
from carla_agent._core.compiled import kernel
from carla_agent._worlds.embedded import mkz

REVERSE, NEUTRAL, TOP_GEAR = -1, 0, len(mkz.GEAR_RATIOS)
MAX_ENGINE_RADPS = mkz.MAX_RPM * math.pi / 30
BETWEEN_SHIFTS_S = 0.5  # from the start of one to the start of the next; recorded
# CARLA does not publish these two. They are Unreal's defaults.
_REVERSE_RATIO, _LEAVE_NEUTRAL_SHARE = 4.0, 0.15


@kernel
def gearing(gear: int) -> float:
    """The engine's turn for each metre that the tyres roll [rad/m]."""
    if gear == NEUTRAL:
        return 0.0
    ratio = -_REVERSE_RATIO if gear == REVERSE else mkz.GEAR_RATIOS[gear - 1]
    return ratio * mkz.FINAL_RATIO / mkz.WHEEL_RADIUS_M


@kernel
def shift(car: Row, dt: float) -> None:
    """The driver's choice of gear acts at once. The box's own goes through neutral."""
    car.since_shift_s += dt
    if car.manual_gear_shift:
        engage(car, min(max(car.manual_gear, REVERSE), TOP_GEAR))
    elif car.reverse:
        engage(car, REVERSE)
    elif car.gear == REVERSE and (car.throttle_now > 0 or car.forwards >= 0):
        engage(car, 1)
    elif car.gear != car.next_gear:
        if car.since_shift_s > mkz.GEAR_SWITCH_S + dt / 2:
            car.gear = car.next_gear
    elif car.since_shift_s > BETWEEN_SHIFTS_S:
        wanted = _wanted_gear(car, car.gear, car.engine_radps)
        if wanted != car.gear:
            car.gear, car.next_gear, car.since_shift_s = NEUTRAL, wanted, 0.0


@kernel
def engage(car: Row, gear: int) -> None:
    car.gear = car.next_gear = gear


@kernel
def fitting_gear(car: Row, forwards: float) -> int:
    """The gear that the box would settle in, from its present one, at a steady speed [m/s]."""
    if forwards < 0:
        return REVERSE
    gear: int = max(car.next_gear, 1)
    for _ in range(TOP_GEAR):
        gear = _wanted_gear(car, gear, forwards * gearing(gear))
    return gear


@kernel
def _wanted_gear(car: Row, gear: int, engine_radps: float) -> int:
    share = engine_radps / MAX_ENGINE_RADPS
    up = _LEAVE_NEUTRAL_SHARE if gear == NEUTRAL else car.shift_up_shares[gear - 1]
    if share > up and REVERSE < gear < TOP_GEAR:
        return gear + 1
    return gear - 1 if share < mkz.SHIFT_DOWN_SHARE and gear > 1 else gear
