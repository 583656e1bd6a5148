"""From a CAR's pedals to its speed: engine, clutch, wheels and tyres, as in PhysX 3.4's vehicle.

The clutch and the tyres are both dampers, so three masses hang in a row: the engine, the four
wheels as one, and the body. A step solves them implicitly, which is stable at any stiffness.
"""

import math

from carla_agent._core.arrays import Row
from carla_agent._core.compiled import kernel
from carla_agent._worlds.embedded import mkz
from carla_agent._worlds.embedded.gearbox import MAX_ENGINE_RADPS, NEUTRAL, gearing

GRAVITY_MPS2 = 9.81
GRIP_MPS2 = 26.0  # recorded with locked wheels: three quarters of the tyres' own friction

# Unreal's defaults: a wheel is a disc of 20 kg, and the body meets the air with 1.8 by 1.4 m.
_WHEELS_KG = 4 * 20.0 / 2
_DRAG_KGPM = 1.25 / 2 * mkz.DRAG_COEFFICIENT * 1.8 * 1.4
_WHEELS_DAMPING_KGPS = 4 * mkz.WHEEL_DAMPING / mkz.WHEEL_RADIUS_M**2
_BRAKES_N = 4 * mkz.BRAKE_TORQUE_NM / mkz.WHEEL_RADIUS_M
_HAND_BRAKE_SHARE = 2 * mkz.HAND_BRAKE_TORQUE_NM / (4 * mkz.BRAKE_TORQUE_NM)
_TYRES_N = 4 * mkz.LONGITUDINAL_STIFFNESS_KG * GRAVITY_MPS2
_STICKING_MPS = 0.1  # with no throttle, PhysX holds a car that is this slow

# PhysX takes the tyres' force from the step before, so slow wheels chatter. On average they then
# slip as much as at the speed where its step of 0.01 s turns stable. It takes three steps for one
# below about 5 m/s, so the push dips as a car passes that speed.
_STABLE_MPS = _TYRES_N * 0.01 / (2 * _WHEELS_KG)
_FINER_STEPS_BELOW_MPS = 5.3  # fitted
# Fitted: just above that speed, driving wheels slip three times as much, which ends at 7.5 m/s.
_SPINNING_FACTOR, _SPINNING_BELOW_MPS = 3.0, 7.5
# A braked wheel that chatters through zero stays locked. Fitted: the speed at which that happens.
_LOCKING_LIGHTLY_MPS, _LOCKING_FULLY_MPS = 0.5, 6.0


@kernel
def propel(car: Row, dt: float) -> float:
    """Turn the engine and the wheels for `dt` [s]. Returns the body's acceleration [m/s²]."""
    # The box shuts the throttle while it shifts.
    throttle = car.throttle_now if car.gear == car.next_gear else 0.0
    idle_damping = mkz.DAMPING_IN_NEUTRAL if car.gear == NEUTRAL else mkz.DAMPING_IN_GEAR
    damping = idle_damping + (mkz.DAMPING_FULL_THROTTLE - idle_damping) * throttle
    clutch, ratio = (0.0 if car.gear == NEUTRAL else mkz.CLUTCH_STRENGTH), gearing(car.gear)
    torque = throttle * car.torque_factor * _full_torque(car.engine_radps * 30 / math.pi)
    # The engine will turn at `alone + dragged * rolling`.
    engine = mkz.ENGINE_INERTIA_KGM2 / dt + damping + clutch
    alone = (mkz.ENGINE_INERTIA_KGM2 / dt * car.engine_radps + torque) / engine
    dragged = clutch * ratio / engine
    if not 0 <= alone + dragged * car.rolling <= MAX_ENGINE_RADPS:
        alone, dragged = min(max(alone + dragged * car.rolling, 0.0), MAX_ENGINE_RADPS), 0.0

    speed = abs(car.forwards)
    brake = car.brake_now + _HAND_BRAKE_SHARE * car.hand_brake
    if _is_locked(speed, brake) or (speed < _STICKING_MPS and car.throttle_now == 0):
        car.rolling, push = 0.0, -car.forwards / dt
    else:
        drive = clutch * ratio * alone
        resistance = clutch * ratio * (ratio - dragged)
        push = _roll(car, drive, resistance, brake * _BRAKES_N, dt)
    car.engine_radps = min(max(alone + dragged * car.rolling, 0.0), MAX_ENGINE_RADPS)
    return min(max(push, -GRIP_MPS2), GRIP_MPS2)


@kernel
def _roll(car: Row, drive: float, resistance: float, braking: float, dt: float) -> float:
    """The clutch gives the wheels `drive - resistance * rolling` [N]."""
    speed = abs(car.forwards)
    softness = _slip_scale(speed, abs(car.rolling) > speed) / _TYRES_N
    tyres = 1 / (softness + dt / car.mass_kg)  # their force for each m/s of slip
    tyres = min(tyres, GRIP_MPS2 * car.mass_kg / max(abs(car.rolling - car.forwards), 1e-9))
    force = _WHEELS_KG / dt * car.rolling + drive + tyres * car.forwards
    left = math.copysign(max(abs(force) - braking, 0.0), force)
    car.rolling = left / (_WHEELS_KG / dt + _WHEELS_DAMPING_KGPS + resistance + tyres)
    drag = _DRAG_KGPM * speed * car.forwards
    return float((tyres * (car.rolling - car.forwards) - drag) / car.mass_kg)


@kernel
def _slip_scale(speed: float, driving: bool) -> float:
    """The difference of the treads' and the body's speed that counts as a slip of 1 [m/s]."""
    if speed < _FINER_STEPS_BELOW_MPS:
        return max(speed, _STABLE_MPS / 3)
    if driving and speed < _SPINNING_BELOW_MPS:
        share = (_SPINNING_BELOW_MPS - speed) / (_SPINNING_BELOW_MPS - _FINER_STEPS_BELOW_MPS)
        return _STABLE_MPS * (1 + (_SPINNING_FACTOR - 1) * share)
    return max(speed, _STABLE_MPS)


@kernel
def _is_locked(speed: float, brake: float) -> bool:
    rise = (_LOCKING_FULLY_MPS - _LOCKING_LIGHTLY_MPS) * min(brake, 1.0) ** 4
    return brake > 0 and speed < _LOCKING_LIGHTLY_MPS + rise


@kernel
def _full_torque(rpm: float) -> float:
    slow, low = mkz.TORQUE_CURVE[0]
    if rpm > slow:
        for fast, high in mkz.TORQUE_CURVE[1:]:
            if rpm < fast:
                return low + (high - low) * (rpm - slow) / (fast - slow)
            slow, low = fast, high
    return low
