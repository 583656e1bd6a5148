"""From a wanted acceleration to throttle and brake, by a model that is learnt on the way."""

import math

from carla_agent._control.lag import Lag
from carla_agent._control.learning import Coefficient, RateModel

STANDING_MPS = 0.05
_GRABBING_MPS = 1.0  # below this, brakes may grab, which says nothing of their gain
_ENGINE_BRAKING_MPS = 5.0  # it builds up to about this speed
_HOLDING_BRAKE = 0.4
_SKIDDING_BRAKE = 0.8  # from here the tyres limit braking, which would pass for a slope
# Throttle can do nothing for two seconds after a car is spawned. Only then is it taken as too weak.
_PATIENCE_S, _NUDGE_PER_S, _MOST_NUDGE, _NUDGE_FADES_S = 2.5, 0.15, 0.6, 1.0
_FIRST_NUDGE_PER_S = 0.03

# acceleration = offset - engine braking + gain · throttle + curve · throttle² - gain · brake [m/s²]
_COEFFICIENTS = (
    Coefficient(-0.2, doubt=0.7, drift=0.35, least=-5.0, most=4.0),  # slope, drag, and all the rest
    Coefficient(1.5, doubt=1.0, drift=0.3, least=0.0, most=6.0),
    Coefficient(3.0, doubt=1.5, drift=0.03, least=1.5, most=15.0),
    Coefficient(5.0, doubt=2.0, drift=0.03, least=0.0, most=15.0),
    Coefficient(8.0, doubt=3.0, drift=0.1, least=2.5, most=25.0),
)


class Pedals:
    """Call `learn` with each new speed, then one of the methods that set `throttle` and `brake`."""

    def __init__(self, response_time: float) -> None:
        self.throttle = self.brake = 0.0
        self._model = RateModel(_COEFFICIENTS, noise=0.02, surprise=1.5)
        self._felt_throttle, self._felt_brake = Lag(response_time), Lag(response_time)
        self._speed = self._stalled_s = self._nudge = 0.0

    def learn(self, speed: float, elapsed: float) -> None:
        throttle = self._felt_throttle.follow(self.throttle, elapsed)
        brake = self._felt_brake.follow(self.brake, elapsed)
        slowest, self._speed = min(abs(speed), abs(self._speed)), speed
        if slowest < (_GRABBING_MPS if brake > 0.01 else STANDING_MPS) or brake > _SKIDDING_BRAKE:
            self._model.skip(speed)
        else:
            causes = (1.0, -self._engine_braking_share(), throttle, throttle**2, -brake)
            self._model.learn(speed, causes, elapsed)

        if speed < STANDING_MPS and self.throttle > 0:
            self._stalled_s += elapsed
            rate = _NUDGE_PER_S if self._stalled_s > _PATIENCE_S else _FIRST_NUDGE_PER_S
            self._nudge = min(self._nudge + rate * elapsed, _MOST_NUDGE)
        else:
            self._stalled_s = 0.0
            self._nudge *= math.exp(-elapsed / _NUDGE_FADES_S)

    def accelerate(self, acceleration: float) -> None:
        if abs(self._speed) < STANDING_MPS and 0 < acceleration < self._model.coefficients[0]:
            self._model.forget(0)  # the car would wait for a slope that may not be there
        offset, engine_braking, gain, curve, brake_gain = self._model.coefficients
        needed = acceleration - offset + engine_braking * self._engine_braking_share()
        if needed < 0:
            self.throttle, self.brake = 0.0, min(-needed / brake_gain, 1.0)
        else:
            throttle = 2 * needed / (gain + math.sqrt(gain**2 + 4 * curve * needed))
            self.throttle, self.brake = min(throttle + self._nudge, 1.0), 0.0

    def hold(self) -> None:
        self.throttle, self.brake = 0.0, _HOLDING_BRAKE

    def brake_fully(self) -> None:
        self.throttle, self.brake = 0.0, 1.0

    def _engine_braking_share(self) -> float:
        return math.tanh(self._speed / _ENGINE_BRAKING_MPS)
