"""Algorithm 2: the tree search over driving corridors. Its queue Q is worked off step by step."""

import math

from carla_agent._core.compiled import kernel
from carla_agent._core.records import Rows
from carla_agent._reach import endings, lane_change, polygon
from carla_agent._reach.drivable_area import drivable_area
from carla_agent._reach.limits import Dynamics
from carla_agent._reach.problem import Changes
from carla_agent._reach.pruning import Due, is_too_late, measure
from carla_agent._reach.tables import NODES_PER_STEP, Search
from carla_agent._reach.tree import Ending, Node, Tree, stand_on

_FINEST_TOLERANCE = 0.05
_START_SIZE = 1e-4  # the initial state as a tiny box, so that every set has an area
_CHANGE_EVERY_S, _MOST_CHANGE_TIMES = 0.5, 30
_SEEN_OF_CHANGE_S = 1.0  # a change may outlast the horizon if this much of it lies within


@kernel
def grow_tree(search: Search, changes: Changes) -> None:
    """Lines 5 to 16: grow the tree, and keep its best endings."""
    tree, growth, limits = search.tree, search.tree.growth[0], search.limits
    _plant(search)
    has_goal, (nearest, fastest) = len(search.goal) > 0, endings.way_to_goal(search)
    due = Due(nearest, fastest, endings.last_step(search), changes.most > 0)
    for step in range(1, due.step + 1):
        parents, growth.first = growth.first, growth.nodes
        for parent in range(parents, growth.first):
            if not is_too_late(tree.nodes[parent], due, limits.dynamics):
                drivable_area(search, _seed(tree, parent))
        if changes.most > 0 and _is_time_to_change(step, has_goal, limits.dynamics):
            _change_lanes(search, parents, changes.most)

        coarser = 1.5 if growth.nodes - growth.first > limits.dynamics.breadth else 1 / 1.2
        growth.tolerance = max(growth.tolerance * coarser, _FINEST_TOLERANCE)
        is_over = growth.nodes == growth.first
        for index in range(growth.first, growth.nodes):
            if tree.nodes[index].changes < changes.least:
                continue
            if has_goal:
                is_over |= endings.end_in_goal(search, index)
            elif step == limits.dynamics.steps:
                endings.end_at_horizon(search, index)
        if is_over:
            return


@kernel
def _plant(search: Search) -> None:
    """Line 5: a root with the initial state on each strip that starts at the car."""
    tree, growth, car = search.tree, search.tree.growth[0], search.car
    growth.first, growth.nodes, growth.endings, growth.tolerance = 0, 0, 0, _FINEST_TOLERANCE
    for index, strip in enumerate(search.lanes.strips):
        if strip.is_start:
            root, states = tree.nodes[growth.nodes], tree.states[growth.nodes]
            stand_on(root, index, 0)
            root.changes, root.extra_cost = strip.changes, strip.cost
            slowest = max(car.speed - _START_SIZE, 0.0)
            polygon.set_box(states, -_START_SIZE, _START_SIZE, slowest, car.speed + _START_SIZE)
            measure(root, states)
            growth.nodes += 1


@kernel
def _seed(tree: Tree, parent: int) -> Node:
    """The pattern for a node's children, in the tree's spare row."""
    tree.nodes[-1] = tree.nodes[parent]
    seed = tree.nodes[-1]
    seed.parent, seed.step = parent, seed.step + 1
    lane_change.finish_change(seed)
    return seed


@kernel
def _is_time_to_change(step: int, has_goal: bool, dynamics: Dynamics) -> bool:
    every = max(round(_CHANGE_EVERY_S / dynamics.step_s), dynamics.steps // _MOST_CHANGE_TIMES, 1)
    # With no goal, a change that begins at once is a path of its own.
    is_seen = step > 1 and (dynamics.steps - step) * dynamics.step_s >= _SEEN_OF_CHANGE_S
    return (step - 1) % every == 0 and (has_goal or is_seen)


@kernel
def _change_lanes(search: Search, parents: int, most_changes: int) -> None:
    """Line 10: begin each lane change that the last step's nodes, from `parents` on, can make."""
    lanes, tree, growth = search.lanes, search.tree, search.tree.growth[0]
    for parent in range(parents, growth.first):
        node = tree.nodes[parent]
        for number in range(lanes.strips[node.strip].link_count if node.change.target < 0 else 0):
            needed = lanes.links[node.strip, number].needed if len(search.goal) else 0
            if (
                node.changes + needed >= most_changes
                or growth.nodes - growth.first >= NODES_PER_STEP
            ):
                continue
            seed = _seed(tree, parent)
            has_begun = lane_change.begin_change(search, seed, number)
            if has_begun and not lane_change.is_redundant(
                tree, seed, parents, search.limits.weights
            ):
                drivable_area(search, seed)


@kernel
def cheapest(found: Rows[Ending], rank: int) -> int:
    """Line 17: the ending with the least cost, or with `rank` others before it; -1 for none."""
    for slot, ending in enumerate(found):
        before = 0
        for number, other in enumerate(found):
            before += (other.cost, number) < (ending.cost, slot)
        if before == rank and ending.cost < math.inf:
            return slot
    return -1
