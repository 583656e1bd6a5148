"""How far the car drives outside the lanes of its direction, other than to turn round."""

import collections
import math
from typing import NamedTuple

_LONGEST_TURN_M = 30.0  # of driving, to and fro; five moves in a narrow street take about 20 m
_OPPOSITE = math.cos(math.radians(150))


class _Mark(NamedTuple):
    """A place where the car was in a lane of its direction."""

    odometer: float  # [m]
    yaw: float  # [rad]
    outside: float  # the count by then [m]


class WrongLanes:
    """A turn round leads from one lane across the street to another, each in its direction."""

    def __init__(self) -> None:
        self.distance = 0.0  # [m]
        self._marks: collections.deque[_Mark] = collections.deque()

    def ends_a_turn(self, odometer: float, yaw: float) -> bool:
        """Call as the car moves in a lane of its direction. A turn that ends here is taken off."""
        marks = self._marks
        while marks and marks[0].odometer < odometer - _LONGEST_TURN_M:
            marks.popleft()
        begun = None
        if marks and marks[0].outside < self.distance:
            begun = next((m for m in reversed(marks) if math.cos(yaw - m.yaw) < _OPPOSITE), None)
        has_turned = begun is not None and begun.outside < self.distance  # else it is a hairpin
        if begun is not None and has_turned:
            self.distance = begun.outside
            while marks and marks[-1].odometer > begun.odometer:
                marks.pop()
        marks.append(_Mark(odometer, yaw, self.distance))
        return has_turned
