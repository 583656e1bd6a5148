"""Works out, once for a road network, where traffic may drive, how fast, and where it meets."""

import math

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.arrays import Floats, Ints, Table
from carla_agent._road.bends import USUAL_RADIUS_M, too_tight
from carla_agent._road.conflicts import BESIDE, CARS, CROSS, MERGE, TRUCKS
from carla_agent._road.derived import once_a_road
from carla_agent._road.geometry import LIGHT
from carla_agent._road.network import RoadNetwork
from carla_agent._worlds.embedded.traffic.highway_code import must_yield
from carla_agent._worlds.embedded.traffic.records import NOBODY, SLOWING_MPS2, WAY, ZONE

_CORNERING_MPS2 = 2.5
_NARROWEST_HALF_WIDTH_M = 1.2
_SHORTEST_WAIT_M = 10.0  # less road than this between two junctions has no room for a truck
_SAME_WAY_COS = 0.5
_LONGEST_SWEEP_M, _STRAIGHTENING_M = 5.0, 3.0  # in a junction, and on the lane after it
_RUN_OUT_M = range(4, 260, 4)  # a vehicle that leaves the map drives on until it is out of sight
_IN_THE_WAY_M = 2.8  # between centre lines


def lay_out(road: RoadNetwork) -> tuple[Table, Table, Floats]:
    """The WAY and ZONE tables, and the speed at each point."""
    ways, zones, speeds = _layout(road)
    return ways.copy(), zones, speeds  # the traffic writes in the ways


@once_a_road
def _layout(road: RoadNetwork) -> tuple[Table, Table, Floats]:
    rows = road.conflicts.rows
    ways, speeds = np.zeros(len(road.lanelets), WAY), _speeds(road)
    ways["bodies"] = ways["claims"] = NOBODY
    ways["walled"] = _walled(road)
    ways["open"] = _open(road, ways["walled"])
    for line in road.tables.lines[road.tables.lines["kind"] == LIGHT]:
        ways["gate"][list(road.lanelets[line["lanelet"]].successors)] = True
    ways["shared"] = _shared(road, ways["gate"])
    ways["swept"] = _swept(road)

    # Our trucks keep both axles on the centre line, and so sweep no wider than the table's cars.
    rows = rows[(rows["kind"] != BESIDE) | np.isfinite(rows["start"][:, CARS])]
    rows = rows[ways["shared"][rows["lanelet"]] & ways["shared"][rows["other"]]]
    ways["zone_count"] = np.bincount(rows["lanelet"], minlength=len(ways))
    ways["first_zone"] = np.cumsum(ways["zone_count"]) - ways["zone_count"]
    return ways, _zones(road, rows, speeds), speeds


def _speeds(road: RoadNetwork) -> Floats:
    points, lanes = road.tables.points, road.tables.lanes
    limit = lanes["speed_limit"][points["lanelet"]]
    squared = np.minimum(limit**2, _CORNERING_MPS2 / (np.abs(points["curvature"]) + 1e-9))
    for first, count, spacing in lanes[["first_point", "point_count", "spacing"]].tolist():
        own, slowing = squared[first : first + count], 2 * SLOWING_MPS2 * spacing * np.arange(count)
        own[:] = np.minimum.accumulate((own + slowing)[::-1])[::-1] - slowing
    speeds: Floats = np.sqrt(squared)
    return speeds


def _links(road: RoadNetwork) -> tuple[Ints, Ints]:
    """Each lanelet and each of its successors, as two columns."""
    pairs = [(i, after) for i, own in enumerate(road.lanelets) for after in own.successors]
    before, after = np.array(pairs, np.int64).reshape(-1, 2).T
    return before, after


def _swept(road: RoadNetwork) -> Floats:
    """A stop line is set back already, so its lanelet has none of this."""
    lanes, rows = road.tables.lanes, road.conflicts.rows
    own, swept = lanes[rows["lanelet"]], np.zeros(len(lanes))
    from_the_end = own["length"] - rows["start"][:, CARS]
    at_the_end = (np.abs(from_the_end) < _LONGEST_SWEEP_M) & (own["line_count"] == 0)
    counts = at_the_end & (own["junction"] < 0) & (lanes["junction"][rows["other"]] >= 0)
    np.maximum.at(swept, rows["lanelet"][counts], from_the_end[counts] + _STRAIGHTENING_M)
    return swept


