"""Drops pieces that another covers at no greater cost (section III-C).

Pieces are never merged, since their hull would hold states that can't be reached. Dropping one can
lose a corridor, but it can't make up one.
"""

import math

from carla_agent._core.arrays import Row
from carla_agent._core.compiled import kernel
from carla_agent._reach import polygon
from carla_agent._reach.records import DIRECTIONS, Tree

_SLANT_S = 1.5  # weighs speed against position in the slanted directions
_COST_TOLERANCE = 0.5
_SAME_GAP_M = 1e-6
_LEAD_M = 0.3
_SHORT_CUT, _SHORT_CUT_M = 1.05, 8.0  # the lanes of a bend differ in length


@kernel
def measure(piece: Row, states: Row) -> None:
    """Note how far the states reach each way."""
    slot = 0
    for a, b in ((1.0, 0.0), (0.0, 1.0), (1.0, _SLANT_S), (1.0, -_SLANT_S)):
        least, most = polygon.extent(states, a, b)
        piece.support[slot], piece.support[slot + 1] = most, -least
        slot += 2


@kernel
def cost_so_far(piece: Row, limits: Row) -> float:
    """Eq. 7 on the sets before refinement, which can only raise it."""
    return float(piece.change_cost + limits.profile_weight * piece.deviation / max(piece.step, 1))


@kernel
def is_too_late(piece: Row, goal: float, fastest: float, limits: Row) -> bool:
    """Whether even flat out, no state of `piece` gets to position `goal` by the last step."""
    time, speed = (limits.steps - piece.step) * limits.step_s, min(piece.support[2], fastest)
    rising = min((fastest - speed) / limits.accelerate, time)
    reach = speed * time + limits.accelerate * rising * (time - rising / 2)
    return bool(piece.support[0] + piece.shift + _SHORT_CUT * reach + _SHORT_CUT_M < goal)


@kernel
def excess(piece: Row, shift: float, other: Row) -> float:
    """How far `piece`, taken onto the other's strip by `shift`, sticks out of it."""
    most, moved = -math.inf, shift - other.shift
    for slot in range(DIRECTIONS):
        along = 0.0 if slot // 2 == 1 else (moved if slot % 2 == 0 else -moved)
        most = max(most, piece.support[slot] + along - other.support[slot])
    return most


@kernel
def keep_unless_covered(tree: Tree, first: int, count: int, tolerance: float, limits: Row) -> int:
    """Weigh the new piece at `count` against those from `first` on, and return the new count."""
    new = tree.pieces[count]
    for index in range(first, count):
        old = tree.pieces[index]
        if not _are_rivals(new, old):
            continue
        saving = cost_so_far(old, limits) - cost_so_far(new, limits)
        new_sticks_out, old_sticks_out = excess(new, new.shift, old), excess(old, old.shift, new)
        allowed = max(_COST_TOLERANCE, tolerance)
        # However coarse the pruning, the piece that leads stays, or no set would ever get far.
        lead = new.support[0] + new.shift - old.support[0] - old.shift
        is_better = lead > _LEAD_M or (lead >= -_LEAD_M and old_sticks_out <= new_sticks_out)
        if is_better and old_sticks_out <= tolerance and saving >= -allowed:
            tree.pieces[index] = new
            polygon.copy(tree.polygons[count], tree.polygons[index])
            return count
        if lead <= _LEAD_M and new_sticks_out <= tolerance and saving <= allowed:
            return count
    return count + 1


@kernel
def _are_rivals(piece: Row, other: Row) -> bool:
    """Whether two pieces lie in the same gap of the same lanes."""
    if piece.strip != other.strip or piece.target != other.target:
        return False
    if piece.target >= 0 and piece.change_end != other.change_end:
        return False
    front, other_front = piece.front + piece.shift, other.front + other.shift
    return bool(front == other_front or abs(front - other_front) < _SAME_GAP_M)
