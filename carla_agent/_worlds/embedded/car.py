"""CARLA's car on level ground: a dynamic single track, with the drivetrain of its Lincoln MKZ.

It is not the planner's model. Its tyres slip, its pedals take time, and its gearbox hunts.
"""

import math
from collections import deque

import numpy as np

from carla_agent._core.arrays import Row, Table, record
from carla_agent._core.compiled import kernel
from carla_agent._core.coordinates import wrapped
from carla_agent._core.observation import Command, EgoState, Vehicle
from carla_agent._core.settings.embedded import EmbeddedSettings
from carla_agent._worlds.embedded import mkz
from carla_agent._worlds.embedded.drivetrain import GRAVITY_MPS2, GRIP_MPS2, propel
from carla_agent._worlds.embedded.gearbox import (
    BETWEEN_SHIFTS_S,
    MAX_ENGINE_RADPS,
    TOP_GEAR,
    engage,
    fitting_gear,
    gearing,
    shift,
)
from carla_agent._worlds.protocol import TICK_S

_CURVE_POINTS = 8  # as many as PhysX takes

CAR = record(
    # The inputs, as in CARLA's VehicleControl, but `steer` is positive to the left
    throttle=float,
    brake=float,
    steer=float,
    hand_brake=bool,
    reverse=bool,
    manual_gear_shift=bool,
    manual_gear=int,
    # The box's centre and its motion
    x=float,
    y=float,
    yaw=float,  # not wrapped
    forwards=float,  # negative when reversing [m/s]
    sideways=float,  # to the left [m/s]
    yaw_rate=float,
    wheel_angle=float,  # the single track's [rad]
    gear=int,  # -1 is reverse, 0 neutral
    # The inner state
    next_gear=int,  # differs from `gear` during a shift
    since_shift_s=float,
    engine_radps=float,
    rolling=float,  # the speed of the tyres' treads [m/s]
    throttle_now=float,  # the inputs, as far as they have come
    brake_now=float,
    steer_now=float,
    # What kind of car it is
    mass_kg=float,
    torque_factor=float,
    shift_up_shares=(float, TOP_GEAR),  # of the most rpm, for each forward gear
    wheelbase=float,
    rear_axle=float,
    track=float,
    curve_speeds=(float, _CURVE_POINTS),  # [m/s]
    curve_locks=(float, _CURVE_POINTS),  # the inner wheel's angle at steer 1 [rad]
)

_SUBSTEP_S = 0.01  # CARLA's
# How fast an input may move away from zero, and back: Unreal's defaults [1/s]
_PEDAL_RATES, _STEER_RATES = (6.0, 10.0), (2.5, 5.0)
_MOST_INNER_WHEEL_RAD = 1.45
_SLIP_SPEED_MPS = 1.0  # PhysX adds this to a tyre's speed, so that slip has a meaning at rest
# A tyre's force follows the cubic 1 - (1 - x / 3)³, and its stiffness does so with its load.
_LOAD_SHARE = 1 - (1 - 1 / mkz.LATERAL_STIFFNESS_MAX_LOAD) ** 3
_CORNERING_MPS2 = mkz.LATERAL_STIFFNESS * _LOAD_SHARE * GRAVITY_MPS2  # for each radian of slip


def new_car(vehicle: Vehicle, settings: EmbeddedSettings, x: float, y: float, yaw: float) -> Table:
    """One CAR, at rest and in neutral, as CARLA spawns it."""
    car = np.zeros(1, CAR)
    car["x"], car["y"], car["yaw"] = x, y, yaw
    car["since_shift_s"] = BETWEEN_SHIFTS_S
    car["mass_kg"] = mkz.MASS_KG * settings.mass_factor
    car["torque_factor"] = settings.throttle_factor
    car["shift_up_shares"] = mkz.SHIFT_UP_SHARE
    car["wheelbase"], car["track"] = vehicle.wheelbase, vehicle.track
    car["rear_axle"] = min(max(vehicle.rear_axle, 0.0), vehicle.wheelbase)
    curve = list(vehicle.steering_curve[:_CURVE_POINTS]) or [(0.0, 1.0)]
    speeds, shares = np.array(curve + curve[-1:] * (_CURVE_POINTS - len(curve))).T
    car["curve_speeds"] = speeds
    car["curve_locks"] = shares * vehicle.full_lock * settings.steering_factor
    return car


@kernel
def drive_car(car: Row, dt: float) -> None:
    """Drive a CAR for `dt` [s] by its inputs. They are clamped, and NaN counts as 0."""
    if not 0 < dt < math.inf:
        return
    throttle, brake, steer = _clamp(car.throttle, 0), _clamp(car.brake, 0), _clamp(car.steer, -1)
    # As in CARLA, the inputs move once a tick, and the physics takes smaller steps.
    car.throttle_now = _moved(car.throttle_now, throttle, _PEDAL_RATES, dt)
    car.brake_now = _moved(car.brake_now, brake, _PEDAL_RATES, dt)
    car.steer_now = _moved(car.steer_now, steer, _STEER_RATES, dt)
    car.wheel_angle = _wheel_angle(car)
    cos, sin = math.cos(car.wheel_angle), math.sin(car.wheel_angle)
    substeps = max(math.ceil(dt / _SUBSTEP_S - 1e-3), 1)
    dt /= substeps
    for _ in range(substeps):
        shift(car, dt)
        push = propel(car, dt)
        if car.rolling == 0 and math.hypot(car.forwards + push * dt, car.sideways) < GRIP_MPS2 * dt:
            car.forwards = car.sideways = car.yaw_rate = 0.0
        else:
            _move(car, push, cos, sin, dt)


