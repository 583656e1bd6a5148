"""A dozen short drives, whose traces are kept so that no change of behaviour goes unseen.

After a change that is meant to alter them, write them anew and read the difference:

    python -m tests.golden.drives
"""

import csv
import itertools
import re
from pathlib import Path

from carla_agent import RoutePlanner, load_map, load_settings
from carla_agent._io.route_file import read_route
from tests.roads import crossroads, motorway, roundabout
from tests.scenarios import Scenario, actor, play

TRACES = Path(__file__).with_name("traces")
COLUMNS = ("t_s", "x_m", "y_m", "speed_mps", "status", "reason")
_TICKS_A_ROW = 20


def shipped(route, seconds, config=None, **others):
    road, request = load_map("Town01"), read_route(route)
    planned = request.plan(RoutePlanner(road), 0)
    via = tuple((lanelet, 0.0) for lanelet in planned.lanelets[1:-1])
    ends = (planned.lanelets[0], planned.start), (planned.lanelets[-1], planned.end)
    changed = load_settings(config).model_dump(exclude_defaults=True)
    settings = tuple(f"{s}.{k}={v}" for s, keys in changed.items() for k, v in keys.items())
    return Scenario(
        route, road, *ends, via, request.actors, settings=settings, time_limit_s=seconds, **others
    )


def _left_turn_at_a_stop_sign():
    road = crossroads({"S": "stop"})
    across = [road.pose(road[name], at)[:2] for name, at in (("E in", 5), ("W out", 95))]
    ends = (road["S in"], 70), (road["W out"], 30)
    return Scenario("", road, *ends, actors=(actor("car", across, 8),), time_limit_s=35)


def _roundabout():
    road = roundabout()
    ends = (road["approach"], 50), (road["ring 2"], 10)
    return Scenario("", road, *ends, time_limit_s=30)


def _motorway(last_lane, *slow_mps):
    road = motorway()
    ahead = [road.pose(road[name], 60)[:2] for name in ("0 0", "3 0")]
    trucks = tuple(actor("truck", ahead, speed) for speed in slow_mps)
    ends = (road["0 0"], 5), (road[f"3 {last_lane}"], 90)
    return Scenario("", road, *ends, actors=trucks, time_limit_s=30)


DRIVES = {
    "town": lambda: shipped("1", 60, traffic=100, walkers=20),
    "town_as_in_the_paper": lambda: shipped("2", 30, "paper"),
    "walker": lambda: shipped("walker", 25),
    "parked": lambda: shipped("parked", 45),
    "bicycle": lambda: shipped("bicycle", 40),
    "cut_in": lambda: shipped("cut_in", 25),
    "leader_stops": lambda: shipped("leader_stops", 40),
    "oncoming": lambda: shipped("oncoming", 30),
    "red_runner": lambda: shipped("red_runner", 25),
    "left_turn_at_a_stop_sign": _left_turn_at_a_stop_sign,
    "roundabout": _roundabout,
    "changes_for_the_route": lambda: _motorway(2),
    "overtaking": lambda: _motorway(0, 4.0),
}


def trace(name):
    """A row a second. The reason is without its figures, which rounding could tip."""
    frames = play(DRIVES[name]()).frames
    return [
        (
            *(round(value, 2) + 0.0 for value in (frame.time, ego.x, ego.y, ego.speed)),
            frame.plan.status,
            re.sub(r"\d+ (m|km/h)\b", r"N \1", frame.plan.decision.reason),
        )
        for frame in itertools.islice(frames, 0, None, _TICKS_A_ROW)
        for ego in [frame.truth.ego]
    ]


def stored(name):
    with (TRACES / f"{name}.csv").open(newline="", encoding="utf-8") as file:
        _, *rows = csv.reader(file)
    return [(*map(float, row[:4]), *row[4:]) for row in rows]


if __name__ == "__main__":
    for name in DRIVES:
        with (TRACES / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows([COLUMNS, *trace(name)])
