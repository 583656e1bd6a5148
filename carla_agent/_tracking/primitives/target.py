"""A set of states to reach, in world coordinates."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from carla_agent._core.arrays import Table


@dataclass(frozen=True, eq=False)
class Target:
    """The paper's goal region (section II). None sets no condition."""

    steps: tuple[int, int]  # the first and the last at which it counts
    area: BaseGeometry | None = None  # for the car's centre
    speed: tuple[float, float] = (0.0, math.inf)  # [m/s]
    heading: tuple[float, float] | None = None  # from the first angle leftwards to the second [rad]

    def reached(self, trajectory: Table) -> NDArray[np.bool_]:
        """For each row of a STATE table, whether it is in the target."""
        step, speed = np.arange(len(trajectory)), trajectory["speed"]
        inside = (self.steps[0] <= step) & (step <= self.steps[1])
        inside &= (self.speed[0] <= speed) & (speed <= self.speed[1])
        if self.heading is not None:
            first, last = self.heading
            inside &= (trajectory["yaw"] - first) % math.tau <= last - first
        if self.area is not None:
            inside &= shapely.contains_xy(self.area, trajectory["x"], trajectory["y"])
        return inside
