"""The embedded world's traffic among itself: how it flows, and how often it collides.

    python -m benchmarks.traffic [MAP...] [--seeds N] [--minutes M] [--set embedded.KEY=VALUE]

100 vehicles and 30 walkers move about each map, while the ego stands in a lay-by far off.
"""

import argparse
import itertools
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.figures import Figure, print_figures
from benchmarks.measured import use_one_core
from carla_agent import Command, Kind, load_map, load_settings
from carla_agent._core.arrays import Table
from carla_agent._core.settings.embedded import EmbeddedSettings
from carla_agent._road.lanelet import Lanelet
from carla_agent._road.network import RoadNetwork
from carla_agent._worlds.embedded.boxes import touch
from carla_agent._worlds.embedded.world import EmbeddedWorld
from carla_agent._worlds.protocol import TICK_S, Scene

TOWNS = ("Town01", "Town03", "Town04", "Town05", "Town07", "Town10HD")
_VEHICLES, _WALKERS = 100, 30
_TICKS_A_LOOK = 5
_TOUCHING_M = 8.0  # between centres, at most


class Flow(NamedTuple):
    kilometres: float
    collisions: int  # pairs that have touched
    stuck: int  # vehicles that stood for so long that they were taken away
    tick_s: float  # the median


def with_a_lay_by(road: RoadNetwork) -> RoadNetwork:
    """Its last lanelet is out of everyone's way."""
    lay_by = Lanelet([(9000, 9000), (9011, 9000)], 4.0, 1.0)
    return RoadNetwork([*road.lanelets, lay_by], road.stop_lines, pavements=road.pavements)


def flow(road: RoadNetwork, settings: EmbeddedSettings, seed: int, seconds: float) -> Flow:
    world = EmbeddedWorld(road, settings)
    world.start(Scene(len(road.lanelets) - 1, 5.0, seed, _VEHICLES, _WALKERS))
    metres, touched, times, parked = 0.0, set[tuple[int, int]](), [], Command(brake=1.0)
    for tick in range(round(seconds / TICK_S)):
        started = time.perf_counter()
        world.step(parked)
        times.append(time.perf_counter() - started)
        if tick % _TICKS_A_LOOK == 0:
            vehicles = world.users[-_VEHICLES:]
            metres += np.hypot(vehicles["vx"], vehicles["vy"]).sum() * _TICKS_A_LOOK * TICK_S
            touched.update(_touching(world.users[np.isfinite(world.users["x"])]))
    assert world.traffic
    return Flow(metres / 1000, len(touched), world.traffic.stuck, float(np.median(times)))


def _touching(users: Table) -> Iterator[tuple[int, int]]:
    places = users["x"] + 1j * users["y"]
    for one, other in users[np.argwhere(np.triu(abs(places - places[:, None]) < _TOUCHING_M, 1))]:
        if not one["kind"] == other["kind"] == Kind.WALKER and touch(one, other):
            yield int(one["id"]), int(other["id"])


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.traffic", description=__doc__)
    parser.add_argument("maps", nargs="*", default=TOWNS, metavar="MAP")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--minutes", type=float, default=10.0, help="simulated, for each seed")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments, figures = parser.parse_args(), []
    settings, seconds = load_settings(None, arguments.set).embedded, 60 * arguments.minutes
    use_one_core()
    for name in arguments.maps:
        road = with_a_lay_by(load_map(name))
        flows = [flow(road, settings, seed, seconds) for seed in range(arguments.seeds)]
        kilometres, collisions, stuck, ticks = np.sum(flows, axis=0).tolist()
        speed = 1000 * kilometres / (_VEHICLES * seconds * len(flows))
        figures.append(
            [
                Figure(f"{name}: distance", kilometres, "km", decimals=0),
                Figure("  mean speed, waits included", speed, "m/s", decimals=2),
                Figure("  collisions", round(collisions), at_most=round(kilometres / 1000)),
                Figure("  stuck for good", round(stuck), at_most=0),
                Figure("  the world's tick", 1e6 * ticks / len(flows), "µs", decimals=0),
            ]
        )
    return 0 if print_figures("Traffic among itself", itertools.chain(*figures)) else 1


if __name__ == "__main__":
    raise SystemExit(main())
