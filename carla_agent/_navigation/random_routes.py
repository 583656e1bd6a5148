"""Routes picked by a seed."""

import random
from typing import Any

import networkx as nx

from carla_agent._errors import InputError
from carla_agent._navigation.lane_graph import Cell, Change
from carla_agent._navigation.planner import RoutePlanner
from carla_agent._navigation.route import Route
from carla_agent._navigation.waypoints import half_width_at

SHORTEST_M, LONGEST_M = 400.0, 1500.0  # where the map is large enough
_CLEAR_OF_ENDS_M = 12.0  # of a lanelet, so that the car stands in no junction and past no line
_NARROWEST_LANE_M = 2.6
_MOST_STARTS = 20


def random_route(planner: RoutePlanner, seed: int) -> Route:
    """A route between two places outside junctions, with room for each of its lane changes."""
    lanes, generator = planner.lanes, random.Random(f"route {seed}")
    ends = _possible_ends(planner)
    routes = []
    for _ in range(_MOST_STARTS if ends else 0):
        start = _pick(ends, generator)
        previous, costs = nx.dijkstra_predecessor_and_distance(
            lanes.graph, start, LONGEST_M, _unless_tight
        )
        reached = [cell for cell in ends if cell in costs and cell != start]
        if not reached:
            continue
        far = [cell for cell in reached if costs[cell] >= SHORTEST_M]
        path = [_pick(far, generator) if far else max(reached, key=costs.__getitem__)]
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


def _pick(cells: list[Cell], generator: random.Random) -> Cell:
    return cells[int(generator.random() * len(cells))]  # only random() is the same in all Pythons


def _unless_tight(_tail: Any, head: Any, edge: dict[str, float]) -> float | None:
    return None if isinstance(head, Change) and head.tight else edge["weight"]


def _possible_ends(planner: RoutePlanner) -> list[Cell]:
    road, lanes = planner.road, planner.lanes
    outside = [cell for cell in lanes.cells if road.lanelets[cell.lanelet].junction < 0]
    roomy = []
    for cell in outside:
        lanelet, position, _ = place = lanes.middle(cell)
        clear = _CLEAR_OF_ENDS_M <= position <= road.length(lanelet) - _CLEAR_OF_ENDS_M
        if clear and 2 * half_width_at(road, place) >= _NARROWEST_LANE_M:
            roomy.append(cell)
    # Where all of it can be reached again, a missed turn does not strand the car.
    core = max(nx.strongly_connected_components(lanes.graph), key=len)
    connected = [cell for cell in roomy if cell in core]
    return next((cells for cells in (connected, roomy) if len(cells) > 1), outside)
