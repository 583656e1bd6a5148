"""The processor time of every tick that plans, over many kilometres with hazards."""

import gc
import itertools
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numba.core import event

from benchmarks.measured import CHECKOUT
from carla_agent._core.arrays import Floats
from carla_agent._io.maps import load_map
from carla_agent._runs.loop import ClosedLoop
from carla_agent._runs.options import DriveOptions
from carla_agent._runs.staging import make_world, route_of, scene_of

_WALKERS = 20


class Timed(NamedTuple):
    options: DriveOptions
    metres: float
    cycles_ms: Floats
    compiled: int  # kernels, after the first tick


def timed_drives(kilometres: float, seed: int) -> Iterator[Timed]:
    """Each shipped route under one seed after another, among 100 cars. Most have a hazard."""
    routes, metres = sorted((CHECKOUT / "routes").glob("*.yaml")), 0.0
    for own in itertools.count(seed):
        for route in routes:
            drive = timed(DriveOptions(route, seed=own, walkers=_WALKERS))
            yield drive
            metres += drive.metres
        if metres >= 1000 * kilometres:
            return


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
    with event.install_recorder("numba:compile") as compilations:
        metres = max(frame.progress for frame in loop)
    gc.unfreeze()
    return Timed(options, metres, 1000 * np.array(cycles), len(compilations.buffer) // 2)
