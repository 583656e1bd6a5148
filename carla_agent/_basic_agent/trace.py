"""A route as CARLA's scripts hold one: waypoints, each with what the route does there."""

import itertools
import math
from enum import IntEnum

import carla

from carla_agent._basic_agent.courses import places_along
from carla_agent._navigation.route import Route
from carla_agent._road.network import RoadNetwork
from carla_agent._worlds.carla.bodies import to_pose, to_transform

_TURNING = math.radians(35)


class RoadOption(IntEnum):
    """Equal to the members of CARLA's own, which is not in the `carla` package."""

    LEFT = 1
    RIGHT = 2
    STRAIGHT = 3
    LANEFOLLOW = 4
    CHANGELANELEFT = 5
    CHANGELANERIGHT = 6


def traced(
    road: RoadNetwork, route: Route, carla_map: carla.Map, spacing: float
) -> list[tuple[carla.Waypoint, RoadOption]]:
    turns = _turns(road, route)
    trace, before = [], route.lanelets[0]
    for place in places_along(road, route, spacing):
        pose, last = road.pose(*place), road.lanelets[before]
        option = turns.get(place.lanelet, RoadOption.LANEFOLLOW)
        if place.lanelet != before and place.lanelet not in last.successors:
            to_left = last.left is not None and last.left.lanelet == place.lanelet
            option = RoadOption.CHANGELANELEFT if to_left else RoadOption.CHANGELANERIGHT
        waypoint, before = carla_map.get_waypoint(to_transform(pose).location), place.lanelet
        # Where lanes cross, the nearest may be the other one.
        if math.cos(to_pose(waypoint.transform).yaw - pose.yaw) > math.cos(_TURNING):
            trace.append((waypoint, option))
    return trace


def _turns(road: RoadNetwork, route: Route) -> dict[int, RoadOption]:
    """For each lanelet in a junction, the way that the route takes through that junction."""
    turns: dict[int, RoadOption] = {}
    for junction, group in itertools.groupby(route.lanelets, lambda i: road.lanelets[i].junction):
        if junction >= 0:
            lanelets = list(group)
            turn = road.tables.lanes["turn"][lanelets].sum()
            turning = RoadOption.LEFT if turn > 0 else RoadOption.RIGHT
            turns |= dict.fromkeys(
                lanelets, turning if abs(turn) > _TURNING else RoadOption.STRAIGHT
            )
    return turns
