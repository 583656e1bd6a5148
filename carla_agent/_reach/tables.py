"""The tables of one search, which its kernels fill in turn."""

from typing import Any, NamedTuple

import numpy as np

from carla_agent._core.compiled import allocating_kernel
from carla_agent._core.records import Grid, Rows
from carla_agent._prediction.occupancy import Box, Track
from carla_agent._reach.blocks import Block, FreeSpace
from carla_agent._reach.limits import Limits
from carla_agent._reach.polygon import Polygon
from carla_agent._reach.problem import Car, ClosedLine, Region
from carla_agent._reach.strips import Lanes
from carla_agent._reach.tree import Branch, Cut, Ending, Growth, Node, Tree

NODES_PER_STEP = 128  # on average, at most
_MOST_ENDINGS, _MOST_ZONE_CUTS = 6, 64
_BLOCK, _NODE, _POLYGON = Block.dtype, Node.dtype, Polygon.dtype
_ENDING, _CUT, _GROWTH = Ending.dtype, Cut.dtype, Growth.dtype


class Obstacles(NamedTuple):
    """The paper's O(t), and the traffic rules."""

    tracks: Rows[Track]
    boxes: Grid[Box]
    lines: Rows[ClosedLine]


class Search(NamedTuple):
    lanes: Lanes
    space: FreeSpace
    tree: Tree
    branch: Branch  # holds one corridor at a time
    obstacles: Obstacles
    goal: Rows[Region]
    car: Car
    limits: Limits


@allocating_kernel
def new_tables(lanes: Lanes, others: Obstacles, last_step: int) -> tuple[FreeSpace, Tree, Branch]:
    strips, steps = len(lanes.strips), last_step + 1
    slots, most = len(others.tracks) + 2 * len(others.lines) + 1, steps * NODES_PER_STEP
    blocks, desired = np.empty((strips, steps, slots), _BLOCK), np.empty((strips, steps, 2))
    space = FreeSpace(blocks, np.zeros((strips, steps), np.int64), desired)
    nodes: Any = np.empty(most + steps, _NODE)
    states: Any = np.empty(most + steps, _POLYGON)
    work: Any = np.empty(_MOST_ENDINGS, _ENDING), np.empty(2 * slots + _MOST_ZONE_CUTS, _CUT)
    growth: Any = np.empty(1, _GROWTH)
    tree = Tree(nodes[steps:], states[steps:], work[0], work[1], growth)
    return space, tree, Branch(nodes[:steps], states[:steps], np.empty((steps, 4)))
