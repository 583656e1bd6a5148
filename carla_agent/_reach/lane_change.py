"""Lane changes as transitions in the tree: both lanes must be free for as long as one takes."""

import math

from carla_agent._core.arrays import Row
from carla_agent._core.compiled import kernel
from carla_agent._reach import strips
from carla_agent._reach.pruning import cost_so_far, excess
from carla_agent._reach.records import FreeSpace, Lanes, Tree

_STEEPNESS = 10.0
_FLOOR = 1.0 / (1.0 + math.exp(_STEEPNESS / 2))
_PEAK_BENDING = _STEEPNESS**2 / (6.0 * math.sqrt(3.0)) / (1.0 - 2.0 * _FLOOR)
_NARROWEST_M = 1.0
_COST_PER_SECOND = 0.02  # of the change's weight: else a receding horizon puts it off for ever


@kernel
def sigmoid(progress: float) -> tuple[float, float, float]:
    """Section III-E's μ, scaled to run from exactly 0 to 1, and its first two derivatives."""
    if not 0.0 < progress < 1.0:
        return min(max(progress, 0.0), 1.0), 0.0, 0.0
    value = 1.0 / (1.0 + math.exp(-_STEEPNESS * (progress - 0.5)))
    scale = 1.0 / (1.0 - 2.0 * _FLOOR)
    slope = _STEEPNESS * value * (1.0 - value) * scale
    return (value - _FLOOR) * scale, slope, _STEEPNESS * (1.0 - 2.0 * value) * slope


@kernel
def change_time(distance: float, lateral: float) -> float:
    """Section IV-D's least time to move aside, sized so that the sigmoid stays within `lateral`."""
    return math.sqrt(_PEAK_BENDING * distance / lateral)


@kernel
def begin_change(lanes: Lanes, space: FreeSpace, seed: Row, number: int, limits: Row) -> bool:
    """Turn `seed` into the first step of a change over link `number`. False if it is not there."""
    link = lanes.links[seed.strip, number]
    least = max(-seed.support[1] + seed.shift, link.start)
    most = min(seed.support[0] + seed.shift, link.end)
    if least > most:
        return False
    # Positions differ between neighbours in a bend: map them where the change is likeliest.
    desired = space.desired[seed.strip, seed.step]
    likely = min(min(max(desired[0] + seed.shift, least), most) + desired[1], link.end)
    x, y, _, _ = strips.point_at(lanes.strips[seed.strip], lanes.samples[seed.strip], likely)
    target, samples = lanes.strips[link.target], lanes.samples[link.target]
    beside, distance = strips.project(target, samples, x, y, likely)
    duration = change_time(max(abs(distance), _NARROWEST_M), limits.lateral)
    seed.target, seed.target_shift, seed.link = link.target, seed.shift + beside - likely, number
    seed.change_start = seed.step - 1
    seed.change_end = seed.change_start + math.ceil(duration / limits.step_s)
    seed.changes += 1
    seed.change_cost += limits.change_weight * (1.0 + _COST_PER_SECOND * seed.step * limits.step_s)
    return True


@kernel
def is_redundant(
    tree: Tree, seed: Row, first: int, end: int, tolerance: float, limits: Row
) -> bool:
    """Whether one of the pieces from `first` to `end` already covers the seed on its target."""
    for other in tree.pieces[first:end]:
        is_there = other.strip == seed.target and other.target < 0
        is_cheaper = is_there and cost_so_far(other, limits) <= cost_so_far(seed, limits)
        if is_cheaper and excess(seed, seed.target_shift, other) <= tolerance:
            return True
    return False


@kernel
def finish_change(piece: Row) -> None:
    """Move a piece onto its target, if its change is over."""
    if piece.target >= 0 and piece.step > piece.change_end:
        piece.strip, piece.shift, piece.target = piece.target, piece.target_shift, -1
