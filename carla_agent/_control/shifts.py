"""Notices an automatic gearbox's shifts from the car's speed alone, and foretells their jolts.

A shift begins with a tenth of a second in neutral. Then the clutch throws the engine's momentum
into the car, or takes it out: in CARLA's MKZ about 1 m/s, within a quarter of a second.
"""

import math

_USUAL_S, _ROUGHNESS_S = 0.2, 0.5  # how long the running means remember
# In neutral, a push of at least this falls to this share of itself, faster than pedals change it.
_LEAST_PUSH_MPS2, _NEUTRAL_SHARE, _LEAST_JERK_MPS3 = 0.5, 0.5, 12.0
_CLEAR_FACTOR = 4.0  # and the push must be this many times the usual change from tick to tick
_SLOWEST_SHIFT_MPS = 5.8  # below this, CARLA's tyres make the push dip much as neutral does
_LEAST_LEAP_MPS2 = 3.5
_UP_MPS2, _DOWN_MPS2 = 6.0, -8.0  # the jolts
_FROM_NEUTRAL_S, _FROM_LEAP_S = 0.15, 0.1  # how long they are countered
_SETTLING_S = 0.4
_UP_SHARE, _DOWN_SHARE = -0.1, 0.3  # how much more the engine pushes or brakes in the new gear


class Shifts:
    """Call `observe` at each tick."""

    def __init__(self) -> None:
        self.jolt = 0.0  # what the gearbox is expected to add in the next tick [m/s²]
        self._usual = self._usually_missed = self._last = self._roughness = 0.0  # [m/s²]
        self._strength = self._lasts_s = 0.0
        self._since_s = math.inf

    @property
    def settled(self) -> bool:
        """Whether the car moves by its pedals alone."""
        return self._since_s > _SETTLING_S

    def observe(self, speed: float, measured: float, expected: float, elapsed: float) -> float:
        """The last `elapsed` [s] had the acceleration `measured`; the pedals explain `expected`.

        When a shift begins, returns what the new gear will add at the same pedals [m/s²]; else 0.
        """
        self._since_s += elapsed
        change, added = abs(measured - self._last), 0.0
        if self.settled and change > _LEAST_JERK_MPS3 * elapsed:
            added = self._look_for_a_shift(speed, measured, expected + self._usually_missed)
        if self.settled:  # a real server's speed is rough at times; then only clearer signs count
            self._roughness += _share(elapsed, _ROUGHNESS_S) * (change - self._roughness)
        if self._since_s > _SETTLING_S / 2:
            share = _share(elapsed, _USUAL_S)
            self._usual += share * (measured - self._usual)
            self._usually_missed += share * (measured - expected - self._usually_missed)
        self._last = measured
        self.jolt = self._strength * min(max((self._lasts_s - self._since_s) / elapsed, 0.0), 1.0)
        return added

    def _look_for_a_shift(self, speed: float, measured: float, expected: float) -> float:
        least, most = sorted((self._usual, expected))
        push = min(max(least, 0.0), most)  # what there was, and the pedals should have kept up
        if (
            speed > _SLOWEST_SHIFT_MPS
            and abs(push) > max(_LEAST_PUSH_MPS2, _CLEAR_FACTOR * self._roughness)
            and abs(measured / push) < _NEUTRAL_SHARE
        ):
            self._begin(_UP_MPS2 if push > 0 else _DOWN_MPS2, _FROM_NEUTRAL_S)
            return push * (_UP_SHARE if push > 0 else _DOWN_SHARE)
        # At a steady speed neutral does not show. A leap forwards is then countered late, but one
        # backwards is not: it might be anything, and throttle the wrong answer.
        if measured > max(most, 0.0) + _LEAST_LEAP_MPS2:
            self._begin(_UP_MPS2, _FROM_LEAP_S)
        elif measured < min(least, 0.0) - _LEAST_LEAP_MPS2:
            self._begin(0.0, 0.0)
        return 0.0

    def _begin(self, strength: float, lasts_s: float) -> None:
        self._strength, self._lasts_s, self._since_s = strength, lasts_s, 0.0


def _share(elapsed: float, memory_s: float) -> float:
    return 1 - math.exp(-elapsed / memory_s)
