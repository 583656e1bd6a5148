"""Section IV-B: whether a road user leaves enough of the lane free to get by."""

import math

from carla_agent._core.compiled import kernel
from carla_agent._core.records import Rows
from carla_agent._prediction.occupancy import Box
from carla_agent._reach.limits import Dodging
from carla_agent._reach.overlap import seen_from
from carla_agent._reach.strips import SPACING_M, Sample

EASE_M = 7.0  # the least road over which a dodge comes, and goes
_CROSSING_MPS = 0.8  # what moves sideways faster than this is not dodged
_MOVING_MPS = 2.0
_DODGE_MPS2, _DODGE_CURVATURE = 2.0, 0.1  # the latter in [1/m]
_ALWAYS_ROOM_M = 0.1
# The time until then (inf off the car's own path) [s], its speed [m/s], and half its width [m].
_Car = tuple[float, float, float]


@kernel
def find_dodge(
    samples: Rows[Sample], touching: tuple[int, int], box: Box, car: _Car, dodging: Dodging
) -> float:
    """The move to the left that clears `box` at the samples `touching` it, or 0 if none does."""
    dodge, (time, speed, half_width) = 0.0, car
    for i in range(touching[0], touching[1] + 1):
        sample = samples[i]
        _, aside, _, reach = seen_from(box, sample.x, sample.y, sample.body_cos, sample.body_sin)
        way, move = 1.0 if aside < 0.0 else -1.0, reach + half_width - abs(aside)
        room = min(_room_at(sample, way, dodging.verge), dodging.widest + dodging.verge)
        if box.vx * sample.cos + box.vy * sample.sin > _MOVING_MPS:
            room = min(room, dodging.beside_traffic + dodging.verge)
        slides = abs(box.vy * box.cos - box.vx * box.sin) > _CROSSING_MPS
        if way * dodge < 0.0 or move > room or slides or crosses(box, sample.cos, sample.sin):
            return 0.0
        if move > _room_aside(samples, i, way, dodging.verge):
            return 0.0
        if time < math.inf:
            position = i * SPACING_M
            ahead_s = max(time, position / (speed + _MOVING_MPS))
            held = max(way * (samples[0].offset - sample.offset), 0.0)
            if move > held + min(_DODGE_MPS2 * ahead_s**2, _DODGE_CURVATURE * position**2) / 4:
                return 0.0
        dodge = way * max(move, abs(dodge), 1e-3)
    return dodge


@kernel
def _room_aside(samples: Rows[Sample], index: int, way: float, verge: float) -> float:
    """The widest dodge at a sample. It takes some road to come and go, which needs room too."""
    room, near = math.inf, int(EASE_M / SPACING_M) - 1
    for i in range(max(index - near, 0), min(index + near + 1, len(samples))):
        share = eased(abs(i - index) * SPACING_M / EASE_M)
        room = min(room, _room_at(samples[i], way, verge) / share)
    return room


@kernel
def _room_at(sample: Sample, way: float, verge: float) -> float:
    return max((sample.room_left if way > 0.0 else sample.room_right) + verge, _ALWAYS_ROOM_M)


@kernel
def eased(distance: float) -> float:
    """The share of a dodge `distance` from it: 1 at 0, and smoothly 0 from 1 on."""
    nearness = max(1.0 - distance, 0.0)
    return nearness * nearness * (3.0 - 2.0 * nearness)


@kernel
def crosses(box: Box, cos: float, sin: float) -> bool:
    """Whether it moves across a heading, more than along it."""
    return abs(box.vy * cos - box.vx * sin) > max(_CROSSING_MPS, abs(box.vx * cos + box.vy * sin))