@kernel
def set_speed(car: Row, forwards: float) -> None:
    """Put a CAR at a speed [m/s], with the gear and the engine's speed that go with it."""
    if not math.isfinite(forwards):
        forwards = 0.0
    engage(car, fitting_gear(car, forwards))
    car.forwards = car.rolling = forwards
    car.engine_radps = min(forwards * gearing(car.gear), MAX_ENGINE_RADPS)
    if forwards == 0:
        car.sideways = car.yaw_rate = 0.0


@kernel
def _clamp(value: float, lowest: float) -> float:
    return 0.0 if math.isnan(value) else min(max(value, lowest), 1.0)


@kernel
def _moved(now: float, wanted: float, rates: tuple[float, float], dt: float) -> float:
    rate = rates[0] if abs(wanted) > abs(now) and wanted * now >= 0 else rates[1]
    return min(max(wanted, now - rate * dt), now + rate * dt)


@kernel
def _wheel_angle(car: Row) -> float:
    """As in CARLA, the input sets the angle of the inner wheel."""
    speed, speeds, locks = abs(car.forwards), car.curve_speeds, car.curve_locks
    lock = locks[0]
    for point in range(1, _CURVE_POINTS):
        slow, fast = speeds[point - 1], speeds[point]
        if speed > slow:
            share = 1.0 if speed >= fast else (speed - slow) / (fast - slow)
            lock = locks[point - 1] + share * (locks[point] - locks[point - 1])
    tan = math.tan(min(abs(car.steer_now) * lock, _MOST_INNER_WHEEL_RAD))
    angle = math.atan2(car.wheelbase * tan, car.wheelbase + car.track / 2 * tan)
    return math.copysign(angle, car.steer_now)


@kernel
def _move(car: Row, push: float, cos: float, sin: float, dt: float) -> None:
    """The mass is split between the axles, so that each carries its own share."""
    to_rear, to_front = car.rear_axle, car.wheelbase - car.rear_axle
    forwards, sideways, yaw_rate = car.forwards, car.sideways, car.yaw_rate
    stiffness = _CORNERING_MPS2 * math.sqrt(mkz.MASS_KG / car.mass_kg)  # loaded tyres slip more
    across_front = sideways + to_front * yaw_rate
    rolling, sliding = forwards * cos + across_front * sin, across_front * cos - forwards * sin
    front = _side_push(stiffness, rolling, sliding, dt)
    rear = _side_push(stiffness, forwards, sideways - to_rear * yaw_rate, dt)
    forwards += (push - front * sin * to_rear / car.wheelbase) * dt
    sideways += (front * cos * to_rear + rear * to_front) / car.wheelbase * dt
    car.yaw_rate += (front * cos - rear) / car.wheelbase * dt
    # The body turns under its velocity. This form of the rotation keeps the speed at any rate.
    turn = car.yaw_rate * dt
    kept, crossed = (4 - turn**2) / (4 + turn**2), 4 * turn / (4 + turn**2)
    car.forwards = kept * forwards + crossed * sideways
    car.sideways = kept * sideways - crossed * forwards
    car.yaw += turn
    east, north = math.cos(car.yaw), math.sin(car.yaw)
    car.x += (car.forwards * east - car.sideways * north) * dt
    car.y += (car.forwards * north + car.sideways * east) * dt


@kernel
def _side_push(stiffness: float, rolling: float, sliding: float, dt: float) -> float:
    """What an axle's tyres do to its share of the mass [m/s²]. They never overshoot in a step."""
    asked = abs(sliding) * min(stiffness / (abs(rolling) + _SLIP_SPEED_MPS), 1 / dt)
    return -math.copysign(GRIP_MPS2 * (1 - max(1 - asked / (3 * GRIP_MPS2), 0.0) ** 3), sliding)


@kernel
def _step(
    cars: Table, throttle: float, brake: float, steer: float, reverse: bool, dt: float
) -> tuple[float, float, float, float, float, float]:
    """One call for a whole tick: reading a record's fields from Python would take longer."""
    car = cars[0]
    car.throttle, car.brake, car.steer, car.reverse = throttle, brake, steer, reverse
    drive_car(car, dt)
    return car.x, car.y, car.yaw, car.forwards, car.sideways, car.yaw_rate


class Car:
    """One CAR, driven by commands that come late by `embedded.command_delay_s`."""

    def __init__(
        self, vehicle: Vehicle, settings: EmbeddedSettings, x: float, y: float, yaw: float
    ) -> None:
        self.table = new_car(vehicle, settings, x, y, yaw)
        self.table["gear"] = self.table["next_gear"] = 1  # as the CARLA world leaves its car
        self._on_their_way = deque([Command()] * round(settings.command_delay_s / TICK_S))
        self._motion = _step(self.table, 0.0, 0.0, 0.0, False, 0.0)  # loads the kernels, too

    @property
    def state(self) -> EgoState:
        return self.state_at_height(0.0)

    def state_at_height(self, z: float) -> EgoState:
        x, y, yaw, forwards, _, yaw_rate = self._motion
        return EgoState(x, y, wrapped(yaw), forwards, yaw_rate, z)

    @property
    def velocity(self) -> tuple[float, float]:
        """Along x and y [m/s]."""
        _, _, yaw, forwards, sideways, _ = self._motion
        cos, sin = math.cos(yaw), math.sin(yaw)
        return forwards * cos - sideways * sin, forwards * sin + sideways * cos

    def step(self, command: Command, dt: float = TICK_S) -> None:
        """Drive for `dt` [s]. Values out of range are clamped, and NaN counts as 0."""
        self._on_their_way.append(command)
        command = self._on_their_way.popleft()
        inputs = float(command.throttle), float(command.brake), float(command.steer)
        self._motion = _step(self.table, *inputs, bool(command.reverse), float(dt))
