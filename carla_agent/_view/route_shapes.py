"""The route as outlines."""

import numpy as np

from carla_agent._arrays import Table
from carla_agent._navigation.route import Route
from carla_agent._road.network import RoadNetwork
from carla_agent._view.areas import simplified
from carla_agent._view.scenery import Scenery, cut, lane_outline
from carla_agent._view.shapes import Atlas, Points, box, points_of

_MARGIN_M = -0.25  # keeps the markings in sight
_GOAL_M = (6.0, 3.2)


class RouteShapes:
    def __init__(self, road: RoadNetwork, route: Route, scenery: Scenery) -> None:
        legs = _legs(road, route)
        pieces = [piece for leg in legs for lane in leg for piece in cut(lane)]
        outlines: dict[bool, list[Points]] = {False: [], True: []}
        for piece in pieces:
            outlines[scenery.is_under_a_bridge(piece)].append(lane_outline(piece, _MARGIN_M))
        self.lanes = Atlas(simplified(outlines[False]))
        self.underpasses = Atlas(simplified(outlines[True]))
        end = road.pose(route.lanelets[-1], route.end)
        self.destination = complex(end.x, end.y)
        self.goal: Points = self.destination + np.exp(1j * end.yaw) * box(0j, *_GOAL_M, 0.5)
        self.line = np.concatenate([points_of(leg[-1]) for leg in legs])


def _legs(road: RoadNetwork, route: Route) -> list[list[Table]]:
    """The points of the route's lanelets. Those side by side make one leg."""
    groups = [[route.lanelets[0]]]
    for lanelet in route.lanelets[1:]:
        if lanelet in road.lanelets[groups[-1][-1]].successors:
            groups.append([])
        groups[-1].append(lanelet)
    shares = [[0.0, 1.0] for _ in groups]
    shares[0][0] = route.start / road.length(route.lanelets[0])
    shares[-1][1] = route.end / road.length(route.lanelets[-1])
    return [
        [_between(road.points(lanelet), *share) for lanelet in group]
        for group, share in zip(groups, shares, strict=True)
    ]


def _between(points: Table, start: float, end: float) -> Table:
    first, last = (round(share * (len(points) - 1)) for share in (start, end))
    return points[first : max(first, last) + 1]
