"""The referee's own geometry of lanes and boxes."""

import math
from typing import NamedTuple

import numpy as np

from carla_agent._core.arrays import Floats
from carla_agent._road.lanelet import Lanelet

LEVEL_M = 2.5  # what lies further above or below is on another road
STANDING_MPS = 0.1


class Samples(NamedTuple):
    """Points of a lanelet's centre line."""

    x: Floats  # [m]
    y: Floats
    z: Floats
    cos: Floats  # of the heading
    sin: Floats
    half_width: Floats  # [m]


class CentreLine:
    """A lanelet's polyline, by arc length."""

    def __init__(self, lanelet: Lanelet) -> None:
        centre = np.asarray(lanelet.centre, float)
        self._x, self._y = centre[:, 0], centre[:, 1]
        self._z = centre[:, 2] if centre.shape[1] == 3 else np.zeros(len(centre))
        self._width = np.broadcast_to(np.asarray(lanelet.width, float), len(centre))
        self._along = np.append(0.0, np.hypot(np.diff(self._x), np.diff(self._y)).cumsum())
        self.length = float(self._along[-1])  # [m]

    def at(self, positions: Floats) -> Samples:
        positions = np.clip(positions, 0.0, self.length)
        around = positions + np.array([[-0.25], [0.0], [0.25]])
        x, y = np.interp(around, self._along, self._x), np.interp(around, self._along, self._y)
        heading = np.arctan2(y[2] - y[0], x[2] - x[0])
        z, width = (np.interp(positions, self._along, values) for values in (self._z, self._width))
        return Samples(x[1], y[1], z, np.cos(heading), np.sin(heading), width / 2)


def spaced(start: float, end: float, most: float) -> Floats:
    """Positions from `start` to `end`, at most `most` apart."""
    return np.linspace(start, end, max(math.ceil((end - start) / most), 1) + 1)


def corners(
    x: float, y: float, yaw: float, length: float, width: float
) -> list[tuple[float, float]]:
    """A box's corners, counter-clockwise from the front left."""
    cos, sin = math.cos(yaw) / 2, math.sin(yaw) / 2
    return [
        (x + along * cos - across * sin, y + along * sin + across * cos)
        for along, across in (
            (length, width),
            (-length, width),
            (-length, -width),
            (length, -width),
        )
    ]


def in_frame_of(dx: float, dy: float, yaw: float) -> tuple[float, float]:
    """A vector as (ahead, to the left) of a heading."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    return dx * cos + dy * sin, dy * cos - dx * sin
