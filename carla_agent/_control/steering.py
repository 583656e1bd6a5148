"""From a wanted curvature to the steer command, by a model that is learnt on the way."""

import math
from itertools import pairwise

from carla_agent._control.lag import Lag
from carla_agent._control.learning import Coefficient, RateModel
from carla_agent._core.coordinates import wrapped
from carla_agent._core.observation import EgoState, Vehicle

_SLOWEST_MPS = 1.0  # to learn from
_FAST_MPS = 20.0  # understeer is half as strong here as at any speed

# curvature = (gain - understeer at this speed) · commanded curvature + pull [1/m]
_TURNING = (
    Coefficient(1.0, doubt=0.15, drift=0.005, least=0.5, most=1.8),
    Coefficient(0.3, doubt=0.3, drift=0.01, least=-0.3, most=0.9),
    Coefficient(0.0, doubt=0.001, drift=0.0001, least=-0.02, most=0.02),
    # How much later than expected it comes [s], and how much later still at speed
    Coefficient(0.0, doubt=0.08, drift=0.002, least=-0.25, most=0.3),
    Coefficient(0.1, doubt=0.15, drift=0.002, least=0.0, most=0.4),
)
# How far the rear axle's course lies outside the body's heading [rad per m/s² of cornering]
_SLIPPING = (Coefficient(0.005, doubt=0.005, drift=0.0001, least=0.0, most=0.02),)


class Steering:
    """Call `learn` with each new state, then `turn`, which sets `steer`."""

    def __init__(self, vehicle: Vehicle, response_time: float) -> None:
        self.steer = 0.0
        self.slip = 0.0  # from the body's heading to the rear axle's course [rad]
        self._vehicle, self._expected_time = vehicle, response_time
        self._turning = RateModel(_TURNING, noise=0.001, surprise=0.3)
        self._slipping = RateModel(_SLIPPING, noise=0.02, surprise=1.5)
        self._felt = Lag(response_time)
        self._commanded = self._turned = self._slid = 0.0

    def learn(self, before: EgoState, ego: EgoState, elapsed: float) -> None:
        speed, was = (before.speed + ego.speed) / 2, self._felt.value
        felt = self._felt.follow(self._commanded, elapsed)
        if speed < _SLOWEST_MPS:
            self._turning.skip(self._turned)
            self._slipping.skip(self._slid)
            self.slip = 0.0
            return
        turn = wrapped(ego.yaw - before.yaw)
        yaw = before.yaw + turn / 2
        sideways = (ego.y - before.y) * math.cos(yaw) - (ego.x - before.x) * math.sin(yaw)
        self._turned += turn
        self._slid += sideways - self._vehicle.rear_axle * turn

        gain, fast = self._gain(speed), _fast_share(speed)
        growth = gain * (self._felt.value - was) / elapsed
        cornering = speed**2 * (gain * felt - growth * self._lateness(speed))
        causes = (felt, -felt * fast, 1.0, -growth, -growth * fast)
        self._turning.learn(self._turned, [speed * cause for cause in causes], elapsed)
        self._slipping.learn(self._slid, (-speed * cornering,), elapsed)
        self.slip = -self._slipping.coefficients[0] * cornering

    def turn(self, curvature: float, speed: float) -> None:
        """Steer so that the rear axle follows `curvature` [1/m]."""
        wheelbase, half_track = self._vehicle.wheelbase, self._vehicle.track / 2
        wanted = (curvature - self._turning.coefficients[2]) / self._gain(speed)
        lock = self._lock(speed)
        inner_wheel = min(math.atan2(wheelbase * abs(wanted), 1 - half_track * abs(wanted)), lock)
        self._set(math.copysign(inner_wheel / lock, wanted), inner_wheel)

    def override(self, steer: float, speed: float) -> None:
        """The wheel was turned so instead."""
        self._set(steer, abs(steer) * self._lock(speed))

    def response_time(self, speed: float) -> float:
        """From a command to the bend in the rear axle's path [s]. Slip needs time to build up."""
        slipping = self._slipping.coefficients[0] * speed
        return max(self._expected_time + self._lateness(speed) + slipping, 0.0)

    def _set(self, steer: float, inner_wheel: float) -> None:
        wheelbase, half_track = self._vehicle.wheelbase, self._vehicle.track / 2
        sin, cos = math.sin(inner_wheel), math.cos(inner_wheel)
        self.steer = steer
        self._commanded = math.copysign(sin / (wheelbase * cos + half_track * sin), steer)

    def _lateness(self, speed: float) -> float:
        *_, always, at_speed = self._turning.coefficients
        return always + at_speed * _fast_share(speed)

    def _gain(self, speed: float) -> float:
        gain, understeer, *_ = self._turning.coefficients
        return max(gain - understeer * _fast_share(speed), 0.3)

    def _lock(self, speed: float) -> float:
        """The inner wheel's angle at steer 1 [rad]."""
        curve = self._vehicle.steering_curve
        share = curve[0][1] if curve else 1.0
        for (slow, low), (fast, high) in pairwise(curve):
            if speed > slow:
                share = (
                    high if speed >= fast else low + (high - low) * (speed - slow) / (fast - slow)
                )
        return self._vehicle.full_lock * max(share, 0.01)


def _fast_share(speed: float) -> float:
    return speed**2 / (speed**2 + _FAST_MPS**2)
