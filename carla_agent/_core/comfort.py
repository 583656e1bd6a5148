"""nuPlan's comfort bounds (nuplan-devkit, `simulation_metric/low_level`), on speed and heading."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.arrays import Floats

_NUPLAN_STEP_S = 0.1  # its filters' windows count samples this far apart


class Motion(NamedTuple):
    """The filtered quantities that are bounded, each with a value a tick."""

    longitudinal_acceleration: Floats  # [m/s²]
    lateral_acceleration: Floats  # [m/s²]
    longitudinal_jerk: Floats  # [m/s³]
    magnitude_jerk: Floats  # [m/s³]
    yaw_rate: Floats  # [rad/s]
    yaw_acceleration: Floats  # [rad/s²]


BOUNDS = {
    "longitudinal_acceleration": (-4.05, 2.40),
    "lateral_acceleration": (-4.89, 4.89),
    "longitudinal_jerk": (-4.13, 4.13),
    "magnitude_jerk": (-8.37, 8.37),
    "yaw_rate": (-0.95, 0.95),
    "yaw_acceleration": (-1.93, 1.93),
}


def motion(speed: Floats, yaw: Floats, step_s: float) -> Motion:
    """The motion behind speeds [m/s] and headings [rad] that lie `step_s` apart."""
    if len(speed) < 2:
        return Motion(*np.zeros((len(Motion._fields), len(speed))))
    filtered = functools.partial(_savitzky_golay, step_s=step_s)
    heading = np.unwrap(yaw)
    along, across = np.gradient(speed, step_s), speed * np.gradient(heading, step_s)
    longitudinal = filtered(along, window=8, order=2)
    magnitude = filtered(np.hypot(along, across), window=8, order=2)
    return Motion(
        longitudinal_acceleration=longitudinal,
        lateral_acceleration=filtered(across, window=8, order=2),
        longitudinal_jerk=filtered(longitudinal, window=15, order=2, derivative=1),
        magnitude_jerk=filtered(magnitude, window=15, order=2, derivative=1),
        yaw_rate=filtered(heading, window=5, order=2, derivative=1),
        yaw_acceleration=filtered(heading, window=5, order=3, derivative=2),
    )


def comfortable(motion: Motion) -> NDArray[np.bool_]:
    """For each tick, whether all quantities lie strictly inside their bounds."""
    values = motion._asdict()
    inside = [(low < values[name]) & (values[name] < high) for name, (low, high) in BOUNDS.items()]
    return np.asarray(np.all(inside, axis=0))


def _savitzky_golay(
    values: Floats, *, step_s: float, window: int, order: int, derivative: int = 0
) -> Floats:
    """As `scipy.signal.savgol_filter`, which takes a second to import. `window` is nuPlan's."""
    half = min(round((window - 1) / 2 * _NUPLAN_STEP_S / step_s), (len(values) - 1) // 2)
    size, order = 2 * half + 1, min(order, 2 * half)
    offsets = np.arange(-half, half + 1.0)[:, None] * step_s
    powers = np.arange(order + 1)
    factors = np.array([math.perm(power, derivative) for power in range(order + 1)])
    derived = factors * offsets ** np.maximum(powers - derivative, 0)
    weights = derived @ np.linalg.pinv(offsets**powers)  # a row for each sample of a window
    middle = np.correlate(values, weights[half])
    return np.concatenate(
        [weights[:half] @ values[:size], middle, weights[half + 1 :] @ values[-size:]]
    )
