"""The one conversion between CARLA's frame (left-handed, degrees) and ours (right-handed, radians).

Files and the server use CARLA's; x, z and metres are the same in both. Each function takes a number
or an array.
"""

import math
from typing import TypeVar

from carla_agent._core.arrays import Floats

Values = TypeVar("Values", float, Floats)


def mirrored(value: Values) -> Values:
    """A y coordinate, a y velocity or a steer command, from either frame to the other."""
    return 0.0 - value  # unlike -value, never -0.0


def wrapped(angle: Values) -> Values:
    """The same direction in [-pi, pi) [rad]."""
    return (angle + math.pi) % math.tau - math.pi


def yaw_from_carla(yaw_deg: Values) -> Values:
    return wrapped(yaw_deg * (-math.pi / 180.0))


def yaw_to_carla(yaw: Values) -> Values:
    return wrapped(mirrored(yaw)) * (180.0 / math.pi)
