"""Eq. 5: the free space F of each strip at each step (section III-B)."""

import math
from typing import Any

import numpy as np

from carla_agent._core.compiled import allocating_kernel, kernel
from carla_agent._core.observation import Kind
from carla_agent._core.records import Rows
from carla_agent._prediction.occupancy import Box, Track
from carla_agent._reach import blocks
from carla_agent._reach.blocks import HAIR_M, FreeSpace
from carla_agent._reach.cost import desired_profile
from carla_agent._reach.dodge import find_dodge
from carla_agent._reach.endings import last_step
from carla_agent._reach.limits import HEED_FOLLOWERS, IGNORE_ALL_BEHIND, Limits, Margins
from carla_agent._reach.overlap import (
    Overlap,
    find_overlap,
    reaches_into,
    seen_from,
    separation,
    swept_bounds,
)
from carla_agent._reach.problem import Car
from carla_agent._reach.speed_limits import limit_speeds
from carla_agent._reach.strips import Sample
from carla_agent._reach.tables import Search
from carla_agent._reach.walls import add_walls

_BICYCLE, _WALKER = int(Kind.BICYCLE), int(Kind.WALKER)
_REAR_MARGIN_RAMP_S = 2.0
_OVERLAP = Overlap.dtype


@allocating_kernel
def free_space(search: Search) -> None:
    """Eq. 5: F = ([0, l_lane] less (O_long ⊕ ±(l_car/2 + d_min))) × [0, v_max]."""
    lanes, space, others, limits = search.lanes, search.space, search.obstacles, search.limits
    every_step: Any = np.empty(limits.dynamics.steps + 1, _OVERLAP)
    foreseen = math.ceil(max(blocks.LASTING_S, limits.margins.lead_s) / limits.dynamics.step_s)
    for index, strip in enumerate(lanes.strips):
        if strip.count == 0:
            break
        samples = lanes.samples[index, : strip.count]
        limit_speeds(strip, samples, search.car, limits)
        desired_profile(strip, samples, space.desired[index], search.car.speed, limits)
        overlaps = every_step[: last_step(search) + foreseen + 1]
        bounds = swept_bounds(samples, search.car.half_length, search.car.half_width)
        for number, track in enumerate(others.tracks):
            boxes = others.boxes[number, : len(overlaps)]
            margin = clearance_for(track.kind, limits.margins) + HAIR_M
            is_near = reaches_into(bounds, samples[0], boxes, margin)
            if is_near and _trace(search, index, number, overlaps):
                _block_track(space, index, overlaps, track, limits)
        add_walls(search, index)


@kernel
def clearance_for(kind: int, margins: Margins) -> float:
    return margins.vulnerable_clearance if kind in (_BICYCLE, _WALKER) else margins.clearance


@kernel
def _trace(search: Search, index: int, track: int, overlaps: Rows[Overlap]) -> bool:
    """Fill `overlaps` for one track, step by step. False if the track does not matter here."""
    strip, car, limits = search.lanes.strips[index], search.car, search.limits
    samples, boxes = search.lanes.samples[index, : strip.count], search.obstacles.boxes[track]
    clearance = clearance_for(search.obstacles.tracks[track].kind, limits.margins)
    followers, dt = limits.margins.followers, limits.dynamics.step_s
    if strip.is_start and boxes[0].present:
        if followers == IGNORE_ALL_BEHIND and _is_behind(boxes[0], samples[0], car):
            return False
        # What is already too near may stay as near.
        now = separation(samples[0], boxes[0], car.half_length, car.half_width)
        clearance = min(clearance, now - HAIR_M)
    half_width, found, touching = car.half_width + clearance, False, (-1, -1)
    for step in range(len(overlaps)):
        overlap, box = overlaps[step], boxes[step]
        if step > 0 and _is_same(box, boxes[step - 1]):
            overlaps[step] = overlaps[step - 1]
        else:
            touching = find_overlap(overlap, strip, samples, box, (car.half_length, half_width))
        if touching[0] < 0:
            continue
        from_behind = not found and touching[0] == 0 and strip.is_start
        if from_behind and followers != HEED_FOLLOWERS and _is_behind(box, samples[0], car):
            return False
        found, soonest = True, (step * dt if strip.is_start else math.inf, car.speed, half_width)
        overlap.dodge = find_dodge(samples, touching, box, soonest, limits.dodging)
    return found


@kernel
def _is_same(box: Box, other: Box) -> bool:
    in_place = box.x == other.x and box.y == other.y and box.cos == other.cos
    in_size = box.half_length == other.half_length and box.half_width == other.half_width
    return in_place and in_size and box.present == other.present


