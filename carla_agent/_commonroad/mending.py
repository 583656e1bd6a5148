"""Mends a trajectory that grazes an edge or just misses its goal.

The corridor bounds only the car's centre. In a tight turn that is not enough: the nose swings out
and the flank cuts in. So the room beside the whole body is measured along the trajectory found.
"""

import dataclasses
import functools
import math

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from carla_agent._arrays import Floats, Table
from carla_agent._commonroad.car import BMW, BMW_LIMITS, footprints
from carla_agent._commonroad.problem import Problem
from carla_agent._tracking.optimal import PRECISE, OptimalPlanner
from carla_agent._tracking.planner import Failure, Start
from carla_agent._tracking.primitives.target import Target

_STATIONS = tuple(BMW.length * share for share in (-0.5, -0.35, -0.2, -0.05, 0.2, 0.5))  # ahead [m]
_SEEN_M, _RASTER_M, _MARGIN_M = 0.8, 0.02, 0.004  # beside the car
_TOLERANCES = dataclasses.replace(
    PRECISE, along=0.03, across=0.2, yaw=0.1, over_the_side=0.001, last_step=60.0
)
_INSIDE_M = 0.15
_INSIDE = 0.3  # of a goal's interval: how far from its ends the last state is aimed


@functools.cache
def optimiser(step_s: float) -> OptimalPlanner:
    return OptimalPlanner(BMW, BMW_LIMITS, step_s, tolerances=_TOLERANCES, stations=_STATIONS)


def mended(problem: Problem, start: Start, trajectory: Table, reference: Table) -> Table | Failure:
    """One more solve, near a `trajectory` that tracked `reference`. It may need several."""
    moved = _as_reference(problem, trajectory, reference)
    return optimiser(problem.step_s).follow(start, moved, _room_beside(problem, moved))


def _room_beside(problem: Problem, trajectory: Table) -> Floats:
    """How far each of the stations may move to the left and right: (steps, stations, 2) [m]."""
    reach = BMW.width / 2 + _SEEN_M
    offsets = np.arange(-reach, reach, _RASTER_M)
    centre = trajectory["x"] + 1j * trajectory["y"]
    raster = np.add.outer(_STATIONS, 1j * offsets)
    points = centre[:, None, None] + np.exp(1j * trajectory["yaw"])[:, None, None] * raster
    free = shapely.contains_xy(_with_wider_cracks(problem.area), points.real, points.imag)
    areas = problem.obstacles.areas[:, : len(trajectory)]
    cars = footprints(trajectory["x"], trajectory["y"], trajectory["yaw"])
    for obstacle, step in np.argwhere(shapely.dwithin(areas, cars, _SEEN_M)):
        near = points[step]
        free[step] &= ~shapely.intersects_xy(areas[obstacle, step], near.real, near.imag)

    column = np.arange(len(offsets))
    run = column - np.maximum.accumulate(np.where(free, -1, column), axis=-1)
    last, count = run.argmax(axis=-1), run.max(axis=-1)  # of the widest free stretch
    edges = np.stack([offsets[last], -offsets[last + 1 - np.maximum(count, 1)]], axis=-1)
    room: Floats = np.where(count[..., None] > 0, edges - BMW.width / 2 - _MARGIN_M, _SEEN_M)
    return room


@functools.lru_cache(maxsize=1)
def _with_wider_cracks(area: BaseGeometry) -> BaseGeometry:
    """The gaps between lanelets end in points, which the raster would miss."""
    eroded = area.buffer(-0.55 * _RASTER_M, join_style="bevel")
    shapely.prepare(eroded)
    return eroded


def _as_reference(problem: Problem, trajectory: Table, reference: Table) -> Table:
    """The `reference` moved onto the trajectory that came of it, but with its end in the goal."""
    moved = reference.copy()
    for name in ("x", "y", "yaw", "speed", "acceleration"):
        moved[name] = trajectory[name]
    slip = np.arctan(BMW.rear_axle / BMW.wheelbase * np.tan(trajectory["steering"]))
    moved["course"], moved["curvature"] = trajectory["yaw"] + slip, np.sin(slip) / BMW.rear_axle
    moved["left"] = moved["right"] = _SEEN_M
    end = moved[-1]
    end["speed"] = reference["speed"][-1]
    if target := _target_of(problem, reference):
        end["yaw"] = _heading_within(target, end["yaw"])
        if target.area is not None and (inner := target.area.buffer(-_INSIDE_M)):
            way = shapely.shortest_line(inner, shapely.Point(end["x"], end["y"]))
            end["x"], end["y"] = way.coords[0]
    return moved


def _target_of(problem: Problem, reference: Table) -> Target | None:
    step, end = len(reference) - 1, shapely.Point(reference["x"][-1], reference["y"][-1])
    due = [target for target in problem.targets if target.steps[0] <= step <= target.steps[1]]
    return min(due, key=lambda due: due.area.distance(end) if due.area else 0.0, default=None)


def _heading_within(target: Target, yaw: float) -> float:
    if target.heading is None:
        return yaw
    first, last = target.heading
    half = (last - first) * (0.5 - _INSIDE)
    off = math.remainder(yaw - (first + last) / 2, math.tau)
    return yaw - off + min(max(off, -half), half)
