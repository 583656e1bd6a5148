"""The tree of algorithm 2. A driving corridor is one of its nodes, with its ancestors."""

import math
from typing import Annotated, NamedTuple

from carla_agent._core.arrays import Floats
from carla_agent._core.compiled import kernel
from carla_agent._core.records import Record, Rows
from carla_agent._reach.polygon import Polygon

DIRECTIONS = 8


class Change(Record):
    """A lane change under way."""

    target: int  # the strip that it leads to, or -1 for no change
    shift: float  # from the corridor's positions to that strip's [m]
    link: int
    first_step: int
    last_step: int


class Gap(Record):
    """The region of the free space that a node lies in."""

    rear: float  # [m]
    front: float
    strip: int  # where the block at its front is stored; -1 for none
    block: int


class Node(Record):
    """One convex part of the drivable area D at one step. Its states are stored beside it."""

    parent: int
    step: int
    strip: int
    shift: float  # from the corridor's positions to the strip's [m]
    change: Change
    gap: Gap
    changes: int  # eq. 7's n_change so far,
    deviations: float  # and the sum for its d_profile, before refinement
    extra_cost: float
    rearmost: float  # of its states [m]
    foremost: float
    fastest: float  # [m/s]
    support: Annotated[Floats, (float, DIRECTIONS)]  # how far they reach each way, for pruning


class Cut(Record):
    """A block or a zone's border, in the corridor's positions."""

    start: float
    end: float
    strip: int  # where the block is stored; -1 for a border
    block: int


class Ending(Record):
    """A node that ends a corridor: one of algorithm 2's F_fin."""

    node: int
    region: int  # of the goal, or -1
    start: float  # the goal's positions [m]
    end: float
    cost: float
    states: Polygon  # the node's, cut down to those that may end it


class Growth(Record):
    """How far the search has come."""

    first: int  # node of the step that is being added
    nodes: int
    endings: int
    tolerance: float  # of pruning


class Tree(NamedTuple):
    nodes: Rows[Node]  # step after step
    states: Rows[Polygon]  # of each node. In both tables, the last row is for work in progress
    endings: Rows[Ending]
    cuts: Rows[Cut]  # for work in progress
    growth: Rows[Growth]  # just one


class Branch(NamedTuple):
    """One corridor, by step."""

    nodes: Rows[Node]
    states: Rows[Polygon]  # refined
    bounds: Floats  # of each: least and greatest position, least and greatest speed


@kernel
def stand_on(node: Node, strip: int, step: int) -> None:
    """Make `node` one that keeps to `strip` and that nothing bounds."""
    node.parent, node.step, node.strip, node.shift = -1, step, strip, 0.0
    node.change.target, node.change.shift, node.gap.strip = -1, 0.0, -1
    node.gap.rear, node.gap.front = -math.inf, math.inf
    node.changes, node.deviations, node.extra_cost = 0, 0.0, 0.0


@kernel
def lanes_of(node: Node) -> tuple[tuple[int, float], tuple[int, float]]:
    """(strip, shift) of its own lane, and of the one that it changes to; that may be -1."""
    return (node.strip, node.shift), (node.change.target, node.change.shift)
