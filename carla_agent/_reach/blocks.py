"""The free space F is stored as what it leaves out: a *block* is a stretch that is not free."""

import math
from typing import Any, NamedTuple

from carla_agent._core.arrays import Floats, Ints
from carla_agent._core.compiled import kernel
from carla_agent._core.records import Grid, Record, Rows
from carla_agent._prediction.occupancy import Box, Track
from carla_agent._reach.limits import Dynamics, Limits
from carla_agent._reach.problem import Car, ClosedLine
from carla_agent._reach.strips import Lanes, position_of

ROAD_USER, DESTINATION, DEAD_END = -1, -2, -3  # a block's causes, beside those of closed lines
HAIR_M = 0.03  # keeps the set of a standing car from having no area
LASTING_S = 3.0
_END_STANDOFF_M = 1.0


class Block(Record):
    start: float  # positions of the car's centre, margins included [m]
    end: float
    was_start: float  # the same block one step earlier, or NaN
    was_end: float
    rear: float  # `start` without the time margin
    speed: float  # along the strip [m/s]
    standoff: float  # how far before it the reference stops [m]
    dodge: float  # the move to the left that gets past it (section IV-B), or 0 if none does [m]
    lasts: bool  # whether it stays for as long as one can plan
    is_there_now: bool  # unlike one that is yet to cross or cut in
    cause: int
    subject: int  # the road user's id, or -1


class Obstacles(NamedTuple):
    """The paper's O(t), and the traffic rules."""

    tracks: Rows[Track]
    boxes: Grid[Box]
    lines: Rows[ClosedLine]


class FreeSpace(NamedTuple):
    blocks: Any  # Block, by strip, step and slot: read them with `block_at`
    counts: Ints  # of blocks, by strip and step
    desired: Floats  # z_des, by strip and step


@kernel
def block_at(space: FreeSpace, strip: int, step: int, slot: int) -> Block:
    block: Block = space.blocks[strip, step, slot]
    return block


@kernel
def block_count(space: FreeSpace, strip: int, step: int) -> int:
    """Strip -1 has none."""
    return int(space.counts[strip, step]) if strip >= 0 else 0


@kernel
def add_block(space: FreeSpace, strip: int, step: int) -> Block:
    """If the table is full, its last row is written over."""
    space.counts[strip, step] = min(space.counts[strip, step] + 1, space.blocks.shape[2])
    return block_at(space, strip, step, space.counts[strip, step] - 1)


@kernel
def block_line(
    lanes: Lanes, space: FreeSpace, index: int, line: ClosedLine, car: Car, limits: Limits
) -> None:
    """Section IV-A: a closed line is a block of no length."""
    strip, dynamics, slack = lanes.strips[index], limits.dynamics, limits.margins.line_slack
    for leg in lanes.legs[index, : strip.leg_count]:
        if leg.lanelet != line.lanelet:
            continue
        room = position_of(strip, lanes.samples[index], leg.along + line.position) - car.half_length
        wall = max(room, HAIR_M)
        if slack > 0.0 and line.start <= 0.0:
            wall = max(wall, _stopping_distance(car, dynamics))
        if room >= 0.0 and wall <= room + max(slack, HAIR_M):
            first = int(min(max(line.start / dynamics.step_s, 0.0), dynamics.steps + 1.0))
            steps = first, math.ceil(min(line.end / dynamics.step_s, float(dynamics.steps)))
            place = wall, line.standoff + wall - room
            _add_wall(space, index, steps, place, (line.cause, line.subject), dynamics)


@kernel
def block_end(lanes: Lanes, space: FreeSpace, index: int, car: Car, limits: Limits) -> None:
    """Eq. 5's [0, l_lane]: the strip ends at the destination, or else where its lanelets do."""
    strip, dynamics = lanes.strips[index], limits.dynamics
    soonest, always = _stopping_distance(car, dynamics), (0, dynamics.steps)
    if strip.destination < math.inf:
        wall = max(strip.destination + _END_STANDOFF_M, soonest)
        _add_wall(
            space, index, always, (wall, wall - strip.destination), (DESTINATION, -1), dynamics
        )
    elif strip.dead_end < math.inf:
        nearest = soonest if limits.margins.line_slack > 0.0 else HAIR_M
        wall = max(strip.dead_end - car.half_length, nearest)
        _add_wall(space, index, always, (wall, _END_STANDOFF_M), (DEAD_END, -1), dynamics)


@kernel
def _stopping_distance(car: Car, dynamics: Dynamics) -> float:
    """With what whole steps and the chords of the safe end add to it."""
    return 1.05 * car.speed**2 / (2 * dynamics.brake) + car.speed * dynamics.step_s / 2 + HAIR_M


@kernel
def _add_wall(
    space: FreeSpace,
    strip: int,
    steps: tuple[int, int],
    place: tuple[float, float],
    label: tuple[int, int],
    dynamics: Dynamics,
) -> None:
    (first, last), (position, standoff) = steps, place
    for step in range(first, last + 1):
        block = add_block(space, strip, step)
        block.start = block.end = block.rear = position
        block.was_start = block.was_end = position if step > first else math.nan
        block.speed, block.dodge, block.standoff = 0.0, 0.0, standoff
        block.lasts = last == dynamics.steps or (last - step) * dynamics.step_s >= LASTING_S
        (block.cause, block.subject), block.is_there_now = label, first == 0
