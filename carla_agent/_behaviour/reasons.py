"""The constraint that binds, in words."""

import math
import re

from carla_agent._behaviour.rules.causes import WORDS, Cause
from carla_agent._core.motion import STANDING_MPS
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._reach import blocks, result
from carla_agent._reach.result import Binding

_KMH = 3.6
_SHOWN_FOR_S = 1.0
_DISTANCE = re.compile(r" in \d+ m$")
_PLACES = WORDS | {blocks.DEAD_END: "the end of the lane", blocks.DESTINATION: "the destination"}


class Caption:
    """Shows each reason for long enough to be read, unless the next one can't wait."""

    def __init__(self) -> None:
        self._words, self._since = "", -math.inf

    def show(self, time: float, words: str, is_urgent: bool) -> str:
        if words == self._words or _DISTANCE.sub("", words) == _DISTANCE.sub("", self._words):
            self._words = words
        elif is_urgent or not 0.0 <= time - self._since < _SHOWN_FOR_S:
            self._words, self._since = words, time
        return self._words


def reason(binding: Binding, speed: float, occupancies: Occupancies) -> str:
    """`speed` is the car's [m/s]."""
    cause, subject, distance, its_speed = binding
    is_waiting = speed < STANDING_MPS
    if cause == blocks.ROAD_USER:
        who = occupancies.name_of(subject)
        if math.isnan(its_speed):
            return f"letting {who} pass"
        if abs(its_speed) > STANDING_MPS:
            return f"following {who}" if its_speed > 0 else f"braking for oncoming {who}"
        return f"waiting behind {who}" if is_waiting else f"stopping for {who} in {distance:.0f} m"
    if cause == Cause.GIVE_WAY and subject >= 0:
        return f"giving way to {occupancies.name_of(subject)}"
    if cause == Cause.LAST_CHANCE:
        return "waiting for a gap to change lanes"
    if place := _PLACES.get(cause):
        return f"waiting at {place}" if is_waiting else f"stopping for {place} in {distance:.0f} m"
    is_slowing, top = speed > its_speed + STANDING_MPS, f"{its_speed * _KMH:.0f} km/h"
    if cause == result.BEND:
        return "slowing for a bend" if is_slowing else "taking a bend"
    if cause == result.SPEED_LIMIT:
        return f"{'slowing to' if is_slowing else 'cruising at'} the limit of {top}"
    is_free = cause == result.FREE_ROAD
    return "speeding up on a free road" if is_free else "speeding up to stay in the corridor"
