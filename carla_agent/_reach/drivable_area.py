"""Algorithm 1: the drivable area one step on. Each gap between blocks is a piece of its own."""

import math

from carla_agent._core.arrays import Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._reach import polygon
from carla_agent._reach.dynamics import reach_forward
from carla_agent._reach.pruning import keep_unless_covered, measure
from carla_agent._reach.records import FreeSpace, Lanes, Tree
from carla_agent._reach.speed_limits import speed_bound
from carla_agent._reach.strips import sample_at

SHORTEST_CHANGE_M = 12.0  # at low speed a lane change needs distance, not just time
_LONG_RANGE_VERTICES = 18
_TOUCHING_M = 1e-6


@kernel
def advance(
    lanes: Lanes,
    space: FreeSpace,
    tree: Tree,
    seed: Row,
    first: int,
    count: int,
    tolerance: float,
    car: Row,
    limits: Row,
) -> int:
    """Eq. 4 and 6: add the children of piece `seed.parent`, on the lanes that `seed` names.

    The pieces of the new step start at `first` and the tree holds `count`. Returns the new count.
    """
    reached = tree.polygons[-1]
    reach_forward(tree.polygons[seed.parent], reached, limits)
    slowest = 0.0
    if seed.target >= 0:
        link = lanes.links[seed.strip, seed.link]
        polygon.clip_positions(reached, link.start - seed.shift, link.end - seed.shift)
        slowest = SHORTEST_CHANGE_M / ((seed.change_end - seed.change_start) * limits.step_s)
    polygon.clip(reached, 0.0, -1.0, -slowest)
    least, most = polygon.extent(reached, 1.0, 0.0)

    cuts = _gather_cuts(lanes, space, tree, seed, least, most)
    rear = -math.inf
    for number in range(cuts + 1):
        front = tree.cuts[number].start if number < cuts else math.inf
        if max(rear, least) < min(front, most) and count < len(tree.pieces) - 2:
            tree.pieces[count] = seed
            piece, states = tree.pieces[count], tree.polygons[count]
            piece.rear, piece.front = rear, front
            _name_front(piece, tree.cuts, number, cuts)
            polygon.copy(reached, states)
            if _fit(lanes, space, piece, states, min(front, most), car, limits):
                count = keep_unless_covered(tree, first, count, tolerance, limits)
        if number < cuts:
            rear = max(rear, tree.cuts[number].end)
    return count


@kernel
def _fit(
    lanes: Lanes, space: FreeSpace, piece: Row, states: Row, most: float, car: Row, limits: Row
) -> bool:
    """Cut the states down to the piece's gap and top speed. False if none are left."""
    polygon.clip_positions(states, piece.rear, piece.front)
    for index, shift in ((piece.strip, piece.shift), (piece.target, piece.target_shift)):
        if index >= 0:
            strip, samples = lanes.strips[index], lanes.samples[index]
            top = speed_bound(strip, samples, most + shift, piece.step, car, limits)
            polygon.clip(states, 0.0, 1.0, top)
    if states.count == 0:
        return False
    if limits.long_range:
        polygon.simplify(states, _LONG_RANGE_VERTICES)
    measure(piece, states)
    desired = space.desired[piece.strip, piece.step]
    piece.deviation += polygon.distance(states, desired[0], desired[1])
    return True


@kernel
def _gather_cuts(
    lanes: Lanes, space: FreeSpace, tree: Tree, seed: Row, least: float, most: float
) -> int:
    """Fill `tree.cuts` with all that divides the seed's lanes, in order, and count them."""
    parent, count = tree.pieces[seed.parent], 0
    for index, shift in ((seed.strip, seed.shift), (seed.target, seed.target_shift)):
        if index < 0:
            continue
        for slot in range(space.counts[index, seed.step]):
            block = space.blocks[index, seed.step, slot]
            if block.dodge != 0.0 and seed.target < 0:
                continue
            # Gaps must connect: between two steps the car can't get to a block's other side.
            was_ahead = block.was_start - shift >= parent.support[0] - _TOUCHING_M
            was_behind = block.was_end - shift <= -parent.support[1] + _TOUCHING_M
            start = -math.inf if was_behind and not was_ahead else block.start - shift
            end = math.inf if was_ahead else block.end - shift
            count = _insert(tree.cuts, count, start, end, block.standoff, index, slot)
    strip, samples = lanes.strips[seed.strip], lanes.samples[seed.strip]
    border = samples[sample_at(strip, least + seed.shift)[0]].zone_end
    # The first border past the set counts too, or pieces of different zones would seem rivals.
    while border < math.inf and count < len(tree.cuts):
        count = _insert(tree.cuts, count, border - seed.shift, border - seed.shift, 0.0, -1, -1)
        border, last = samples[sample_at(strip, border + 1e-3)[0]].zone_end, border
        if border <= last or last - seed.shift >= most:
            break
    return count


@kernel
def _insert(
    cuts: Table, count: int, start: float, end: float, standoff: float, strip: int, block: int
) -> int:
    slot = count
    while slot > 0 and cuts[slot - 1].start > start:
        cuts[slot] = cuts[slot - 1]
        slot -= 1
    cut = cuts[slot]
    cut.start, cut.end, cut.standoff, cut.strip, cut.block = start, end, standoff, strip, block
    return count + 1


@kernel
def _name_front(piece: Row, cuts: Table, number: int, count: int) -> None:
    """Note the first block from cut `number` on; a zone's border is none."""
    piece.front_strip, piece.front_block, piece.standoff = -1, -1, 0.0
    for cut in cuts[number:count]:
        if cut.strip >= 0:
            piece.front_strip, piece.front_block, piece.standoff = (
                cut.strip,
                cut.block,
                cut.standoff,
            )
            return
