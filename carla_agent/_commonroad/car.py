"""The car that solutions are made for: CommonRoad's vehicle 2, a BMW 320i."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from carla_agent._commonroad.shapes import outlines
from carla_agent._core.observation import Vehicle
from carla_agent._tracking.planner import Limits

BMW = Vehicle(length=4.508, width=1.61, wheelbase=2.5789128, rear_axle=1.4227170936)
BMW_LIMITS = Limits(
    steering=1.066,
    steering_rate=0.4,
    acceleration=11.5,
    friction=11.5,
    switching_speed=7.319,
    speed=50.8,
)


def footprints(x: ArrayLike, y: ArrayLike, yaw: ArrayLike) -> Any:
    """The car's outline as a polygon for each pose of its centre."""
    columns = np.broadcast_arrays(x, y, yaw, [BMW.length / 2], BMW.width / 2)
    return outlines(np.column_stack(columns))
