"""Sweeps each hazard over speed, distance and timing, in the embedded world.

    python -m benchmarks.hazards [NAME...] [--config every_tick]

A collision is avoidable if the same drive has none when, from the tick at which the hazard shows,
the car brakes fully, or steers to either side and stays on the road. That takes knowing what the
other will do, which no driver does. Collisions count whoever was at fault.
"""

import argparse
import functools
import itertools
import json
import math
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import hazard_cases, hazard_kinds
from benchmarks.figures import Figure, print_figures
from benchmarks.hazard_kinds import Hazard
from carla_agent import Command, RoutePlanner, Settings, load_map, load_settings
from carla_agent._io.route_file import read_route
from carla_agent._runs.loop import ClosedLoop
from carla_agent._runs.pool import run_tasks
from carla_agent._worlds.embedded.world import EmbeddedWorld
from carla_agent._worlds.protocol import TICK_S, Scene

ARRIVED, UNAVOIDABLE, FAILED = "arrived", "unavoidable", "failed"
BY_BRAKING, BY_STEERING = "avoidable by braking", "avoidable by steering"
_VALUES = hazard_kinds.VALUES | hazard_cases.VALUES
KINDS = {kind.__name__: kind for kind in _VALUES}
_EVADING_S = 15.0
_ASIDE_M = (-1.1, 3.9)  # to the left: as near the kerb as the referee allows, and the other lane
_HARD_MPS2, _IN_LANE_M = 3.5, 1.0


def combinations(name: str) -> list[tuple]:
    return list(itertools.product(*_VALUES[KINDS[name]]))


_town = functools.cache(load_map)


def closed_loop(hazard: Hazard, settings: Settings) -> ClosedLoop:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "hazard.yaml")
        file.write_text(json.dumps({"waypoints": hazard.waypoints, "actors": hazard.actors}))
        request = read_route(file)
    road = _town(hazard.town)
    route = request.plan(RoutePlanner(road), 0)
    scene = Scene(route.lanelets[0], route.start, 0, 0, 0, request.actors)
    return ClosedLoop(EmbeddedWorld(road, settings.embedded), route, scene, settings)


def evades(hazard: Hazard, settings: Settings, brake: float, aside: float | None = None) -> bool:
    """Whether it ends well to brake so from when the hazard shows, and to steer `aside` [m]."""
    loop, shown_at = closed_loop(hazard, settings), math.inf
    drive, navigator, road = loop.agent.step, loop.agent.navigator, _town(hazard.town)

    def step(observation):
        nonlocal shown_at
        users, ego = observation.road_users, observation.ego
        if any(hazard.shows(user) for user in users[users["id"] == 1]):
            shown_at = min(shown_at, observation.time)
        command = drive(observation)
        if shown_at == math.inf or aside is None:
            return command if shown_at == math.inf else Command(brake=brake)
        place, preview = navigator.update(ego).place, 4.0 + 0.5 * ego.speed
        askew = math.sin(ego.yaw - road.pose(*place[:2]).yaw)
        curvature = (aside - place.offset) / preview**2 - 2 * askew / preview
        return Command(0.0 if brake else 0.4, brake, 3.0 * curvature)

    loop.agent.step = step
    for frame in loop:
        if frame.time > shown_at + _EVADING_S:
            break
    return not {"collision", "off_road"} & {found.kind for found in loop.referee.infractions}


def verdict(name: str, values: tuple, config: str | None = None) -> str:
    hazard, settings = KINDS[name](*values), load_settings(config, ["run.end_at_collision=any"])
    loop, offsets, speeds = closed_loop(hazard, settings), [], []
    for frame in loop:
        offsets.append(abs(loop.agent.navigator.update(frame.truth.ego).place.offset))
        speeds.append(frame.truth.ego.speed)
    if loop.referee.outcome == "collision":
        if evades(hazard, settings, 1.0):
            return BY_BRAKING
        ways = itertools.product((0.3, 0.0), _ASIDE_M)
        return BY_STEERING if any(evades(hazard, settings, *way) for way in ways) else UNAVOIDABLE
    half_a_second = round(0.5 / TICK_S)
    hardest = 2 * np.subtract(speeds[:-half_a_second], speeds[half_a_second:]).max()
    is_clean = loop.referee.outcome == "arrived" and not loop.referee.infractions
    is_clean &= frame.time <= hazard.within_s and not (hazard.is_calm and hardest > _HARD_MPS2)
    return ARRIVED if is_clean and not (hazard.keeps_lane and max(offsets) > _IN_LANE_M) else FAILED


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.hazards", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(KINDS)} (all)")
    parser.add_argument("--config")
    parser.add_argument("--workers", type=int)
    arguments, figures, verdicts = parser.parse_args(), [], []
    if unknown := set(arguments.names) - set(KINDS):
        parser.error(f"{min(unknown)} is none of {', '.join(KINDS)}")
    for name in arguments.names or KINDS:
        cases, found = combinations(name), []
        work = functools.partial(verdict, name, config=arguments.config)
        for ended in run_tasks(work, cases, arguments.workers):
            found.append(FAILED if ended.trouble else ended.value)
            if found[-1] != ARRIVED:
                print(f"{name}{ended.task}: {ended.trouble or ended.value}", flush=True)
        figures.append(Figure(f"{name}: clean", found.count(ARRIVED), f"of {len(cases)}"))
        verdicts += found
    figures += [
        Figure("All: clean", verdicts.count(ARRIVED), f"of {len(verdicts)}"),
        Figure("Collisions that braking avoids", verdicts.count(BY_BRAKING), at_most=0),
        Figure("Collisions that steering avoids", verdicts.count(BY_STEERING), at_most=0),
        Figure("Other collisions", verdicts.count(UNAVOIDABLE)),
        Figure("Other failures", verdicts.count(FAILED), at_most=0),
    ]
    return 0 if print_figures("Hazards, in the embedded simulator", figures) else 1


if __name__ == "__main__":
    raise SystemExit(main())
