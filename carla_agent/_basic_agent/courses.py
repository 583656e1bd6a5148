"""The routes that a script can ask for, and how they are put end to end."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from carla_agent._navigation.dense_plan import route_along
from carla_agent._navigation.planner import RoutePlanner
from carla_agent._navigation.route import Route
from carla_agent._navigation.waypoints import Waypoint
from carla_agent._road.network import Place, Pose, RoadNetwork

ARRIVED_M = 3.0
_ON_THE_PLAN_M = 6.0
_SPACING_M = 2.0


def through(road: RoadNetwork, start: Pose, waypoints: Sequence[Waypoint]) -> Route | None:
    """None if they all lie at the start."""
    while waypoints and _distance(start, waypoints[0]) < ARRIVED_M:
        waypoints = waypoints[1:]
    here = Waypoint(start.x, start.y, start.yaw, start.z, source="The vehicle")
    return RoutePlanner(road).through([here, *waypoints]) if waypoints else None


def onto_plan(road: RoadNetwork, start: Pose, plan: Sequence[Pose]) -> Route | None:
    """The plan from where it first passes `start`, or else a way to it and then all of it."""
    for index, point in enumerate(plan):
        is_near = math.dist(point[:3], start[:3]) < _ON_THE_PLAN_M
        if is_near and math.cos(point.yaw - start.yaw) > 0:
            rest = plan[index:]
            is_over = all(math.dist(other[:2], start[:2]) < _ON_THE_PLAN_M for other in rest)
            if is_over and not _is_ahead(rest[-1], start, ARRIVED_M):
                return None
            ahead = itertools.dropwhile(lambda other: not _is_ahead(other, start, 0.0), rest)
            return route_along(road, [start, *(list(ahead) or rest)])
    x, y, z, yaw = plan[0]
    approach = through(road, start, [Waypoint(x, y, yaw, z, source="The plan", snaps=True)])
    return route_along(road, [*(poses_along(road, approach) if approach else ()), *plan])


def straight_on(road: RoadNetwork, start: Place, length: float) -> Route:
    """Along one lane, by its straightest branches, for `length` [m] or to its end."""
    lanelets, end = [start.lanelet], start.position + length
    while (beyond := end - road.length(lanelets[-1])) > 0:
        lane = road.tables.lanes[lanelets[-1]]
        if not lane["successor_count"]:
            return Route(tuple(lanelets), start.position, end - beyond, length - beyond)
        lanelets.append(int(road.tables.links[lane["first_successor"]]))
        end = beyond
    return Route(tuple(lanelets), start.position, end, length)


def poses_along(road: RoadNetwork, route: Route, last_m: float = math.inf) -> list[Pose]:
    """The route, or the end of it, as a dense plan."""
    poses = [road.pose(*place) for place in places_along(road, route, _SPACING_M)]
    steps = [math.dist(one[:2], other[:2]) for one, other in itertools.pairwise(poses[::-1])]
    return poses[-1 - int(np.searchsorted(np.cumsum(steps), last_m, "right")) :]


def places_along(road: RoadNetwork, route: Route, spacing: float) -> Iterator[Place]:
    """At most `spacing` [m] apart. Lanelets side by side share their stretch of the road evenly."""
    stages = [[route.lanelets[0]]]
    for before, lanelet in itertools.pairwise(route.lanelets):
        if lanelet in road.lanelets[before].successors:
            stages.append([])
        stages[-1].append(lanelet)
    for number, lanes in enumerate(stages, 1):
        first = route.start / road.length(lanes[0]) if number == 1 else 0.0
        last = route.end / road.length(lanes[-1]) if number == len(stages) else 1.0
        shares = np.linspace(first, max(first, last), len(lanes) + 1)
        for lanelet, share in zip(lanes, itertools.pairwise(shares), strict=True):
            begin, end = np.multiply(share, road.length(lanelet))
            count = max(math.ceil((end - begin) / spacing), 1)
            yield from (Place(lanelet, at) for at in np.linspace(begin, end, count, False).tolist())
    yield Place(route.lanelets[-1], route.end)


def _distance(pose: Pose, waypoint: Waypoint) -> float:
    return math.dist(pose[:3], (waypoint.x, waypoint.y, waypoint.z or 0.0))


def _is_ahead(point: Pose, of: Pose, by: float) -> bool:
    return (point.x - of.x) * math.cos(of.yaw) + (point.y - of.y) * math.sin(of.yaw) > by
