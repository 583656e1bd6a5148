"""Checks lanelets and turns them into the tables that the kernels read."""

import math
from collections.abc import Sequence

import numpy as np

from carla_agent._core.arrays import Ints, Table
from carla_agent._core.errors import InputError
from carla_agent._road import geometry
from carla_agent._road.geometry import LANE, LINE, POINT, RoadTables
from carla_agent._road.lanelet import Lanelet, StopLine

_LINE_KINDS = {"light": geometry.LIGHT, "stop": geometry.STOP, "yield": geometry.YIELD}
_GRID_STRIDE = 4  # every fourth point is enough to find a lanelet


def tabulate(lanelets: Sequence[Lanelet], stop_lines: Sequence[StopLine]) -> RoadTables:
    _check_references(lanelets, stop_lines)
    lanes = np.zeros(len(lanelets), LANE)
    sampled = [_sample(index, lanelet, lanes) for index, lanelet in enumerate(lanelets)]
    points = np.concatenate(sampled, dtype=POINT)
    lanes["point_count"] = [len(own) for own in sampled]
    lanes["first_point"] = np.cumsum(lanes["point_count"]) - lanes["point_count"]
    lanes["spacing"] = lanes["length"] / (lanes["point_count"] - 1)
    lanes["speed_limit"] = [lanelet.speed_limit for lanelet in lanelets]
    lanes["junction"] = [lanelet.junction for lanelet in lanelets]
    sides = [(lanelet.left, lanelet.right) for lanelet in lanelets]
    lanes["neighbour"] = [[side.lanelet if side else -1 for side in pair] for pair in sides]
    lanes["same_direction"] = [[bool(s and s.same_direction) for s in pair] for pair in sides]
    lanes["may_cross"] = [[bool(side and side.may_cross) for side in pair] for pair in sides]
    links = _link(lanelets, stop_lines, lanes)
    return RoadTables(lanes, points, links, _lines(stop_lines), *_grid(lanes, points))


def with_lines(
    tables: RoadTables, lanelets: Sequence[Lanelet], stop_lines: Sequence[StopLine]
) -> RoadTables:
    """The tables of the same lanelets with other stop lines."""
    _check_references(lanelets, stop_lines)
    lanes = tables.lanes.copy()
    links = _link(lanelets, stop_lines, lanes)
    return tables._replace(lanes=lanes, links=links, lines=_lines(stop_lines))


def _lines(stop_lines: Sequence[StopLine]) -> Table:
    return np.array([(s.lanelet, s.position, _LINE_KINDS[s.kind]) for s in stop_lines], LINE)


def _check_references(lanelets: Sequence[Lanelet], stop_lines: Sequence[StopLine]) -> None:
    if not lanelets:
        raise InputError("A road network needs at least one lanelet.")
    references = [(f"Stop line {line.id}", line.lanelet) for line in stop_lines]
    for index, lanelet in enumerate(lanelets):
        beside = [side.lanelet for side in (lanelet.left, lanelet.right) if side]
        references += [(f"Lanelet {index}", other) for other in (*lanelet.successors, *beside)]
        if not 0 < lanelet.speed_limit < math.inf:
            raise InputError(f"Lanelet {index}: the speed limit must be a positive number of m/s.")
    for owner, other in references:
        if not 0 <= other < len(lanelets):
            raise InputError(
                f"{owner} names lanelet {other}, but the ids are 0 to {len(lanelets) - 1}."
            )


def _sample(index: int, lanelet: Lanelet, lanes: Table) -> Table:
    """Evenly spaced points of a lanelet. Its length and turn go into `lanes`."""
    centre, width = np.asarray(lanelet.centre, float), np.asarray(lanelet.width, float)
    if centre.ndim != 2 or centre.shape[1] not in (2, 3) or not np.isfinite(centre).all():
        raise InputError(f"Lanelet {index}: the centre must be rows of finite x, y or x, y, z.")
    if width.shape not in ((), (len(centre),)) or not (np.isfinite(width) & (width >= 0)).all():
        raise InputError(f"Lanelet {index}: give one width, or one a point, and none negative.")
    along = np.append(0.0, np.cumsum(np.hypot(*np.diff(centre[:, :2], axis=0).T)))
    length = along[-1]
    if length <= 0:
        raise InputError(f"Lanelet {index}: the centre needs two different points.")

    at = np.linspace(0.0, length, math.ceil(length / geometry.POINT_SPACING_M) + 1)
    points = np.zeros(len(at), POINT)
    for name, column in zip("xyz", centre.T, strict=False):
        points[name] = np.interp(at, along, column)
    points["half_width"] = np.interp(at, along, np.broadcast_to(width, along.shape)) / 2
    order: int = 2 if len(at) > 2 else 1
    dx, dy = (np.gradient(points[name], edge_order=order) for name in "xy")  # type: ignore[call-overload]
    heading = np.unwrap(np.arctan2(dy, dx))
    points["cos"], points["sin"] = np.cos(heading), np.sin(heading)
    # Over two metres, so that the corners of a coarse polyline don't read as hairpins.
    before, after = np.maximum(at - 1.0, 0.0), np.minimum(at + 1.0, length)
    turned = np.interp(after, at, heading) - np.interp(before, at, heading)
    points["curvature"] = turned / (after - before)
    points["lanelet"] = index
    lanes["length"][index], lanes["turn"][index] = length, heading[-1] - heading[0]
    return points


def _link(lanelets: Sequence[Lanelet], stop_lines: Sequence[StopLine], lanes: Table) -> Ints:
    """Each lanelet's successors, predecessors and stop lines in one array; `lanes` says where."""
    turn = np.abs(lanes["turn"])
    successors = [sorted(lanelet.successors, key=turn.__getitem__) for lanelet in lanelets]
    predecessors: list[list[int]] = [[] for _ in lanelets]
    for index in np.argsort(turn, kind="stable"):
        for successor in successors[index]:
            predecessors[successor].append(int(index))
    lines: list[list[int]] = [[] for _ in lanelets]
    for number, line in sorted(enumerate(stop_lines), key=lambda entry: entry[1].position):
        lines[line.lanelet].append(number)

    links: list[int] = []
    for name, groups in (("successor", successors), ("predecessor", predecessors), ("line", lines)):
        counts = np.array([len(group) for group in groups])
        lanes[f"{name}_count"] = counts
        lanes[f"first_{name}"] = len(links) + np.cumsum(counts) - counts
        links += [entry for group in groups for entry in group]
    return np.array(links, np.int64)


def _grid(lanes: Table, points: Table) -> tuple[Ints, Ints]:
    own = lanes[points["lanelet"]]
    number = np.arange(len(points)) - own["first_point"]
    chosen = np.flatnonzero((number % _GRID_STRIDE == 0) | (number == own["point_count"] - 1))
    column, row = (np.floor(points[name][chosen] / geometry.GRID_CELL_M) for name in "xy")
    keys = row.astype(np.int64) * geometry.GRID_ROW + column.astype(np.int64)
    order = np.argsort(keys, kind="stable")
    return keys[order], chosen[order].astype(np.int64)
