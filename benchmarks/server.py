"""How long `serve` takes for a step: physics, contacts, lights, sensors and the snapshot."""

import itertools
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.figures import Figure
from carla_agent._io.maps import find_town
from carla_agent._worlds.server.maps import Maps
from carla_agent._worlds.server.server import Server
from carla_agent._worlds.server.wire import RefusedError

TOWNS = ("Town01", "Town04", "Town12")
VEHICLES, STEPS = 50, 100  # few steps, since nobody steers: the cars are to stay on their roads
ROUNDS = 10


def figures() -> Iterator[Figure]:
    for town in TOWNS:
        if not find_town(town):
            print(f"{town} is left out: `python -m carla_agent towns` gets it.")
            continue
        server = Server(Maps({}, towns=True), town)
        rounds = [_round(server) for _ in range(ROUNDS)]
        alone_ms, whole_ms = np.concatenate(rounds).T
        name = f"A step of the server in {town}, with {VEHICLES} vehicles"
        yield Figure(name, float(alone_ms.mean()), "ms", at_most=1.0)
        yield Figure("  with a batch of their controls", float(whole_ms.mean()), "ms", at_most=1.0)


def _round(server: Server) -> list[tuple[float, float]]:
    """CPU times of each step [ms]."""
    call = server.procedures.call
    places, cars = iter(call("get_map_info", [])[1]), []
    while len(cars) < VEHICLES:
        try:
            cars.append(call("spawn_actor", [[0, "vehicle.tesla.model3", []], next(places)])[0])
        except RefusedError:
            continue
    mount = [[0.0, 0.0, 0.0], [0.0, 0.0, 0.0]]
    sensors = [
        call("spawn_actor_with_parent", [[0, f"sensor.other.{name}", []], mount, cars[0]])[0]
        for name in ("collision", "imu")
    ]
    batch = [[[2, [car, [0.5, 0.0, 0.0, False, False, False, 0]]]] for car in cars]
    times = []
    for _ in range(STEPS):
        began = time.process_time()
        call("apply_batch", [batch, False])
        controlled = time.process_time()
        call("tick_cue", [])
        ended = time.process_time()
        times.append((1000 * (ended - controlled), 1000 * (ended - began)))
    for actor in itertools.chain(sensors, cars):
        call("destroy_actor", [actor])
    return times
