"""The road's edge, the obstacles and the goal as linear bounds on the car's whole body."""

import math

import numpy as np
import shapely

from carla_agent._commonroad.car import BMW, footprints
from carla_agent._commonroad.problem import Problem
from carla_agent._core.arrays import Floats, Ints, Table
from carla_agent._tracking.primitives.target import Target
from carla_agent._tracking.projection import BOUND

_NEAR_M = 0.9  # more than a corner moves in one iteration
_MARGIN_M = 0.004
_TOUCHING_M = 0.01
_LEVER_M = 3.0  # weighs the goal's heading against lengths
_RATHER_BESIDE_M = 1.0  # so that the car may slide along a wall that is made of short segments
_HALF_LENGTH, _HALF_WIDTH = BMW.length / 2, BMW.width / 2
_CORNERS = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
_CORNERS = _CORNERS.real * _HALF_LENGTH + 1j * _CORNERS.imag * _HALF_WIDTH


class Contacts:
    """Points are complex numbers here, and a segment is a pair of them."""

    def __init__(self, problem: Problem) -> None:
        self._areas, self._step_s = problem.obstacles.areas, problem.step_s
        lines, _ = _segments_of(np.array([problem.area]))
        self._edges, self._index = lines, shapely.STRtree(_as_lines(lines))

    def bounds(self, trajectory: Table) -> Table:
        """A BOUND for each corner or segment's end that could touch, near a STATE table."""
        cars = footprints(trajectory["x"], trajectory["y"], trajectory["yaw"])
        edge_steps, edges = self._index.query(cars, "dwithin", _NEAR_M)
        areas = self._areas[:, : len(cars)]
        obstacles, steps = np.nonzero(shapely.dwithin(areas, cars, _NEAR_M))
        sides, owners = _segments_of(areas[obstacles, steps])
        velocities = self._velocities(obstacles, steps)[owners]
        near = shapely.dwithin(_as_lines(sides), cars[steps[owners]], _NEAR_M)
        steps = np.concatenate([edge_steps, steps[owners][near]])
        segments = np.concatenate([self._edges[edges], sides[near]])
        velocities = np.concatenate([np.zeros(len(edges)), velocities[near]])
        return _separating(trajectory, steps, segments, velocities)

    def _velocities(self, obstacles: Ints, steps: Ints) -> Table:
        """From the step before; zero for an obstacle that was not there [m/s]."""
        boxes = [
            shapely.bounds(self._areas[obstacles, at]) for at in (np.maximum(steps - 1, 0), steps)
        ]
        velocities: Table = np.nan_to_num(boxes[1] - boxes[0]) @ (1, 1j, 1, 1j) / (2 * self._step_s)
        return velocities


def goal_bounds(trajectory: Table, target: Target) -> Table:
    """The BOUNDs that put the last state of a STATE table into `target`."""
    end = trajectory[-1]
    slowest, fastest = target.speed
    rows: list[tuple[float, ...]] = []  # the factors of x, y, yaw and speed, and the room
    rows += [(0, 0, 0, -1, end["speed"] - slowest)] if slowest > 0.0 else []
    rows += [(0, 0, 0, 1, fastest - end["speed"])] if fastest < math.inf else []
    if target.heading is not None:
        first, last = target.heading
        off = math.remainder(end["yaw"] - (first + last) / 2, math.tau)
        half = _LEVER_M * (last - first) / 2
        rows += [(0, 0, lever, 0, half - lever * off) for lever in (-_LEVER_M, _LEVER_M)]
    if target.area is not None:
        aim = shapely.shortest_line(target.area, shapely.Point(end["x"], end["y"])).coords[0]
        edges, _ = _segments_of(np.array([shapely.orient_polygons(target.area)]))
        for start, stop in edges[shapely.dwithin(_as_lines(edges), shapely.Point(aim), _NEAR_M)]:
            out = -1j * (stop - start) / abs(stop - start)
            if _dot(out, start - complex(*aim)) > -1e-6:  # else the area bends round the aim
                room = _dot(out, start - complex(end["x"], end["y"]))
                rows.append((out.real, out.imag, 0, 0, float(room)))
    bounds = np.array([(len(trajectory) - 1, 0, *row) for row in rows], BOUND)
    bounds["room"] -= _MARGIN_M
    return bounds


def _segments_of(areas: Table) -> tuple[Table, Ints]:
    """The (N, 2) ends of all that bounds some polygons, and which of them each belongs to."""
    parts, of_part = shapely.get_parts(areas, return_index=True)
    rings, of_ring = shapely.get_rings(parts, return_index=True)
    xy, of_point = shapely.get_coordinates(rings, return_index=True)
    points = xy @ (1, 1j)
    first = np.flatnonzero((np.diff(of_point) == 0) & (np.diff(points) != 0))
    return np.column_stack([points[first], points[first + 1]]), of_part[of_ring[of_point[first]]]


def _as_lines(segments: Table) -> Table:
    lines: Table = shapely.linestrings(np.stack([segments.real, segments.imag], axis=-1))
    return lines


def _separating(trajectory: Table, steps: Ints, segments: Table, velocities: Table) -> Table:
    """Each segment stays beyond the axis that best separates it from the car now."""
    centre = (trajectory["x"] + 1j * trajectory["y"])[steps, None]
    heading = np.exp(1j * trajectory["yaw"])[steps, None]
    ends = (segments - centre) / heading  # all in the car's frame from here on
    middle = ends.mean(axis=1, keepdims=True)

    # Across the segment: the two corners nearest to its line.
    normal = 1j * np.diff(ends) / abs(np.diff(ends))
    normal *= np.copysign(1.0, _dot(normal, middle))
    corners = _CORNERS[np.argsort(-_dot(normal, _CORNERS))[:, :2]]
    across = normal, corners, _dot(normal, middle - corners)
    # Beyond the car's side, or its nose or tail: the segment's two ends.
    side, tip = 1j * np.copysign(1.0, middle.imag), np.copysign(1.0, middle.real) + 0j
    beside = side, ends, _dot(side, ends) - _HALF_WIDTH
    beyond = tip, ends, _dot(tip, ends) - _HALF_LENGTH

    merits = np.array([gaps.min(axis=1) for _, _, gaps in (across, beside, beyond)])
    deepest = merits.max(axis=0).min(initial=0.0)
    merits[2] -= _RATHER_BESIDE_M * (merits[:2].max(axis=0) > 1.5 * deepest - _TOUCHING_M)
    best = merits.argmax(axis=0)[:, None]
    axis, points, gaps = (
        np.choose(best, each) for each in zip(across, beside, beyond, strict=True)
    )

    bounds = np.zeros(gaps.shape, BOUND)
    bounds["step"], bounds["room"] = steps[:, None], gaps - _MARGIN_M
    bounds["x"], bounds["y"] = (axis * heading).real, (axis * heading).imag
    bounds["t"] = -_dot(axis * heading, velocities[:, None])
    bounds["yaw"] = _dot(axis, 1j * points)
    return bounds[(gaps < _NEAR_M) & (bounds["step"] > 0)]


def _dot(one: Table, other: Table) -> Floats:
    product: Floats = (one.conjugate() * other).real
    return product
