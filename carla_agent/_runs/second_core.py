"""Compiles half of a drive's kernels in a second process, which hands them over through the cache.

That half is the corridor search, and then what a drive comes to last. If the process fails, the
drive only finds them missing, and compiles them itself.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np

from carla_agent._behaviour.ladder import comfortable
from carla_agent._behaviour.scene.survey import survey
from carla_agent._behaviour.scene.traffic import NO_PACES
from carla_agent._core.observation import ROAD_USER, EgoState, Observation, Vehicle
from carla_agent._core.settings.drive import Settings
from carla_agent._evaluation.referee.referee import Referee
from carla_agent._io.run_folder.block_encoder import BlockEncoder
from carla_agent._io.run_folder.cycle_blocks import DTYPES
from carla_agent._io.run_folder.rows import TraceRows
from carla_agent._navigation.route import GUIDE, Route
from carla_agent._prediction.occupancy import nobody
from carla_agent._prediction.predictor import ConstantVelocity
from carla_agent._reach import problem
from carla_agent._reach.algorithm import find_corridor
from carla_agent._reach.laying import Ground
from carla_agent._road.lanelet import Lanelet
from carla_agent._road.network import RoadNetwork

_START = f"""import gc, sys
gc.disable()
sys.path[:0] = sys.argv[1:]
from {__name__} import rehearse
rehearse()"""
_PACKAGE_ROOT = Path(__file__).resolve().parents[2]
_STREET_M = 500.0


class SecondCore:
    """Making one starts the process."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, str(_PACKAGE_ROOT)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )

    def wait_for_the_search(self) -> None:
        assert self._process.stdout
        self._process.stdout.readline()

    def close(self) -> None:
        with self._process:
            self._process.kill()


def rehearse() -> None:
    """The process's side: a standing car on an empty street, with the types of any drive."""
    road = RoadNetwork([Lanelet([(0, 0), (_STREET_M, 0)], 3.5, 10.0)])
    settings, vehicle, ego = Settings(), Vehicle(), EgoState(0.0, 0.0, 0.0, 0.0)
    step_s, steps = settings.cycle.step_s, settings.cycle.steps
    way = np.zeros(1, GUIDE), problem.Car.of(ego, vehicle), (problem.Path(0, 0.0),), _STREET_M / 2
    limits = comfortable(settings.decision, step_s, steps)
    find_corridor(problem.Problem(road.tables, *way, nobody(step_s, steps), limits))
    print(flush=True)

    survey(Ground.of(road.tables, *way), nobody(step_s, steps), NO_PACES)
    seen = Observation(0.0, ego, np.zeros(0, ROAD_USER), np.zeros(0, np.int8))
    ConstantVelocity(road, settings.prediction, step_s, steps).predict(seen)
    Referee(road, Route((0,), 0.0, _STREET_M, _STREET_M), vehicle, settings.run).watch(seen)
    BlockEncoder(DTYPES)
    TraceRows(vehicle)
