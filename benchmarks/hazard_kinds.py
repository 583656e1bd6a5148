"""The hazards of `routes/`, each as a function of speed, distance and timing.

Coordinates are CARLA's, in Town 1. Most lie on its long southern straight, where the ego drives
east at 11 m/s when it gets to them.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

LANE, ONCOMING, KERB = 330.6, 326.6, 332.6  # y [m]
START, HERE, END = 110.0, 220.0, 318.0  # x [m]
EGO_MPS = 11.0


class Hazard(NamedTuple):
    actors: list[dict]  # as in a route file
    shows: Callable  # of the first actor's ROAD_USER row: whether its danger can be seen by now
    waypoints: tuple = ((START, LANE), (END, LANE))
    town: str = "Town01"
    # What a clean drive has too:
    keeps_lane: bool = False
    is_calm: bool = False  # with no hard braking
    within_s: float = math.inf


def actor(kind, path, speed, start_within=None):
    return {"kind": kind, "path": path, "speed": speed, "start_within": start_within}


def in_sight(_):
    return True


def moves(user):
    return math.hypot(user["vx"], user["vy"]) > 0


def _swerves(user):
    return abs(user["vy"]) > 0.01


def _oncoming_cars(first_x):
    return [
        actor("car", [[x, ONCOMING], [20, ONCOMING]], 9) for x in range(first_x, first_x + 90, 40)
    ]


def walker(speed, distance, side):
    """A walker crosses; one of them stops in the lane for a while."""
    start, end = {"kerb": (333, 322), "pavement": (335, 322), "far": (324, 336)}.get(
        side, (333, 322)
    )
    halt = (start - LANE) / speed
    speeds = [[0, speed], [halt, speed], [halt + 0.2, 0], [halt + 5, 0], [halt + 5.5, speed]]
    path = [[HERE, start], [HERE, end]]
    return Hazard([actor("walker", path, speeds if side == "stops" else speed, distance)], moves)


def bicycle(speed, distance, oncoming_x):
    """A bicycle rides near the kerb, and cars come the other way."""
    path = [[START + distance, LANE + 1], [322, LANE + 1], [326, KERB + 2]]
    return Hazard([actor("bicycle", path, speed), *_oncoming_cars(oncoming_x)], in_sight)


def parked(aside, distance, oncoming_x):
    """A car stands in the lane. The least distance is a standstill behind it."""
    path = [[START + distance, LANE + aside], [START + distance + 1, LANE + aside]]
    return Hazard([actor("car", path, 0), *_oncoming_cars(oncoming_x)], in_sight)


def cut_in(speed, gap, length):
    """A slower car comes over from the left, `gap` ahead, within `length` of road."""
    run_up_s = 1.5
    turn = HERE + run_up_s * speed
    path = [[HERE, ONCOMING], [turn, ONCOMING], [turn + length, LANE], [390, LANE]]
    within = math.hypot(gap + 4.8 + (EGO_MPS - speed) * run_up_s, LANE - ONCOMING)
    return Hazard([actor("car", path, speed, within)], _swerves)


def leader_stops(speed, after_s, braking):
    """The car ahead stops for good."""
    speeds = [[0, 0], [speed, speed], [after_s, speed], [after_s + speed / braking, 0]]
    leader = actor("car", [[START + 10, LANE], [390, LANE]], speeds)
    fastest = [0.0]

    def slows(user):
        fastest[0] = max(fastest[0], user["vx"])
        return user["vx"] < fastest[0]

    return Hazard([leader], slows)


def oncoming(speed, distance, over):
    """An oncoming car swerves `over` metres aside at `distance`, and back after 20 m."""
    x, y, run_up_s = 270.0, ONCOMING + over, 1.0
    turn = x - run_up_s * speed
    path = [[x, ONCOMING], [turn, ONCOMING], [turn - 8, y], [turn - 16, y], [turn - 24, ONCOMING]]
    within = distance + (speed + EGO_MPS) * run_up_s
    return Hazard([actor("car", [*path, [20, ONCOMING]], speed, within)], _swerves)


def pull_out(acceleration, distance, length):
    """A parked car pulls out into the lane."""
    path = [[HERE, KERB + 1], [HERE + 1, KERB + 1], [HERE + length, LANE], [390, LANE]]
    return Hazard([actor("car", path, [[0, 0], [8 / acceleration, 8]], distance)], moves)


def red_runner(speed, distance, lead_s):
    """A car runs its red light and turns across the lane, `lead_s` before the ego gets there."""
    line_y, meeting_x = 316.9, 91.0
    path = [
        [88.4, ONCOMING - distance],
        [88.4, 322],
        [90, 326.6],
        [93, 329.5],
        [98, LANE],
        [300, LANE],
    ]
    ego_x = meeting_x + EGO_MPS * (distance / speed + lead_s)

    def cannot_stop(user):
        return user["vy"] ** 2 > 2 * 3.0 * (line_y + user["y"] - user["length"] / 2)

    runner = actor("car", path, speed, math.hypot(ego_x - 88.4, distance))
    return Hazard([runner], cannot_stop, ((230.0, ONCOMING), (40.0, ONCOMING)))


VALUES = {
    walker: ((1, 1.5, 2.5, 4), (12, 17, 24, 35), ("kerb", "pavement", "far", "stops")),
    bicycle: ((2, 3.5, 5, 6.5), (15, 30, 50, 80), (130, 190, 250, 300)),
    parked: ((0, 0.5, 1, 1.6), (8.5, 12, 40, 110), (130, 190, 250, 300)),
    cut_in: ((3, 5, 7, 9), (4, 8, 13, 20), (8, 12, 18, 25)),
    leader_stops: ((5, 7, 9, 11), (12, 13.1, 14.2, 16.05), (4, 7, 10, 200)),
    oncoming: ((5, 8, 11, 14), (25, 35, 50, 70), (1.2, 2, 3, 4)),
    pull_out: ((1, 2, 3, 4), (12, 17, 24, 35), (6, 9, 12, 16)),
    red_runner: ((6, 8, 10, 12), (25, 31, 38), (-0.4, 0, 0.4, 0.8, 1.4)),
}
