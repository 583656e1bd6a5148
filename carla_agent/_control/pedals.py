"""From a wanted acceleration to throttle and brake, by a model that is learnt on the way."""

import math

from carla_agent._control.lag import Lag
from carla_agent._control.learning import Coefficient, RateModel
from carla_agent._control.shifts import Shifts

AT_REST_MPS = 0.05
_GRABBING_MPS = 1.0  # below this, brakes may grab, which says nothing of their gain
_LOCKING_MPS = 6.0  # below this, a stab at the brake can lock CARLA's wheels
_REVVING_MPS = 7.0  # the engine turns faster up to about this speed; then the box shifts up
_HOLDING_BRAKE = 0.4
_SURE_DRAG_MPS2 = 0.3
_SKIDDING_BRAKE = 0.8  # from here the tyres limit braking, which would pass for a slope
# Throttle can do nothing for two seconds after a car is spawned. Only then is it taken as too weak.
_PATIENCE_S, _NUDGE_PER_S, _MOST_NUDGE, _NUDGE_FADES_S = 2.5, 0.15, 0.6, 1.0
_FIRST_NUDGE_PER_S = 0.03

# acceleration = offset + throttle · (gain + curve · throttle) - brake gain · brake
#                + revs · (gain at speed · throttle - engine braking) [m/s²]
# The first values are near those of CARLA's MKZ in its two lowest gears.
_COEFFICIENTS = (
    Coefficient(0.0, doubt=0.7, drift=0.8, least=-5.0, most=4.0),  # slope, drag, and all the rest
    Coefficient(4.0, doubt=2.0, drift=0.3, least=0.0, most=10.0),  # engine braking
    Coefficient(3.8, doubt=1.5, drift=0.03, least=1.5, most=15.0),  # gain
    Coefficient(4.0, doubt=2.0, drift=0.03, least=0.0, most=15.0),  # gain at speed
    Coefficient(1.5, doubt=2.0, drift=0.03, least=0.0, most=15.0),  # curve
    Coefficient(3.5, doubt=3.0, drift=0.1, least=1.5, most=25.0),  # brake gain
    # How much later than expected the pedals act [s]. Unlearnt, a delay makes the car surge.
    Coefficient(0.0, doubt=0.1, drift=0.002, least=-0.1, most=0.5),
)
_OFFSET = 0


class Pedals:
    """Call `learn` with each new speed, then one of the methods that set `throttle` and `brake`."""

    def __init__(self, response_time: float) -> None:
        self.throttle = self.brake = 0.0
        self._model = RateModel(_COEFFICIENTS, noise=0.02, surprise=1.5)
        self._shifts = Shifts()
        self._felt_throttle, self._felt_brake = Lag(response_time), Lag(response_time)
        self._speed = self._stalled_s = self._nudge = 0.0

    def override(self, throttle: float, brake: float) -> None:
        """These were pressed instead. That the car stands says nothing of our throttle, then."""
        self.throttle, self.brake = throttle, brake
        self._stalled_s = self._nudge = 0.0

    def learn(self, speed: float, elapsed: float) -> None:
        before, self._speed = self._speed, speed
        revs = self._revs()
        pushed = self._push(self._felt_throttle.value, self._felt_brake.value, revs)
        throttle = self._felt_throttle.follow(self.throttle, elapsed)
        brake = self._felt_brake.follow(self.brake, elapsed)
        growth = self._push(self._felt_throttle.value, self._felt_brake.value, revs) - pushed
        causes = (1.0, -revs, throttle, revs * throttle, throttle**2, -brake, -growth / elapsed)
        measured, expected = (speed - before) / elapsed, self._model.rate(causes)
        if added := self._shifts.observe(speed, measured, expected, elapsed):
            self._model.move(_OFFSET, added)

        rolling = min(abs(speed), abs(before)) >= (_GRABBING_MPS if brake > 0.01 else AT_REST_MPS)
        if rolling and max(brake, self.brake) <= _SKIDDING_BRAKE and self._shifts.settled:
            self._model.learn(speed, causes, elapsed)
        else:
            self._model.skip(speed)

        if speed < AT_REST_MPS and self.throttle > 0:
            self._stalled_s += elapsed
            rate = _NUDGE_PER_S if self._stalled_s > _PATIENCE_S else _FIRST_NUDGE_PER_S
            self._nudge = min(self._nudge + rate * elapsed, _MOST_NUDGE)
        else:
            self._stalled_s = 0.0
            self._nudge *= math.exp(-elapsed / _NUDGE_FADES_S)

    def accelerate(self, acceleration: float, smoothly: bool, must_stop: bool = False) -> None:
        """With `smoothly`, the pedals also work against the jolt of a gear change.

        With `must_stop`, a slow car does not count on the drag that was learnt at speed.
        """
        if abs(self._speed) < AT_REST_MPS and 0 < acceleration < self._model.coefficients[_OFFSET]:
            self._model.forget(_OFFSET)  # the car would wait for a slope that may not be there
        offset, engine_braking, gain, gain_at_speed, curve, brake_gain, _ = self._model.coefficients
        if must_stop and self._speed < _GRABBING_MPS:
            offset = max(offset, -_SURE_DRAG_MPS2)
        revs = self._revs()
        gain += gain_at_speed * revs
        needed = acceleration - offset + engine_braking * revs
        if smoothly:
            most_brake = _SKIDDING_BRAKE if self._speed > _LOCKING_MPS else 0.0
            needed = max(needed - self._shifts.jolt, min(needed, -most_brake * brake_gain))
        if needed < 0:
            self.throttle, self.brake = 0.0, min(-needed / brake_gain, 1.0)
        else:
            throttle = 2 * needed / (gain + math.sqrt(gain**2 + 4 * curve * needed))
            self.throttle, self.brake = min(throttle + self._nudge, 1.0), 0.0

    def hold(self) -> None:
        self.throttle, self.brake = 0.0, _HOLDING_BRAKE

    def brake_fully(self) -> None:
        self.throttle, self.brake = 0.0, 1.0

    def _push(self, throttle: float, brake: float, revs: float) -> float:
        """What the pedals add to a coasting car's acceleration [m/s²]."""
        _, _, gain, gain_at_speed, curve, brake_gain, _ = self._model.coefficients
        return throttle * (gain + gain_at_speed * revs + curve * throttle) - brake_gain * brake

    def _revs(self) -> float:
        """A guess at the engine's speed, from 0 to 1."""
        return math.tanh(self._speed / _REVVING_MPS)
