"""Where and when a plan is to end (the paper's goal set G, section II)."""

import math
from dataclasses import dataclass

MOST_STEPS = 10_000  # of a plan


@dataclass(frozen=True)
class Span:
    """A stretch of one lanelet."""

    lanelet: int
    start: float = 0.0  # [m]
    end: float = math.inf  # [m]
    offset: tuple[float, float] = (-math.inf, math.inf)  # to the left of the centre line [m]
    heading: tuple[float, float] | None = None  # from the first angle leftwards to the second [rad]


@dataclass(frozen=True)
class Goal:
    """The car's centre is in one of `spans` (anywhere, if none) at some time in `time`."""

    time: tuple[float, float]  # counted from now [s]
    spans: tuple[Span, ...] = ()
    speed: tuple[float, float] = (0.0, math.inf)  # [m/s]
