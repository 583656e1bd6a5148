"""Blocks of no length: closed lines (section IV-A), and a strip's end (eq. 5's l_lane)."""

import math

from carla_agent._core.compiled import kernel
from carla_agent._reach.blocks import DEAD_END, DESTINATION, HAIR_M, LASTING_S, add_block
from carla_agent._reach.problem import STANDOFF_M, ClosedLine
from carla_agent._reach.strips import position_of
from carla_agent._reach.tables import Search


@kernel
def add_walls(search: Search, index: int) -> None:
    strip, car, dynamics = search.lanes.strips[index], search.car, search.limits.dynamics
    samples, slack = search.lanes.samples[index], search.limits.margins.line_slack
    # The distance to stop in, with what whole steps and the chords of the safe end add to it.
    soonest = 1.05 * car.speed**2 / (2 * dynamics.brake) + car.speed * dynamics.step_s / 2 + HAIR_M
    nearest = soonest if slack > 0.0 else HAIR_M
    for line in search.obstacles.lines:
        for leg in search.lanes.legs[index, : strip.leg_count]:
            if leg.lanelet == line.lanelet:
                room = position_of(strip, samples, leg.along + line.position) - car.half_length
                wall = max(room, nearest if line.start <= 0.0 else HAIR_M)
                if room >= 0.0 and wall <= room + max(slack, HAIR_M):
                    _add_wall(search, index, wall, line.standoff + wall - room, line)
    if strip.destination < math.inf:
        wall = max(strip.destination + STANDOFF_M, soonest)
        _add_wall(search, index, wall, wall - strip.destination, _for_good(DESTINATION))
    elif strip.dead_end < math.inf:
        wall = max(strip.dead_end - car.half_length, nearest)
        _add_wall(search, index, wall, STANDOFF_M, _for_good(DEAD_END))


@kernel
def _for_good(cause: int) -> ClosedLine:
    return ClosedLine(-1, 0.0, 0.0, math.inf, cause, -1, 0.0)


@kernel
def _add_wall(search: Search, strip: int, at: float, standoff: float, line: ClosedLine) -> None:
    dt, steps = search.limits.dynamics.step_s, search.limits.dynamics.steps
    first = int(min(max(line.start / dt, 0.0), steps + 1.0))
    last = math.ceil(min(line.end / dt, float(steps)))
    for step in range(first, last + 1):
        block = add_block(search.space, strip, step)
        block.start = block.end = block.rear = at
        block.was_start = block.was_end = at if step > first else math.nan
        block.speed, block.dodge, block.standoff = 0.0, 0.0, standoff
        block.lasts = last == steps or (last - step) * dt >= LASTING_S
        block.cause, block.subject, block.is_there_now = line.cause, line.subject, first == 0
