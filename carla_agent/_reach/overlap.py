"""Where on a strip the car would touch one road user: eq. 5's O_long ⊕ l_car.

The car's own box is moved along the strip. That covers corners that swing out in a bend, lanes that
cross, and road users that reach over a lanelet's end or side.
"""

import math

from carla_agent._core.compiled import kernel
from carla_agent._core.records import Record, Rows
from carla_agent._prediction.occupancy import Box
from carla_agent._reach.strips import SPACING_M, STRAIGHT_M, STRAIGHT_RAD, Sample, Strip
from carla_agent._road.geometry import OTHER_LEVEL_M

_RUN_GAP_M = 12.0  # a strip that meets the same box again further on does so on a later lap
_STRIDE = 4  # samples; only the ends of a run of contacts matter
Bounds = tuple[float, float, float, float]  # rear, front, right, left, from a strip's start [m]


class Overlap(Record):
    """One road user on one strip at one step, before margins. With start > end it is not there."""

    start: float  # positions of the car's centre [m]
    end: float
    speed: float  # along the strip [m/s]
    dodge: float  # the move to the left that gets past it, or 0 if none does [m]


@kernel
def separation(sample: Sample, box: Box, half_length: float, half_width: float) -> float:
    """The widest gap along a box's axis, between the car at `sample` and `box`; <= 0 on contact."""
    dx, dy = box.x - sample.x, box.y - sample.y
    cos = abs(sample.body_cos * box.cos + sample.body_sin * box.sin)
    sin = abs(sample.body_cos * box.sin - sample.body_sin * box.cos)
    ahead = abs(dx * sample.body_cos + dy * sample.body_sin) - half_length
    aside = abs(dy * sample.body_cos - dx * sample.body_sin) - half_width
    its_ahead = abs(dx * box.cos + dy * box.sin) - box.half_length
    its_aside = abs(dy * box.cos - dx * box.sin) - box.half_width
    ahead -= cos * box.half_length + sin * box.half_width
    aside -= sin * box.half_length + cos * box.half_width
    its_ahead -= cos * half_length + sin * half_width
    its_aside -= sin * half_length + cos * half_width
    gap = max(max(ahead, its_ahead), max(aside, its_aside))
    return max(gap, SPACING_M) if abs(box.z - sample.z) > OTHER_LEVEL_M else gap


@kernel
def seen_from(
    box: Box, x: float, y: float, cos: float, sin: float
) -> tuple[float, float, float, float]:
    """A box's centre ahead and to the left of a pose, and its half extents along those axes."""
    dx, dy = box.x - x, box.y - y
    along, across = abs(cos * box.cos + sin * box.sin), abs(cos * box.sin - sin * box.cos)
    length = along * box.half_length + across * box.half_width
    width = across * box.half_length + along * box.half_width
    return dx * cos + dy * sin, dy * cos - dx * sin, length, width


@kernel
def swept_bounds(samples: Rows[Sample], half_length: float, half_width: float) -> Bounds:
    """Of the car's box at every sample."""
    first = samples[0]
    rear = front = right = left = 0.0
    for sample in samples:
        dx, dy = sample.x - first.x, sample.y - first.y
        ahead = dx * first.body_cos + dy * first.body_sin
        aside = dy * first.body_cos - dx * first.body_sin
        turned = abs(first.body_cos * sample.body_sin - first.body_sin * sample.body_cos)
        length, width = half_length + turned * half_width, half_width + turned * half_length
        rear, front = min(rear, ahead - length), max(front, ahead + length)
        right, left = min(right, aside - width), max(left, aside + width)
    return rear, front, right, left


@kernel
def reaches_into(bounds: Bounds, first: Sample, boxes: Rows[Box], margin: float) -> bool:
    """Whether any of `boxes` comes within `margin` [m]. Most traffic does not."""
    (rear, front, right, left), pose = bounds, (first.x, first.y, first.body_cos, first.body_sin)
    for box in boxes:
        ahead, aside, length, width = seen_from(box, *pose)
        along, across = max(rear - ahead, ahead - front), max(right - aside, aside - left)
        if not max(along - length, across - width) > margin:
            return True
    return False


@kernel
def find_overlap(
    overlap: Overlap, strip: Strip, samples: Rows[Sample], box: Box, half_size: tuple[float, float]
) -> tuple[int, int]:
    """Set the overlap's positions and speed, and return its first and last sample, or -1."""
    overlap.start, overlap.end, overlap.speed, overlap.dodge = math.inf, -math.inf, 0.0, 0.0
    first, last, (half_length, half_width) = -1, -1, half_size
    i, stop = 0, strip.count if box.present else 0
    while i < stop:
        straight_to = samples[i].straight_to
        if straight_to > i and _is_beside(samples[straight_to], box, half_length, half_width):
            i = straight_to + 1
            continue
        gap = separation(samples[i], box, half_length, half_width)
        if gap <= 0.0:
            first, last = i if first < 0 else first, i
            while last + _STRIDE < strip.count and (
                separation(samples[last + _STRIDE], box, half_length, half_width) <= 0.0
            ):
                last += _STRIDE
            i, stop = last, min(strip.count, last + int(_RUN_GAP_M / SPACING_M))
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
def _is_beside(end: Sample, box: Box, half_length: float, half_width: float) -> bool:
    """Whether `box` is clear of the whole straight that ends at a sample, as most traffic is."""
    _, aside, _, reach = seen_from(box, end.x, end.y, end.body_cos, end.body_sin)
    return abs(aside) - reach > half_width + STRAIGHT_M + STRAIGHT_RAD * half_length
