"""Sweeps each hazard over speed, distance and timing, in the embedded world.

    python -m benchmarks.hazards [NAME...] [--config every_tick]

A collision is avoidable if the same drive has none when the car brakes fully from the tick at which
the hazard shows. Collisions count whoever was at fault.
"""

import argparse
import functools
import json
import math
import tempfile
from pathlib import Path

from benchmarks.figures import Figure, print_figures
from benchmarks.hazard_kinds import KINDS, Hazard, combinations
from carla_agent import Command, RoutePlanner, Settings, load_map, load_settings
from carla_agent._io.route_file import read_route
from carla_agent._runs.loop import ClosedLoop
from carla_agent._runs.pool import run_tasks
from carla_agent._worlds.embedded.world import EmbeddedWorld
from carla_agent._worlds.protocol import Scene

ARRIVED, AVOIDABLE, UNAVOIDABLE, FAILED = "arrived", "avoidable", "unavoidable", "failed"
_BRAKING_S = 15.0


def closed_loop(hazard: Hazard, settings: Settings) -> ClosedLoop:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "hazard.yaml")
        file.write_text(json.dumps({"waypoints": hazard.waypoints, "actors": hazard.actors}))
        request = read_route(file)
    road = load_map("Town01")
    route = request.plan(RoutePlanner(road), 0)
    scene = Scene(route.lanelets[0], route.start, 0, 0, 0, request.actors)
    return ClosedLoop(EmbeddedWorld(road, settings.embedded), route, scene, settings)


def braking_avoids(hazard: Hazard, settings: Settings) -> bool:
    loop, shown_at = closed_loop(hazard, settings), math.inf
    drive = loop.agent.step

    def step(observation):
        nonlocal shown_at
        users = observation.road_users
        if any(hazard.shows(user) for user in users[users["id"] == 1]):
            shown_at = min(shown_at, observation.time)
        command = drive(observation)
        return Command(brake=1.0) if shown_at < math.inf else command

    loop.agent.step = step
    for frame in loop:
        if frame.time > shown_at + _BRAKING_S:
            break
    return loop.referee.outcome != "collision"


def verdict(name: str, values: tuple, config: str | None = None) -> str:
    settings = load_settings(config, ["run.end_at_collision=any"])
    loop = closed_loop(KINDS[name](*values), settings)
    for _ in loop:
        pass
    if loop.referee.outcome == "collision":
        return AVOIDABLE if braking_avoids(KINDS[name](*values), settings) else UNAVOIDABLE
    is_clean = loop.referee.outcome == "arrived" and not loop.referee.infractions
    return ARRIVED if is_clean else FAILED


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.hazards", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(KINDS)} (all)")
    parser.add_argument("--config")
    parser.add_argument("--workers", type=int)
    arguments, figures = parser.parse_args(), []
    if unknown := set(arguments.names) - set(KINDS):
        parser.error(f"{min(unknown)} is none of {', '.join(KINDS)}")
    for name in arguments.names or KINDS:
        cases, found = combinations(name), []
        work = functools.partial(verdict, name, config=arguments.config)
        for ended in run_tasks(work, cases, arguments.workers):
            found.append(FAILED if ended.trouble else ended.value)
            if found[-1] in (AVOIDABLE, FAILED):
                print(f"{name}{ended.task}: {ended.trouble or ended.value}", flush=True)
        figures += [
            Figure(f"{name}: arrived with no infraction", found.count(ARRIVED), f"of {len(cases)}"),
            Figure("  collisions that full braking has too", found.count(UNAVOIDABLE)),
            Figure("  avoidable collisions", found.count(AVOIDABLE), at_most=0),
            Figure("  other failures", found.count(FAILED), at_most=0),
        ]
    return 0 if print_figures("Hazards, in the embedded simulator", figures) else 1


if __name__ == "__main__":
    raise SystemExit(main())