@kernel
def _is_behind(box: Box, sample: Sample, car: Car) -> bool:
    """Whether `box` comes after the car, going its way. It is for the one behind to keep clear."""
    ahead, aside, _, _ = seen_from(box, sample.x, sample.y, sample.body_cos, sample.body_sin)
    is_after = ahead < -car.half_length and abs(aside) < -ahead  # and not from a side street
    return is_after and box.cos * sample.body_cos + box.sin * sample.body_sin > 0.3


@kernel
def _block_track(
    space: FreeSpace, strip: int, overlaps: Rows[Overlap], track: Track, limits: Limits
) -> None:
    """Bloat the overlaps by `d_min`, and by the time margins before and after the road user."""
    last, dt = len(overlaps) - 1, limits.dynamics.step_s
    _keep_oncoming(overlaps, dt)
    before = after = limits.margins.distance
    if 0.0 < overlaps[0].start <= overlaps[0].end:
        before = min(before, max(overlaps[0].start - HAIR_M, 0.0))
    was_start = was_end = math.nan
    for step, overlap in enumerate(overlaps):
        start, end, speed = _with_time_margins(overlaps, step, limits.margins, dt)
        dodge = 0.0
        if start > end and overlap.dodge != 0.0:
            start, end, speed = overlap.start, overlap.end, overlap.speed
            dodge = 0.0 if _is_hemmed_in(space, strip, step, overlap) else overlap.dodge
        if start > end:
            was_start = was_end = math.nan
            continue
        block = blocks.add_block(space, strip, step)
        block.start = start - before
        block.end = end + after * min(step * dt / _REAR_MARGIN_RAMP_S, 1.0)
        block.was_start, block.was_end = was_start, was_end
        block.rear = (overlap.start if overlap.start <= overlap.end else start) - before
        block.speed, block.dodge = speed, dodge
        block.standoff = max(limits.following.standstill_gap - before, 0.0)
        later = overlaps[min(step + int(blocks.LASTING_S / dt), last)]
        block.lasts = later.start <= later.end and later.dodge == 0.0
        block.is_there_now = overlaps[0].start <= overlaps[0].end
        block.cause, block.subject = blocks.ROAD_USER, track.id
        was_start, was_end = block.start, block.end


@kernel
def _keep_oncoming(overlaps: Rows[Overlap], dt: float) -> None:
    """Carry an oncoming road user one step past the strip's start, so that none slips through."""
    for step in range(len(overlaps) - 1, 0, -1):
        overlap, was = overlaps[step], overlaps[step - 1]
        passed = was.speed < 0.0 and was.end + was.speed * dt < 1.0 and was.start > 0.0
        if overlap.start > overlap.end and was.start <= was.end and passed:
            overlap.start, overlap.end = was.start + was.speed * dt, was.end + was.speed * dt
            overlap.speed, overlap.dodge = was.speed, was.dodge


@kernel
def _with_time_margins(
    overlaps: Rows[Overlap], step: int, margins: Margins, dt: float
) -> tuple[float, float, float]:
    """The hull of the overlaps that can't be dodged, from `lag_s` before to `lead_s` after.

    The margins grow from nothing, since the present can't be changed.
    """
    lag, last = min(round(margins.lag_s / dt), step // 3), len(overlaps) - 1
    lead = min(round(margins.lead_s / dt), step // 2)
    if margins.between_steps and step > 0 and overlaps[step].start > overlaps[step].end:
        lag = max(lag, 1 if overlaps[step - 1].start > 0.0 else 0)
    start, end, speed = math.inf, -math.inf, 0.0
    for other in range(step - lag, step + lead + 1):
        overlap = overlaps[min(other, last)]
        if overlap.start <= overlap.end and overlap.dodge == 0.0:
            moved = overlap.speed * max(other - last, 0) * dt
            speed = overlap.speed if other <= step or start > end else speed
            start, end = min(start, overlap.start + moved), max(end, overlap.end + moved)
    return start, end, speed


@kernel
def _is_hemmed_in(space: FreeSpace, strip: int, step: int, overlap: Overlap) -> bool:
    """Whether another road user at the same place needs a dodge the other way."""
    for slot in range(blocks.block_count(space, strip, step)):
        block = blocks.block_at(space, strip, step, slot)
        is_abreast = block.start < overlap.end and overlap.start < block.end
        if is_abreast and block.dodge * overlap.dodge < 0.0:
            return True
    return False
