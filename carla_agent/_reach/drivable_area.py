"""Algorithm 1: the drivable area one step on. Each region of the free space gets its own node."""

import math

from carla_agent._core.compiled import kernel
from carla_agent._core.motion import SHORTEST_CHANGE_M
from carla_agent._core.records import Rows
from carla_agent._reach import polygon
from carla_agent._reach.blocks import block_at, block_count
from carla_agent._reach.cost import deviation
from carla_agent._reach.dynamics import reachable_set
from carla_agent._reach.polygon import Polygon
from carla_agent._reach.pruning import keep_unless_covered, measure
from carla_agent._reach.speed_limits import speed_bound
from carla_agent._reach.strips import sample_at
from carla_agent._reach.tables import Search
from carla_agent._reach.tree import Cut, Node, lanes_of

TOUCHING_M = 1e-6
_LONG_RANGE_VERTICES = 18


@kernel
def drivable_area(search: Search, seed: Node) -> None:
    """Algorithm 1's loop, once: add the children of `seed.parent`, on the lanes of `seed`."""
    tree, limits = search.tree, search.limits
    reached, change, slowest = tree.states[-1], seed.change, 0.0
    reachable_set(tree.states[seed.parent], reached, limits.dynamics)
    if change.target >= 0:
        link = search.lanes.links[seed.strip, change.link]
        polygon.clip_positions(reached, link.start - seed.shift, link.end - seed.shift)
        steps = change.last_step - change.first_step
        slowest = SHORTEST_CHANGE_M / steps / limits.dynamics.step_s
    polygon.clip(reached, 0.0, -1.0, -slowest)
    least, most = polygon.extent(reached, 1.0, 0.0)

    cuts = tree.cuts[: _gather_cuts(search, seed, least, most)]
    rear = -math.inf
    for number in range(len(cuts) + 1):
        front, new = cuts[number].start if number < len(cuts) else math.inf, tree.growth[0].nodes
        if max(rear, least) < min(front, most) and new < len(tree.nodes) - 2:
            tree.nodes[new] = seed
            node, states = tree.nodes[new], tree.states[new]
            _set_gap(node, rear, front, cuts[number:])
            polygon.copy(reached, states)
            _intersect(search, node, states, min(front, most))
            if states.count > 0:
                measure(node, states)
                node.deviations += deviation(states, search.space.desired[node.strip, node.step])
                keep_unless_covered(tree, limits.weights)
        if number < len(cuts):
            rear = max(rear, cuts[number].end)


@kernel
def _intersect(search: Search, node: Node, states: Polygon, most: float) -> None:
    """Eq. 6: D = R ∩ F, with the node's gap and top speed as F."""
    polygon.clip_positions(states, node.gap.rear, node.gap.front)
    for index, shift in lanes_of(node):
        if index >= 0:
            strip, samples = search.lanes.strips[index], search.lanes.samples[index]
            top = speed_bound(strip, samples, most + shift, node.step, search.car, search.limits)
            polygon.clip(states, 0.0, 1.0, top)
    if search.limits.dynamics.is_long:
        polygon.simplify(states, _LONG_RANGE_VERTICES)


@kernel
def _gather_cuts(search: Search, seed: Node, least: float, most: float) -> int:
    """Fill `tree.cuts` with all that divides the seed's lanes, in order, and count them."""
    lanes, space, tree = search.lanes, search.space, search.tree
    parent, count = tree.nodes[seed.parent], 0
    for index, shift in lanes_of(seed):
        for slot in range(block_count(space, index, seed.step)):
            block = block_at(space, index, seed.step, slot)
            if block.dodge != 0.0 and seed.change.target < 0:
                continue
            # Gaps must connect: between two steps the car can't get to a block's other side.
            was_ahead = block.was_start - shift >= parent.foremost - TOUCHING_M
            was_behind = block.was_end - shift <= parent.rearmost + TOUCHING_M
            start = -math.inf if was_behind and not was_ahead else block.start - shift
            end = math.inf if was_ahead else block.end - shift
            count = _insert(tree.cuts, count, start, end, index, slot)
    strip, samples = lanes.strips[seed.strip], lanes.samples[seed.strip]
    border = samples[sample_at(strip, least + seed.shift)[0]].zone_end
    # The first border past the set counts too, or nodes of different zones would seem rivals.
    while border < math.inf and count < len(tree.cuts):
        count = _insert(tree.cuts, count, border - seed.shift, border - seed.shift, -1, -1)
        border, last = samples[sample_at(strip, border + 1e-3)[0]].zone_end, border
        if border <= last or last - seed.shift >= most:
            break
    return count


@kernel
def _insert(cuts: Rows[Cut], count: int, start: float, end: float, strip: int, block: int) -> int:
    slot = count
    while slot > 0 and cuts[slot - 1].start > start:
        cuts[slot] = cuts[slot - 1]
        slot -= 1
    cut = cuts[slot]
    cut.start, cut.end, cut.strip, cut.block = start, end, strip, block
    return count + 1


@kernel
def _set_gap(node: Node, rear: float, front: float, ahead: Rows[Cut]) -> None:
    node.gap.rear, node.gap.front, node.gap.strip = rear, front, -1
    for cut in ahead:
        if cut.strip >= 0:
            node.gap.strip, node.gap.block = cut.strip, cut.block
            return
