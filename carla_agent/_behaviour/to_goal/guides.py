"""Which successors lead to a goal, and with how many lane changes."""

import math
from collections.abc import Collection, Iterator
from typing import Any

import networkx as nx
import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._navigation.route import GUIDE
from carla_agent._road.network import RoadNetwork

_CHANGE_M = 150.0  # a detour that is worth one lane change


class GoalGuides:
    """Makes GUIDE tables for one road network."""

    def __init__(self, road: RoadNetwork) -> None:
        lanes, links = road.tables.lanes, road.tables.links
        self.road = road
        self._straight = np.zeros(len(lanes), GUIDE)
        self._straight["deadline"] = self._straight["destination"] = math.inf
        successor = np.append(links, -1)[lanes["first_successor"]]
        self._straight["next"] = np.where(lanes["successor_count"] > 0, successor, -1)
        graph: nx.DiGraph[int] = nx.DiGraph()
        graph.add_nodes_from(range(len(road.lanelets)))
        for index, lanelet in enumerate(road.lanelets):
            for successor in lanelet.successors:
                graph.add_edge(successor, index, weight=road.length(index), changes=0)
            for side in (lanelet.left, lanelet.right):
                if side and side.same_direction and side.may_cross:
                    graph.add_edge(side.lanelet, index, weight=_CHANGE_M, changes=1)
        self._backwards = graph

    def towards(self, lanelets: Collection[int]) -> Table:
        """The shortest ways to any of `lanelets`. With none, straight on."""
        guides = self._straight.copy()
        if not lanelets:
            return guides
        found: Any = nx.multi_source_dijkstra(self._backwards, set(lanelets))
        distances, paths = found
        following, changes = guides["next"], guides["changes"]
        changes[:] = -1
        for lanelet in sorted(distances, key=distances.__getitem__):
            path = paths[lanelet]
            changes[lanelet] = 0
            if len(path) > 1:
                changes[lanelet] = changes[path[-2]] + self._backwards[path[-2]][lanelet]["changes"]
            onward = [s for s in self.road.lanelets[lanelet].successors if s in distances]
            if onward:
                following[lanelet] = min(onward, key=distances.__getitem__)
        return guides

    def detours(self, guides: Table, lanelet: int, reach_m: float) -> Iterator[Table]:
        """`guides` with one other turn, at each fork within `reach_m` of the start of `lanelet`."""
        while lanelet >= 0 and reach_m > 0:
            for successor in self.road.lanelets[lanelet].successors:
                if successor != guides["next"][lanelet] and guides["changes"][successor] >= 0:
                    other = guides.copy()
                    other["next"][lanelet] = successor
                    yield other
            reach_m -= self.road.length(lanelet)
            lanelet = int(guides["next"][lanelet])
