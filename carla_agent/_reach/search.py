"""Algorithm 2: the tree search over driving corridors, breadth first in time."""

import math

from carla_agent._core.arrays import Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._reach import endings, lane_change, polygon
from carla_agent._reach.drivable_area import advance
from carla_agent._reach.pruning import cost_so_far, is_too_late, measure
from carla_agent._reach.records import FreeSpace, Lanes, Tree

PIECES_PER_STEP = 128  # on average, at most
_WANTED_PIECES = 32  # with more at one step, pruning gets coarser
_FINEST_TOLERANCE = 0.05
_START_SIZE = 1e-4  # the initial state as a tiny box, so that every set has an area
_CHANGE_EVERY_S = 0.5
_MOST_CHANGE_TIMES = 30
_SEEN_OF_CHANGE_S = 1.0  # a change may outlast the horizon if this much of it lies within
_ON_PROFILE = 0.5


@kernel
def search(
    lanes: Lanes,
    space: FreeSpace,
    tree: Tree,
    goal: Table,
    candidates: Table,
    ends: Table,
    most_changes: int,
    car: Row,
    limits: Row,
) -> tuple[int, int]:
    """Grow the tree, and keep its best last pieces. Returns how many, and the tree's size.

    `goal` holds REGIONs. With none, a corridor runs to the horizon and must end safely.
    """
    first, count = 0, _plant(lanes, tree, most_changes, car)
    found, tolerance = 0, _FINEST_TOLERANCE
    nearest, fastest = endings.way_to_goal(lanes, goal, car)
    for step in range(1, limits.steps + 1):
        end = count
        for parent in range(first, end):
            if is_too_late(tree.pieces[parent], nearest, fastest, limits):
                continue
            seed = _seed(tree, parent)
            count = advance(lanes, space, tree, seed, end, count, tolerance, car, limits)
        if most_changes > 0 and _is_time_to_change(step, len(goal) > 0, limits):
            count = _change_lanes(
                lanes,
                space,
                tree,
                first,
                end,
                count,
                most_changes,
                len(goal) > 0,
                tolerance,
                car,
                limits,
            )
        first = end
        crowded = count - first > _WANTED_PIECES
        tolerance = tolerance * 1.5 if crowded else max(tolerance / 1.2, _FINEST_TOLERANCE)
        found, settled = _meet_goal(
            lanes, space, tree, first, count, goal, candidates, ends, found, limits
        )
        if settled or count == first:
            return found, count
    if len(goal) == 0:
        for index in range(first, count):
            piece, states = tree.pieces[index], tree.polygons[-1]
            polygon.copy(tree.polygons[index], states)
            if limits.urgency < math.inf:
                endings.end_safely(space, piece, states, limits)
            to_go = endings.cost_to_go(lanes, space, piece, car, limits)
            cost = cost_so_far(piece, limits) + to_go
            found = _offer(
                candidates, ends, found, states, index, -1, -math.inf, math.inf, to_go, cost
            )
    return found, count


@kernel
def _plant(lanes: Lanes, tree: Tree, most_changes: int, car: Row) -> int:
    """A root with the initial state on each strip that starts at the car."""
    count = 0
    for index in range(len(lanes.strips)):
        strip = lanes.strips[index]
        if strip.count > 0 and strip.is_start and strip.changes <= most_changes:
            root, states = tree.pieces[count], tree.polygons[count]
            stand_on(root, index, 0)
            root.changes, root.change_cost = strip.changes, strip.cost
            slowest = max(car.speed - _START_SIZE, 0.0)
            polygon.set_box(states, -_START_SIZE, _START_SIZE, slowest, car.speed + _START_SIZE)
            measure(root, states)
            count += 1
    return count


@kernel
def stand_on(piece: Row, strip: int, step: int) -> None:
    """Make `piece` one that keeps to `strip` and that nothing bounds."""
    piece.parent, piece.step, piece.strip, piece.shift = -1, step, strip, 0.0
    piece.target, piece.target_shift, piece.link = -1, 0.0, -1
    piece.change_start = piece.change_end = piece.front_strip = piece.front_block = -1
    piece.changes, piece.change_cost, piece.deviation = 0, 0.0, 0.0
    piece.rear, piece.front, piece.standoff = -math.inf, math.inf, 0.0


