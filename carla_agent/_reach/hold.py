"""A traffic rule as the decision module sees it: free space ends at a line (section IV-A)."""

from enum import IntEnum

import numpy as np

from carla_agent._core.arrays import record


class Cause(IntEnum):
    """Why a line is closed."""

    RED_LIGHT = 0
    YELLOW_LIGHT = 1
    STOP_SIGN = 2
    GIVE_WAY = 3
    BLOCKED_EXIT = 4


# The car's front stays before the line. A hold that the front has passed has no effect.
HOLD = record(
    lanelet=np.int64,
    position=float,  # along the lanelet; negative for a line before its start [m]
    start=float,  # closed from this time on, counted from now [s]
    end=float,  # and until this; inf if its end is unknown [s]
    cause=np.int64,  # a Cause
    subject=np.int64,  # the road user that has priority, or -1
)
