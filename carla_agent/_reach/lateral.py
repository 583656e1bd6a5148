"""The reference in the plane: lane changes (section III-E) and the lateral correction (IV-B)."""

import math
from typing import Any

import numpy as np

from carla_agent._core.compiled import allocating_kernel, kernel
from carla_agent._core.records import Record, Rows
from carla_agent._prediction.occupancy import Box
from carla_agent._reach import strips
from carla_agent._reach.blocks import FreeSpace, block_at, block_count
from carla_agent._reach.dodge import EASE_M, crosses, eased
from carla_agent._reach.free_space import clearance_for
from carla_agent._reach.lane_change import sigmoid
from carla_agent._reach.overlap import seen_from
from carla_agent._reach.problem import Car, Region
from carla_agent._reach.result import ReferenceStep
from carla_agent._reach.strips import Lanes
from carla_agent._reach.tables import Search
from carla_agent._reach.tree import Ending, Node, lanes_of
from carla_agent._road.geometry import OTHER_LEVEL_M

_LEAST_ROOM_M = 0.15
_FAR_M = 50.0  # stands for a side of the corridor that nothing bounds
_WANTED_CLEARANCE = 2.0  # times the required one
_ABEAM_M = 1.0  # a road user this far ahead or behind already counts as beside the car
_EASE_S = 1.8  # over which a correction comes and goes
_SOONEST_CURVATURE = 0.03  # [1/m]
_PROBE_M = 1.0


class Push(Record):
    """What one step of the reference needs aside."""

    left: float  # wanted moves [m]
    right: float
    offset: float  # from the lane's centre [m]
    cos: float  # of the body's heading
    sin: float


_PUSH = Push.dtype


@allocating_kernel
def place_reference(search: Search, reference: Rows[ReferenceStep], ending: int) -> None:
    """Give the reference its poses, and the room round them. `ending` is -1 with no corridor."""
    pushes: Any = np.empty(len(reference), _PUSH)
    _place_steps(search, reference, pushes)
    if ending >= 0 and len(search.goal):
        end = search.tree.endings[ending]
        _aim_at(search.goal[end.region], end, reference[-1], pushes[-1])
    _correct_laterally(reference, pushes, search.car)


@kernel
def _place_steps(search: Search, reference: Rows[ReferenceStep], pushes: Rows[Push]) -> None:
    heading, obstacles, car, limits = search.car.yaw, search.obstacles, search.car, search.limits
    for step in range(len(reference)):
        row, push, node = reference[step], pushes[step], search.branch.nodes[step]
        _place(search.lanes, node, reference, push, limits.dynamics.step_s)
        _bound_along(search.space, node, row)
        row.course += math.tau * round((heading - row.course) / math.tau)
        row.yaw = row.course - row.yaw
        heading, push.cos, push.sin = row.course, math.cos(row.yaw), math.sin(row.yaw)
        push.left, push.right = max(-row.right, 0.0), max(-row.left, 0.0)
        row.left = max(row.left + limits.dodging.verge, _LEAST_ROOM_M)
        row.right = max(row.right + limits.dodging.verge, _LEAST_ROOM_M)
        for number, track in enumerate(obstacles.tracks):
            box = obstacles.boxes[number, step]
            reach = car.half_length + box.half_length + box.half_width + 3.0
            if box.present and (box.x - row.x) ** 2 + (box.y - row.y) ** 2 < reach * reach:
                _keep_clear(row, push, box, clearance_for(track.kind, limits.margins), car)


@kernel
def _place(lanes: Lanes, node: Node, reference: Rows[ReferenceStep], push: Push, dt: float) -> None:
    """The pose on the node's lanes. `yaw` gets the slip angle, until the course is unwrapped."""
    row, strip, samples = reference[node.step], lanes.strips[node.strip], lanes.samples[node.strip]
    row.x, row.y, cos, sin = strips.point_at(strip, samples, row.position + node.shift)
    index, share = strips.sample_at(strip, row.position + node.shift)
    a, b, share = samples[index], samples[index + 1], min(max(share, 0.0), 1.0)
    slip_a = a.body_cos * a.sin - a.body_sin * a.cos
    slip_b = b.body_cos * b.sin - b.body_sin * b.cos
    row.course, row.yaw = math.atan2(sin, cos), math.asin(slip_a + share * (slip_b - slip_a))
    row.curvature = a.curvature + share * (b.curvature - a.curvature)
    row.left, row.right, row.lanelet = a.room_left, a.room_right, a.lanelet
    row.z, row.top_speed, push.offset = a.z, max(a.top_speed, row.speed), a.offset
    if node.change.target < 0:
        return

    last = min(node.change.last_step, len(reference) - 1)
    start = reference[node.change.first_step].position
    end = reference[last].position + reference[last].speed * (node.change.last_step - last) * dt
    length = max(end - start, 1.0)
    share, slope, bending = sigmoid((row.position - start) / length)
    target, beside = lanes.strips[node.change.target], lanes.samples[node.change.target]
    x, y, _, _ = strips.point_at(target, beside, row.position + node.change.shift)
    there = beside[strips.sample_at(target, row.position + node.change.shift)[0]]
    aside = (y - row.y) * cos - (x - row.x) * sin
    row.x, row.y = row.x + share * (x - row.x), row.y + share * (y - row.y)
    row.course += math.atan(aside * slope / length)
    row.curvature += aside * bending / (length * length)
    row.left = max(a.room_left - share * aside, there.room_left + (1.0 - share) * aside)
    row.right = max(a.room_right + share * aside, there.room_right - (1.0 - share) * aside)
    row.lanelet = there.lanelet if share > 0.5 else a.lanelet


