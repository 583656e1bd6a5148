"""Routes picked by a seed."""

import math
import random
import weakref

import networkx as nx
import numpy as np

from carla_agent._core.arrays import Ints
from carla_agent._core.errors import InputError
from carla_agent._navigation.lane_graph import Cell, Costs, LaneGraph, Room
from carla_agent._navigation.planner import RoutePlanner
from carla_agent._navigation.route import Route
from carla_agent._road.geometry import LEFT, RIGHT
from carla_agent._road.network import RoadNetwork

SHORTEST_M, LONGEST_M = 400.0, 1500.0  # where the map is large enough
_CLEAR_OF_ENDS_M = 12.0  # of a lanelet, so that the car stands in no junction and past no line
_NARROWEST_LANE_M = 2.6
_MOST_STARTS = 20
_ENDS: weakref.WeakKeyDictionary[LaneGraph, Ints] = weakref.WeakKeyDictionary()


def random_route(planner: RoutePlanner, seed: int) -> Route:
    """A route between two places outside junctions, with room for each of its lane changes."""
    lanes, generator = planner.lanes, random.Random(f"route {seed}")
    ends, unless_tight = _possible_ends(planner), lanes.weight(Costs((0.0, math.inf, math.inf)))
    routes = []
    for _ in range(_MOST_STARTS if len(ends) else 0):
        start = Cell(*ends[_pick(len(ends), generator)].tolist())
        lanes.grow(start)
        previous, costs = nx.dijkstra_predecessor_and_distance(
            lanes.graph, start, LONGEST_M, unless_tight
        )
        lanelets = list({node.lanelet for node in costs if isinstance(node, Cell)})
        near = map(Cell._make, ends[np.isin(ends[:, 0], lanelets)].tolist())
        reached = [cell for cell in near if cell in costs and cell != start]
        if not reached:
            continue
        far = [cell for cell in reached if costs[cell] >= SHORTEST_M]
        path = [far[_pick(len(far), generator)] if far else max(reached, key=costs.__getitem__)]
        end = lanes.middle(path[0]).position
        while path[-1] != start:
            path.append(previous[path[-1]][0])
        routes.append(lanes.route(path[::-1], lanes.middle(start).position, end))
        if routes[-1].length >= SHORTEST_M:
            break
    if not routes:
        raise InputError(
            f"{planner.road.name or 'The map'} has too little road outside junctions for a random "
            "route. Pass a route file with --route."
        )
    return max(routes, key=lambda route: route.length)


def _pick(count: int, generator: random.Random) -> int:
    return int(generator.random() * count)  # only random() is the same in all Pythons


def _possible_ends(planner: RoutePlanner) -> Ints:
    """(N, 2): the lanelet and the number of each cell, sorted."""
    if planner.lanes not in _ENDS:
        _ENDS[planner.lanes] = _find_ends(planner.road, planner.lanes)
    return _ENDS[planner.lanes]


def _find_ends(road: RoadNetwork, lanes: LaneGraph) -> Ints:
    counts = np.array(lanes.counts)
    lanelet = np.repeat(np.arange(len(counts)), counts)
    number = np.arange(len(lanelet)) - (np.cumsum(counts) - counts)[lanelet]
    lane = road.tables.lanes[lanelet]
    length = lane["length"]
    position = (number + 0.5) * (length / counts[lanelet])
    point = lane["first_point"] + np.rint(position / length * (lane["point_count"] - 1)).astype(int)
    outside = lane["junction"] < 0
    clear = (position >= _CLEAR_OF_ENDS_M) & (position <= length - _CLEAR_OF_ENDS_M)
    roomy = outside & clear & (2 * road.tables.points["half_width"][point] >= _NARROWEST_LANE_M)
    connected = roomy & np.isin(lanelet, _core(road, lanes))
    chosen = next((cells for cells in (connected, roomy) if cells.sum() > 1), outside)
    return np.column_stack([lanelet[chosen], number[chosen]])


def _core(road: RoadNetwork, lanes: LaneGraph) -> list[int]:
    """The lanelets that can all be reached again, where a missed turn does not strand the car."""
    graph: nx.DiGraph[int] = nx.DiGraph()
    blocked = {cell.lanelet for cell in lanes.too_tight}
    for index, lanelet in enumerate(road.lanelets):
        if index in blocked:
            continue
        changes = lanes.changes_from(Cell(index, 0), LEFT) + lanes.changes_from(
            Cell(index, 0), RIGHT
        )
        beside = [lanes.landing(change).lanelet for change in changes if change.room < Room.CRAMPED]
        graph.add_edges_from((index, other) for other in (*lanelet.successors, *beside))
    # Lanes side by side lead into each other, but only a loop leads back.
    loops = [
        list(own)
        for own in nx.strongly_connected_components(graph)
        if any(not own.isdisjoint(road.lanelets[index].successors) for index in own)
    ]
    return max(loops, key=lambda own: sum(lanes.counts[index] for index in own), default=[])
