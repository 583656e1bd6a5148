"""Which pieces may end a corridor: those that meet the goal, or from which the car can stop."""

import math

from carla_agent._core.arrays import Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._reach import polygon, records
from carla_agent._reach.dynamics import keep_able_to_stop
from carla_agent._reach.records import FreeSpace, Lanes
from carla_agent._reach.speed_limits import top_speed_at
from carla_agent._reach.strips import position_of

_LEADER_BRAKE_MPS2 = 5.0
_JOINED_M = 1.5
_ROOM_TO_STAND_M = 0.1
# The costs past the horizon, in units of one lane change.
_OFF_ROUTE = 20.0
_MOST_URGENT = 5.0
_CHANGE_AHEAD_M, _CHANGE_AHEAD_S = 90.0, 9.0  # a needed change pays from this far before its end
_TOLERATED_LOSS_MPS = 2.5  # a leader that is slower by more than this is worth overtaking
_LEADER_RANGE_M, _LEADER_RANGE_S = 20.0, 2.5


@kernel
def meet_goal(lanes: Lanes, piece: Row, states: Row, region: Row) -> tuple[float, float]:
    """Cut the states down to D ∩ G, and return the goal's positions along the corridor."""
    start, end = region.start, region.end
    if region.lanelet >= 0:
        strip, samples = lanes.strips[piece.strip], lanes.samples[piece.strip]
        start, end = math.inf, -math.inf
        for leg in lanes.legs[piece.strip, : strip.leg_count]:
            if leg.lanelet == region.lanelet and end < -piece.support[1]:
                start = position_of(strip, samples, leg.along + region.start) - piece.shift
                end = position_of(strip, samples, leg.along + region.end) - piece.shift
        start = max(start, _first_within(strip, samples, region) - piece.shift)
    if start > piece.support[0] or end < -piece.support[1]:
        states.count = 0
    polygon.clip_positions(states, start, end)
    polygon.clip_speeds(states, region.slowest, region.fastest)
    return start, end


@kernel
def way_to_goal(lanes: Lanes, goal: Table, car: Row) -> tuple[float, float]:
    """The least position of the goal on any strip, or -inf with none; and the greatest speed."""
    if len(goal) == 0:
        return -math.inf, car.speed
    nearest, fastest = math.inf, car.speed
    for index in range(len(lanes.strips)):
        strip, samples = lanes.strips[index], lanes.samples[index]
        for sample in samples[: strip.count]:
            fastest = max(fastest, sample.top_speed)
        for region in goal:
            nearest = min(nearest, region.start if region.lanelet < 0 else math.inf)
            for leg in lanes.legs[index, : strip.leg_count if strip.count > 0 else 0]:
                if leg.lanelet == region.lanelet and leg.along + region.end >= 0.0:
                    nearest = min(nearest, position_of(strip, samples, leg.along + region.start))
    return nearest, fastest


@kernel
def _first_within(strip: Row, samples: Table, region: Row) -> float:
    """The position from which a strip that joins its lane is near enough to a goal's offsets."""
    for i in range(strip.count if strip.is_start and strip.changes > 0 else 0):
        if (
            max(region.rightmost, -_JOINED_M)
            <= samples[i].offset
            <= min(region.leftmost, _JOINED_M)
        ):
            return float(i * records.SPACING_M)
        if samples[i].offset == 0.0:
            return float(i * records.SPACING_M)
    return -math.inf


@kernel
def end_safely(space: FreeSpace, piece: Row, states: Row, limits: Row) -> None:
    """Keep the states that can stop for all that lies ahead, even if a leader brakes hard."""
    for index, shift in ((piece.strip, piece.shift), (piece.target, piece.target_shift)):
        if index < 0:
            continue
        nearest = math.inf
        for block in space.blocks[index, piece.step, : space.counts[index, piece.step]]:
            if block.dodge == 0.0 and block.start - shift >= piece.support[0] - 1e-6:
                rolls_on = max(block.speed, 0.0) ** 2 / (2 * max(_LEADER_BRAKE_MPS2, limits.brake))
                stop = block.rear - shift + rolls_on
                if block.cause == records.ROAD_USER and block.is_there_now:
                    stop -= max(min(limits.reserve, stop - _ROOM_TO_STAND_M), 0.0)
                elif block.cause >= 0:  # a closed line, which the car must not creep over
                    stop -= max(
                        min(limits.reserve, block.standoff / 2, stop - _ROOM_TO_STAND_M), 0.0
                    )
                nearest = min(nearest, stop)
        if nearest < piece.support[0] + piece.support[2] ** 2 / (2 * limits.brake):
            keep_able_to_stop(states, nearest, limits.brake)


@kernel
def cost_to_go(lanes: Lanes, space: FreeSpace, piece: Row, car: Row, limits: Row) -> float:
    """What the lane that a corridor ends in costs later: for the route, and behind slow traffic."""
    index = piece.target if piece.target >= 0 else piece.strip
    strip = lanes.strips[index]
    changes = 0.0
    if strip.needed < 0:
        changes = _OFF_ROUTE
    elif strip.needed > 0:
        wanted = strip.needed * max(_CHANGE_AHEAD_M, _CHANGE_AHEAD_S * car.speed)
        changes = strip.needed * min(wanted / max(strip.deadline, 1.0), _MOST_URGENT)
    blocks = space.blocks[index, piece.step, : space.counts[index, piece.step]]
    # Before a stop line, slow traffic is a queue.
    if min(lanes.strips[0].first_line, lanes.strips[0].destination) == math.inf:
        loss = _speed_lost(strip, lanes.samples[index], blocks, piece, car)
        changes += min(loss / _TOLERATED_LOSS_MPS, _MOST_URGENT / 2)
    return float(changes * limits.change_weight)


@kernel
def _speed_lost(strip: Row, samples: Table, blocks: Table, piece: Row, car: Row) -> float:
    """How much slower than the road allows the traffic ahead is, fading with its distance."""
    loss, near = 0.0, _LEADER_RANGE_M + _LEADER_RANGE_S * car.speed
    for block in blocks:
        stays = block.is_there_now and block.speed > -1.0
        ahead = block.start - piece.support[0]
        if block.cause == records.ROAD_USER and block.dodge == 0.0 and stays and ahead > -2.0:
            slower = top_speed_at(strip, samples, block.start) - block.speed
            loss = max(loss, slower * min(max(2.0 - ahead / near, 0.0), 1.0))
    return loss
