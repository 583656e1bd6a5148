"""The shortest route through waypoints, with lane changes where there is room for them.

A waypoint may mean several lanes, above all in a junction, and the right one shows only from the
waypoints after it. So each leg keeps the best way to every lane meant, and the last leg decides.
"""

import itertools
import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import networkx as nx

from carla_agent._core.errors import InputError
from carla_agent._navigation.lane_graph import Cell, Costs, LaneGraph, Node, Weight, cells_of
from carla_agent._navigation.route import Route
from carla_agent._navigation.waypoints import Waypoint, lanes_meant
from carla_agent._road.bends import USUAL_RADIUS_M
from carla_agent._road.derived import once_a_road
from carla_agent._road.geometry import LEFT, RIGHT
from carla_agent._road.network import Place, RoadNetwork

LONGEST_ROUTE_M = 200_000.0
_SHORTEST_ROUTE_M = 1.0
_WIDEST_RADIUS_M = 100.0
_MISFIT_COST = 10.0  # metres of route for each metre that a lane is farther from a waypoint
_NEXT_LANE_COST_M = 80.0  # of passing a waypoint one lane aside: more than going there and back
_FURTHER_LANE_COST_M = 20.0  # and for each lane more, as when a turn needs an early start
_MOST_LANES_ASIDE = 4
_JITTER_M = 2.0  # a waypoint this little behind the one before asks for no way round the block
_SLACK_M = 500.0  # ways that cost this much more than a leg's best are dropped
# On a lane change, by its `Room`. Waypoints say which way is meant; else the easy one is best.
_AS_MEANT_M, _AT_EASE_M = (0.0, 45.0, 90.0), (0.0, 225.0, 2000.0)
_DETOUR_FACTOR, _DETOUR_M = 4.0, 200.0  # a leg beyond both, by the straight line, is remarked on

_log = logging.getLogger("carla_agent")


@once_a_road
def _graphs(_road: RoadNetwork) -> dict[float, LaneGraph]:
    return {}


class _Target(NamedTuple):
    """One way of passing a waypoint."""

    place: Place
    cost: float  # [m]


class _Way(NamedTuple):
    """The best way from the start to one target."""

    cost: float  # [m]
    place: Place
    nodes: tuple[Node, ...]  # since the way before
    before: "_Way | None"


