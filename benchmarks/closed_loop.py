"""The speed of whole drives: route 1 among 100 cars, and Town04's motorway."""

import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.figures import Figure
from benchmarks.measured import Measured, measure
from carla_agent._core.coordinates import mirrored, yaw_to_carla
from carla_agent._io.maps import load_map
from carla_agent._road.network import RoadNetwork
from tests.shared_data import DATA

_MOTORWAY_M = 2500.0


def figures(seeds: int = 3) -> Iterator[Figure]:
    measure(["--set", "run.time_limit_s=1"])  # fills the cache
    yield from route_1([measure(["--route", "1", "--seed", str(seed)]) for seed in range(seeds)])
    yield from motorway(DATA / "opendrive" / "Town04.xodr", seeds)


def route_1(drives: list[Measured]) -> Iterator[Figure]:
    decision, cycle = (_pooled(drives, column) for column in ("decision_ms", "total_ms"))
    simulated = sum(drive.summary.sim_time_s for drive in drives)
    wall = sum(drive.summary.wall_time_s for drive in drives)
    first_tick = statistics.median(drive.first_tick_s for drive in drives)
    yield Figure("One yardstick", statistics.mean(drive.yardstick_ms for drive in drives), "ms")
    yield _arrivals("Route 1", drives)
    yield Figure("Route 1: mean decision", decision.mean(), "yardsticks")
    yield Figure("Route 1: mean cycle", cycle.mean(), "yardsticks")
    yield Figure("Route 1: cycle, 99th percentile", np.percentile(cycle, 99), "yardsticks")
    yield Figure("Route 1: closed loop, folder written", simulated / wall, "x real time")
    yield Figure("Route 1: command to first tick", first_tick, "s", at_most=3)
    yield Figure("Route 1: memory", max(drive.memory_mb for drive in drives), "MB", at_most=300)
    folders = sum(drive.folder_mb for drive in drives)
    yield Figure("Route 1: run folder", 60 * folders / simulated, "MB a minute")


def motorway(town: Path, seeds: int) -> Iterator[Figure]:
    if not town.exists():
        print(f"No motorway: {town} is missing. Set CARLA_AGENT_DATA.", file=sys.stderr)
        return
    with tempfile.TemporaryDirectory() as folder:
        route = Path(folder, "motorway.yaml")
        route.write_text(_motorway_route(load_map(town)))
        shared = ["--route", str(route), "--map", str(town)]
        drives = [measure([*shared, "--seed", str(seed)]) for seed in range(seeds)]
    speed = statistics.mean(drive.summary.mean_speed_mps for drive in drives)
    decision = _pooled(drives, "decision_ms").mean()
    yield _arrivals("Town04's motorway", drives)
    yield Figure("Town04's motorway: mean speed", speed, "m/s")
    yield Figure("Town04's motorway: mean decision", decision, "yardsticks", at_most=1.5)


def _motorway_route(road: RoadNetwork) -> str:
    """A route file that goes straight on from the longest lanelet between two of its direction."""
    middle = [
        index
        for index, lanelet in enumerate(road.lanelets)
        if all(side and side.same_direction for side in (lanelet.left, lanelet.right))
    ]
    lanelet, driven, lines = max(middle, key=road.length), 0.0, ["waypoints:"]
    while driven < _MOTORWAY_M:
        if road.lanelets[lanelet].junction < 0:
            x, y, z, yaw = road.pose(lanelet, road.length(lanelet) / 2)
            lines.append(
                f"- {{x: {x:f}, y: {mirrored(y):f}, z: {z:f}, yaw: {yaw_to_carla(yaw):f}}}"
            )
        driven += road.length(lanelet)
        turns = np.abs(road.tables.lanes["turn"])
        lanelet = min(road.lanelets[lanelet].successors, key=turns.__getitem__)
    return "\n".join(lines)


def _pooled(drives: list[Measured], column: str):
    return np.concatenate([drive.yardsticks(column) for drive in drives])


def _arrivals(name: str, drives: list[Measured]) -> Figure:
    """A time means little unless the drive went well."""
    clean = sum(drive.summary.clean for drive in drives)
    return Figure(f"{name}: arrived with no infraction", clean, "drives", at_least=len(drives))
