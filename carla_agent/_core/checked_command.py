"""A command from code that is not ours."""

import math
import reprlib
from typing import Any

import numpy as np

from carla_agent._core.errors import InputError
from carla_agent._core.observation import Command


def as_command(given: Any, name: str) -> Command:
    """From a Command or `[throttle, brake, steer]`. As in any car, each ends at its stop."""
    is_command = isinstance(given, Command)
    try:
        values = (given.throttle, given.brake, given.steer) if is_command else given
        throttle, brake, steer = np.asarray(values, float).tolist()
        is_finite = math.isfinite(throttle + brake + steer)
    except (TypeError, ValueError):
        is_finite = False
    if not is_finite:
        raise InputError(
            f"{name} is {given if is_command else reprlib.repr(given)}, but must be a Command or "
            "[throttle, brake, steer], in finite numbers."
        )
    pedals = min(max(throttle, 0.0), 1.0), min(max(brake, 0.0), 1.0)
    return Command(*pedals, min(max(steer, -1.0), 1.0), is_command and bool(given.reverse))
