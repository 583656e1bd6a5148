"""The curvilinear frame of section III-A.

A *strip* is a chain of lanelets laid out as one path for the car's centre, with one position ξ that
is about 0 beside the car. So no set is cut at a lanelet's end, and algorithm 1 needs no T_suc.
"""

import math
from typing import NamedTuple

from carla_agent._core.compiled import kernel
from carla_agent._core.records import Grid, Record, Rows

SPACING_M = 1.0  # between the samples of a strip
STRAIGHT_M, STRAIGHT_RAD = 0.1, 0.02  # how far a straight's samples stray from its last one's line


class Strip(Record):
    origin: float  # the position of the first sample [m]
    count: int  # of samples; 0 while the slot is unused
    leg_count: int
    link_count: int
    is_start: bool  # whether it begins at the car's own pose
    changes: int  # the fewest lane changes that lead onto it
    cost: float  # of starting on it
    destination: float  # positions, or inf [m]
    dead_end: float


class Sample(Record):
    x: float  # [m]
    y: float
    z: float
    cos: float  # of the path's course
    sin: float
    body_cos: float  # of the heading of a car whose centre follows the path
    body_sin: float
    curvature: float  # [1/m]
    sharpest: float  # the greatest on its lanelet, either way [1/m]
    straight_to: int  # the last sample up to which the body keeps to one line
    lanelet: int
    along: float  # along the lanelets' centre lines, from the strip's start [m]
    offset: float  # to the left of them [m]
    room_left: float  # how far the car can move aside within its lane; negative if it must [m]
    room_right: float
    speed_limit: float  # the legal one [m/s]
    top_speed: float  # also for bends, and for braking towards what comes later [m/s]
    zone_speed: float  # the least top speed since its zone of like top speeds began [m/s]
    zone_end: float  # the position where that ends [m]


class Leg(Record):
    """One of a strip's lanelets."""

    lanelet: int
    along: float  # of its start [m]


class Link(Record):
    """Where a lane change may lead from one strip to another."""

    target: int
    start: float  # [m]
    end: float
    needed: int  # further lane changes from there to the goal


class Lanes(NamedTuple):
    """The strips around the car. Each table's first index is the strip."""

    strips: Rows[Strip]
    samples: Grid[Sample]
    legs: Grid[Leg]
    links: Grid[Link]


@kernel
def sample_at(strip: Strip, position: float) -> tuple[int, float]:
    """The sample before `position`, and the share of the way to the next (not clamped)."""
    steps = (position - strip.origin) / SPACING_M
    index = int(min(max(steps, 0.0), strip.count - 2.0))
    return index, steps - index


@kernel
def point_at(
    strip: Strip, samples: Rows[Sample], position: float
) -> tuple[float, float, float, float]:
    """x, y and the course's cosine and sine; straight on past the ends."""
    index, share = sample_at(strip, position)
    a, b = samples[index], samples[index + 1]
    inside = min(max(share, 0.0), 1.0)
    cos, sin = a.cos + inside * (b.cos - a.cos), a.sin + inside * (b.sin - a.sin)
    return a.x + share * (b.x - a.x), a.y + share * (b.y - a.y), cos, sin


@kernel
def position_of(strip: Strip, samples: Rows[Sample], along: float) -> float:
    """The position that lies beside a place on the lanelets' centre lines."""
    if along == math.inf:
        return along
    index, _ = sample_at(strip, strip.origin + along)
    while index > 0 and samples[index].along > along:
        index -= 1
    while index < strip.count - 2 and samples[index + 1].along < along:
        index += 1
    share = (along - samples[index].along) / (samples[index + 1].along - samples[index].along)
    return strip.origin + (index + share) * SPACING_M


@kernel
def project(
    strip: Strip, samples: Rows[Sample], x: float, y: float, near: float
) -> tuple[float, float]:
    """(position, offset to the left) of a world point, searched from position `near`."""
    position, offset = near, 0.0
    for _ in range(4):
        path_x, path_y, cos, sin = point_at(strip, samples, position)
        position += (x - path_x) * cos + (y - path_y) * sin
        offset = (y - path_y) * cos - (x - path_x) * sin
    return position, offset
