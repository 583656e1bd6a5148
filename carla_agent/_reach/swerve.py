"""A path beside a lane's centre line: from the car's pose to a held offset, and back."""

import math

from carla_agent._core.arrays import Row, record
from carla_agent._core.compiled import kernel

SWERVE = record(
    offset=float,  # at the start, to the left [m]
    slope=float,
    length=float,  # until the held offset is reached; 0 for a comfortable one [m]
    held=float,  # [m]
    return_start=float,  # [m]
    return_length=float,
)

_SHORTEST_M = 6.0
_SHORTEST_S = 1.3
_EASY_LATERAL_MPS2 = 1.5
_EASY_CURVATURE = 0.15  # [1/m]


@kernel
def comfortable_length(move: float, slope: float, speed: float) -> float:
    """How long a path moves `move` to the left at ease, if it starts at `slope` (section IV-D)."""
    curvature = min(_EASY_CURVATURE, _EASY_LATERAL_MPS2 / max(speed * speed, 1e-9))
    length = math.sqrt(6.0 * abs(move) / curvature)
    if move * slope > 0.0:
        length = min(length, 3.0 * move / slope)  # a longer cubic would overshoot
    return max(length, _SHORTEST_M, _SHORTEST_S * speed, abs(slope) / curvature)


@kernel
def offset_at(swerve: Row, along: float) -> tuple[float, float, float]:
    """The offset and its first two derivatives."""
    if along < swerve.length:
        return _cubic(swerve.offset, swerve.slope, swerve.held, swerve.length, along)
    back = along - swerve.return_start
    if back <= 0.0:
        return swerve.held, 0.0, 0.0
    if back < swerve.return_length:
        return _cubic(swerve.held, 0.0, 0.0, swerve.return_length, back)
    return 0.0, 0.0, 0.0


@kernel
def _cubic(
    start: float, slope: float, end: float, length: float, at: float
) -> tuple[float, float, float]:
    second = (3.0 * (end - start) / length - 2.0 * slope) / length
    third = (slope - 2.0 * (end - start) / length) / (length * length)
    return (
        start + at * (slope + at * (second + at * third)),
        slope + at * (2.0 * second + 3.0 * at * third),
        2.0 * second + 6.0 * at * third,
    )
