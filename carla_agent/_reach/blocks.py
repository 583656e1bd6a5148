"""The free space F is stored as what it leaves out: a *block* is a stretch that is not free."""

from typing import Any, NamedTuple

from carla_agent._core.arrays import Floats, Ints
from carla_agent._core.compiled import kernel
from carla_agent._core.records import Record

ROAD_USER, DESTINATION, DEAD_END = -1, -2, -3  # a block's causes, beside those of closed lines
HAIR_M = 0.03  # keeps the set of a standing car from having no area
LASTING_S = 3.0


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
