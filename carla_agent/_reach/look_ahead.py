"""The input that the reference wants, in place of section III-E's argmin.

The paper's reference chases the desired profile, and so drives on until it must brake at the limit.
"""

import math

from carla_agent._core.compiled import kernel
from carla_agent._core.motion import STANDING_MPS
from carla_agent._core.records import Rows
from carla_agent._reach.blocks import ROAD_USER, Block, block_at, block_count
from carla_agent._reach.cost import desired_acceleration
from carla_agent._reach.endings import LEADER_BRAKE_MPS2
from carla_agent._reach.limits import Limits, Speeds
from carla_agent._reach.result import BEND, FREE_ROAD, KEEPING_AHEAD, SPEED_LIMIT, Binding
from carla_agent._reach.speed_limits import BRISK, cornering_speed, top_speed_at
from carla_agent._reach.strips import SPACING_M, Sample, Strip, sample_at
from carla_agent._reach.tables import Search
from carla_agent._reach.tree import lanes_of

_LOOKS = 16  # how many later steps each step looks at
_CLOSING_RESPONSE_S = 0.8
_FALL_BACK_S = 4.0  # how fast a gap that is too short is regained
_NOT_WORTH_MOVING_M = 0.8
_NOTICEABLE_MPS2 = 0.05
_State = tuple[float, float]


@kernel
def look_ahead(search: Search, step: int, last: int, state: _State) -> tuple[float, Binding]:
    """The least of what the road, the blocks ahead and the corridor's later bounds ask for."""
    space, branch, limits = search.space, search.branch, search.limits
    (position, speed), node = state, branch.nodes[step]
    strip, samples = search.lanes.strips[node.strip], search.lanes.samples[node.strip]
    wanted = desired_acceleration(strip, samples, position + node.shift, speed, limits)
    binding = Binding(FREE_ROAD, -1, 0.0, 0.0)
    if step == 0 and wanted < limits.speeds.desired_acceleration / 2:
        binding = _road_binding(strip, samples, speed, limits.speeds)
    for index, shift in lanes_of(node):
        for slot in range(block_count(space, index, step)):
            block = block_at(space, index, step, slot)
            room = block.rear - shift - position
            if block.lasts and block.dodge == 0.0 and room > -1e-3:
                asked = _approach(block, room, speed, limits)
                if asked < wanted:
                    wanted, binding = asked, _block_binding(block, room)

    needed, stride = -math.inf, max((last - step) // _LOOKS, 1)
    for later in range(last, step + 1, -stride):
        node, time = branch.nodes[later], (later - step) * limits.dynamics.step_s
        rearmost, foremost, slowest, fastest = branch.bounds[later]
        needed = max(needed, _to_stay_ahead(rearmost - position, slowest, speed, time))
        if time > limits.following.foresight_s:
            continue
        # Where the desired profile fits, spreading its rise over all that time would be a crawl.
        is_short = foremost < space.desired[node.strip, later, 0] - _NOT_WORTH_MOVING_M
        asked = _to_stay_behind(foremost - position, speed, time)
        asked = asked if is_short or asked < 0.0 else math.inf
        if node.gap.strip >= 0:
            block = block_at(space, node.gap.strip, later, node.gap.block)
            shift = node.shift if node.gap.strip == node.strip else node.change.shift
            room = block.start - shift - position
            keeping_off = _to_keep_off(block, room, speed, time, limits)
            if keeping_off < wanted - _NOTICEABLE_MPS2:
                binding = _block_binding(block, room)
            asked = min(asked, keeping_off)
        # A short search caps all states for the bend that only its fastest one reaches.
        slowing = (fastest - speed) / time
        if slowing < (0.0 if limits.dynamics.is_long else -limits.speeds.easy_brake):
            asked = min(asked, slowing)
        wanted = min(wanted, asked)
    if needed > max(wanted + _NOTICEABLE_MPS2, 0.0):
        binding = Binding(KEEPING_AHEAD, -1, 0.0, 0.0)
    return max(wanted, needed), binding


@kernel
def _approach(block: Block, room: float, speed: float, limits: Limits) -> float:
    """Close up to a leader's headway, or to a line, braking at ease."""
    leader, easy = max(block.speed, 0.0), limits.speeds.easy_brake
    gap, closing = room - block.standoff - limits.following.headway_s * leader, speed - leader
    if max(speed, leader) < STANDING_MPS and gap < _NOT_WORTH_MOVING_M:
        return -speed / limits.dynamics.step_s
    # The wanted closing speed follows a braking parabola, and is linear near its tip.
    knee = easy * (0.4 + 0.5 * min(leader, 4.0))
    wanted = math.sqrt(2 * easy * gap + knee * knee) - knee if gap > 0.0 else gap / _FALL_BACK_S
    asked = (wanted - closing) / _CLOSING_RESPONSE_S
    if closing <= 0.0:
        return max(asked, -easy)
    asked -= easy * closing / (max(wanted, 0.0) + knee)
    needed = closing * closing / (2 * max(room - block.standoff, room / 2, 0.02))
    if needed > easy:
        asked = min(asked, -needed * _urgency(block, limits))
    firmest = max(BRISK * easy, needed * max(_urgency(block, limits), 1.1))
    if closing > 1.0:  # the leader may be braking
        firmest = max(firmest, speed * speed / (2 * room + leader * leader / LEADER_BRAKE_MPS2))
    return max(asked, -firmest)


@kernel
def _urgency(block: Block, limits: Limits) -> float:
    return limits.following.urgency if block.cause == ROAD_USER else 1.0


@kernel
def _to_keep_off(block: Block, room: float, speed: float, time: float, limits: Limits) -> float:
    """The acceleration that stays short of a later block; by its standoff, if that is easy."""
    needed, easy = _to_stay_behind(room, speed, time), limits.speeds.easy_brake
    if needed < -easy:
        needed *= _urgency(block, limits)
    return min(needed, max(_to_stay_behind(room - block.standoff, speed, time), -BRISK * easy))


@kernel
def _to_stay_behind(room: float, speed: float, time: float) -> float:
    """The greatest constant acceleration that covers at most `room` in `time`, never reversing."""
    if 2 * room < speed * time:
        return -speed * speed / (2 * max(room, 1e-3))
    return 2 * (room - speed * time) / (time * time)


@kernel
def _to_stay_ahead(distance: float, slowest: float, speed: float, time: float) -> float:
    """The least constant acceleration that covers `distance` and ends at `slowest` or more."""
    needed = (slowest - speed) / time if slowest > 1e-3 else -math.inf
    if 2 * distance > speed * time + 1e-2:
        needed = max(needed, 2 * (distance - speed * time) / (time * time))
    return needed


@kernel
def _road_binding(strip: Strip, samples: Rows[Sample], speed: float, speeds: Speeds) -> Binding:
    """Walks down the braking curve to what causes it."""
    index, _ = sample_at(strip, 0.0)
    if top_speed_at(strip, samples, speed) < samples[index].top_speed:
        index, _ = sample_at(strip, speed)
    while index < strip.count - 1 and samples[index + 1].top_speed < samples[index].top_speed:
        index += 1
    top = samples[index].top_speed
    is_bend = top > 0.995 * cornering_speed(samples[index], speeds)
    return Binding(BEND if is_bend else SPEED_LIMIT, -1, index * SPACING_M, top)


@kernel
def _block_binding(block: Block, room: float) -> Binding:
    is_ahead = block.lasts and block.is_there_now
    return Binding(block.cause, block.subject, room, block.speed if is_ahead else math.nan)