def _walled(road: RoadNetwork) -> NDArray[np.bool_]:
    walled = np.zeros(len(road.lanelets), bool)
    for lanelet in np.flatnonzero(road.tables.lanes["successor_count"] == 0).tolist():
        beyond = (road.pose(lanelet, road.length(lanelet) + way) for way in _RUN_OUT_M)
        walled[lanelet] = any(
            math.dist((x, y), road.pose(*place[:2])[:2]) < _IN_THE_WAY_M
            for x, y, z, _ in beyond
            for place in road.locate(x, y, z=z)[:1]
        )
    return walled


def _open(road: RoadNetwork, walled: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The lanelets from which one can drive on for ever; on a map with few loops, or off it."""
    lanes, (before, after) = road.tables.lanes, _links(road)
    narrowest = np.minimum.reduceat(road.tables.points["half_width"], lanes["first_point"])
    wide: NDArray[np.bool_] = narrowest >= _NARROWEST_HALF_WIDTH_M
    wide[[bend.lanelet for bend in too_tight(road, USUAL_RADIUS_M)]] = False
    endless = _going_on(wide, before, after)
    if lanes["length"][_going_on(endless, after, before)].sum() > lanes["length"].sum() / 2:
        return endless
    # At the map's edge a lane ends, or has only a turnaround.
    ways_out = np.flatnonzero((np.bincount(before, wide[after], len(lanes)) == 0) & ~walled)
    leading_out = _going_on(wide, np.append(before, ways_out), np.append(after, ways_out))
    return leading_out if leading_out.any() else wide


def _going_on(among: NDArray[np.bool_], before: Ints, after: Ints) -> NDArray[np.bool_]:
    """Those `among` the lanelets from which the links from `before` to `after` never end."""
    kept = among.copy()
    while (ending := kept & (np.bincount(before, kept[after], len(kept)) == 0)).any():
        kept &= ~ending
    return kept


def _shared(road: RoadNetwork, gate: NDArray[np.bool_]) -> NDArray[np.bool_]:
    lanes, rows, (before, after) = road.tables.lanes, road.conflicts.rows, _links(road)
    shared: NDArray[np.bool_] = lanes["junction"] >= 0
    shared[rows["lanelet"][rows["kind"] != BESIDE]] = True
    for start in np.unique(after[shared[before] & ~shared[after]]).tolist():
        run, length = [], 0.0
        while length < _SHORTEST_WAIT_M and not shared[start] and road.lanelets[start].successors:
            run.append(start)
            length, start = length + road.length(start), road.lanelets[start].successors[0]
        if length < _SHORTEST_WAIT_M and shared[start] and not gate[start]:
            shared[run] = True
    return shared


def _zones(road: RoadNetwork, rows: Table, speeds: Floats) -> Table:
    zones = np.zeros(len(rows), ZONE)
    zones["other"], zones["gives_way"] = rows["other"], must_yield(road, rows)
    size = np.where(rows["kind"] == BESIDE, CARS, TRUCKS)
    for name in ("start", "end", "other_start", "other_end"):
        zones[name] = rows[name][np.arange(len(rows)), size]
    own = _point_at(road, rows["lanelet"], (zones["start"] + zones["end"]) / 2)
    other = _point_at(road, rows["other"], (zones["other_start"] + zones["other_end"]) / 2)
    zones["speed"], zones["other_speed"] = speeds[own], speeds[other]
    cos, sin = road.tables.points["cos"], road.tables.points["sin"]
    oncoming = cos[own] * cos[other] + sin[own] * sin[other] < _SAME_WAY_COS
    by_ends, by_starts = zones["end"] - zones["other_end"], zones["start"] - zones["other_start"]
    zones["shift"] = np.where(rows["kind"] == MERGE, by_ends, by_starts)
    zones["shift"][(rows["kind"] == CROSS) | ((rows["kind"] == BESIDE) & oncoming)] = np.nan
    return zones


def _point_at(road: RoadNetwork, lanelets: Ints, positions: Floats) -> Ints:
    lanes = road.tables.lanes[lanelets]
    indices: Ints = lanes["first_point"] + (positions / lanes["spacing"]).astype(np.int64)
    return indices