@kernel
def _bound_along(space: FreeSpace, node: Node, row: ReferenceStep) -> None:
    """How far the free space reaches ahead of one step, and behind it."""
    row.ahead = row.behind = _FAR_M
    for index, shift in lanes_of(node):
        for slot in range(block_count(space, index, node.step)):
            block, position = block_at(space, index, node.step, slot), row.position + shift
            if block.dodge == 0.0 and block.start >= position - 1e-3:
                row.ahead = min(row.ahead, max(block.start - position, 0.0))
            elif block.dodge == 0.0 and block.end <= position + 1e-3:
                row.behind = min(row.behind, max(position - block.end, 0.0))


@kernel
def _keep_clear(row: ReferenceStep, push: Push, box: Box, clearance: float, car: Car) -> None:
    """Narrow the bounds for a road user beside the car, and ask for room from it."""
    ahead, aside, length, width = seen_from(box, row.x, row.y, push.cos, push.sin)
    if abs(ahead) > car.half_length + length + _ABEAM_M or abs(box.z - row.z) > OTHER_LEVEL_M:
        return
    gap = abs(aside) - width - car.half_width
    is_crossing = crosses(box, push.cos, push.sin)
    if gap < (0.0 if is_crossing else -(row.right if aside > 0.0 else row.left)):
        return  # it is in line with the car, not beside it
    wanted = 0.0 if is_crossing else _WANTED_CLEARANCE * clearance - gap
    if aside > 0.0:
        row.left, push.right = min(row.left, gap - clearance / 4), max(push.right, wanted)
    else:
        row.right, push.left = min(row.right, gap - clearance / 4), max(push.left, wanted)


@kernel
def _aim_at(region: Region, ending: Ending, row: ReferenceStep, push: Push) -> None:
    """The last step is to lie within the goal."""
    row.ahead = max(min(row.ahead, ending.end - row.position), 0.0)
    row.behind = max(min(row.behind, row.position - ending.start), 0.0)
    row.top_speed = min(row.top_speed, max(region.fastest, row.speed))
    margin = min((region.leftmost - region.rightmost) / 2, 0.3)
    to_left, to_right = region.leftmost - push.offset, push.offset - region.rightmost
    push.left, push.right = max(push.left, margin - to_right), max(push.right, margin - to_left)
    row.left = min(max(row.left, push.left), to_left)
    row.right = min(max(row.right, push.right), to_right)


@kernel
def _correct_laterally(reference: Rows[ReferenceStep], pushes: Rows[Push], car: Car) -> None:
    """Section IV-B: move the reference aside by a smooth offset that meets the pushes."""
    is_pushed = False
    for step in range(len(reference)):
        row, push = reference[step], pushes[step]
        soonest = _SOONEST_CURVATURE * row.position**2
        both = min(push.left, push.right)  # squeezed from both sides, keep to the middle
        share = 0.5 if both > 0.0 else 1.0
        push.left = max(min((push.left - both) * share, row.left, soonest), 0.0)
        push.right = max(min((push.right - both) * share, row.right, soonest), 0.0)
        is_pushed = is_pushed or push.left > 0.0 or push.right > 0.0
    for step in range(len(reference)):
        row, offset = reference[step], 0.0
        if is_pushed and step > 0:
            offset = _offset_at(reference, pushes, step, row.position)
            before = _offset_at(reference, pushes, step, row.position - _PROBE_M)
            after = _offset_at(reference, pushes, step, row.position + _PROBE_M)
            # What spreads from a push must not take the car out of a lane that is tighter here.
            room = max(row.left if offset > 0.0 else row.right, 0.0)
            kept = min(room / (abs(offset) + 1e-9), 1.0)
            offset, before, after = kept * offset, kept * before, kept * after
            bending = (after - 2.0 * offset + before) / _PROBE_M**2
            turn = math.atan((after - before) / (2.0 * _PROBE_M))
            row.x -= offset * math.sin(row.course)
            row.y += offset * math.cos(row.course)
            row.course, row.yaw = row.course + turn, row.yaw + turn - car.rear_axle * bending
            row.curvature += bending
        row.left, row.right = max(row.left - offset, 0.0), max(row.right + offset, 0.0)


@kernel
def _offset_at(reference: Rows[ReferenceStep], pushes: Rows[Push], near: int, at: float) -> float:
    """Each push spreads over the positions around it; the strongest from each side counts."""
    left = right = 0.0
    for way in (-1, 1):
        step = near if way < 0 else near + 1
        while 0 <= step < len(reference):
            row, push = reference[step], pushes[step]
            ease = max(EASE_M, _EASE_S * row.speed)
            if abs(row.position - at) > 2.0 * ease:
                break
            if at < row.position:
                ease = min(ease, max(row.position, 1e-3))  # the car is not aside yet
            weight = eased(abs(row.position - at) / ease)
            left, right = max(left, weight * push.left), max(right, weight * push.right)
            step += way
    return left - right
