"""Where on a strip the car would touch one road user, and whether it can dodge (section IV-B).

The car's own box is moved along the strip. That covers corners that swing out in a bend, lanes that
cross, and road users that reach over a lanelet's end or side.
"""

import math

from carla_agent._core.arrays import Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._reach.records import SPACING_M, STRAIGHT_M, STRAIGHT_RAD
from carla_agent._road.geometry import OTHER_LEVEL_M

CROSSING_MPS = 0.8  # what moves sideways faster than this is not dodged
EASE_M = 7.0  # the least road over which a dodge comes, and goes
_MOVING_MPS = 2.0
_DODGE_MPS2 = 2.0
_DODGE_CURVATURE = 0.1  # [1/m]
_LEAST_ROOM_M = 0.1
_RUN_GAP_M = 12.0  # a strip that meets the same box again further on does so on a later lap


@kernel
def separation(sample: Row, box: Row, half_length: float, half_width: float) -> float:
    """The widest gap along a box's axis, between the car at `sample` and `box`; <= 0 on contact."""
    dx, dy = box.x - sample.x, box.y - sample.y
    cos = abs(sample.body_cos * box.cos + sample.body_sin * box.sin)
    sin = abs(sample.body_cos * box.sin - sample.body_sin * box.cos)
    ahead = abs(dx * sample.body_cos + dy * sample.body_sin) - half_length
    aside = abs(dy * sample.body_cos - dx * sample.body_sin) - half_width
    its_ahead = abs(dx * box.cos + dy * box.sin) - box.half_length
    its_aside = abs(dy * box.cos - dx * box.sin) - box.half_width
    gap = max(
        max(
            ahead - cos * box.half_length - sin * box.half_width,
            its_ahead - cos * half_length - sin * half_width,
        ),
        max(
            aside - sin * box.half_length - cos * box.half_width,
            its_aside - sin * half_length - cos * half_width,
        ),
    )
    return float(max(gap, SPACING_M) if abs(box.z - sample.z) > OTHER_LEVEL_M else gap)


@kernel
def seen_from(
    box: Row, x: float, y: float, cos: float, sin: float
) -> tuple[float, float, float, float]:
    """A box's centre ahead and to the left of a pose, and its half extents along those axes."""
    dx, dy = box.x - x, box.y - y
    along, across = abs(cos * box.cos + sin * box.sin), abs(cos * box.sin - sin * box.cos)
    return (
        dx * cos + dy * sin,
        dy * cos - dx * sin,
        along * box.half_length + across * box.half_width,
        across * box.half_length + along * box.half_width,
    )


@kernel
def find_overlap(
    overlap: Row, strip: Row, samples: Table, box: Row, half_length: float, half_width: float
) -> tuple[int, int]:
    """Set the overlap's positions and speed, and return its first and last sample, or -1."""
    overlap.start, overlap.end, overlap.speed, overlap.dodge = math.inf, -math.inf, 0.0, 0.0
    first = last = -1
    i, stop = 0, strip.count if box.present else 0
    while i < stop:
        straight_to = samples[i].straight_to
        if straight_to > i and _is_beside(samples[straight_to], box, half_length, half_width):
            i = straight_to + 1
            continue
        gap = separation(samples[i], box, half_length, half_width)
        if gap <= 0.0:
            first, last = i if first < 0 else first, i
            stop = min(strip.count, i + int(_RUN_GAP_M / SPACING_M))
        # No corner moves faster than 1.5 times the centre, nor gains more than half a length.
        i += max(1, int(max(gap / 1.5, gap - half_length) / SPACING_M))
    if first < 0:
        return first, last
    overlap.start, overlap.end = -math.inf, strip.origin + (last + 1) * SPACING_M
    if first > 0:
        gap = separation(samples[first - 1], box, half_length, half_width)
        overlap.start = strip.origin + (first - 1) * SPACING_M + min(gap, SPACING_M)
    if last + 1 < strip.count:
        overlap.end -= min(separation(samples[last + 1], box, half_length, half_width), SPACING_M)
    middle = samples[last if first == 0 else (first + last) // 2]
    overlap.speed = box.vx * middle.cos + box.vy * middle.sin
    return first, last


@kernel
def _is_beside(end: Row, box: Row, half_length: float, half_width: float) -> bool:
    """Whether `box` is clear of the whole straight that ends at a sample, as most traffic is."""
    _, aside, _, reach = seen_from(box, end.x, end.y, end.body_cos, end.body_sin)
    return abs(aside) - reach > half_width + STRAIGHT_M + STRAIGHT_RAD * half_length


@kernel
def find_dodge(
    strip: Row,
    samples: Table,
    first: int,
    last: int,
    box: Row,
    half_width: float,
    time: float,
    car: Row,
    limits: Row,
) -> float:
    """The move to the left that clears `box` within the lane and in time, or 0 if none does."""
    dodge = 0.0
    for i in range(first, last + 1):
        sample = samples[i]
        _, aside, _, reach = seen_from(box, sample.x, sample.y, sample.body_cos, sample.body_sin)
        way = 1.0 if aside < 0.0 else -1.0
        move = reach + half_width - abs(aside)
        room = min(_room_aside(strip, samples, i, way, limits), limits.widest_dodge + limits.verge)
        if box.vx * sample.cos + box.vy * sample.sin > _MOVING_MPS:
            room = min(room, limits.squeeze + limits.verge)
        if way * dodge < 0.0 or move > room:
            return 0.0
        if abs(box.vy * box.cos - box.vx * box.sin) > CROSSING_MPS or _crosses(box, sample):
            return 0.0
        if strip.is_start:
            position = i * SPACING_M
            ahead_s = max(time, position / (car.speed + _MOVING_MPS))
            held = max(way * (samples[0].offset - sample.offset), 0.0)
            if move > held + min(_DODGE_MPS2 * ahead_s**2, _DODGE_CURVATURE * position**2) / 4:
                return 0.0
        dodge = way * max(move, abs(dodge), 1e-3)
    return dodge


@kernel
def _room_aside(strip: Row, samples: Table, index: int, way: float, limits: Row) -> float:
    """The widest dodge at a sample. It takes some road to come and go, which needs room too."""
    room, near = math.inf, int(EASE_M / SPACING_M) - 1
    for i in range(max(index - near, 0), min(index + near + 1, strip.count)):
        own = samples[i].room_left if way > 0.0 else samples[i].room_right
        share = eased(abs(i - index) * SPACING_M / EASE_M)
        room = min(room, max(own + limits.verge, _LEAST_ROOM_M) / share)
    return room


@kernel
def eased(distance: float) -> float:
    """The share of a dodge `distance` from it: 1 at 0, and smoothly 0 from 1 on."""
    nearness = max(1.0 - distance, 0.0)
    return nearness * nearness * (3.0 - 2.0 * nearness)


@kernel
def _crosses(box: Row, sample: Row) -> bool:
    across = abs(box.vy * sample.cos - box.vx * sample.sin)
    return bool(across > CROSSING_MPS and across > abs(box.vx * sample.cos + box.vy * sample.sin))
