"""The ego's physics: a dynamic single-track model, driven by pedals.

It is not the planner's model. Its tyres slip, its actuators lag, and its engine is fitted to
published figures for CARLA's Lincoln MKZ 2020.
"""

import math
from collections import deque

from carla_agent._coordinates import wrapped
from carla_agent._observation import Command, EgoState, Vehicle
from carla_agent._worlds.embedded.settings import EmbeddedSettings
from carla_agent._worlds.interpolation import interpolate
from carla_agent._worlds.protocol import TICK_S

# (speed [m/s], force per kilogram of the MKZ [m/s²])
_FULL_THROTTLE = ((0.0, 8.0), (5.0, 7.8), (8.3, 7.5), (14.0, 6.3), (30.0, 4.6), (55.0, 3.2))
_ENGINE_BRAKING = ((0.0, 0.6), (5.0, 1.6), (8.3, 2.0), (14.0, 1.9), (30.0, 2.3), (55.0, 3.2))
_THROTTLE_EXPONENT = 1.7
_FULL_BRAKE_MPS2 = 7.0
_GRIP_MPS2 = 9.5
_LEAST_SIDE_GRIP_MPS2 = 3.0  # what is left under full braking
# Sideways acceleration for each radian of slip [m/s²]. The rear is stiffer, so the car understeers.
_FRONT_STIFFNESS, _REAR_STIFFNESS = 130.0, 160.0
_LEAST_ROLLING_MPS = 1.5  # slip angles have no meaning at rest; below this the tyres act as dampers
_THROTTLE_LAG_S, _BRAKE_LAG_S, _STEERING_LAG_S = 0.12, 0.06, 0.06
_MOST_INNER_WHEEL_RAD = 1.45
_SUBSTEP_S = 0.01


class Car:
    """A car on level ground, with no reverse gear. `x` and `y` are its box's centre."""

    def __init__(
        self, vehicle: Vehicle, settings: EmbeddedSettings, x: float, y: float, yaw: float
    ) -> None:
        self._vehicle, self._settings = vehicle, settings
        self._x, self._y, self._yaw = x, y, yaw
        self._forwards = self._sideways = self._yaw_rate = 0.0  # [m/s], [m/s], [rad/s]
        self._throttle = self._brake = self._steer = 0.0  # where the actuators are
        self._on_their_way = deque([Command()] * round(settings.command_delay_s / TICK_S))

    @property
    def state(self) -> EgoState:
        return self.state_at_height(0.0)

    def state_at_height(self, z: float) -> EgoState:
        return EgoState(self._x, self._y, wrapped(self._yaw), self._forwards, self._yaw_rate, z)

    @property
    def velocity(self) -> tuple[float, float]:
        """Along x and y [m/s]."""
        cos, sin = math.cos(self._yaw), math.sin(self._yaw)
        forwards, sideways = self._forwards, self._sideways
        return forwards * cos - sideways * sin, forwards * sin + sideways * cos

    def step(self, command: Command, dt: float = TICK_S) -> None:
        """Drive for `dt` [s]. Values out of range are clamped, and NaN counts as 0."""
        self._on_their_way.append(command)
        command = self._on_their_way.popleft()
        self._throttle += _lag(dt, _THROTTLE_LAG_S) * (_clamp(command.throttle, 0) - self._throttle)
        self._brake += _lag(dt, _BRAKE_LAG_S) * (_clamp(command.brake, 0) - self._brake)
        self._steer += _lag(dt, _STEERING_LAG_S) * (_clamp(command.steer, -1) - self._steer)
        push = self._acceleration()
        if self._forwards == 0.0 and push <= 0.0:
            self._sideways = self._yaw_rate = 0.0
        else:
            self._roll(push, self._wheel_angle(), dt)

    def _acceleration(self) -> float:
        engine = interpolate(_FULL_THROTTLE, self._forwards) * self._settings.throttle_factor
        force = engine * math.pow(self._throttle, _THROTTLE_EXPONENT)
        force -= interpolate(_ENGINE_BRAKING, self._forwards) + _FULL_BRAKE_MPS2 * self._brake
        return min(max(force / self._settings.mass_factor, -_GRIP_MPS2), _GRIP_MPS2)

    def _wheel_angle(self) -> float:
        """The single track's angle. As in CARLA, the command sets that of the inner wheel."""
        vehicle = self._vehicle
        lock = vehicle.full_lock * interpolate(vehicle.steering_curve, self._forwards)
        inner = min(abs(self._steer) * lock * self._settings.steering_factor, _MOST_INNER_WHEEL_RAD)
        tan = math.tan(inner)
        angle = math.atan2(vehicle.wheelbase * tan, vehicle.wheelbase + vehicle.track / 2 * tan)
        return math.copysign(angle, self._steer)

    def _roll(self, push: float, wheel_angle: float, duration: float) -> None:
        """Integrate, with the mass split between the axles so that each carries its own share."""
        wheelbase, to_rear = self._vehicle.wheelbase, self._vehicle.rear_axle
        to_front = wheelbase - to_rear
        grip = max(math.sqrt(_GRIP_MPS2**2 - push**2), _LEAST_SIDE_GRIP_MPS2)
        softness = 1.0 / (grip * math.sqrt(self._settings.mass_factor))  # loaded tyres slip more
        cos, sin = math.cos(wheel_angle), math.sin(wheel_angle)
        forwards, sideways, yaw_rate = self._forwards, self._sideways, self._yaw_rate
        substeps = max(round(duration / _SUBSTEP_S), 1)
        dt = duration / substeps
        for _ in range(substeps):
            rolling = max(forwards, _LEAST_ROLLING_MPS)
            front_slip = (forwards * sin - (sideways + to_front * yaw_rate) * cos) / rolling
            rear_slip = (to_rear * yaw_rate - sideways) / rolling
            front = grip * math.tanh(_FRONT_STIFFNESS * softness * front_slip)
            rear = grip * math.tanh(_REAR_STIFFNESS * softness * rear_slip)
            along = push - front * sin * to_rear / wheelbase + yaw_rate * sideways
            across = (front * cos * to_rear + rear * to_front) / wheelbase - yaw_rate * forwards
            forwards = max(forwards + along * dt, 0.0)
            sideways += across * dt
            yaw_rate += (front * cos - rear) / wheelbase * dt
            self._yaw += yaw_rate * dt
            east, north = math.cos(self._yaw), math.sin(self._yaw)
            self._x += (forwards * east - sideways * north) * dt
            self._y += (forwards * north + sideways * east) * dt
        self._forwards, self._sideways, self._yaw_rate = forwards, sideways, yaw_rate


def _lag(dt: float, time_constant: float) -> float:
    return 1.0 - math.exp(-dt / time_constant)


def _clamp(value: float, lowest: float) -> float:
    return 0.0 if math.isnan(value) else float(min(max(value, lowest), 1.0))
