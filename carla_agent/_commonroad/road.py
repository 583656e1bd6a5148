"""A scenario's lanelets as a road network, and as the area that a car must stay in."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from carla_agent._commonroad.centre_lines import smoothed
from carla_agent._commonroad.lanes import DrawnLane, Lanes
from carla_agent._commonroad.signs import speed_limits, stop_lines
from carla_agent._core.arrays import Floats
from carla_agent._core.errors import InputError
from carla_agent._road.lanelet import Lanelet, Neighbour
from carla_agent._road.network import RoadNetwork

MOST_LANE_LENGTH_M = 2e6  # of all lanelets together
_SHORTEST_LANELET_M = 1e-3
_ROUNDING_M = 1e-4  # cracks this thin come from the file's digits
_NOT_FOR_CARS = {"sidewalk", "crosswalk", "bicycleLane"}
_NO_CROSSING = {"solid", "broad_solid", "solid_solid", "curb"}


def road_network(scenario: Any, least_default_speed: float = 0.0) -> RoadNetwork:
    """The lanelets that are for cars, each named by its id in the scenario.

    Where no sign gives a limit, it is at least `least_default_speed` [m/s].
    """
    sources = _lanelets_for_cars(scenario.lanelet_network.lanelets)
    index = {source.lanelet_id: number for number, source in enumerate(sources)}
    successors = _successors(sources, index)
    centres = smoothed([source.center_vertices for source in sources], successors)
    limits = speed_limits(scenario, sources, successors, least_default_speed)
    junctions = _junctions(scenario)
    lanelets = [
        Lanelet(
            centre,
            _widths(source, centre),
            limit,
            following,
            _neighbour(source, "left", index),
            _neighbour(source, "right", index),
            junctions.get(source.lanelet_id, -1),
            str(source.lanelet_id),
        )
        for source, centre, limit, following in zip(
            sources, centres, limits, successors, strict=True
        )
    ]
    return RoadNetwork(lanelets, stop_lines(sources, centres), name=str(scenario.scenario_id))


def drawn_lanes(scenario: Any, road: RoadNetwork) -> Lanes:
    """The lanelets of `road` with their own edges, and the solid lines between them."""
    sources = {source.lanelet_id: source for source in scenario.lanelet_network.lanelets}
    kept = [sources[int(lanelet.name)] for lanelet in road.lanelets]
    lanes = [
        DrawnLane(source.left_vertices, source.right_vertices, lanelet.speed_limit)
        for source, lanelet in zip(kept, road.lanelets, strict=True)
    ]
    solid = [
        edge
        for lane, lanelet in zip(lanes, road.lanelets, strict=True)
        for edge, beside in ((lane.left, lanelet.left), (lane.right, lanelet.right))
        if beside and not beside.may_cross
    ]
    return Lanes(lanes, road_area(scenario), solid)


def road_area(scenario: Any) -> BaseGeometry:
    """All lanelets, and the cracks between those that the scenario calls neighbours."""
    sources = {source.lanelet_id: source for source in scenario.lanelet_network.lanelets}
    strips = []
    for source in sources.values():
        left, right = source.left_vertices, source.right_vertices
        strips.append((left, right))
        if other := sources.get(source.adj_left):
            same = source.adj_left_same_direction
            strips.append((left, other.right_vertices if same else other.left_vertices[::-1]))
        if other := sources.get(source.adj_right):
            same = source.adj_right_same_direction
            strips.append((right, other.left_vertices if same else other.right_vertices[::-1]))
    outlines = [
        shapely.Polygon(np.concatenate([one, other[::-1]]))
        for one, other in strips
        if not np.array_equal(one, other)
    ]
    pieces = shapely.make_valid(outlines, method="structure", keep_collapsed=False)
    area = shapely.union_all(pieces).buffer(_ROUNDING_M, join_style="mitre")
    shapely.prepare(area)
    return area


def _lanelets_for_cars(sources: Sequence[Any]) -> list[Any]:
    kept, total = [], 0.0
    for source in sources:
        length = float(np.hypot(*np.diff(source.center_vertices, axis=0).T).sum())
        if not math.isfinite(length):
            raise InputError(
                f"lanelet {source.lanelet_id} has a point that is not a finite number."
            )
        total += length
        kinds = {kind.value for kind in source.lanelet_type}
        if length >= _SHORTEST_LANELET_M and not kinds & _NOT_FOR_CARS:
            kept.append(source)
    if not kept:
        raise InputError("it has no lanelet that a car may drive on.")
    if total > MOST_LANE_LENGTH_M:
        raise InputError(
            f"its lanelets are {total / 1000:.3g} km long, and the limit is"
            f" {MOST_LANE_LENGTH_M / 1000:.0f} km. Check that its unit is the metre."
        )
    return kept


def _successors(sources: Sequence[Any], index: dict[int, int]) -> list[tuple[int, ...]]:
    """Some files name a link at only one of its ends, or a lanelet that was cut away."""
    found = [{index[id] for id in source.successor if id in index} for source in sources]
    for number, source in enumerate(sources):
        for before in (index[id] for id in source.predecessor if id in index):
            if math.dist(sources[before].center_vertices[-1], source.center_vertices[0]) < 1.0:
                found[before].add(number)
    return [tuple(sorted(following)) for following in found]


def _widths(source: Any, centre: Floats) -> Floats:
    """As wide as fits on both sides of the smoothed line."""
    bounds = [[shapely.LineString(b)] for b in (source.left_vertices, source.right_vertices)]
    widths: Floats = 2 * shapely.distance(bounds, shapely.points(centre)).min(axis=0)
    return widths


def _neighbour(source: Any, side: str, index: dict[int, int]) -> Neighbour | None:
    other = getattr(source, f"adj_{side}")
    if other not in index or other == source.lanelet_id:
        return None
    marking = getattr(source, f"line_marking_{side}_vertices").value
    same_direction = bool(getattr(source, f"adj_{side}_same_direction"))
    return Neighbour(index[other], same_direction, marking not in _NO_CROSSING)


def _junctions(scenario: Any) -> dict[int, int]:
    return {
        id: number
        for number, junction in enumerate(scenario.lanelet_network.intersections)
        for way in junction.incomings
        for id in way.successors_left | way.successors_straight | way.successors_right
    }
