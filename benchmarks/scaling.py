"""How time and memory grow with ten times the cars, the route's length, or the map's size.

The larger map is ten copies of Town 1 side by side. `python -m benchmarks.scaling` is one drive.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.figures import Figure
from benchmarks.measured import Measured, measure
from carla_agent._cli.progress import DriveProgress
from carla_agent._road.lanelet import Lanelet
from carla_agent._road.network import RoadNetwork
from carla_agent._road.town1 import town1
from carla_agent._runs.drive import Drive
from carla_agent._runs.options import DriveOptions

_PITCH_M = 1000.0  # from one copy of the town to the next


def figures() -> Iterator[Figure]:
    def drive(cars: int, laps: int = 1, towns: int = 1) -> Measured:
        return measure([f"--cars={cars}", f"--laps={laps}", f"--towns={towns}"], __name__)

    yield from _growth("Ten times the route", drive(100), drive(100, laps=10))
    yield from _growth("Ten times the map", drive(0), drive(0, towns=10))
    yield from _growth("Ten times the cars, in one town", drive(25), drive(250))
    yield from _growth("Ten times the cars and the map", drive(100), drive(1000, towns=10))


def _growth(name: str, small: Measured, large: Measured) -> Iterator[Figure]:
    def tick(drive: Measured) -> float:
        return drive.summary.wall_time_s / drive.summary.sim_time_s / drive.yardstick_ms

    decision = large.yardsticks("decision_ms").mean() / small.yardsticks("decision_ms").mean()
    yield Figure(f"{name}: a tick", tick(large) / tick(small), "x", at_most=10)
    yield Figure(f"{name}: mean decision", decision, "x")
    yield Figure(f"{name}: command to first tick", large.first_tick_s / small.first_tick_s, "x", 10)
    yield Figure(f"{name}: memory", large.memory_mb, "MB", at_most=1000)


def side_by_side(town: RoadNetwork, count: int) -> RoadNetwork:
    lanelets, lines, pavements = [], [], []
    junctions = max(lanelet.junction for lanelet in town.lanelets) + 1
    for copy in range(count):
        first, shift = len(lanelets), copy * _PITCH_M
        lanelets += [_copy(lanelet, shift, first, copy * junctions) for lanelet in town.lanelets]
        pavements += [
            replace(strip, centre=_shifted(strip.centre, shift)) for strip in town.pavements
        ]
        lines += [
            replace(
                line,
                id=f"{line.id}/{copy}",
                signal=f"{line.signal}/{copy}",
                lanelet=line.lanelet + first,
                junction=line.junction + copy * junctions,
            )
            for line in town.stop_lines
        ]
    return RoadNetwork(lanelets, lines, name=town.name, pavements=pavements)


def _copy(lanelet: Lanelet, shift: float, first: int, first_junction: int) -> Lanelet:
    left, right = (
        s and replace(s, lanelet=s.lanelet + first) for s in (lanelet.left, lanelet.right)
    )
    return replace(
        lanelet,
        centre=_shifted(lanelet.centre, shift),
        successors=tuple(successor + first for successor in lanelet.successors),
        left=left,
        right=right,
        junction=lanelet.junction + first_junction if lanelet.junction >= 0 else -1,
    )


def _shifted(centre, shift: float):
    points = np.array(centre, float)
    points[:, 0] += shift
    return points


def main() -> None:
    parser = argparse.ArgumentParser(description="Drive laps of route 1 in copies of Town 1.")
    for flag in ("--cars", "--laps", "--towns"):
        parser.add_argument(flag, type=int, required=True)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--headless", action="store_true")
    arguments = parser.parse_args()
    job = DriveOptions(traffic=arguments.cars).read()
    waypoints = job.request.waypoints
    job = replace(
        job, request=replace(job.request, waypoints=waypoints * arguments.laps + waypoints[:1])
    )
    Drive(job, arguments.out, [DriveProgress()], road=side_by_side(town1(), arguments.towns)).run()


if __name__ == "__main__":
    main()
