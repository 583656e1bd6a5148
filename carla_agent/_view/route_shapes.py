"""The route as outlines."""

import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._navigation.route import Route
from carla_agent._road.network import RoadNetwork
from carla_agent._view.areas import simplified
from carla_agent._view.scenery import Scenery, cut, lane_outline
from carla_agent._view.shapes import Atlas, Points, box, points_of

_MARGIN_M = -0.25  # keeps the markings in sight
_GOAL_M = (6.0, 3.2)


class RouteShapes:
    def __init__(self, road: RoadNetwork, route: Route) -> None:
        legs = _legs(road, route)
        self._pieces = [piece for leg in legs for lane in leg for piece in cut(lane)]
        end = road.pose(route.lanelets[-1], route.end)
        self.destination = complex(end.x, end.y)
        self.goal: Points = self.destination + np.exp(1j * end.yaw) * box(0j, *_GOAL_M, 0.5)
        self.line = np.concatenate([points_of(leg[-1]) for leg in legs])

    def lanes(self, scenery: Scenery) -> tuple[Atlas, Atlas]:
        """Those in the open, and those under the scenery's bridges."""
        outlines: dict[bool, list[Points]] = {False: [], True: []}
        for piece in self._pieces:
            outlines[scenery.is_under_a_bridge(piece)].append(lane_outline(piece, _MARGIN_M))
        return Atlas(simplified(outlines[False])), Atlas(simplified(outlines[True]))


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