@kernel
def _seed(tree: Tree, parent: int) -> Row:
    """The pattern for a piece's children, in the tree's spare row."""
    tree.pieces[-1] = tree.pieces[parent]
    seed = tree.pieces[-1]
    seed.parent, seed.step = parent, seed.step + 1
    lane_change.finish_change(seed)
    return seed


@kernel
def _is_time_to_change(step: int, has_goal: bool, limits: Row) -> bool:
    every = max(round(_CHANGE_EVERY_S / limits.step_s), limits.steps // _MOST_CHANGE_TIMES, 1)
    if has_goal:
        return bool((step - 1) % every == 0)
    # A change that begins at once is a strip from the car's pose.
    is_seen = (limits.steps - step) * limits.step_s >= _SEEN_OF_CHANGE_S
    return bool(step > 1 and (step - 1) % every == 0 and is_seen)


@kernel
def _change_lanes(
    lanes: Lanes,
    space: FreeSpace,
    tree: Tree,
    first: int,
    end: int,
    count: int,
    most_changes: int,
    has_goal: bool,
    tolerance: float,
    car: Row,
    limits: Row,
) -> int:
    """Begin each lane change that the pieces from `first` to `end` can make."""
    for parent in range(first, end):
        piece = tree.pieces[parent]
        if piece.target >= 0:
            continue
        for number in range(lanes.strips[piece.strip].link_count):
            needed = lanes.links[piece.strip, number].needed if has_goal else 0
            if piece.changes + 1 + needed > most_changes or count - end >= PIECES_PER_STEP:
                continue
            seed = _seed(tree, parent)
            if not lane_change.begin_change(lanes, space, seed, number, limits):
                continue
            if not lane_change.is_redundant(tree, seed, first, end, tolerance, limits):
                count = advance(lanes, space, tree, seed, end, count, tolerance, car, limits)
    return count


@kernel
def _meet_goal(
    lanes: Lanes,
    space: FreeSpace,
    tree: Tree,
    first: int,
    end: int,
    goal: Table,
    candidates: Table,
    ends: Table,
    found: int,
    limits: Row,
) -> tuple[int, bool]:
    """Offer each piece with D ∩ G ≠ ∅. Also says whether searching on could do no better."""
    settled, states = False, tree.polygons[-1]
    for index in range(first, end):
        piece = tree.pieces[index]
        for number in range(len(goal)):
            region = goal[number]
            if piece.target >= 0 or not region.first_step <= piece.step <= region.last_step:
                continue
            polygon.copy(tree.polygons[index], states)
            start, stop = endings.meet_goal(lanes, piece, states, region)
            if states.count > 0:
                desired = space.desired[piece.strip, piece.step]
                miss = polygon.distance(states, desired[0], desired[1])
                cost = cost_so_far(piece, limits) + limits.profile_weight * miss / 2
                found = _offer(
                    candidates, ends, found, states, index, number, start, stop, 0.0, cost
                )
                settled = settled or miss < _ON_PROFILE
    return found, settled


@kernel
def _offer(
    candidates: Table,
    ends: Table,
    found: int,
    states: Row,
    piece: int,
    region: int,
    start: float,
    end: float,
    to_go: float,
    cost: float,
) -> int:
    """Add a candidate that ends in `states`; when the table is full, in place of a dearer one."""
    slot = found
    if found == len(candidates):
        slot = 0
        for other in range(1, found):
            slot = other if candidates[other].cost > candidates[slot].cost else slot
    if states.count == 0 or (slot < found and candidates[slot].cost <= cost):
        return found
    candidate = candidates[slot]
    candidate.piece, candidate.region, candidate.to_go, candidate.cost = piece, region, to_go, cost
    candidate.start, candidate.end = start, end
    polygon.copy(states, ends[slot])
    return max(found, slot + 1)