class RoutePlanner:
    """Plans routes that a car can steer, if its centre turns with `turning_radius` [m].

    With no radius it plans for the usual car, but takes a tighter bend, with a warning, where
    there is no other way. Planners of the same network and radius share a graph.
    """

    def __init__(self, road: RoadNetwork, *, turning_radius: float | None = None) -> None:
        self._is_strict = turning_radius is not None
        turning_radius = USUAL_RADIUS_M if turning_radius is None else turning_radius
        if not 0 <= turning_radius < _WIDEST_RADIUS_M:
            raise InputError(
                f"A turning radius is from 0 to {_WIDEST_RADIUS_M:g} m, not {turning_radius}."
            )
        self.road, self._radius, graphs = road, turning_radius, _graphs(road)
        if turning_radius not in graphs:
            graphs[turning_radius] = LaneGraph(road, turning_radius)
        self.lanes = graphs[turning_radius]

    def plan(self, places: Sequence[Place], closed: Iterable[Place] = ()) -> Route:
        """The route through exactly these places, in order, and none of those that are `closed`.

        InputError if there is none.
        """
        waypoints = [Waypoint(*self.road.pose(*place)[:2]) for place in places]
        meant, barred = [{place: 0.0} for place in places], {*map(self.lanes.cell_at, closed)}
        return self._joined(self._ways(waypoints, meant, 0, Costs(_AT_EASE_M, barred)))

    def through(self, waypoints: Sequence[Waypoint]) -> Route:
        """The route through these points. It passes one a lane aside sooner than make a loop."""
        waypoints = _without_repeats(waypoints)
        meant = [lanes_meant(self.road, waypoint) for waypoint in waypoints]
        ways = self._ways(waypoints, meant, _MOST_LANES_ASIDE, Costs(_AS_MEANT_M))
        route = self._joined(ways)
        if route.length < _SHORTEST_ROUTE_M:
            raise waypoints[-1].error(
                f"The destination {waypoints[-1]} is the start. Move it, or add a waypoint between."
            )
        self._remark_on_detours(waypoints, ways)
        return route

    def _remark_on_detours(self, waypoints: Sequence[Waypoint], ways: Sequence[_Way]) -> None:
        detours = []
        for (start, end), way in zip(itertools.pairwise(waypoints), ways[1:], strict=True):
            direct = math.dist((start.x, start.y), (end.x, end.y))
            length = self.lanes.length(way.nodes)
            if length > max(_DETOUR_FACTOR * direct, direct + _DETOUR_M):
                detours.append((length, direct, start, end))
        if detours:
            length, direct, start, end = max(detours, key=lambda detour: detour[0])
            more = f" {len(detours) - 1} more of its legs are like it." if detours[1:] else ""
            problem = (
                f"The route takes about {length:.0f} m from {start} to {end}, which are "
                f"{direct:.0f} m apart.{more} If that is not meant, check their lanes and yaws."
            )
            _log.warning("%s", end.error(problem))

    def _ways(
        self,
        waypoints: Sequence[Waypoint],
        meant: Sequence[dict[Place, float]],
        lanes_aside: int,
        costs: Costs,
    ) -> list[_Way]:
        """One for each waypoint, along the best route."""
        if len(waypoints) < 2:
            raise InputError("A route needs a start and a destination.")
        ways = {
            node: _Way(cost, place, (node,), None)
            for node, (place, cost) in self._targets(meant[0], 0).items()
        }
        for index, (before, waypoint) in enumerate(itertools.pairwise(waypoints), 1):
            targets = self._targets(meant[index], lanes_aside)
            if index < len(waypoints) - 1:
                targets |= self._while_changing_lanes(targets)
            onward = self._leg(ways, targets, self.lanes.weight(costs))
            ways = onward or self._last_resort(ways, targets, costs, before, waypoint)
            if min(way.cost - targets[node].cost for node, way in ways.items()) > LONGEST_ROUTE_M:
                limit = f"{LONGEST_ROUTE_M / 1000:g} km"
                raise waypoint.error(f"The route passes the limit of {limit} here. Split it.")
        best = [min(ways.values(), key=lambda way: way.cost)]
        while best[-1].before is not None:
            best.append(best[-1].before)
        return best[::-1]

    def _last_resort(
        self,
        ways: dict[Node, _Way],
        targets: dict[Node, _Target],
        costs: Costs,
        start: Waypoint,
        end: Waypoint,
    ) -> dict[Node, _Way]:
        """A leg through a bend that is too tight. InputError if there is none, or it won't do."""
        nimble = RoutePlanner(self.road, turning_radius=0.0)
        found = nimble._leg(ways, targets, nimble.lanes.weight(costs))
        nodes = min(found.values(), key=lambda way: way.cost).nodes if found else ()
        if not (bend := next(filter(None, map(self.lanes.too_tight.get, cells_of(nodes))), None)):
            raise end.error(
                f"No route leads from {start} to {end}. Check that both are on lanes "
                "that run the right way, and that the map joins them."
            )
        problem = (
            f"The car can't steer the way from {start} to {end}: the bend at "
            f"{Waypoint(*self.road.pose(*bend[:2])[:2])} has a radius of {bend.radius:.1f} m, and "
            f"the car needs {self._radius:.1f} m."
        )
        if self._is_strict:
            raise end.error(f"{problem} Choose another way, or check tracking.max_steering_deg.")
        _log.warning("%s", problem)
        return found

    def _targets(self, meant: dict[Place, float], lanes_aside: int) -> dict[Node, _Target]:
        options = [
            option
            for place, misfit in meant.items()
            for option in self._across(_Target(place, _MISFIT_COST * misfit), lanes_aside)
        ]
        options.sort(key=lambda option: -option.cost)  # so that a cell keeps its cheapest
        return {self.lanes.cell_at(option.place): option for option in options}

    def _across(self, target: _Target, lanes_aside: int) -> Iterator[_Target]:
        """`target`, and the places abreast of it in the lanes of the same direction."""
        yield target
        share = target.place.position / self.road.length(target.place.lanelet)
        for side in (LEFT, RIGHT):
            cell: Cell | None = self.lanes.cell_at(target.place)
            for further in range(lanes_aside):
                if cell is None or (cell := self.lanes.beside(cell, side)) is None:
                    break
                place = Place(cell.lanelet, share * self.road.length(cell.lanelet))
                cost = _NEXT_LANE_COST_M + further * _FURTHER_LANE_COST_M
                yield _Target(place, target.cost + cost)

    def _while_changing_lanes(self, targets: dict[Node, _Target]) -> dict[Node, _Target]:
        """A lane change passes the waypoints of both its lanes, however close together they are."""
        found: dict[Node, _Target] = {}
        for cell, target in targets.items():
            assert isinstance(cell, Cell)
            for change in self.lanes.changes_over(cell):
                other = targets.get(self.lanes.beside(cell, change.side) or cell, target)
                found[change] = _Target(target.place, min(target.cost, other.cost))
        return found

    def _leg(
        self, ways: dict[Node, _Way], targets: dict[Node, _Target], weight: Weight
    ) -> dict[Node, _Way]:
        """Extend `ways` to the next waypoint's targets."""
        reached = {
            node: _Way(ways[node].cost + target.cost, target.place, (), ways[node])
            for node, target in targets.items()
            if node in ways and not self._is_behind(target.place, ways[node].place)
        }
        if len(reached) < len(targets):
            known = min((way.cost for way in reached.values()), default=None)
            reached = dict(self._search(ways, targets, known, weight)) | reached
        return reached

    def _is_behind(self, place: Place, other: Place) -> bool:
        here, there = self.road.pose(*place[:2]), self.road.pose(*other[:2])
        ahead = (here.x - there.x) * math.cos(there.yaw) + (here.y - there.y) * math.sin(there.yaw)
        return ahead < -_JITTER_M

    def _search(
        self,
        ways: dict[Node, _Way],
        targets: dict[Node, _Target],
        best: float | None,
        weight: Weight,
    ) -> Iterator[tuple[Node, _Way]]:
        """Dijkstra from all `ways` at once. It stops soon after the best target, cost `best`."""
        graph, source, sink = self.lanes.graph, object(), object()
        for node in ways:
            self.lanes.grow(node)
        onward = [
            (way.cost + edge["weight"], after, way)
            for node, way in ways.items()
            for after, edge in graph[node].items()
        ]
        first = {after: (cost, way) for cost, after, way in sorted(onward, key=lambda o: -o[0])}
        graph.add_nodes_from((source, sink))
        try:
            graph.add_weighted_edges_from((source, node, cost) for node, (cost, _) in first.items())
            graph.add_weighted_edges_from((node, sink, t.cost) for node, t in targets.items())
            best = nx.dijkstra_path_length(graph, source, sink, weight) if best is None else best
            previous, costs = nx.dijkstra_predecessor_and_distance(
                graph, source, best + _SLACK_M, weight
            )
        except nx.NetworkXNoPath:
            return
        finally:
            graph.remove_nodes_from((source, sink))
        for node, target in targets.items():
            if node in costs:
                path = [node]
                while previous[path[-1]][0] is not source:
                    path.append(previous[path[-1]][0])
                nodes, before = tuple(reversed(path)), first[path[-1]][1]
                yield node, _Way(costs[node] + target.cost, target.place, nodes, before)

    def _joined(self, ways: Sequence[_Way]) -> Route:
        nodes = [node for way in ways for node in way.nodes]
        start, end = ways[0].place.position, ways[-1].place.position
        return self.lanes.route(nodes, start, max(start, end) if len(nodes) == 1 else end)


def _without_repeats(waypoints: Sequence[Waypoint]) -> list[Waypoint]:
    """One of each cluster of points, whose order says nothing. Both ends always stay."""
    kept = list(waypoints[:1])
    for waypoint in waypoints[1:-1]:
        if not _are_one(kept[-1], waypoint):
            kept.append(waypoint)
    if len(kept) > 1 and _are_one(kept[-1], waypoints[-1]):
        kept.pop()
    return [*kept, *waypoints[1:][-1:]]


def _are_one(first: Waypoint, second: Waypoint) -> bool:
    gap = math.dist((first.x, first.y, first.z or 0.0), (second.x, second.y, second.z or 0.0))
    opposed = (
        first.yaw is not None and second.yaw is not None and math.cos(first.yaw - second.yaw) < 0
    )
    return gap <= _JITTER_M and not opposed
