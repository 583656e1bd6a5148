"""A path's offset from the centre line: cubics from the car's pose through each of its moves."""

import math

from carla_agent._core.compiled import kernel
from carla_agent._core.records import Rows
from carla_agent._reach.problem import Move

_SHORTEST_M, _SHORTEST_S = 6.0, 1.3
_EASY_LATERAL_MPS2, _EASY_CURVATURE = 1.5, 0.15  # the latter in [1/m]


@kernel
def length_for(aside: float, curvature: float) -> float:
    """Of a move that bends no more than `curvature` [m]."""
    return math.sqrt(6.0 * abs(aside) / curvature)


@kernel
def comfortable_length(aside: float, slope: float, speed: float) -> float:
    """How long a path moves `aside` to the left at ease, if it starts at `slope` [m]."""
    curvature = min(_EASY_CURVATURE, _EASY_LATERAL_MPS2 / max(speed * speed, 1e-9))
    length = length_for(aside, curvature)
    if aside * slope > 0.0:
        length = min(length, 3.0 * aside / slope)  # a longer cubic would overshoot
    return max(length, _SHORTEST_M, _SHORTEST_S * speed, abs(slope) / curvature)


@kernel
def offset_at(
    moves: Rows[Move], start: tuple[float, float, float], along: float
) -> tuple[float, float, float]:
    """The offset and its two derivatives. `start` has the first offset, slope and move's length."""
    (offset, slope, first_length), end = start, 0.0
    for number, move in enumerate(moves):
        at, length = along - max(move.start, end), move.length if number else first_length
        if at < 0.0:
            break
        if at < length:
            second = (3.0 * (move.offset - offset) / length - 2.0 * slope) / length
            third = (slope - 2.0 * (move.offset - offset) / length) / (length * length)
            return (
                offset + at * (slope + at * (second + at * third)),
                slope + at * (2.0 * second + 3.0 * at * third),
                2.0 * second + 6.0 * at * third,
            )
        offset, slope, end = move.offset, 0.0, max(move.start, end) + length
    return offset, 0.0, 0.0
