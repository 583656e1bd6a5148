"""An observation from a user's own loop, checked before kernels that check nothing read it."""

import numpy as np

from carla_agent._core.errors import InputError
from carla_agent._core.observation import ROAD_USER, Observation


def check_tables(observation: Observation, stop_lines: int) -> None:
    users, lights = observation.road_users, observation.lights
    if not isinstance(users, np.ndarray) or users.dtype != ROAD_USER or users.ndim != 1:
        raise InputError("An observation's road_users must be a flat array of dtype ROAD_USER.")
    if not isinstance(lights, np.ndarray) or lights.shape != (stop_lines,):
        raise InputError(
            f"An observation's lights must be an array with a Light for each of the road's"
            f" {stop_lines} stop lines."
        )
