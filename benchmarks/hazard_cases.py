"""Hazards that need more than braking: to wait, to get out of the way, or to get unstuck.

Each was once a single drive that failed. Coordinates are CARLA's.
"""

import functools
import math

import numpy as np

from benchmarks.hazard_kinds import END, LANE, ONCOMING, START, Hazard, actor, in_sight, moves
from carla_agent import RoutePlanner, load_map
from carla_agent._core.coordinates import mirrored
from carla_agent._navigation.waypoints import Waypoint


@functools.cache
def _lane_through(town: str, *points: tuple[float, float, float]) -> list[list[float]]:
    """The centre line from one (x, y, yaw in degrees) to the next, as an actor's path."""
    road = load_map(town)
    waypoints = [Waypoint(x, mirrored(y), yaw=math.radians(mirrored(yaw))) for x, y, yaw in points]
    route, path = RoutePlanner(road).through(waypoints), []
    for index, lanelet in enumerate(route.lanelets):
        start = route.start if index == 0 else 0.5
        end = route.end if index == len(route.lanelets) - 1 else road.length(lanelet)
        poses = (road.pose(lanelet, position) for position in np.arange(start, end, 1.0))
        path += [[pose.x, mirrored(pose.y)] for pose in poses]
    return path


def _standing(kind, x, y=LANE, towards=1):
    return actor(kind, [[x, y], [x + towards, y]], 0)


def gives_way(wait_s, before_m):
    """The car ahead waits at a junction, and then turns. The ego must not go on beside it."""
    path = _lane_through("Town01", (322 - before_m, LANE, 0), (338.7, 215, -90))
    leader = actor("car", path, [[0, 0], [wait_s, 0], [wait_s + 4, 8]])
    return Hazard([leader], in_sight, ((270.0, LANE), (338.7, 260.0)), keeps_lane=True)


def fast_oncoming(speed, after_s):
    """A truck stands in the lane, and a car comes the other way at well over the limit."""
    speeds = [[0, 0], [after_s, 0], [after_s + 0.1, speed]]
    coming = actor("car", [[385, ONCOMING], [20, ONCOMING]], speeds)
    return Hazard([coming, _standing("truck", 200)], moves, ((150.0, LANE), (300.0, LANE)))


def goal_taken(kind, past_m):
    """A vehicle is parked on the destination. The ego must stop in its own lane."""
    waypoints = (180.0, LANE), (250.0, LANE)
    return Hazard([_standing(kind, 250 + past_m)], in_sight, waypoints, keeps_lane=True)


def turn_under_way(speed, after_s):
    """A car sets off, fast, towards the ego's left turn."""
    speeds = [[0, 0], [after_s, 0], [after_s + speed / 2.5, speed]]
    coming = actor("car", [[-3.66, -217.55], [-4.29, -142.23], [-4.6, -110]], speeds)
    waypoints = {"x": -0.8, "y": -132.0, "yaw": -90}, {"x": -35.0, "y": -161.6, "yaw": 180}
    return Hazard([coming], moves, waypoints, "Town07")


def oncoming_in_a_bend(speed, distance):
    """An oncoming car keeps its lane in a tight bend. That is no cause for hard braking."""
    path = _lane_through("Town07", (-117.6, -101.4, 180), (-151.6, -55.7, 90))
    waypoints = {"x": -148.4, "y": -52.0, "yaw": -90}, {"x": -128.0, "y": -97.3, "yaw": 0}
    return Hazard([actor("car", path, speed, distance)], moves, waypoints, "Town07", is_calm=True)


def overtaken(kind, speed, aside):
    """A vehicle overtakes with its side over the line."""
    overtaker = actor(kind, [[105, LANE - aside], [390, LANE - aside]], speed)
    return Hazard([overtaker], in_sight, ((160.0, LANE), (END, LANE)), is_calm=True)


def street_closed(x, apart):
    """Two trucks close a street, so the ego has to turn round and take another."""
    trucks = [_standing("truck", x, 199.2), _standing("truck", x + apart, 195.1, -1)]
    waypoints = {"x": 92.4, "y": 250, "yaw": 270}, {"x": 334.8, "y": 250, "yaw": 90}
    return Hazard(trucks, in_sight, waypoints)


def too_close(kind, gap):
    """The ego starts too close behind a vehicle to steer round it."""
    length = {"car": 4.7, "truck": 6.5}[kind]
    waypoints = (200.0, LANE), (300.0, LANE)
    return Hazard([_standing(kind, 200 + (4.9 + length) / 2 + gap)], in_sight, waypoints)


def walker_along(speed, aside):
    """A walker keeps to the lane or its edge, on an empty road."""
    walker = actor("walker", [[150, LANE + aside], [330, LANE + aside]], speed)
    return Hazard([walker], in_sight, within_s=45.0)


def wrong_way(speed, aside):
    """A car comes the wrong way, and the other lane is empty. Braking can't avoid it."""
    coming = actor("car", [[330, LANE + aside], [60, LANE + aside]], speed)
    return Hazard([coming], in_sight, ((START + 20, LANE), (END - 8, LANE)))


VALUES = {
    gives_way: ((15, 58, 90), (0, 3)),
    fast_oncoming: ((18, 25), (1, 2.5, 4, 5.5, 7, 8.5)),
    goal_taken: (("car", "truck"), (-2, 0, 3)),
    turn_under_way: ((10, 15, 18), (0.2, 1, 2, 3, 4.6)),
    oncoming_in_a_bend: ((5, 7, 9), (48, 52, 56, 60)),
    overtaken: (("car", "truck"), (12, 14, 18), (1.8, 2.2)),
    street_closed: ((140, 160), (0, 6)),
    too_close: (("car", "truck"), (0.4, 1, 1.8)),
    walker_along: ((0.8, 1.2, 2), (0, 0.8, 1.4)),
    wrong_way: ((5, 9, 14), (-0.5, 0, 0.5)),
}
