"""The processor time of every tick that plans, over many kilometres with hazards."""

import gc
import time
from typing import NamedTuple

import numpy as np

from benchmarks.measured import CHECKOUT
from carla_agent._core.arrays import Floats
from carla_agent._core.compiled import KERNELS
from carla_agent._io.maps import load_map
from carla_agent._runs.loop import ClosedLoop
from carla_agent._runs.options import DriveOptions
from carla_agent._runs.staging import make_world, route_of, scene_of

_WALKERS = 20


class Timed(NamedTuple):
    options: DriveOptions
    has_arrived: bool
    metres: float
    cycles_ms: Floats
    loaded: int  # kernels, compiled or from the cache, after the first tick


def timed_round(seed: int) -> list[Timed]:
    """Each shipped route, among 100 cars. Nine have a hazard, and are half of the distance."""
    routes = sorted((CHECKOUT / "routes").glob("*.yaml"))
    return [timed(DriveOptions(route, seed=seed, walkers=_WALKERS)) for route in routes]


def timed(options: DriveOptions) -> Timed:
    """All of `Agent.step` counts: the check of the observation, navigation and control too."""
    job = options.read()
    world = make_world(job, load_map(job.map))
    route = route_of(job, world.road)
    loop = ClosedLoop(world, route, scene_of(job, world.road, route), job.settings)
    agent, step, cycles = loop.agent, loop.agent.step, []

    def timed_step(observation):
        plan, began = agent.plan, time.thread_time()
        command = step(observation)
        if agent.plan is not plan:
            cycles.append(time.thread_time() - began)
        return command

    agent.step = timed_step
    gc.freeze()  # as a drive does
    at_hand = _kernels_at_hand()
    metres = max(frame.progress for frame in loop)
    gc.unfreeze()
    has_arrived, loaded = loop.referee.outcome == "arrived", _kernels_at_hand() - at_hand
    return Timed(options, has_arrived, metres, 1000 * np.array(cycles), loaded)


def _kernels_at_hand() -> int:
    return sum(len(kernel.signatures) for kernel in KERNELS)
