"""Algorithm 1's transitions T_left and T_right: both lanes must be free while one takes place."""

import math

from carla_agent._core.compiled import kernel
from carla_agent._reach import strips
from carla_agent._reach.limits import Speeds, Weights
from carla_agent._reach.pruning import cost_so_far, excess
from carla_agent._reach.tables import Search
from carla_agent._reach.tree import Node, Tree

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
def lane_change_time(distance: float, speeds: Speeds) -> float:
    """Eq. 14, which follows from eq. 11 to 13: t_fin >= √(4 Δη / a_max).

    The sigmoid bends more than eq. 11's curve, so its own peak takes the place of the 4.
    """
    return math.sqrt((4.0 if speeds.quickest_change else _PEAK_BENDING) * distance / speeds.lateral)


@kernel
def begin_change(search: Search, seed: Node, number: int) -> bool:
    """Turn `seed` into the first step of a change over link `number`. False if it is not there."""
    lanes, limits = search.lanes, search.limits
    link, change, dt = lanes.links[seed.strip, number], seed.change, limits.dynamics.step_s
    least = max(seed.rearmost + seed.shift, link.start)
    most = min(seed.foremost + seed.shift, link.end)
    if least > most:
        return False
    # Positions differ between neighbours in a bend: map them where the change is likeliest.
    desired = search.space.desired[seed.strip, seed.step]
    likely = min(min(max(desired[0] + seed.shift, least), most) + desired[1], link.end)
    x, y, _, _ = strips.point_at(lanes.strips[seed.strip], lanes.samples[seed.strip], likely)
    target, samples = lanes.strips[link.target], lanes.samples[link.target]
    beside, distance = strips.project(target, samples, x, y, likely)
    duration = lane_change_time(max(abs(distance), _NARROWEST_M), limits.speeds)
    change.target, change.shift, change.link = link.target, seed.shift + beside - likely, number
    change.first_step, change.last_step = seed.step - 1, seed.step - 1 + math.ceil(duration / dt)
    seed.changes += 1
    seed.extra_cost += limits.weights.change * _COST_PER_SECOND * seed.step * dt
    return True


@kernel
def is_redundant(tree: Tree, seed: Node, parents: int, weights: Weights) -> bool:
    """Whether a node of the last step, from `parents` on, already covers the seed on its target."""
    for other in tree.nodes[parents : tree.growth[0].first]:
        is_there = other.strip == seed.change.target and other.change.target < 0
        is_cheaper = is_there and cost_so_far(other, weights) <= cost_so_far(seed, weights)
        if is_cheaper and excess(seed, seed.change.shift, other) <= tree.growth[0].tolerance:
            return True
    return False


@kernel
def finish_change(node: Node) -> None:
    """Move a node onto its target, if its change is over."""
    if node.change.target >= 0 and node.step > node.change.last_step:
        node.strip, node.shift, node.change.target = node.change.target, node.change.shift, -1
