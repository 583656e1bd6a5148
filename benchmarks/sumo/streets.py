"""Our lanelets as SUMO has a town: edges of lanes side by side, and links between them at nodes."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import networkx as nx

from benchmarks.sumo.loops import with_loops_cut
from carla_agent._road.network import RoadNetwork

_NARROWEST_HALF_WIDTH_M = 1.2


class Link(NamedTuple):
    """From the end of one street lanelet to the start of another."""

    start: int
    end: int
    through: tuple[int, ...]  # a junction's lanelets
    line: int | None  # the stop line that holds it


class Streets:
    """For traffic that keeps right. An edge is named after its rightmost lanelet."""

    def __init__(self, road: RoadNetwork) -> None:
        self._second_halves: dict[int, int] = {}
        self._lay_out(road)
        ends = self.nodes
        if loops := [
            k for k, (edge, _) in self.lanes.items() if ends[edge, "start"] == ends[edge, "end"]
        ]:
            road, self._second_halves = with_loops_cut(road, loops)
            self._lay_out(road)

    def _lay_out(self, road: RoadNetwork) -> None:
        self.road = road
        self._lines = {line.lanelet: number for number, line in enumerate(road.stop_lines)}
        self.lanes: dict[int, tuple[str, int]] = {}  # by lanelet: its edge, and its index there
        self.edges: dict[str, list[int]] = {}  # the lanelets, from the right
        streets = [index for index, own in enumerate(road.lanelets) if own.junction < 0]
        for lanelet in sorted(streets, key=lambda own: self._beside(own, "right") is not None):
            self._add_edge(lanelet)
        found = (link for lanelet in streets for link in self._links_from(lanelet, ()))
        self.links = list({(link.start, link.end): link for link in found}.values())
        self.nodes = self._nodes()
        self.onward = self._onward()

    def edge(self, lanelet: int) -> str:
        return self.lanes[lanelet][0]

    def lane(self, lanelet: int) -> str:
        return "{}_{}".format(*self.lanes[lanelet])

    def edges_along(self, route: Sequence[int]) -> list[str]:
        """For lanelets that each follow, or lie beside, the one before."""
        streets = (own for own in route if own in self.lanes)
        edges = []
        for edge, (first, *_) in itertools.groupby(streets, self.edge):
            second = self._second_halves.get(first)
            edges += [edge] if second is None else [edge, self.edge(second)]
        return edges

    def is_wide(self, lanelet: int) -> bool:
        """Whether a car fits all along it. A lane that opens or closes has no such room."""
        return bool(self.road.points(lanelet)["half_width"].min() >= _NARROWEST_HALF_WIDTH_M)

    def _beside(self, lanelet: int, side: str) -> int | None:
        other = getattr(self.road.lanelets[lanelet], side)
        is_street = other and self.road.lanelets[other.lanelet].junction < 0
        return other.lanelet if is_street and other.same_direction else None

    def _add_edge(self, lanelet: int | None) -> None:
        name = f"e{lanelet}"
        while lanelet is not None and lanelet not in self.lanes:
            lanes = self.edges.setdefault(name, [])
            self.lanes[lanelet] = name, len(lanes)
            lanes.append(lanelet)
            lanelet = self._beside(lanelet, "left")

    def _links_from(self, start: int, through: tuple[int, ...]) -> Iterator[Link]:
        passed = (start, *through)
        for after in self.road.lanelets[passed[-1]].successors:
            if after in self.lanes:
                line = next((self._lines[own] for own in passed if own in self._lines), None)
                yield Link(start, after, through, line)
            elif after not in through:
                yield from self._links_from(start, (*through, after))

    def _nodes(self) -> dict[tuple[str, str], str]:
        """By an edge and its `start` or `end`."""
        same = nx.utils.UnionFind()
        for link in self.links:
            junctions = (self.road.lanelets[own].junction for own in link.through)
            same.union((self.edge(link.start), "end"), (self.edge(link.end), "start"), *junctions)
        names: dict[object, str] = {}
        ends = [(edge, end) for edge in self.edges for end in ("start", "end")]
        return {end: names.setdefault(same[end], f"n{len(names)}") for end in ends}

    def _onward(self) -> dict[int, list[int]]:
        """Where each lanelet leads, among those from which a car can drive on for ever."""
        graph = nx.DiGraph(
            link[:2] for link in self.links if self.is_wide(link.start) and self.is_wide(link.end)
        )
        while dead_ends := [lanelet for lanelet, ways in graph.out_degree if not ways]:
            graph.remove_nodes_from(dead_ends)
        return {lanelet: list(graph[lanelet]) for lanelet in graph}
