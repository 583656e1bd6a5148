"""`python -m benchmarks.route_lengths [ROUTES.xml]`: our routes beside those of CARLA's planner.

It needs the towns, and `$CARLA_ROOT` with PythonAPI/carla/agents.
"""

import argparse
import functools
import math
import os
import sys
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import carla

from benchmarks.figures import Figure, print_figures
from carla_agent import RoutePlanner, load_map
from carla_agent._io.leaderboard import read_routes
from carla_agent._io.maps import map_file
from carla_agent._navigation.waypoints import Waypoint
from tests.shared_data import DATA

_JUMP_M, _MOST_PERCENT = 20.0, 5.0


@functools.cache
def _planners(town: str) -> tuple[RoutePlanner, object]:
    sys.path.append(str(Path(os.environ["CARLA_ROOT"], "PythonAPI", "carla")))
    from agents.navigation.global_route_planner import GlobalRoutePlanner

    theirs = GlobalRoutePlanner(carla.Map(town, map_file(town).read_text()), 1.0)
    return RoutePlanner(load_map(map_file(town))), theirs


def carlas_length(planner, waypoints: Sequence[Waypoint]) -> float:
    """Leg by leg, as the Leaderboard plans [m].

    A leg to a point off the road runs on to its lane's end, and the next jumps back. No car drives
    that stretch twice, so it counts once.
    """
    points: list[tuple[float, float]] = []
    for ends in pairwise(carla.Location(own.x, -own.y, own.z or 0.0) for own in waypoints):
        places = (waypoint.transform.location for waypoint, _ in planner.trace_route(*ends))
        leg = [(place.x, place.y) for place in places]
        while len(points) > 1 and math.dist(points[-1], leg[0]) > _JUMP_M:
            points.pop()
        points += leg
    return sum(map(math.dist, points, points[1:]))


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.route_lengths", description=__doc__)
    parser.add_argument("routes", nargs="?", default=DATA / "leaderboard" / "routes_training.xml")
    requests, off = read_routes(parser.parse_args().routes), {}
    if "CARLA_ROOT" not in os.environ:
        parser.error("set CARLA_ROOT")
    for request in requests:
        ours, theirs = _planners(request.map)
        ratio = request.plan(ours, 0).length / carlas_length(theirs, request.waypoints)
        off[f"route {request.id}, {request.map}"] = 100 * (ratio - 1)
    near = sum(abs(percent) <= _MOST_PERCENT for percent in off.values())
    figures = [Figure(f"within {_MOST_PERCENT:g}%", near, "routes", at_least=len(off), decimals=0)]
    worst = sorted(off, key=lambda name: -abs(off[name]))[:5]
    figures += [Figure(f"{name}: ours is longer by", off[name], "%", decimals=1) for name in worst]
    return 0 if print_figures("Lengths beside CARLA's", figures) else 1


if __name__ == "__main__":
    raise SystemExit(main())
