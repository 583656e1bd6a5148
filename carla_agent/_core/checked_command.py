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
        throttle, brake, steer = values.tolist() if isinstance(values, np.ndarray) else values
        is_finite = math.isfinite(throttle) and math.isfinite(brake) and math.isfinite(steer)
    except (TypeError, ValueError, OverflowError):
        is_finite = False
    if not is_finite:
        shown = reprlib.repr(given.tolist() if isinstance(given, np.ndarray) else given)
        raise InputError(
            f"{name} is {given if is_command else shown}, but must be a Command or "
            "[throttle, brake, steer], in finite numbers."
        )
    if not (0 <= throttle <= 1 and 0 <= brake <= 1 and -1 <= steer <= 1):
        throttle, brake, steer = np.clip((throttle, brake, steer), (0, 0, -1), 1)
    return Command(float(throttle), float(brake), float(steer), is_command and bool(given.reverse))
