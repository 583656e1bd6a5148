"""Lines 11 to 15 of algorithm 2: which nodes end a corridor, in the goal or able to stop."""

import math

from carla_agent._core.compiled import kernel
from carla_agent._core.records import Rows
from carla_agent._reach import polygon
from carla_agent._reach.blocks import ROAD_USER, block_at, block_count
from carla_agent._reach.cost import cost, deviation
from carla_agent._reach.drivable_area import TOUCHING_M
from carla_agent._reach.dynamics import keep_able_to_stop
from carla_agent._reach.polygon import Polygon
from carla_agent._reach.problem import Region
from carla_agent._reach.pruning import cost_so_far
from carla_agent._reach.strips import SPACING_M, Lanes, Sample, position_of
from carla_agent._reach.tables import Search
from carla_agent._reach.tree import Node, Tree, lanes_of

LEADER_BRAKE_MPS2 = 5.0
_JOINED_M = 1.5
_ROOM_TO_STAND_M = 0.1
_ON_PROFILE = 0.5
_SPARE_STEPS = 3


@kernel
def end_in_goal(search: Search, index: int) -> bool:
    """Offer a node for each region with D ∩ G ≠ ∅. True if searching on could do no better."""
    tree, weights = search.tree, search.limits.weights
    node, states, is_settled = tree.nodes[index], tree.states[-1], False
    for number, region in enumerate(search.goal):
        if node.change.target >= 0 or not region.first_step <= node.step <= region.last_step:
            continue
        start, end = _positions_of(search.lanes, node, region)
        if start > node.foremost or end < node.rearmost:
            continue
        polygon.copy(tree.states[index], states)
        polygon.clip_positions(states, start, end)
        polygon.clip_speeds(states, region.slowest, region.fastest)
        if states.count > 0:
            miss = deviation(states, search.space.desired[node.strip, node.step])
            likely = cost_so_far(node, weights) + cost(0, miss / 2, weights)
            _offer(tree, states, index, number, (start, end), likely)
            is_settled = is_settled or miss < _ON_PROFILE
    return is_settled


@kernel
def end_at_horizon(search: Search, index: int) -> None:
    """Offer a node's states that can stop for all that lies ahead, even if a leader brakes hard."""
    space, tree, limits = search.space, search.tree, search.limits
    node, states, brake = tree.nodes[index], tree.states[-1], limits.dynamics.brake
    polygon.copy(tree.states[index], states)
    nearest, reserve = math.inf, limits.following.reserve
    for strip, shift in lanes_of(node):
        for slot in range(block_count(space, strip, node.step)):
            block = block_at(space, strip, node.step, slot)
            if block.dodge != 0.0 or block.start - shift < node.foremost - TOUCHING_M:
                continue
            rolls_on = max(block.speed, 0.0) ** 2 / (2 * max(LEADER_BRAKE_MPS2, brake))
            stop, kept = block.rear - shift + rolls_on, 0.0
            if block.cause == ROAD_USER and block.is_there_now:
                kept = reserve
            elif block.cause >= 0:  # a closed line, which the car must not creep over
                kept = min(reserve, block.standoff / 2)
            nearest = min(nearest, stop - max(min(kept, stop - _ROOM_TO_STAND_M), 0.0))
    if limits.following.safe_end and nearest < node.foremost + node.fastest**2 / (2 * brake):
        keep_able_to_stop(states, nearest, brake)
    _offer(tree, states, index, -1, (-math.inf, math.inf), cost_so_far(node, limits.weights))


@kernel
def way_to_goal(search: Search) -> tuple[float, float]:
    """The least position of the goal on any strip, or -inf with none; and the greatest speed."""
    lanes, goal, nearest, fastest = search.lanes, search.goal, math.inf, search.car.speed
    if len(goal) == 0:
        return -math.inf, fastest
    for index, strip in enumerate(lanes.strips):
        samples = lanes.samples[index]
        for sample in samples[: strip.count]:
            fastest = max(fastest, sample.top_speed)
        for region in goal:
            nearest = min(nearest, region.start if region.lanelet < 0 else math.inf)
            for leg in lanes.legs[index, : strip.leg_count]:
                if leg.lanelet == region.lanelet and leg.along + region.end >= 0.0:
                    nearest = min(nearest, position_of(strip, samples, leg.along + region.start))
    return nearest, fastest


@kernel
def last_step(search: Search) -> int:
    """The latest at which a corridor may end. It needs the first strip's z_des."""
    desired, steps = search.space.desired[0], search.limits.dynamics.steps
    latest = 0.0 if len(search.goal) else math.inf
    for region in search.goal:
        due = 1
        while due < steps and desired[due, 0] < region.start:
            due += 1
        prompt = max(region.lateness * due + _SPARE_STEPS, region.first_step)
        latest = max(latest, min(prompt, region.last_step))
    return int(min(latest, steps))


@kernel
def _positions_of(lanes: Lanes, node: Node, region: Region) -> tuple[float, float]:
    """Lines 3 and 4 of algorithm 2: G_long, along the node's corridor."""
    if region.lanelet < 0:
        return region.start, region.end
    strip, samples = lanes.strips[node.strip], lanes.samples[node.strip]
    start, end = math.inf, -math.inf
    for leg in lanes.legs[node.strip, : strip.leg_count]:
        if leg.lanelet == region.lanelet and end < node.rearmost:
            start = position_of(strip, samples, leg.along + region.start) - node.shift
            end = position_of(strip, samples, leg.along + region.end) - node.shift
    if strip.is_start and strip.changes > 0:
        start = max(start, _joined_from(samples[: strip.count], start, region) - node.shift)
    return start, end


@kernel
def _joined_from(samples: Rows[Sample], start: float, region: Region) -> float:
    """The position from `start` on at which a path that joins its lane has the goal's offsets."""
    rightmost, leftmost = max(region.rightmost, -_JOINED_M), min(region.leftmost, _JOINED_M)
    first = int(min(max(start / SPACING_M, 0.0), len(samples)))
    for i in range(first, len(samples)):
        if rightmost <= samples[i].offset <= leftmost or samples[i].offset == 0.0:
            return i * SPACING_M if i > first else -math.inf
    return -math.inf


@kernel
def _offer(
    tree: Tree, states: Polygon, node: int, region: int, goal: tuple[float, float], likely: float
) -> None:
    """Add an ending whose cost is `likely`; when the table is full, in place of a dearer one."""
    endings, count = tree.endings, tree.growth[0].endings
    slot = count
    if count == len(endings):
        slot = 0
        for other in range(1, count):
            slot = other if endings[other].cost > endings[slot].cost else slot
    if states.count > 0 and (slot == count or endings[slot].cost > likely):
        ending, tree.growth[0].endings = endings[slot], max(count, slot + 1)
        ending.node, ending.region, ending.cost = node, region, likely
        ending.start, ending.end = goal
        polygon.copy(states, ending.states)
