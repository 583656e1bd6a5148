"""Line 9 of algorithm 2: drops nodes that another covers at no greater cost.

Nodes are never merged, since their hull would hold states that can't be reached. Dropping one can
lose a corridor, but it can't make up one.
"""

import math
from typing import NamedTuple

from carla_agent._core.compiled import kernel
from carla_agent._reach import polygon
from carla_agent._reach.cost import cost_up_to
from carla_agent._reach.limits import Dynamics, Weights
from carla_agent._reach.polygon import Polygon
from carla_agent._reach.tree import DIRECTIONS, Node, Tree

_SLANT_S = 1.5  # weighs speed against position in the slanted directions
_COST_TOLERANCE = 0.5
_LEAD_M = 0.3
_SHORT_CUT, _SHORT_CUT_M = 1.05, 8.0  # the lanes of a bend differ in length


class Due(NamedTuple):
    """Where a corridor must have got to, and by when."""

    position: float  # -inf with no goal [m]
    top_speed: float  # on the way [m/s]
    step: int
    changes_lanes: bool


@kernel
def measure(node: Node, states: Polygon) -> None:
    """Note how far the states reach each way."""
    slot = 0
    for a, b in ((1.0, 0.0), (0.0, 1.0), (1.0, _SLANT_S), (1.0, -_SLANT_S)):
        least, most = polygon.extent(states, a, b)
        node.support[slot], node.support[slot + 1] = most, -least
        slot += 2
    node.foremost, node.rearmost, node.fastest = node.support[0], -node.support[1], node.support[2]


@kernel
def cost_so_far(node: Node, weights: Weights) -> float:
    """On the sets before refinement, which can only raise it."""
    return cost_up_to(node, node.deviations, weights)


@kernel
def is_too_late(node: Node, due: Due, dynamics: Dynamics) -> bool:
    """Whether even flat out, no state of `node` gets to the goal in time."""
    time, speed = (due.step - node.step) * dynamics.step_s, min(node.fastest, due.top_speed)
    rising = min((due.top_speed - speed) / dynamics.accelerate, time)
    reach = speed * time + dynamics.accelerate * rising * (time - rising / 2)
    reach = _SHORT_CUT * reach + _SHORT_CUT_M if due.changes_lanes else reach + _LEAD_M
    return node.foremost + node.shift + reach < due.position


@kernel
def excess(node: Node, shift: float, other: Node) -> float:
    """How far `node`, taken onto the other's strip by `shift`, sticks out of it."""
    most, moved = -math.inf, shift - other.shift
    for slot in range(DIRECTIONS):
        along = 0.0 if slot // 2 == 1 else (moved if slot % 2 == 0 else -moved)
        most = max(most, node.support[slot] + along - other.support[slot])
    return most


@kernel
def keep_unless_covered(tree: Tree, weights: Weights) -> None:
    """Weigh the node just past the tree's end against those of its step."""
    count, tolerance = tree.growth[0].nodes, tree.growth[0].tolerance
    new = tree.nodes[count]
    for index in range(tree.growth[0].first, count):
        old = tree.nodes[index]
        if not _are_rivals(new, old):
            continue
        saving = cost_so_far(old, weights) - cost_so_far(new, weights)
        new_sticks_out, old_sticks_out = excess(new, new.shift, old), excess(old, old.shift, new)
        allowed = max(_COST_TOLERANCE, tolerance)
        # However coarse the pruning, the node that leads stays, or no set would ever get far.
        lead = new.foremost + new.shift - old.foremost - old.shift
        is_better = lead > _LEAD_M or (lead >= -_LEAD_M and old_sticks_out <= new_sticks_out)
        if is_better and old_sticks_out <= tolerance and saving >= -allowed:
            tree.nodes[index] = new
            polygon.copy(tree.states[count], tree.states[index])
            return
        if lead <= _LEAD_M and new_sticks_out <= tolerance and saving <= allowed:
            return
    tree.growth[0].nodes += 1


@kernel
def _are_rivals(node: Node, other: Node) -> bool:
    """Whether two nodes lie in the same gap of the same lanes."""
    if node.strip != other.strip or node.change.target != other.change.target:
        return False
    if node.change.target >= 0 and node.change.last_step != other.change.last_step:
        return False
    front, other_front = node.gap.front + node.shift, other.gap.front + other.shift
    return front == other_front or abs(front - other_front) < 1e-6
