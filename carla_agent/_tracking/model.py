"""The kinematic single-track model and its limits in CasADi (Kochdumper and Bak, eq. 1 and 2)."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import casadi

from carla_agent._core.observation import Vehicle
from carla_agent._tracking.planner import Limits

Symbol: TypeAlias = Any  # casadi.SX

_INSIDE = 0.999  # of each limit, so that a checker's rounding finds no excess
_CORNERING_SHARE = 0.95  # of the friction circle, so that some grip is always left to brake


class Motion(NamedTuple):
    """The model's state. Its position is the rear axle's, and all other code uses the centre."""

    x: Symbol
    y: Symbol
    yaw: Symbol
    speed: Symbol
    steering: Symbol


@dataclass(frozen=True)
class SingleTrack:
    """Steps with a constant acceleration and steering rate."""

    vehicle: Vehicle
    limits: Limits
    step_s: float

    def from_centre(self, centre: Motion) -> Motion:
        return _moved(centre, -self.vehicle.rear_axle)

    def to_centre(self, motion: Motion) -> Motion:
        return _moved(motion, self.vehicle.rear_axle)

    def step(self, motion: Motion, acceleration: Symbol, rate: Symbol) -> Motion:
        """Eq. 1, by Simpson's rule over the step's start, middle and end."""
        step_s = self.step_s
        speeds = [motion.speed + acceleration * t for t in (0, step_s / 2, step_s)]
        angles = [motion.steering + rate * t for t in (0, step_s / 2, step_s)]
        turns = [speed * casadi.tan(angle) for speed, angle in zip(speeds, angles, strict=True)]
        scale = step_s / self.vehicle.wheelbase
        halfway = motion.yaw + scale / 24 * (5 * turns[0] + 8 * turns[1] - turns[2])
        yaw = motion.yaw + scale * _simpson(turns)
        samples = list(zip(speeds, (motion.yaw, halfway, yaw), strict=True))
        x = motion.x + step_s * _simpson([v * casadi.cos(heading) for v, heading in samples])
        y = motion.y + step_s * _simpson([v * casadi.sin(heading) for v, heading in samples])
        return Motion(x, y, yaw, speeds[2], angles[2])

    def lateral_acceleration(self, motion: Motion) -> Symbol:
        return motion.speed**2 * casadi.tan(motion.steering) / self.vehicle.wheelbase

    @property
    def friction(self) -> float:
        return _INSIDE * self.limits.friction

    @property
    def most_rate(self) -> float:
        return _INSIDE * self.limits.steering_rate

    def most_steering(self, speed: Symbol) -> Symbol:
        grip = _CORNERING_SHARE * self.friction * self.vehicle.wheelbase
        return casadi.fmin(_INSIDE * self.limits.steering, casadi.atan2(grip, speed**2))

    def most_acceleration(self, speed: Symbol) -> Symbol:
        """What the engine gives all through a step that begins at `speed`."""
        power = self.limits.acceleration * self.limits.switching_speed
        at_the_end = (casadi.sqrt(speed**2 + 4 * self.step_s * power) - speed) / (2 * self.step_s)
        return _INSIDE * casadi.fmin(self.limits.acceleration, at_the_end)

    def grip_left(self, motion: Motion) -> Symbol:
        """What cornering leaves of the friction circle [m/s²]."""
        return casadi.sqrt(
            casadi.fmax(self.friction**2 - self.lateral_acceleration(motion) ** 2, 0)
        )

    def admissible(self, motion: Motion, acceleration: Symbol, rate: Symbol) -> tuple[Symbol, ...]:
        """The nearest inputs that keep every limit exactly."""
        grip = self.grip_left(motion)
        to_top_speed = casadi.fmax(self.limits.speed - motion.speed, 0) / self.step_s
        most = casadi.fmin(casadi.fmin(grip, to_top_speed), self.most_acceleration(motion.speed))
        acceleration = clip(acceleration, casadi.fmax(-grip, -motion.speed / self.step_s), most)
        lock = self.most_steering(motion.speed + acceleration * self.step_s)
        angle = clip(motion.steering + rate * self.step_s, -lock, lock)
        rate = clip((angle - motion.steering) / self.step_s, -self.most_rate, self.most_rate)
        return acceleration, rate


def clip(value: Symbol, low: Symbol, high: Symbol) -> Symbol:
    return casadi.fmin(casadi.fmax(value, low), high)


def _moved(motion: Motion, ahead: float) -> Motion:
    return motion._replace(
        x=motion.x + ahead * casadi.cos(motion.yaw), y=motion.y + ahead * casadi.sin(motion.yaw)
    )


def _simpson(samples: list[Symbol]) -> Symbol:
    return (samples[0] + 4 * samples[1] + samples[2]) / 6
