"""The strips beside those already laid, and where a lane change may lead onto them."""

from carla_agent._core.compiled import allocating_kernel, kernel
from carla_agent._reach.laying import Ground, lay, lay_paths
from carla_agent._reach.problem import EITHER_SIDE, Changes
from carla_agent._reach.strips import SPACING_M, Lanes, Leg, position_of
from carla_agent._road.geometry import LEFT, RIGHT

_SAME_PLACE_M = 40.0  # a strip that loops may hold one lanelet twice
_SEAM_M = 0.5
_STRIPS_A_CHANGE, _MOST_SPARE_STRIPS = 7, 13


@allocating_kernel
def lay_lanes(ground: Ground, changes: Changes) -> Lanes:
    """Lines 1 and 2 of algorithm 2: the strips of the paths, and those that changes lead to."""
    lanes = lay_paths(ground, min(_STRIPS_A_CHANGE * changes.most, _MOST_SPARE_STRIPS))
    for index in range(len(lanes.strips)):  # those laid on the way get their turn too
        strip = lanes.strips[index]
        for side in (LEFT, RIGHT):
            if strip.changes < changes.most and changes.side in (side, EITHER_SIDE):
                for leg in lanes.legs[index, : strip.leg_count]:
                    _link_leg(ground, lanes, index, leg, side)
    return lanes


@kernel
def _link_leg(ground: Ground, lanes: Lanes, index: int, leg: Leg, side: int) -> None:
    strip, samples, lane = lanes.strips[index], lanes.samples[index], ground.road.lanes[leg.lanelet]
    beside = lane.neighbour[side]
    if not (lane.same_direction[side] and lane.may_cross[side]):
        return
    needed = ground.guides[beside].changes
    start = position_of(strip, samples, leg.along)
    target = _strip_through(lanes, beside, start)
    if needed < 0 or target in (-1, index):
        return
    other = lanes.strips[target]
    if other.count == 0:
        other.origin, other.changes = max(start, strip.origin), strip.changes + 1
        count = strip.count - int((other.origin - strip.origin) / SPACING_M)
        other.count = min(max(count, 2), lanes.samples.shape[1])
        # Neighbours differ in length in a bend.
        position = max(-leg.along, 0.0) * ground.road.lanes[beside].length / lane.length
        lay(ground, lanes, target, (beside, position), ground.moves[:0], (0.0, 0.0, 0.0))
    end = position_of(strip, samples, leg.along + lane.length)
    last = lanes.links[index, max(strip.link_count - 1, 0)]
    if strip.link_count > 0 and last.target == target and abs(last.end - start) < _SEAM_M:
        last.end, last.needed = end, min(last.needed, needed)
    elif strip.link_count < lanes.links.shape[1]:
        link, strip.link_count = lanes.links[index, strip.link_count], strip.link_count + 1
        link.target, link.start, link.end, link.needed = target, start, end, needed


@kernel
def _strip_through(lanes: Lanes, lanelet: int, position: float) -> int:
    """A strip on which `lanelet` starts at about `position`; else the first unused one, or -1."""
    for index in range(len(lanes.strips)):
        strip = lanes.strips[index]
        if strip.count == 0:
            return index
        if strip.is_start and strip.changes > 0:
            continue
        for leg in lanes.legs[index, : strip.leg_count]:
            if leg.lanelet == lanelet and abs(strip.origin + leg.along - position) < _SAME_PLACE_M:
                return index
    return -1
