"""A planning problem's goal states: exactly, and in the lane coordinates of the decision module."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from carla_agent._commonroad.shapes import area_of
from carla_agent._core.arrays import Floats, Table
from carla_agent._reach.goal import Goal, Span
from carla_agent._road.network import RoadNetwork
from carla_agent._tracking.primitives.target import Target

_ALONG_M, _ACROSS = 0.25, 41  # the raster in which a lanelet is compared with the goal
_LEAST_ALONG = 120  # so a small goal gets a finer one
_BAND_M = 0.3  # a span leaves this much room either side of its best offset, where the goal has it
_NARROWEST_M = 0.2
# A tracked trajectory ends a little off its reference, so the reference aims inside the goal.
_MARGIN_M, _MARGIN_MPS, _MARGIN_RAD, _MOST_MARGIN = 0.1, 0.2, 0.02, 0.2


def targets(goal_region: Any, steps: range) -> list[Target]:
    """The goal states that can be reached after the first of the scenario's time `steps`."""
    found = []
    for state in goal_region.state_list:
        first = max(math.ceil(state.time_step.start) - steps.start, 1)
        last = min(math.floor(state.time_step.end) - steps.start, len(steps) - 1)
        area = area_of(state.position, outer=False) if state.has_value("position") else None
        speed = _interval(state, "velocity") or (0.0, math.inf)
        if first <= last:
            found.append(Target((first, last), area, speed, _interval(state, "orientation")))
    return found


def goal(target: Target, road: RoadNetwork, step_s: float) -> Goal | None:
    """The part of a target that is made of stretches of lanelets; None if it is off the road."""
    first, last = target.steps
    spans = () if target.area is None else tuple(_spans(target, road))
    if target.area is not None and not spans:
        return None
    slowest, fastest = _inner(max(target.speed[0], 0.0), target.speed[1], _MARGIN_MPS)
    speed = (slowest if target.speed[0] > 0 else 0.0, fastest)
    if target.area is None and target.heading is not None:
        heading = _inner(*target.heading, _MARGIN_RAD)
        spans = tuple(Span(lanelet, heading=heading) for lanelet in range(len(road.lanelets)))
    return Goal((first * step_s, last * step_s), spans, speed)


def _interval(state: Any, name: str) -> tuple[float, float] | None:
    value = getattr(state, name, None)
    return None if value is None else (float(value.start), float(value.end))


def _inner(low: float, high: float, margin: float) -> tuple[float, float]:
    margin = min(margin, _MOST_MARGIN * (high - low))
    return float(low + margin), float(high - margin)


def _spans(target: Target, road: RoadNetwork) -> Iterator[Span]:
    assert target.area is not None
    heading = target.heading and _inner(*target.heading, _MARGIN_RAD)
    shapely.prepare(target.area)
    points = road.tables.points
    west, south, east, north = target.area.bounds
    reach = points["half_width"] + 0.5
    near = (np.clip(points["x"], west, east) - points["x"]) ** 2 < reach**2
    near &= (np.clip(points["y"], south, north) - points["y"]) ** 2 < reach**2
    for lanelet in np.unique(points["lanelet"][near]).tolist():
        length, own = road.length(lanelet), near[points["lanelet"] == lanelet]
        along = np.linspace(0.0, length, len(own))
        first, last = np.clip(along[own][[0, -1]] + (-0.5, 0.5), 0.0, length)
        count = max(math.ceil((last - first) / _ALONG_M) + 2, _LEAST_ALONG)
        positions = np.linspace(first, last, count)
        lowest, highest = _offsets_inside(target.area, road.points(lanelet), along, positions)
        for run in _runs(lowest, highest):
            start, end = positions[run][[0, -1]]
            offset = _inner(lowest[run].max(), highest[run].min(), _MARGIN_M)
            yield Span(lanelet, *_inner(start, end, _MARGIN_M), offset, heading)


def _offsets_inside(
    area: Any, points: Table, along: Floats, positions: Floats
) -> tuple[Floats, Floats]:
    """At each position, the ends of the widest gapless cut through the area; NaN where none is."""
    x, y, cos, sin, half_width = (
        np.interp(positions, along, points[name])[:, None]
        for name in ("x", "y", "cos", "sin", "half_width")
    )
    offsets = half_width * np.linspace(-1.0, 1.0, _ACROSS)
    inside = shapely.contains_xy(area, x - offsets * sin, y + offsets * cos)
    column = np.arange(_ACROSS)
    run_length = column - np.maximum.accumulate(np.where(inside, -1, column), axis=1)
    rows, last, count = np.arange(len(x)), run_length.argmax(axis=1), run_length.max(axis=1)
    lowest, highest = offsets[rows, last + 1 - np.maximum(count, 1)], offsets[rows, last]
    wide = highest - lowest >= _NARROWEST_M
    return np.where(wide, lowest, np.nan), np.where(wide, highest, np.nan)


def _runs(lowest: Floats, highest: Floats) -> list[slice]:
    """Where the goal holds one band of offsets, which is as near the centre line as it allows."""
    found = []
    for part in _true_runs(np.isfinite(lowest)):
        low, high = lowest[part], highest[part]
        room = min(_BAND_M, 0.4 * float(np.median(high - low)))
        best = np.sort(np.minimum(np.maximum(low + room, 0.0), high - room))[len(low) // 2]
        holds = (low <= best - room + 1e-9) & (high >= best + room - 1e-9)
        found += [slice(part.start + run.start, part.start + run.stop) for run in _true_runs(holds)]
    return [run for run in found if run.stop - run.start > 1]


def _true_runs(flags: Any) -> list[slice]:
    ends = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [slice(start, stop) for start, stop in ends.reshape(-1, 2).tolist()]
