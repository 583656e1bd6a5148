"""The trajectory of a shunt. With the wheels held still, there is nothing to optimise."""

import math

import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._core.observation import Vehicle
from carla_agent._tracking.trajectory import STATE


def along_arc(reference: Table, curvature: float, backwards: bool, vehicle: Vehicle) -> Table:
    """Backwards, its speeds are negative."""
    states, way = np.zeros(len(reference), STATE), -1.0 if backwards else 1.0
    states[["t", "x", "y"]] = reference[["t", "x", "y"]]
    states["yaw"] = reference["yaw"] + math.pi * backwards
    rolled = way / math.hypot(1.0, curvature * vehicle.rear_axle)  # for each metre of the centre's
    states["speed"], states["acceleration"] = (
        rolled * reference[n] for n in ("speed", "acceleration")
    )
    states["steering"] = math.atan(curvature * vehicle.wheelbase)
    return states
